//! A job's result files. A report is shown where it can run no script, and all else is saved.

use axum::body::Body;
use axum::extract::Path;
use axum::http::header;
use axum::response::{IntoResponse, Redirect, Response};
use futures::{StreamExt, TryStreamExt};
use tonic::Status;

use super::visit::Visit;

/// A report carries its own styles. It keeps the console's origin so that its links carry the cookie.
const REPORT_POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'; \
                             frame-ancestors 'self'; sandbox allow-same-origin";

/// What a header and any file system take as it is.
fn saved_name(name: &str) -> String {
    name.chars().map(|c| if c.is_ascii_alphanumeric() || "._".contains(c) { c } else { '-' }).collect()
}

async fn serve(visit: &Visit, job: &str, name: &str) -> Result<Response, Status> {
    let job = visit.job(job).await?;
    // A plan's report links to its steps' reports where `--out` would save them.
    if let Some(step) = job.steps.iter().find(|step| name.strip_suffix("/report.html") == Some(&step.label)) {
        return Ok(Redirect::to(&format!("/jobs/{}/files/report.html", step.job)).into_response());
    }
    let mut chunks = visit.download(&job.id, name).await?;
    // Waiting for the first chunk gives a small file that is damaged or gone a page that says so.
    let first = chunks.try_next().await?;
    let body = Body::from_stream(futures::stream::iter(first.map(Ok)).chain(chunks));
    let listed = job.outcome.iter().flat_map(|outcome| &outcome.files).find(|file| file.name == name);
    let size = listed.map(|file| [(header::CONTENT_LENGTH, file.size)]);
    if name.ends_with(".html") {
        let headers =
            [(header::CONTENT_TYPE, "text/html; charset=utf-8"), (header::CONTENT_SECURITY_POLICY, REPORT_POLICY)];
        return Ok((headers, size, body).into_response());
    }
    let kind = if name.ends_with(".csv") { "text/csv; charset=utf-8" } else { "application/octet-stream" };
    let disposition = format!("attachment; filename=\"{}\"", saved_name(name));
    Ok(([(header::CONTENT_TYPE, kind), (header::CONTENT_DISPOSITION, &disposition)], size, body).into_response())
}

pub async fn file(visit: Visit, Path((job, name)): Path<(String, String)>) -> Response {
    serve(&visit, &job, &name).await.unwrap_or_else(|refusal| visit.answer(Err(refusal)))
}
