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
    /// No worker that could run the job is alive. The job waits for one.
    NoWorker,
}

pub(crate) fn present<T>(message: Option<T>) -> Result<T, Error> {
    message.ok_or_else(|| Error::Refused(Status::internal("the server's answer is empty")))
}

/// A `job` is `ID`, `job:ID` or `name:NAME`.
impl Client {
    /// Queues a job. A request with no idempotency key gets a random one, so that a lost reply makes no second job.
    pub async fn submit(&self, request: SubmitJobRequest) -> Result<Job, Error> {
        present(self.submit_in_full(request).await?.job)
    }

    /// Like [`submit`](Self::submit), but with all that the server says, such as whether any worker is alive.
    pub async fn submit_in_full(&self, mut request: SubmitJobRequest) -> Result<SubmitJobResponse, Error> {
        if request.idempotency_key.is_empty() {
            request.idempotency_key = uuid::Uuid::now_v7().to_string();
        }
        Ok(self.persist(|| async { self.jobs().submit_job(request.clone()).await }).await?.into_inner())
    }

    pub async fn job(&self, job: &str) -> Result<Job, Error> {
        present(
            self.persist(|| async { self.jobs().get_job(GetJobRequest { job: job.into() }).await })
                .await?
                .into_inner()
                .job,
        )
    }

    /// Why a person is or is not resident in a population run.
    pub async fn explain(&self, run: &str, person_id: &str) -> Result<Explanation, Error> {
        let request = ExplainPersonRequest { job: run.into(), person_id: person_id.into() };
        let answer = self.persist(|| async { self.jobs().explain_person(request.clone()).await }).await?;
        present(answer.into_inner().explanation)
    }

    /// Up to `limit` jobs, newest first.
    pub async fn list(&self, limit: usize) -> Result<Vec<Job>, Error> {
        self.list_matching(ListJobsRequest::default(), limit).await
    }

    /// The same, of the jobs that pass a request's filters.
    pub async fn list_matching(&self, mut request: ListJobsRequest, limit: usize) -> Result<Vec<Job>, Error> {
        let mut jobs = Vec::new();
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

    /// Keeps a name from everyone but admins, or lets go of it. Returns the id of the job that has it, if any does.
    pub async fn set_name_lock(&self, name: &str, locked: bool) -> Result<Option<String>, Error> {
        let request = SetNameLockRequest { name: name.into(), locked };
        let answer = self.persist(|| async { self.jobs().set_name_lock(request.clone()).await }).await?;
        Ok(Some(answer.into_inner().job).filter(|id| !id.is_empty()))
    }

    /// How the service as a whole is doing. An outage is reported, and not waited out.
    pub async fn status(&self) -> Result<GetStatusResponse, Error> {
        Ok(self.status_service().get_status(GetStatusRequest {}).await?.into_inner())
    }

    pub async fn cancel(&self, job: &str) -> Result<Job, Error> {
        let cancel = || async { self.jobs().cancel_job(CancelJobRequest { job: job.into() }).await };
        present(self.persist(cancel).await?.into_inner().job)
    }

    /// Starts over a job that failed or was cancelled. Returns it, and the event to [watch after](Self::watch_after).
    pub async fn retry(&self, job: &str) -> Result<(Job, u64), Error> {
        let retried = self.jobs().retry_job(RetryJobRequest { job: job.into() }).await?.into_inner();
        Ok((present(retried.job)?, retried.after_event))
    }

    /// Removes an ended job and its data, with `force` even if it is named or built on. Returns the removed jobs' ids.
    pub async fn delete(&self, job: &str, force: bool) -> Result<Vec<String>, Error> {
        Ok(self.jobs().delete_job(DeleteJobRequest { job: job.into(), force }).await?.into_inner().deleted)
    }

    /// Follows a job to its end, and returns it. A job that failed is not an error here: see its `state`.
    pub async fn watch(&self, job: &str, on_update: impl FnMut(Update)) -> Result<Job, Error> {
        self.watch_after(job, 0, on_update).await
    }

    /// Like [`watch`](Self::watch), but without the events up to a number.
    pub async fn watch_after(
        &self,
        job: &str,
        mut after_event: u64,
        mut on_update: impl FnMut(Update),
    ) -> Result<Job, Error> {
        let mut outage = self.outage();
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
                        .chain(event.no_worker.then_some(Update::NoWorker))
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
