//! The web console. It changes nothing, and reads jobs through the API's own calls, so it has the API's roles and audit log.

mod files;
mod frame;
mod listener;
mod pages;
mod session;
mod visit;

use std::sync::Arc;

use axum::Router;
use axum::extract::{DefaultBodyLimit, Request};
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
pub use listener::Setup;
use session::Door;
use tokio::net::TcpListener;
use tonic::Status;
use visit::Visit;

use crate::access::Tokens;
use crate::api::Api;
use crate::node::Node;

const FORM_BYTES: usize = 8 << 10;
const POLICY: &str = "default-src 'none'; style-src 'self'; script-src 'self'; connect-src 'self'; frame-src 'self'; \
                      form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

/// A response keeps a policy of its own, as a report has.
async fn with_guards(request: Request, next: Next) -> Response {
    let mut response = next.run(request).await;
    let guards = [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "no-referrer"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    for (name, value) in guards {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}

fn asset(kind: &'static str, text: String) -> Response {
    ([(header::CONTENT_TYPE, kind)], text).into_response()
}

fn routes(door: Arc<Door>) -> Router {
    let style =
        async || asset("text/css; charset=utf-8", [residex_tables::page::STYLE, include_str!("style.css")].concat());
    let script = async || asset("text/javascript; charset=utf-8", include_str!("live.js").into());
    let absent = async |visit: Visit| visit.answer(Err(Status::not_found("there is no such page")));
    Router::new()
        .route("/", get(pages::jobs))
        .route("/jobs/{job}", get(pages::job))
        .route("/jobs/{job}/files/{*name}", get(files::file))
        .route("/series", get(pages::series))
        .route("/schedules", get(pages::schedules))
        .route("/workers", get(pages::workers))
        .fallback(absent)
        .layer(middleware::from_fn_with_state(door.clone(), session::admit))
        .route("/sign-in", get(session::form).post(session::sign_in))
        .route("/sign-out", post(session::sign_out))
        .route("/style.css", get(style))
        .route("/live.js", get(script))
        .route("/favicon.ico", get(StatusCode::NO_CONTENT))
        .layer(DefaultBodyLimit::max(FORM_BYTES))
        .layer(middleware::from_fn(with_guards))
        .with_state(door)
}

/// Serves until the node stops. Returns the console's URL.
pub fn start(
    node: &Node,
    api: Api,
    tokens: Arc<Tokens>,
    setup: Setup,
    listener: TcpListener,
) -> std::io::Result<String> {
    let address = listener.local_addr()?;
    let door = Door::new(api, tokens, node.store.clone(), &setup);
    let url = format!("{}://{address}", if setup.has_tls() { "https" } else { "http" });
    let serving = setup.serve(listener, routes(Arc::new(door)));
    node.parts.spawn(node.stopping.clone().run_until_cancelled_owned(serving));
    Ok(url)
}
