use prost::Message;
use residex_proto::v1::schedule_service_server::ScheduleService;
use residex_proto::v1::*;
use residex_queue::{Firing, Millis, Opaque, QueueError, Submission};
use tonic::{Code, Request, Response, Status};
use tracing::Instrument;

use super::status::{Refusal, answer, unreadable};
use super::{Api, describe};
use crate::access::Caller;
use residex_jobs::{Invalid, request};

const PAGE: usize = 200;

fn for_year(schedule: &residex_queue::Schedule, year: i32) -> Result<SubmitJobRequest, Refusal> {
    let mut request = SubmitJobRequest::decode(&schedule.template.0[..]).map_err(unreadable)?;
    request.name = residex_proto::fill_year(&request.name, year);
    request.spec.iter_mut().for_each(|spec| spec.fill_year(year));
    Ok(request)
}

impl Api {
    /// Fires every schedule that is due.
    pub(super) async fn fire_due(&self) -> Result<(), Refusal> {
        self.node.ensure_restored().await?;
        let now = self.node.queue.backend().now().await?;
        for schedule in self.node.queue.schedules().await? {
            let Some(due) = schedule.due(now)? else { continue };
            // If the queue is emptied before the store hears of this firing, the job's key keeps it from a second.
            let key = format!("schedule:{}:{}:{}", schedule.created, schedule.next.unwrap_or(due), schedule.name);
            let span = tracing::info_span!("firing", schedule = schedule.name);
            match self.fire(&schedule, schedule.year_at(due)?, key, schedule.after(now)?).instrument(span).await {
                Ok(Some(Firing::Started(job))) => {
                    tracing::info!(target: "audit", schedule = schedule.name, action = "fire", object = %job, "audit")
                }
                Ok(Some(firing)) => tracing::warn!(schedule = schedule.name, ?firing, "a schedule started no job"),
                Ok(None) => {}
                Err(Refusal(status)) => {
                    tracing::warn!(schedule = schedule.name, cause = status.message(), "a schedule waits to fire")
                }
            }
        }
        Ok(())
    }

    /// `None` if another process was first. A fault that may pass is an error, and leaves the schedule due.
    async fn fire(
        &self,
        schedule: &residex_queue::Schedule,
        year: i32,
        key: String,
        next: Option<Millis>,
    ) -> Result<Option<Firing>, Refusal> {
        let queue = &self.node.queue;
        let job = match (queue.keyed(&key, "").await?, queue.still_running(schedule).await?) {
            (Some(first), _) => Ok(first.submission),
            (None, Some(running)) => Err(Firing::Skipped(running)),
            (None, None) => match self.prepare(for_year(schedule, year)?).await {
                Ok(submission) => Ok(Submission { key: Some((key, String::new())), ..submission }),
                Err(Refusal(status)) if [Code::Unavailable, Code::ResourceExhausted].contains(&status.code()) => {
                    return Err(status.into());
                }
                Err(Refusal(status)) => Err(Firing::Refused(status.message().into())),
            },
        };
        let Some((firing, job)) = queue.fire(schedule, next, job, self.options.max_jobs).await? else {
            return Ok(None);
        };
        if let Some(job) = job {
            self.node.journal(&job).await;
        }
        self.node.archive_schedule(&schedule.name).await?;
        Ok(Some(firing))
    }

    async fn describe_schedule(&self, schedule: residex_queue::Schedule) -> Result<Schedule, Refusal> {
        let last_job = match schedule.last_job {
            Some(id) => self.node.queue.find(id).await?,
            None => None,
        };
        let (outcome, last_reason) = match schedule.last.as_ref().map(|(_, firing)| firing) {
            None => (FiringOutcome::Unspecified, String::new()),
            Some(Firing::Started(_)) => (FiringOutcome::Started, String::new()),
            Some(Firing::Skipped(job)) => (FiringOutcome::Skipped, format!("job {job} had not ended")),
            Some(Firing::Refused(reason)) => (FiringOutcome::Refused, reason.clone()),
        };
        Ok(Schedule {
            next_time: schedule.next.filter(|_| !schedule.paused).map(describe::time),
            last_time: schedule.last.map(|(at, _)| describe::time(at)),
            last_outcome: outcome.into(),
            last_reason,
            last_job: schedule.last_job.map(|id| id.to_string()).unwrap_or_default(),
            last_job_state: last_job.map_or(JobState::Unspecified, |job| describe::state(&job.state)).into(),
            name: schedule.name,
            cron: schedule.cron,
            timezone: schedule.timezone,
            paused: schedule.paused,
        })
    }

    async fn change(
        &self,
        name: &str,
        change: impl Fn(Option<residex_queue::Schedule>) -> Result<Option<residex_queue::Schedule>, QueueError>,
    ) -> Result<Option<Schedule>, Refusal> {
        self.node.ensure_restored().await?;
        let changed = self.node.queue.change_schedule(name, change).await?;
        self.node.archive_schedule(name).await?;
        match changed {
            Some(schedule) => self.describe_schedule(schedule).await.map(Some),
            None => Ok(None),
        }
    }

    async fn set_paused(&self, name: &str, paused: bool) -> Result<Option<Schedule>, Refusal> {
        let now = self.node.queue.backend().now().await?;
        self.change(name, |found| {
            let mut schedule = found.ok_or_else(|| QueueError::NoSuchSchedule(name.into()))?;
            if std::mem::replace(&mut schedule.paused, paused) {
                schedule.next = schedule.after(now)?;
            }
            Ok(Some(schedule))
        })
        .await
    }

