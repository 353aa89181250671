//! The HTTP port for probes and metrics.

use std::time::Duration;

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::routing::get;
use tokio::net::TcpListener;

use crate::node::Node;
use residex_engine::store::keys;

const PROBE_TIME: Duration = Duration::from_secs(3);

impl Node {
    /// Why the process should get no work, if it should not.
    pub async fn unreadiness(&self) -> Option<&'static str> {
        let (queue, store) = tokio::join!(
            tokio::time::timeout(PROBE_TIME, self.queue.backend().now()),
            tokio::time::timeout(PROBE_TIME, self.store.head(keys::IDENTITY)),
        );
        match (queue, store) {
            _ if self.stopping.is_cancelled() => Some("stopping"),
            (Ok(Ok(_)), Ok(Ok(_))) => None,
            (Ok(Ok(_)), _) => Some("the store does not answer"),
            _ => Some("the queue does not answer"),
        }
    }
}

/// Serves until the process exits, so that it is seen to be alive while it drains. Liveness looks at nothing outside
/// the process, since restarting it would not bring Redis back.
pub async fn serve(node: Node, listener: TcpListener) {
    let ready = async |State(node): State<Node>| match node.unreadiness().await {
        None => (StatusCode::OK, "ready"),
        Some(reason) => (StatusCode::SERVICE_UNAVAILABLE, reason),
    };
    let metrics = async |State(node): State<Node>| {
        (
            [(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")],
            node.metrics.scrape(&node.queue).await,
        )
    };
    let routes =
        Router::new().route("/healthz", get("alive")).route("/readyz", get(ready)).route("/metrics", get(metrics));
    if let Err(error) = axum::serve(listener, routes.with_state(node)).await {
        tracing::error!(%error, "the port for probes and metrics stopped");
    }
}
