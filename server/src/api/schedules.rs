//! The calls that manage schedules.

use prost::Message;
use residex_jobs::{Invalid, request};
use residex_proto::v1::schedule_service_server::ScheduleService;
use residex_proto::v1::*;
use residex_queue::{Firing, Opaque, QueueError};
use tonic::{Request, Response, Status};

use super::firing::for_year;
use super::status::{Refusal, answer};
use super::{Api, describe};
use crate::access::Caller;

const PAGE: usize = 200;

impl Api {
    pub(super) async fn describe_schedule(&self, schedule: residex_queue::Schedule) -> Result<Schedule, Refusal> {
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
        change: impl Fn(Option<residex_queue::Schedule>) -> Result<residex_queue::Schedule, QueueError>,
    ) -> Result<Option<Schedule>, Refusal> {
        self.node.ensure_restored().await?;
        self.node.schedule(name).await?;
        let changed = self.node.queue.change_schedule(name, change).await?;
        self.node.archive_schedule(name).await?;
        self.describe_schedule(changed).await.map(Some)
    }

    async fn set_paused(&self, name: &str, paused: bool) -> Result<Option<Schedule>, Refusal> {
        let now = self.node.queue.backend().now().await?;
        self.change(name, |found| {
            let mut schedule = found.ok_or_else(|| QueueError::NoSuchSchedule(name.into()))?;
            if std::mem::replace(&mut schedule.paused, paused) {
                schedule.next = schedule.after(now)?;
            }
            Ok(schedule)
        })
        .await
    }

    async fn create(&self, caller: &Caller, request: CreateScheduleRequest) -> Result<Option<Schedule>, Refusal> {
        let name = request::short_text("name", &request.name)?.ok_or_else(|| Invalid::new("name", "is required"))?;
        let timezone = Some(request.timezone).filter(|zone| !zone.is_empty()).unwrap_or("UTC".into());
        let (template, now) =
            (Opaque(request::required("job", &request.job)?.encode_to_vec()), self.node.queue.backend().now().await?);
        let mut new = residex_queue::Schedule::new(name.clone(), request.cron, timezone, template, now)?;
        new.revised = self.node.deleted_up_to(&name).await?.map_or(now, |deleted| now.max(deleted + 1));
        let this_year = for_year(&new, new.year_at(now)?)?;
        self.check(&this_year)?;
        self.authorise(caller, &this_year).await?;
        self.change(&name, |found| match found {
            Some(old) if request.replace => {
                let mut new = new.clone();
                (new.last, new.last_job) = (old.last, old.last_job);
                Ok(new)
            }
            Some(_) => Err(QueueError::ScheduleExists(name.clone())),
            None => Ok(new.clone()),
        })
        .await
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
            self.node.restore_schedules().await?;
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
        let job = self.trigger(&caller, request.into_inner()).await?;
        caller.audit("submit", job.id());
        Ok(Response::new(TriggerScheduleResponse { job: Some(self.describe(&job).await?) }))
    }

    async fn delete_schedule(
        &self,
        request: Request<DeleteScheduleRequest>,
    ) -> Result<Response<DeleteScheduleResponse>, Status> {
        let name = &request.get_ref().name;
        let deletion = async {
            self.node.ensure_restored().await?;
            self.node.delete_schedule(name).await
        };
        deletion.await.map_err(Refusal::from)?;
        Caller::of(&request)?.audit("delete-schedule", name);
        Ok(Response::new(DeleteScheduleResponse {}))
    }
}
