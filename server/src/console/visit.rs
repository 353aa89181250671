//! One request of someone who has been let in, and the API's calls in their name.

use std::collections::BTreeMap;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{StatusCode, Uri};
use axum::response::Response;
use futures::{Stream, TryStreamExt};
use residex_proto::v1::job_service_server::JobService;
use residex_proto::v1::{DownloadResultRequest, GetJobRequest, Job, ListJobsRequest, ListJobsResponse};
use tonic::{Request, Status};

use super::frame::{Page, Reader};
use crate::access::Caller;
use crate::api::Api;

/// The fields of a query or of a posted form.
pub struct Form(BTreeMap<String, String>);

impl Form {
    pub fn parse(text: &[u8]) -> Form {
        Form(form_urlencoded::parse(text).into_owned().collect())
    }

    /// A field that is absent is empty.
    pub fn get(&self, name: &str) -> &str {
        self.0.get(name).map_or("", |value| value.trim())
    }
}

/// One row of a result table: its cells, by their columns.
pub type Row = BTreeMap<String, String>;

#[derive(Clone)]
pub struct Visit {
    pub api: Api,
    pub caller: Caller,
    uri: Uri,
}

impl<S: Sync> FromRequestParts<S> for Visit {
    type Rejection = StatusCode;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Visit, StatusCode> {
        parts.extensions.remove().ok_or(StatusCode::UNAUTHORIZED)
    }
}

impl Visit {
    pub fn new(api: Api, caller: Caller, uri: Uri) -> Visit {
        Visit { api, caller, uri }
    }

    pub fn query(&self) -> Form {
        Form::parse(self.uri.query().unwrap_or_default().as_bytes())
    }

    pub fn answer(&self, page: Result<Page, Status>) -> Response {
        page.unwrap_or_else(|status| Page::refusal(&status)).render(&Reader::Known(&self.caller), self.uri.path())
    }

    pub fn request<T>(&self, message: T) -> Request<T> {
        let mut request = Request::new(message);
        request.extensions_mut().insert(self.caller.clone());
        request
    }

    pub async fn job(&self, job: &str) -> Result<Job, Status> {
        let answer = self.api.get_job(self.request(GetJobRequest { job: job.into() })).await?;
        Ok(answer.into_inner().job.unwrap_or_default())
    }

    /// Up to `most` jobs. Unlike the API's, this page is short only if it is the last.
    pub async fn jobs(&self, mut filter: ListJobsRequest, most: usize) -> Result<ListJobsResponse, Status> {
        let mut jobs = Vec::new();
        loop {
            filter.page_size = (most - jobs.len()).try_into().unwrap_or(u32::MAX);
            let page = self.api.list_jobs(self.request(filter.clone())).await?.into_inner();
            jobs.extend(page.jobs);
            if page.next_page_token.is_empty() || jobs.len() == most {
                return Ok(ListJobsResponse { jobs, next_page_token: page.next_page_token });
            }
            filter.page_token = page.next_page_token;
        }
    }

    pub async fn download(
        &self,
        job: &str,
        name: &str,
    ) -> Result<impl Stream<Item = Result<bytes::Bytes, Status>> + use<>, Status> {
        let request = self.request(DownloadResultRequest { job: job.into(), name: name.into() });
        Ok(self.api.download_result(request).await?.into_inner().map_ok(|part| part.chunk))
    }

    /// For a small table.
    pub async fn table(&self, job: &str, name: &str) -> Result<Vec<Row>, Status> {
        let text = self.download(job, name).await?.map_ok(Vec::from).try_concat().await?;
        let mut table = csv::Reader::from_reader(&text[..]);
        let rows: Result<Vec<Row>, _> = table.deserialize().collect();
        rows.map_err(|_| Status::data_loss(format!("{name} is not a table")))
    }
}