    async fn create(&self, caller: &Caller, request: CreateScheduleRequest) -> Result<Option<Schedule>, Refusal> {
        let name = request::short_text("name", &request.name)?.ok_or_else(|| Invalid::new("name", "is required"))?;
        let timezone = Some(request.timezone).filter(|zone| !zone.is_empty()).unwrap_or("UTC".into());
        let (template, now) =
            (Opaque(request::required("job", &request.job)?.encode_to_vec()), self.node.queue.backend().now().await?);
        let new = residex_queue::Schedule::new(name.clone(), request.cron, timezone, template, now)?;
        let this_year = for_year(&new, new.year_at(now)?)?;
        self.check(&this_year)?;
        self.authorise(caller, &this_year).await?;
        self.change(&name, |found| match found {
            Some(old) if request.replace => {
                let mut new = new.clone();
                (new.last, new.last_job) = (old.last, old.last_job);
                Ok(Some(new))
            }
            Some(_) => Err(QueueError::ScheduleExists(name.clone())),
            None => Ok(Some(new.clone())),
        })
        .await
    }

    async fn trigger(&self, request: TriggerScheduleRequest) -> Result<residex_queue::Job, Refusal> {
        self.node.ensure_restored().await?;
        let key = request::short_text("idempotency_key", &request.idempotency_key)?
            .unwrap_or_else(|| uuid::Uuid::now_v7().to_string());
        loop {
            let (schedule, now) =
                (self.node.queue.schedule(&request.name).await?, self.node.queue.backend().now().await?);
            let year = request::year("year", request.year.map_or_else(|| schedule.year_at(now), Ok)?)?;
            return match self
                .fire(&schedule, year, format!("trigger:{year}:{key}:{}", schedule.name), schedule.next)
                .await?
            {
                None => continue,
                Some(Firing::Started(id)) => Ok(self.node.queue.get(id).await?),
                Some(Firing::Skipped(id)) => {
                    Err(Status::failed_precondition(format!("skipped, as the schedule's job {id} has not ended"))
                        .into())
                }
                Some(Firing::Refused(reason)) => Err(Status::failed_precondition(reason).into()),
            };
        }
    }
}

#[tonic::async_trait]
impl ScheduleService for Api {
    async fn create_schedule(
        &self,
        request: Request<CreateScheduleRequest>,
    ) -> Result<Response<CreateScheduleResponse>, Status> {
        let (caller, name) = (Caller::of(&request)?, request.get_ref().name.clone());
        let schedule = self.create(&caller, request.into_inner()).await?;
        caller.audit("create-schedule", name);
        Ok(Response::new(CreateScheduleResponse { schedule }))
    }

    async fn list_schedules(
        &self,
        request: Request<ListSchedulesRequest>,
    ) -> Result<Response<ListSchedulesResponse>, Status> {
        let ListSchedulesRequest { page_size, page_token } = request.into_inner();
        let size = if page_size == 0 { PAGE } else { PAGE.min(page_size as usize) };
        answer(async {
            self.node.ensure_restored().await?;
            let mut page = ListSchedulesResponse::default();
            for schedule in
                self.node.queue.schedules().await?.into_iter().filter(|schedule| schedule.name >= page_token)
            {
                if page.schedules.len() == size {
                    page.next_page_token = schedule.name;
                    break;
                }
                page.schedules.push(self.describe_schedule(schedule).await?);
            }
            Ok(page)
        })
        .await
    }

    async fn pause_schedule(
        &self,
        request: Request<PauseScheduleRequest>,
    ) -> Result<Response<PauseScheduleResponse>, Status> {
        let schedule = self.set_paused(&request.get_ref().name, true).await?;
        Caller::of(&request)?.audit("pause-schedule", &request.get_ref().name);
        Ok(Response::new(PauseScheduleResponse { schedule }))
    }

    async fn resume_schedule(
        &self,
        request: Request<ResumeScheduleRequest>,
    ) -> Result<Response<ResumeScheduleResponse>, Status> {
        let schedule = self.set_paused(&request.get_ref().name, false).await?;
        Caller::of(&request)?.audit("resume-schedule", &request.get_ref().name);
        Ok(Response::new(ResumeScheduleResponse { schedule }))
    }

    async fn trigger_schedule(
        &self,
        request: Request<TriggerScheduleRequest>,
    ) -> Result<Response<TriggerScheduleResponse>, Status> {
        let caller = Caller::of(&request)?;
        let job = self.trigger(request.into_inner()).await?;
        caller.audit("submit", job.id());
        Ok(Response::new(TriggerScheduleResponse { job: Some(self.describe(&job).await?) }))
    }

    async fn delete_schedule(
        &self,
        request: Request<DeleteScheduleRequest>,
    ) -> Result<Response<DeleteScheduleResponse>, Status> {
        let name = &request.get_ref().name;
        let remove = |found: Option<_>| found.map(|_| None).ok_or_else(|| QueueError::NoSuchSchedule(name.clone()));
        self.change(name, remove).await?;
        Caller::of(&request)?.audit("delete-schedule", name);
        Ok(Response::new(DeleteScheduleResponse {}))
    }
}
