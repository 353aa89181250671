use residex_proto::v1::*;
use tonic::Status;

use crate::{Client, Error};

/// News from a job that is being watched.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Update {
    Progress(Progress),
    Note(String),
    /// The server was lost, for this reason. The watch resumes where it was when the server is back.
    Reconnecting(String),
}

pub(crate) fn present<T>(message: Option<T>) -> Result<T, Error> {
    message.ok_or_else(|| Error::Refused(Status::internal("the server's answer is empty")))
}

/// A `job` is `ID`, `job:ID` or `name:NAME`.
impl Client {
    /// Queues a job. A request with no idempotency key gets a random one, so that a lost reply makes no second job.
    pub async fn submit(&self, mut request: SubmitJobRequest) -> Result<Job, Error> {
        if request.idempotency_key.is_empty() {
            request.idempotency_key = uuid::Uuid::now_v7().to_string();
        }
        present(self.persist(|| async { self.jobs().submit_job(request.clone()).await }).await?.into_inner().job)
    }

    pub async fn job(&self, job: &str) -> Result<Job, Error> {
        present(
            self.persist(|| async { self.jobs().get_job(GetJobRequest { job: job.into() }).await })
                .await?
                .into_inner()
                .job,
        )
    }

    /// Up to `limit` jobs, newest first.
    pub async fn list(&self, limit: usize) -> Result<Vec<Job>, Error> {
        let (mut jobs, mut request) = (Vec::new(), ListJobsRequest::default());
        while jobs.len() < limit {
            request.page_size = (limit - jobs.len()).min(200) as u32;
            let page = self.persist(|| async { self.jobs().list_jobs(request.clone()).await }).await?.into_inner();
            jobs.extend(page.jobs);
            request.page_token = page.next_page_token;
            if request.page_token.is_empty() {
                break;
            }
        }
        Ok(jobs)
    }

    pub async fn cancel(&self, job: &str) -> Result<Job, Error> {
        let cancel = || async { self.jobs().cancel_job(CancelJobRequest { job: job.into() }).await };
        present(self.persist(cancel).await?.into_inner().job)
    }

    /// Follows a job to its end, and returns it. A job that failed is not an error here: see its `state`.
    pub async fn watch(&self, job: &str, mut on_update: impl FnMut(Update)) -> Result<Job, Error> {
        let (mut after_event, mut outage) = (0, self.outage());
        loop {
            let followed = async {
                let mut events =
                    self.jobs().watch_job(WatchJobRequest { job: job.into(), after_event }).await?.into_inner();
                while let Some(event) = events.message().await? {
                    outage.end();
                    if event.event_number > 0 {
                        after_event = event.event_number;
                    }
                    if let Some(ended) = event.ended {
                        return Ok(ended);
                    }
                    let note = Some(event.note).filter(|note| !note.is_empty());
                    event
                        .progress
                        .map(Update::Progress)
                        .into_iter()
                        .chain(note.map(Update::Note))
                        .for_each(&mut on_update);
                }
                Err(Error::Unreachable("the stream of progress broke off".into()))
            };
            let error = match followed.await {
                Ok(ended) => return Ok(ended),
                Err(error) => error,
            };
            if let (Error::Unreachable(cause), false) = (&error, outage.has_begun()) {
                on_update(Update::Reconnecting(cause.clone()));
            }
            outage.wait_out(error).await?;
        }
    }
}
