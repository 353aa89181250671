//! From the queue's records to the API's messages.

use prost::Message;
use prost_types::Timestamp;
use residex_proto::v1;
use residex_queue::{Child, End, Event, Failure, FailureKind, Job, Lineage, Millis, Priority, Queue, State};

use super::Api;

use super::status::{Refusal, unreadable};
use residex_jobs::Outcome;

pub fn time(millis: Millis) -> Timestamp {
    Timestamp { seconds: (millis / 1000) as i64, nanos: (millis % 1000 * 1_000_000) as i32 }
}

/// `lineage` saves reading the same jobs again for each of a list.
pub async fn with_standing(lineage: &mut Lineage, queue: &Queue, job: &Job) -> Result<v1::Job, Refusal> {
    let standing = lineage.standing(queue, job).await?;
    Ok(v1::Job { replaced: standing.is_replaced, outdated: !standing.replaced_inputs.is_empty(), ..record(job)? })
}

impl Api {
    pub(super) async fn describe(&self, job: &Job) -> Result<v1::Job, Refusal> {
        with_standing(&mut Lineage::default(), &self.node.queue, job).await
    }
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
        ..v1::Job::default()
    };
    described.set_priority(match job.submission.priority {
        Priority::High => v1::Priority::High,
        Priority::Normal => v1::Priority::Normal,
        Priority::Low => v1::Priority::Low,
    });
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
