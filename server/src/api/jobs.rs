use prost::Message;
use residex_proto::v1::job_service_server::JobService;
use residex_proto::v1::*;
use residex_queue::QueueError;
use tonic::{Request, Response, Status};
use tracing::Instrument;

use super::status::{Refusal, unreadable};
use super::streams::Stream;
use super::{Api, describe};
use crate::jobs::{self, Invalid};
use crate::telemetry;

const DEFAULT_PAGE: u32 = 50;
const LONGEST_PAGE: u32 = 200;
/// Keeps a page well under the 4 MiB that clients accept by default.
const PAGE_BYTES: usize = 1 << 20;

async fn answer<T>(call: impl Future<Output = Result<T, Refusal>>) -> Result<Response<T>, Status> {
    Ok(Response::new(call.await?))
}

#[tonic::async_trait]
impl JobService for Api {
    type WatchJobStream = Stream<WatchJobResponse>;
    type DownloadResultStream = Stream<DownloadResultResponse>;

    async fn submit_job(&self, request: Request<SubmitJobRequest>) -> Result<Response<SubmitJobResponse>, Status> {
        let span = tracing::info_span!("submit");
        let header = |name: &str| Some((name.to_owned(), request.metadata().get(name)?.to_str().ok()?.to_owned()));
        telemetry::continue_trace(&span, &["traceparent", "tracestate"].into_iter().filter_map(header).collect());
        let submit =
            async { Ok(SubmitJobResponse { job: Some(describe::job(&self.submit(request.into_inner()).await?)?) }) };
        answer(submit).instrument(span).await
    }

    async fn get_job(&self, request: Request<GetJobRequest>) -> Result<Response<GetJobResponse>, Status> {
        answer(async { Ok(GetJobResponse { job: Some(describe::job(&self.find(&request.get_ref().job).await?)?) }) })
            .await
    }

    async fn list_jobs(&self, request: Request<ListJobsRequest>) -> Result<Response<ListJobsResponse>, Status> {
        let ListJobsRequest { page_size, page_token } = request.into_inner();
        let size = if page_size == 0 { DEFAULT_PAGE } else { page_size.min(LONGEST_PAGE) } as usize;
        answer(async {
            let before = Some(page_token).filter(|token| !token.is_empty()).map(|token| token.parse()).transpose();
            let before = before.map_err(|_| Invalid::new("page_token", "must come from an earlier page"))?;
            let mut page = ListJobsResponse::default();
            for job in self.node.queue.list(before, size + 1).await? {
                if page.jobs.len() == size || page.encoded_len() > PAGE_BYTES {
                    page.next_page_token = page.jobs.last().map(|last| last.id.clone()).unwrap_or_default();
                    break;
                }
                page.jobs.push(describe::job(&job)?);
            }
            Ok(page)
        })
        .await
    }

    async fn watch_job(&self, request: Request<WatchJobRequest>) -> Result<Response<Self::WatchJobStream>, Status> {
        let WatchJobRequest { job, after_event } = request.into_inner();
        answer(async { Ok(self.watch(self.find(&job).await?.id(), after_event)) }).await
    }

    async fn cancel_job(&self, request: Request<CancelJobRequest>) -> Result<Response<CancelJobResponse>, Status> {
        answer(async {
            let job = self.node.queue.cancel(self.find(&request.get_ref().job).await?.id()).await?;
            Ok(CancelJobResponse { job: Some(describe::job(&job)?) })
        })
        .await
    }

    async fn download_result(
        &self,
        request: Request<DownloadResultRequest>,
    ) -> Result<Response<Self::DownloadResultStream>, Status> {
        let DownloadResultRequest { job, name } = request.into_inner();
        answer(async {
            let job = self.find(&job).await?;
            let unfinished = QueueError::WrongState { id: job.id(), state: job.state.name(), needs: "has no results" };
            let outcome = jobs::Outcome::of(&job).map_err(unreadable)?.ok_or(unfinished)?;
            let absent = || Status::not_found(format!("job {} has no result of that name", job.id()));
            Ok(self.download(outcome.files.into_iter().find(|file| file.name == name).ok_or_else(absent)?))
        })
        .await
    }
}
