//! Every call passes here first. One that has no rule is denied to everyone.

use std::net::SocketAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::HeaderMap;
use axum::middleware::Next;
use axum::response::Response;
use tonic::Status;

use super::{Caller, Role, Tokens};

enum Rule {
    /// Probes and load balancers have no token.
    Open,
    Needs(Role),
}

/// The least that a call needs. A handler asks for more when exact figures or person-level data are involved.
fn rule(path: &str) -> Option<Rule> {
    Some(Rule::Needs(match path.strip_prefix('/')?.split_once('/')? {
        ("grpc.health.v1.Health", "Check" | "Watch") => return Some(Rule::Open),
        (
            "grpc.reflection.v1.ServerReflection" | "grpc.reflection.v1alpha.ServerReflection",
            "ServerReflectionInfo",
        )
        | ("residex.v1.JobService", "GetJob" | "ListJobs" | "WatchJob" | "DownloadResult") => Role::Viewer,
        ("residex.v1.StatusService", "GetStatus") | ("residex.v1.ScheduleService", "ListSchedules") => Role::Reader,
        ("residex.v1.FileService", "CheckFile" | "UploadFile" | "UploadInParts" | "UploadPart")
        | ("residex.v1.JobService", "SubmitJob" | "CancelJob" | "RetryJob")
        | ("residex.v1.ScheduleService", "TriggerSchedule") => Role::Submitter,
        ("residex.v1.FileService", "ImportFile")
        | ("residex.v1.JobService", "DeleteJob" | "ExplainPerson" | "SetNameLock")
        | ("residex.v1.ScheduleService", "CreateSchedule" | "PauseSchedule" | "ResumeSchedule" | "DeleteSchedule") => {
            Role::Admin
        }
        _ => return None,
    }))
}

pub fn bearer(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = headers.get("authorization")?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then_some(token.trim())
}

pub fn audit_unauthenticated(object: &str, peer: Option<SocketAddr>) {
    let peer = peer.map(|peer| peer.to_string());
    tracing::info!(target: "audit", peer, action = "unauthenticated", object, "audit");
}

fn admit(tokens: &Tokens, request: &mut Request) -> Result<(), Status> {
    let path = request.uri().path();
    let Rule::Needs(role) = rule(path).ok_or_else(|| Status::unimplemented("there is no such call"))? else {
        return Ok(());
    };
    let token = bearer(request.headers());
    let caller: Caller = tokens.identify(token).ok_or_else(|| {
        audit_unauthenticated(path, None);
        Status::unauthenticated(if token.is_some() {
            "the token is not valid"
        } else {
            "the server needs a token; set RESIDEX_TOKEN"
        })
    })?;
    caller.require(role, path.rsplit('/').next().unwrap_or(path))?;
    request.extensions_mut().insert(caller);
    Ok(())
}

pub async fn gate(State(tokens): State<Arc<Tokens>>, mut request: Request, next: Next) -> Response {
    match admit(&tokens, &mut request) {
        Ok(()) => next.run(request).await,
        Err(status) => status.into_http(),
    }
}
