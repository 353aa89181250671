//! Fires schedules, by the clock and on request. Each firing is a task of its own, so that a slow inbox file holds up
//! no other schedule.

use std::sync::PoisonError;

use prost::Message;
use residex_jobs::request;
use residex_proto::v1::{SubmitJobRequest, TriggerScheduleRequest};
use residex_queue::{Firing, Job, Millis, QueueError, Schedule, Submission};
use tonic::{Code, Status};
use tracing::Instrument;

use super::Api;
use super::pins::{TRIES, keeps_going};
use super::status::{Refusal, unreadable};
use crate::access::Caller;

pub(super) fn for_year(schedule: &Schedule, year: i32) -> Result<SubmitJobRequest, Refusal> {
    let mut request = SubmitJobRequest::decode(&schedule.template.0[..]).map_err(unreadable)?;
    request.name = residex_proto::fill_year(&request.name, year);
    request.spec.iter_mut().for_each(|spec| spec.fill_year(year));
    Ok(request)
}

/// One firing that is to be made.
struct Occasion {
    caller: Caller,
    request: SubmitJobRequest,
    /// The job's idempotency key.
    key: String,
    next: Option<Millis>,
}

impl Api {
    /// Starts to fire every schedule that is due, unless this process is at it already.
    pub(super) async fn fire_due(&self) -> Result<(), Refusal> {
        self.node.ensure_restored().await?;
        let now = self.node.queue.backend().now().await?;
        for schedule in self.node.queue.schedules().await? {
            let name = schedule.name.clone();
            if schedule.due(now)?.is_none()
                || !self.firing.lock().unwrap_or_else(PoisonError::into_inner).insert(name.clone())
            {
                continue;
            }
            let api = self.clone();
            let span = tracing::info_span!("firing", schedule = name);
            let firing = async move {
                let fired = api.node.stopping.run_until_cancelled(api.fire_if_due(&name)).await;
                api.note_hindrance(&name, fired.and_then(Result::err));
                api.firing.lock().unwrap_or_else(PoisonError::into_inner).remove(&name);
            };
            tokio::spawn(firing.instrument(span));
        }
        Ok(())
    }

    /// A cause is logged once, however often the schedule is tried.
    fn note_hindrance(&self, name: &str, hindrance: Option<Refusal>) {
        let mut known = self.hindrances.lock().unwrap_or_else(PoisonError::into_inner);
        let Some(Refusal(status)) = hindrance else { return drop(known.remove(name)) };
        if known.insert(name.to_owned(), status.message().to_owned()).is_none_or(|before| before != status.message()) {
            tracing::warn!(schedule = name, cause = status.message(), "a schedule waits to fire");
        }
    }

    async fn fire_if_due(&self, name: &str) -> Result<(), Refusal> {
        let Some(schedule) = self.node.schedule(name).await? else { return Ok(()) };
        let now = self.node.queue.backend().now().await?;
        let Some(due) = schedule.due(now)? else { return Ok(()) };
        let occasion = Occasion {
            caller: Caller::schedule(name),
            request: for_year(&schedule, schedule.year_at(due)?)?,
            // If the queue is emptied before the store hears of this firing, the job's key keeps it from a second.
            key: format!("schedule:{}:{}:{name}", schedule.created, schedule.next.unwrap_or(due)),
            next: schedule.after(now)?,
        };
        match self.fire(&schedule, &occasion).await? {
            Some(Firing::Started(job)) => {
                tracing::info!(target: "audit", schedule = name, action = "fire", object = %job, "audit");
            }
            Some(firing) => tracing::warn!(schedule = name, ?firing, "a schedule started no job"),
            None => {}
        }
        Ok(())
    }

    /// The job to queue, or why there is none. A fault that may pass is an error, and leaves the schedule due.
    async fn job_for(&self, schedule: &Schedule, occasion: &Occasion) -> Result<Result<Submission, Firing>, Refusal> {
        const NOT_THE_SCHEDULES: [Code; 3] = [Code::Unavailable, Code::ResourceExhausted, Code::PermissionDenied];
        let queue = &self.node.queue;
        Ok(match (queue.keyed(&occasion.key, "").await?, queue.still_running(schedule).await?) {
            (Some(first), _) => Ok(first.submission),
            (None, Some(running)) => Err(Firing::Skipped(running)),
            (None, None) => match self.prepare(&occasion.caller, occasion.request.clone()).await {
                Ok(submission) => Ok(Submission { key: Some((occasion.key.clone(), String::new())), ..submission }),
                Err(Refusal(status)) if NOT_THE_SCHEDULES.contains(&status.code()) => return Err(status.into()),
                Err(Refusal(status)) => Err(Firing::Refused(status.message().into())),
            },
        })
    }

    /// `None` if another process was first.
    async fn fire(&self, schedule: &Schedule, occasion: &Occasion) -> Result<Option<Firing>, Refusal> {
        for _ in 0..TRIES {
            let job = self.job_for(schedule, occasion).await?;
            while let Some(queue) = self.while_pinned(job.as_ref().ok()).await? {
                let (firing, job) = match queue.fire(schedule, occasion.next, job.clone(), self.options.max_jobs).await
                {
                    Err(QueueError::Disturbed) => continue,
                    Ok(None) => return Ok(None),
                    Ok(Some(fired)) => fired,
                    Err(error) => return Err(error.into()),
                };
                if let Some(job) = job {
                    self.node.journal(&job).await;
                    self.audit_takeovers(&occasion.caller, &job).await;
                }
                self.node.metrics.fired(&firing);
                self.node.archive_schedule(&schedule.name).await?;
                return Ok(Some(firing));
            }
        }
        Err(keeps_going())
    }

    pub(super) async fn trigger(&self, caller: &Caller, trigger: TriggerScheduleRequest) -> Result<Job, Refusal> {
        self.node.ensure_restored().await?;
        let key = request::short_text("idempotency_key", &trigger.idempotency_key)?
            .unwrap_or_else(|| uuid::Uuid::now_v7().to_string());
        loop {
            let schedule = self.node.schedule(&trigger.name).await?;
            let schedule = schedule.ok_or_else(|| QueueError::NoSuchSchedule(trigger.name.clone()))?;
            let now = self.node.queue.backend().now().await?;
            let year = request::year("year", trigger.year.map_or_else(|| schedule.year_at(now), Ok)?)?;
            let mut request = for_year(&schedule, year)?;
            request.spec.iter_mut().for_each(|spec| spec.accept(&trigger.accept));
            let key = format!("trigger:{year}:{key}:{}", schedule.name);
            let occasion = Occasion { caller: caller.clone(), request, key, next: schedule.next };
            let reason = match self.fire(&schedule, &occasion).await? {
                None => continue,
                Some(Firing::Started(id)) => return Ok(self.node.queue.get(id).await?),
                Some(Firing::Skipped(id)) => format!("skipped, as the schedule's job {id} has not ended"),
                Some(Firing::Refused(reason)) => reason,
            };
            return Err(Status::failed_precondition(reason).into());
        }
    }
}
