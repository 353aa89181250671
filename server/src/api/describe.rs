//! From the queue's records to the API's messages.

use std::collections::BTreeSet;

use prost::Message;
use prost_types::Timestamp;
use residex_proto::v1;
use residex_queue::{Child, End, Event, Failure, FailureKind, Heartbeat, Job, Lineage, Millis, Priority, State};

use super::Api;

use super::status::{Refusal, unreadable};
use crate::node::{Node, will_run};
use residex_engine::store::keys;
use residex_jobs::Outcome;

pub fn time(millis: Millis) -> Timestamp {
    Timestamp { seconds: (millis / 1000) as i64, nanos: (millis % 1000 * 1_000_000) as i32 }
}

pub fn duration(millis: Millis) -> prost_types::Duration {
    prost_types::Duration { seconds: (millis / 1000) as i64, nanos: (millis % 1000 * 1_000_000) as i32 }
}

pub fn priority(priority: Priority) -> v1::Priority {
    match priority {
        Priority::High => v1::Priority::High,
        Priority::Normal => v1::Priority::Normal,
        Priority::Low => v1::Priority::Low,
    }
}

pub fn tasks_of(worker: &Heartbeat, now: Millis) -> impl Iterator<Item = v1::HeldTask> {
    worker.presence.tasks.iter().map(move |held| v1::HeldTask {
        job: held.job.to_string(),
        task: held.task.clone(),
        host: worker.presence.host.clone(),
        process_id: worker.presence.process,
        held_for: Some(duration(now.saturating_sub(held.since))),
    })
}

/// Describes jobs, and remembers what it has read for the next of a list.
pub struct Describer<'a> {
    node: &'a Node,
    lineage: Lineage,
    locks: Option<BTreeSet<String>>,
    /// The living workers, and the time.
    workers: Option<(Vec<Heartbeat>, Millis)>,
}

impl<'a> Describer<'a> {
    pub fn new(node: &'a Node) -> Describer<'a> {
        Describer { node, lineage: Lineage::default(), locks: None, workers: None }
    }

    pub async fn describe(&mut self, job: &Job) -> Result<v1::Job, Refusal> {
        let queue = &self.node.queue;
        let standing = self.lineage.standing(queue, job).await?;
        let mut described =
            v1::Job { replaced: standing.is_replaced, outdated: !standing.replaced_inputs.is_empty(), ..record(job)? };
        if job.named_at().is_some() && !standing.is_replaced {
            let locks = match &self.locks {
                Some(locks) => locks,
                None => self.locks.insert(self.node.locks().await?),
            };
            described.locked = locks.contains(&keys::lock(&described.name));
            self.node.make_name_durable(job).await;
        }
        if !job.has_ended() {
            let (workers, now) = match &self.workers {
                Some(known) => known,
                None => self.workers.insert((queue.living_workers().await?, queue.backend().now().await?)),
            };
            let is_own = |task: &v1::HeldTask| {
                task.job == described.id || job.children.iter().any(|step| step.id.to_string() == task.job)
            };
            described.tasks = workers.iter().flat_map(|worker| tasks_of(worker, *now)).filter(is_own).collect();
            described.no_worker = !workers.iter().any(|worker| will_run(worker, job));
            described.stages = stage_times(job.stage_times_at(*now));
        }
        Ok(described)
    }
}

impl Api {
    pub(super) async fn describe(&self, job: &Job) -> Result<v1::Job, Refusal> {
        Describer::new(&self.node).describe(job).await
    }
}

fn stage_times(times: Vec<(String, Millis)>) -> Vec<v1::StageTime> {
    times.into_iter().map(|(stage, took)| v1::StageTime { stage, duration: Some(duration(took)) }).collect()
}

fn ended(end: Option<End>) -> v1::JobState {
    match end {
        None => v1::JobState::Running,
        Some(End::Succeeded) => v1::JobState::Succeeded,
        Some(End::Failed) => v1::JobState::Failed,
        Some(End::Cancelled) => v1::JobState::Cancelled,
    }
}

pub fn state(state: &State) -> v1::JobState {
    if *state == State::Queued { v1::JobState::Queued } else { ended(state.end()) }
}

fn record(job: &Job) -> Result<v1::Job, Refusal> {
    let step = |child: &Child| v1::StepJob {
        label: child.label.clone(),
        job: child.id.to_string(),
        state: ended(child.end).into(),
    };
    let mut described = v1::Job {
        id: job.id().to_string(),
        spec: Some(residex_jobs::spec_of(job).map_err(unreadable)?),
        name: job.submission.name.as_ref().map(|name| name.text.clone()).unwrap_or_default(),
        create_time: Some(time(job.created)),
        start_time: job.started.map(time),
        end_time: job.ended.map(time),
        outcome: Outcome::of(job).map_err(unreadable)?.map(outcome),
        builds_on: job.submission.builds_on.iter().map(ToString::to_string).collect(),
        state: state(&job.state).into(),
        steps: job.children.iter().map(step).collect(),
        plan: job.submission.parent.as_ref().map(|(plan, _)| plan.to_string()).unwrap_or_default(),
        priority: priority(job.submission.priority).into(),
        submitter: job.submission.submitter.clone().unwrap_or_default(),
        year: residex_jobs::year_of(job).unwrap_or(0),
        stages: stage_times(job.stage_times.clone()),
        ..v1::Job::default()
    };
    match &job.state {
        State::Working(stage) => {
            described.progress =
                Some(v1::Progress { stage: stage.name.clone(), done: stage.done.len() as u32, total: stage.parts })
        }
        State::Failed(cause) => described.failure = Some(failure(cause)?),
        _ => {}
    }
    Ok(described)
}

fn outcome(outcome: Outcome) -> v1::Outcome {
    let file = |file: residex_jobs::ResultFile| v1::ResultFile {
        for_release: file.is_for_release(),
        name: file.name,
        size: file.size,
        hash: file.hash,
        person_level: file.person_level,
    };
    let Outcome { summary, figures, warnings, files, .. } = outcome;
    v1::Outcome { summary, figures, warnings, files: files.into_iter().map(file).collect() }
}

fn failure(failure: &Failure) -> Result<v1::Failure, Refusal> {
    let kind = match failure.kind {
        FailureKind::Input => v1::FailureKind::Input,
        FailureKind::Infrastructure => v1::FailureKind::Infrastructure,
        FailureKind::Damaged => v1::FailureKind::Damaged,
        FailureKind::Crash => v1::FailureKind::Crash,
        FailureKind::Deadline => v1::FailureKind::Deadline,
        FailureKind::NameTaken => v1::FailureKind::NameTaken,
    };
    let details = v1::Failure::decode(&failure.details.0[..]).map_err(unreadable)?;
    Ok(v1::Failure { kind: kind.into(), message: failure.message.clone(), ..details })
}

pub fn event(event: Event) -> v1::WatchJobResponse {
    v1::WatchJobResponse {
        event_number: event.number,
        time: Some(time(event.at)),
        progress: (event.parts > 0).then_some(v1::Progress {
            stage: event.stage,
            done: event.done,
            total: event.parts,
        }),
        note: event.note,
        ..v1::WatchJobResponse::default()
    }
}
