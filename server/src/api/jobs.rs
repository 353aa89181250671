use residex_proto::v1::job_service_server::JobService;
use residex_proto::v1::*;
use residex_queue::{JobId, QueueError};
use tokio_util::sync::CancellationToken;
use tonic::{Request, Response, Status};
use tracing::Instrument;

use super::Api;
use super::status::{Refusal, answer, unreadable};
use super::streams::Stream;
use crate::access::{Caller, Role};
use crate::telemetry;
use residex_engine::store::BlockingStore;
use residex_jobs::{Invalid, request};

impl Api {
    async fn outcome(&self, job: &str) -> Result<(JobId, residex_jobs::Outcome), Refusal> {
        let job = self.find(job).await?;
        let unfinished = QueueError::WrongState { id: job.id(), state: job.state.name(), needs: "has no results" };
        Ok((job.id(), residex_jobs::Outcome::of(&job).map_err(unreadable)?.ok_or(unfinished)?))
    }
}

#[tonic::async_trait]
impl JobService for Api {
    type WatchJobStream = Stream<WatchJobResponse>;
    type DownloadResultStream = Stream<DownloadResultResponse>;

    async fn submit_job(&self, request: Request<SubmitJobRequest>) -> Result<Response<SubmitJobResponse>, Status> {
        let span = tracing::info_span!("submit");
        let header = |name: &str| Some((name.to_owned(), request.metadata().get(name)?.to_str().ok()?.to_owned()));
        telemetry::continue_trace(&span, &["traceparent", "tracestate"].into_iter().filter_map(header).collect());
        let submit = async {
            let job = self.submit(&Caller::of(&request)?, request.into_inner()).await?;
            let job = self.describe(&job).await?;
            Ok(SubmitJobResponse { no_worker: job.no_worker, job: Some(job) })
        };
        self.calls.track_future(answer(submit).instrument(span)).await
    }

    async fn get_job(&self, request: Request<GetJobRequest>) -> Result<Response<GetJobResponse>, Status> {
        answer(async {
            let job = self.describe(&self.find(&request.get_ref().job).await?).await?;
            Ok(GetJobResponse { job: Some(Caller::of(&request)?.view_of(job)) })
        })
        .await
    }

    async fn list_jobs(&self, request: Request<ListJobsRequest>) -> Result<Response<ListJobsResponse>, Status> {
        let caller = Caller::of(&request)?;
        answer(self.list(&caller, request.into_inner())).await
    }

    async fn watch_job(&self, request: Request<WatchJobRequest>) -> Result<Response<Self::WatchJobStream>, Status> {
        let caller = Caller::of(&request)?;
        let WatchJobRequest { job, after_event } = request.into_inner();
        answer(async { Ok(self.watch(caller, self.find(&job).await?.id(), after_event)?) }).await
    }

    async fn cancel_job(&self, request: Request<CancelJobRequest>) -> Result<Response<CancelJobResponse>, Status> {
        answer(async {
            let job = self.node.queue.cancel(self.find(&request.get_ref().job).await?.id()).await?;
            Caller::of(&request)?.audit("cancel", job.id());
            Ok(CancelJobResponse { job: Some(self.describe(&job).await?) })
        })
        .await
    }

    async fn retry_job(&self, request: Request<RetryJobRequest>) -> Result<Response<RetryJobResponse>, Status> {
        answer(async {
            let ended = self.find(&request.get_ref().job).await?;
            let job = self.retry(&Caller::of(&request)?, &ended).await?;
            Ok(RetryJobResponse { job: Some(self.describe(&job).await?), after_event: ended.events })
        })
        .await
    }

    async fn delete_job(&self, request: Request<DeleteJobRequest>) -> Result<Response<DeleteJobResponse>, Status> {
        let (caller, DeleteJobRequest { job, force }) = (Caller::of(&request)?, request.into_inner());
        answer(async {
            let deleted = self.delete(self.find(&job).await?.id(), force).await?;
            deleted.iter().for_each(|id| caller.audit("delete", id));
            Ok(DeleteJobResponse { deleted: deleted.iter().map(ToString::to_string).collect() })
        })
        .await
    }

    async fn set_name_lock(
        &self,
        request: Request<SetNameLockRequest>,
    ) -> Result<Response<SetNameLockResponse>, Status> {
        let caller = Caller::of(&request)?;
        let SetNameLockRequest { name, locked } = request.into_inner();
        answer(async {
            request::short_text("name", &name)?.ok_or_else(|| Invalid::new("name", "is required"))?;
            self.node.ensure_restored().await?;
            let holder = self.node.holder(&name).await?;
            // A mistyped name would otherwise leave the real one open.
            if holder.is_none() && !self.node.is_locked(&name).await? {
                return Err(Status::not_found(format!("no job has succeeded with the name `{name}`")).into());
            }
            self.node.set_locked(&name, locked).await?;
            caller.audit(if locked { "lock" } else { "unlock" }, &name);
            Ok(SetNameLockResponse { job: holder.map(|id| id.to_string()).unwrap_or_default() })
        })
        .await
    }

    async fn explain_person(
        &self,
        request: Request<ExplainPersonRequest>,
    ) -> Result<Response<ExplainPersonResponse>, Status> {
        let (caller, ExplainPersonRequest { job, person_id }) = (Caller::of(&request)?, request.into_inner());
        answer(async {
            let (job, year) = self.find_with_year(&job).await?;
            let (id, outcome) = self.outcome(&job.id().to_string()).await?;
            caller.audit("explain", id);
            let store = BlockingStore::new(&self.node.store, CancellationToken::new());
            let explained =
                tokio::task::spawn_blocking(move || residex_jobs::explain(&store, &outcome, year, &person_id)).await;
            let explanation = explained.map_err(|_| Status::internal("the explanation panicked"))??;
            Ok(ExplainPersonResponse { explanation: Some(explanation) })
        })
        .await
    }

    async fn download_result(
        &self,
        request: Request<DownloadResultRequest>,
    ) -> Result<Response<Self::DownloadResultStream>, Status> {
        let (caller, DownloadResultRequest { job, name }) = (Caller::of(&request)?, request.into_inner());
        answer(async {
            let (id, outcome) = self.outcome(&job).await?;
            if !outcome.files.iter().any(|file| file.name == name && file.is_for_release()) {
                caller.require(Role::Reader, "reading what is not in release/")?;
            }
            let absent = || Status::not_found(format!("job {id} has no result of that name"));
            let file = outcome.files.into_iter().find(|file| file.name == name).ok_or_else(absent)?;
            if file.person_level {
                caller.require(Role::Admin, "reading person-level data")?;
                caller.audit("read-persons", id);
            }
            Ok(self.download(file)?)
        })
        .await
    }
}
