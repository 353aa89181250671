use residex_proto::v1::*;

use crate::jobs::present;
use crate::{Client, Error};

impl Client {
    /// Is not repeated after an outage, since a second try could not tell its own schedule from another.
    pub async fn create_schedule(&self, request: CreateScheduleRequest) -> Result<Schedule, Error> {
        present(self.schedule_service().create_schedule(request).await?.into_inner().schedule)
    }

    /// In order of name.
    pub async fn schedules(&self) -> Result<Vec<Schedule>, Error> {
        let (mut schedules, mut request) = (Vec::new(), ListSchedulesRequest::default());
        loop {
            let page = self
                .persist(|| async { self.schedule_service().list_schedules(request.clone()).await })
                .await?
                .into_inner();
            schedules.extend(page.schedules);
            request.page_token = page.next_page_token;
            if request.page_token.is_empty() {
                return Ok(schedules);
            }
        }
    }

    pub async fn pause_schedule(&self, name: &str) -> Result<Schedule, Error> {
        let pause =
            || async { self.schedule_service().pause_schedule(PauseScheduleRequest { name: name.into() }).await };
        present(self.persist(pause).await?.into_inner().schedule)
    }

    pub async fn resume_schedule(&self, name: &str) -> Result<Schedule, Error> {
        let resume =
            || async { self.schedule_service().resume_schedule(ResumeScheduleRequest { name: name.into() }).await };
        present(self.persist(resume).await?.into_inner().schedule)
    }

    /// Fires a schedule now, with `year` or the present one.
    pub async fn trigger_schedule(&self, name: &str, year: Option<i32>) -> Result<Job, Error> {
        self.trigger_schedule_accepting(name, year, &[]).await
    }

    /// The same, with some delivery checks waived in this firing alone.
    pub async fn trigger_schedule_accepting(
        &self,
        name: &str,
        year: Option<i32>,
        accept: &[DeliveryCheck],
    ) -> Result<Job, Error> {
        let request = TriggerScheduleRequest {
            name: name.into(),
            year,
            idempotency_key: uuid::Uuid::now_v7().to_string(),
            accept: accept.iter().copied().map(i32::from).collect(),
        };
        present(
            self.persist(|| async { self.schedule_service().trigger_schedule(request.clone()).await })
                .await?
                .into_inner()
                .job,
        )
    }

    pub async fn delete_schedule(&self, name: &str) -> Result<(), Error> {
        Ok(self.schedule_service().delete_schedule(DeleteScheduleRequest { name: name.into() }).await.map(drop)?)
    }
}
