//! What the parts of a process share, and how they stop.

use std::sync::Arc;
use std::time::Duration;

use anyhow::bail;
use residex_engine::METHOD_VERSION;
use residex_engine::store::{Store, StoreError};
use residex_queue::backend::Table;
use residex_queue::{Job, Queue, QueueError};
use tokio::sync::Mutex;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::compute::Compute;
use crate::config;
use crate::metrics::Metrics;

/// After the drain, how long abandoned tasks get to hand themselves back.
const RELEASE_TIME: Duration = Duration::from_secs(3);

const SHORTEST_SECRET: usize = 32;

/// What every part of a process shares.
#[derive(Clone)]
pub struct Node {
    pub queue: Queue,
    pub store: Store,
    pub options: config::Node,
    pub stopping: CancellationToken,
    pub compute: Compute,
    pub store_id: Arc<str>,
    pub metrics: Arc<Metrics>,
    pub restoring: Arc<Mutex<()>>,
    /// What a shutdown waits for.
    pub parts: TaskTracker,
}

#[derive(Debug, thiserror::Error)]
pub enum NodeError {
    #[error(transparent)]
    Queue(#[from] QueueError),
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl Node {
    pub async fn new(queue: Queue, store: Store, options: &config::Node) -> anyhow::Result<Node> {
        // The flag's own parser would quote the value.
        if options.protect_secret.as_ref().is_some_and(|secret| secret.len() < SHORTEST_SECRET) {
            bail!("--protect-secret needs at least {SHORTEST_SECRET} characters; `openssl rand -hex 32` makes one");
        }
        let store_id: Arc<str> = store.identity().await?.into();
        let marks = queue.backend().list(Table::Marks, None, usize::MAX).await?;
        if marks.iter().filter_map(|(mark, _)| mark.strip_prefix("store:")).any(|other| *other != *store_id) {
            tracing::warn!("this queue has been used with another store; all its processes must have the same --store");
        }
        queue.backend().risks().await.iter().for_each(|risk| tracing::warn!("{risk}"));
        Ok(Node {
            queue,
            store,
            options: options.clone(),
            stopping: CancellationToken::new(),
            compute: Compute::start(options.slots())?,
            store_id,
            restoring: Arc::default(),
            metrics: Metrics::new().into(),
            parts: TaskTracker::new(),
        })
    }

    /// Whether a worker is alive that will run the job. One of this release takes over from earlier ones.
    pub async fn has_worker_for(&self, job: &Job) -> Result<bool, QueueError> {
        let own = job.submission.method_version;
        Ok(self.queue.workers(own).await? > 0 || own < METHOD_VERSION && self.queue.workers(METHOD_VERSION).await? > 0)
    }

    /// Lets running work finish, for no longer than the drain.
    pub async fn stop(self) {
        self.stopping.cancel();
        self.parts.close();
        if tokio::time::timeout(self.options.drain + RELEASE_TIME, self.parts.wait()).await.is_err() {
            tracing::warn!("stopping with work unfinished; other workers will take it over");
        }
    }
}
