//! Every call passes here first. One that has no rule is denied to everyone.

use std::sync::Arc;

use axum::extract::{Request, State};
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

fn admit(tokens: &Tokens, request: &mut Request) -> Result<(), Status> {
    let path = request.uri().path();
    let Rule::Needs(role) = rule(path).ok_or_else(|| Status::unimplemented("there is no such call"))? else {
        return Ok(());
    };
    let header = request.headers().get("authorization").and_then(|value| value.to_str().ok()?.split_once(' '));
    let token = header.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, token)| token.trim());
    let caller: Caller = tokens.identify(token).ok_or_else(|| {
        tracing::info!(target: "audit", action = "unauthenticated", object = path, "audit");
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
