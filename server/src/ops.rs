//! The HTTP port for probes and metrics.

use std::time::Duration;

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::routing::get;
use residex_engine::METHOD_VERSION;
use residex_queue::backend::Table;
use residex_queue::{Firing, QueueError};
use tokio::net::TcpListener;

use crate::health::Backlog;
use crate::metrics::Observed;
use crate::node::Node;

/// Listing a store takes a while, and in S3 costs money.
const STORE_SIZE_AGE: Duration = Duration::from_secs(300);
const STORE_SIZE_WAIT: Duration = Duration::from_secs(2);

async fn observe(node: &Node) -> Result<Observed, QueueError> {
    let Backlog { by_priority, oldest_age } = node.backlog().await?;
    let schedules = node.queue.schedules().await?;
    let now = node.queue.backend().now().await?;
    Ok(Observed {
        overdue_schedules: schedules.iter().filter(|schedule| schedule.is_overdue(now)).count(),
        depths: by_priority,
        oldest_task_age: oldest_age.unwrap_or(0),
        active_jobs: node.queue.backend().count(Table::Active).await?,
        workers: node.queue.workers(METHOD_VERSION).await?,
        refused_schedules: schedules
            .iter()
            .filter(|schedule| matches!(schedule.last, Some((_, Firing::Refused(_)))))
            .count(),
    })
}

async fn scrape(node: &Node) -> String {
    let own = node.clone();
    // A listing that takes longer than a scrape may goes on, for the next one.
    let measuring = tokio::spawn(async move {
        if let Ok(bytes) = own.store_bytes(STORE_SIZE_AGE).await {
            own.metrics.store_measured(bytes);
        }
    });
    let (observed, unreadiness, _) =
        tokio::join!(observe(node), node.unreadiness(), tokio::time::timeout(STORE_SIZE_WAIT, measuring));
    node.metrics.scrape(observed.ok(), unreadiness.is_none())
}

/// Serves until the process exits, so that it is seen to be alive while it drains. Liveness looks at nothing outside
/// the process, since restarting it would not bring Redis back.
pub async fn serve(node: Node, listener: TcpListener) {
    let ready = async |State(node): State<Node>| match node.unreadiness().await {
        None => (StatusCode::OK, "ready".into()),
        Some(reason) => (StatusCode::SERVICE_UNAVAILABLE, reason),
    };
    let metrics = async |State(node): State<Node>| {
        ([(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], scrape(&node).await)
    };
    let routes =
        Router::new().route("/healthz", get("alive")).route("/readyz", get(ready)).route("/metrics", get(metrics));
    if let Err(error) = axum::serve(listener, routes.with_state(node)).await {
        tracing::error!(%error, "the port for probes and metrics stopped");
    }
}
