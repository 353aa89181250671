use prost::Message;
use residex_proto::v1::job_service_server::JobService;
use residex_proto::v1::*;
use residex_queue::{JobId, Lineage, QueueError};
use tokio_util::sync::CancellationToken;
use tonic::{Request, Response, Status};
use tracing::Instrument;

use super::Api;
use super::describe::with_standing;
use super::status::{Refusal, answer, unreadable};
use super::streams::Stream;
use crate::access::{Caller, Role};
use crate::telemetry;
use residex_engine::store::BlockingStore;
use residex_jobs::Invalid;

const DEFAULT_PAGE: u32 = 50;
const LONGEST_PAGE: u32 = 200;
/// Keeps a page well under the 4 MiB that clients accept by default.
const PAGE_BYTES: usize = 1 << 20;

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
            let no_worker = !job.has_ended() && !self.node.has_worker_for(&job).await?;
            Ok(SubmitJobResponse { job: Some(self.describe(&job).await?), no_worker })
        };
        self.calls.track_future(answer(submit).instrument(span)).await
    }

    async fn get_job(&self, request: Request<GetJobRequest>) -> Result<Response<GetJobResponse>, Status> {
        answer(async {
            Ok(GetJobResponse { job: Some(self.describe(&self.find(&request.get_ref().job).await?).await?) })
        })
        .await
    }

    async fn list_jobs(&self, request: Request<ListJobsRequest>) -> Result<Response<ListJobsResponse>, Status> {
        let ListJobsRequest { page_size, page_token } = request.into_inner();
        let size = if page_size == 0 { DEFAULT_PAGE } else { page_size.min(LONGEST_PAGE) } as usize;
        answer(async {
            let before = Some(page_token).filter(|token| !token.is_empty()).map(|token| token.parse()).transpose();
            let before = before.map_err(|_| Invalid::new("page_token", "must come from an earlier page"))?;
            let (mut page, mut lineage) = (ListJobsResponse::default(), Lineage::default());
            self.node.ensure_restored().await?;
            for job in self.node.queue.list(before, size + 1).await? {
                if page.jobs.len() == size || page.encoded_len() > PAGE_BYTES {
                    page.next_page_token = page.jobs.last().map(|last| last.id.clone()).unwrap_or_default();
                    break;
                }
                page.jobs.push(with_standing(&mut lineage, &self.node.queue, &job).await?);
            }
            Ok(page)
        })
        .await
    }

    async fn watch_job(&self, request: Request<WatchJobRequest>) -> Result<Response<Self::WatchJobStream>, Status> {
        let WatchJobRequest { job, after_event } = request.into_inner();
        answer(async { Ok(self.watch(self.find(&job).await?.id(), after_event)?) }).await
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
            let job = self.retry(&ended).await?;
            Caller::of(&request)?.audit("retry", job.id());
            Ok(RetryJobResponse { job: Some(self.describe(&job).await?), after_event: ended.events })
        })
        .await
    }

    async fn delete_job(&self, request: Request<DeleteJobRequest>) -> Result<Response<DeleteJobResponse>, Status> {
        let (caller, DeleteJobRequest { job, force }) = (Caller::of(&request)?, request.into_inner());
        answer(async {
            let deleted = self.delete(&self.find(&job).await?, force).await?;
            deleted.iter().for_each(|id| caller.audit("delete", id));
            Ok(DeleteJobResponse { deleted: deleted.iter().map(ToString::to_string).collect() })
        })
        .await
    }

    async fn explain_person(
        &self,
        request: Request<ExplainPersonRequest>,
    ) -> Result<Response<ExplainPersonResponse>, Status> {
        let (caller, ExplainPersonRequest { job, person_id }) = (Caller::of(&request)?, request.into_inner());
        answer(async {
            let (id, outcome) = self.outcome(&job).await?;
            caller.audit("explain", id);
            let store = BlockingStore::new(&self.node.store, CancellationToken::new());
            let explained =
                tokio::task::spawn_blocking(move || residex_jobs::explain(&store, &outcome, &person_id)).await;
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
