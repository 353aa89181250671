//! What the parts of a process share, and how they stop.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use anyhow::bail;
use residex_engine::METHOD_VERSION;
use residex_engine::store::{Store, StoreError};
use residex_queue::backend::Table;
use residex_queue::{Heartbeat, Job, Queue, QueueError};
use tokio::sync::Mutex;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::compute::Compute;
use crate::config;
use crate::metrics::Metrics;

/// After the drain, how long abandoned tasks get to hand themselves back.
const RELEASE_TIME: Duration = Duration::from_secs(3);

const SHORTEST_SECRET: usize = 32;
/// Starts the mark that an API process leaves in the queue for its store.
pub const STORE_MARK: &str = "store:";
const LEASE_MARK: &str = "lease";
pub const WRONG_STORE: &str =
    "--store is not the store that this queue's API processes use; check its spelling, and that it is mounted";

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
    /// The queue's count of connections when it was last brought up to the store.
    pub restored_at: Arc<AtomicU64>,
    /// When the store was last measured, and its bytes.
    pub store_size: Arc<Mutex<Option<(Instant, u64)>>>,
    /// The queue is known to be this store's.
    store_is_confirmed: Arc<AtomicBool>,
    /// It is known not to be.
    pub store_is_wrong: Arc<AtomicBool>,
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

/// A worker of this release takes over from earlier ones.
pub fn will_run(worker: &Heartbeat, job: &Job) -> bool {
    let own = job.submission.method_version;
    worker.method_version == own || own < METHOD_VERSION && worker.method_version == METHOD_VERSION
}

/// The identities of the stores that API processes have used with a queue.
pub async fn stores_of(queue: &Queue) -> Result<Vec<String>, QueueError> {
    let marks = queue.backend().list(Table::Marks, None, usize::MAX).await?;
    Ok(marks.iter().filter_map(|(mark, _)| mark.strip_prefix(STORE_MARK)).map(String::from).collect())
}

impl Node {
    pub async fn new(queue: Queue, store: Store, options: &config::Node) -> anyhow::Result<Node> {
        // The flag's own parser would quote the value.
        if options.protect_secret.as_ref().is_some_and(|secret| secret.len() < SHORTEST_SECRET) {
            bail!("--protect-secret needs at least {SHORTEST_SECRET} characters; `openssl rand -hex 32` makes one");
        }
        let store_id: Arc<str> = store.identity().await?.into();
        queue.backend().risks().await.iter().for_each(|risk| tracing::warn!("{risk}"));
        Ok(Node {
            queue,
            store,
            options: options.clone(),
            stopping: CancellationToken::new(),
            compute: Compute::start(options.slots())?,
            store_id,
            restoring: Arc::default(),
            restored_at: Arc::default(),
            store_size: Arc::default(),
            store_is_confirmed: Arc::default(),
            store_is_wrong: Arc::default(),
            metrics: Metrics::new().into(),
            parts: TaskTracker::new(),
        })
    }

    /// For an API process: tells workers which store and lease the queue has. With `is_new`, no other store counts.
    pub async fn announce(&self, is_new: bool) -> Result<(), NodeError> {
        for other in stores_of(&self.queue).await?.iter().filter(|other| ***other != *self.store_id) {
            tracing::warn!("this queue has been used with another store; all its processes must have the same --store");
            if is_new {
                let mark = format!("{STORE_MARK}{other}");
                self.queue
                    .swap(Table::Marks, &mark, self.queue.backend().get(Table::Marks, &mark).await?, None)
                    .await?;
            }
        }
        self.store_is_confirmed.store(true, SeqCst);
        if self.queue.backend().is_shared() {
            self.compare_lease().await?;
            let before = self.queue.backend().get(Table::Marks, LEASE_MARK).await?;
            self.queue.swap(Table::Marks, LEASE_MARK, before, Some(self.lease_seconds().into())).await?;
            self.ensure_restored().await?;
        }
        Ok(())
    }

    fn lease_seconds(&self) -> String {
        self.options.lease.as_secs_f64().to_string()
    }

    pub async fn compare_lease(&self) -> Result<(), QueueError> {
        let own = self.lease_seconds();
        let marked = self.queue.backend().get(Table::Marks, LEASE_MARK).await?;
        if let Some(other) =
            marked.map(|seconds| String::from_utf8_lossy(&seconds).into_owned()).filter(|other| *other != own)
        {
            tracing::warn!(
                "--lease is {own} here, but {other} in the API process that started last; give every process the same, \
                 or one may take a task that another still runs"
            );
        }
        Ok(())
    }

    /// Whether this process may run the queue's tasks. A worker that started before any API process learns it only now,
    /// and stops if it may not.
    pub async fn confirm_store(&self) -> Result<bool, QueueError> {
        if self.store_is_confirmed.load(SeqCst) {
            return Ok(true);
        }
        let stores = stores_of(&self.queue).await?;
        let is_own = stores.iter().any(|store| **store == *self.store_id);
        self.store_is_confirmed.store(is_own, SeqCst);
        if !is_own && !stores.is_empty() {
            self.store_is_wrong.store(true, SeqCst);
            self.stopping.cancel();
            return Ok(false);
        }
        Ok(true)
    }

    /// Whether a worker is alive that will run the job.
    pub async fn has_worker_for(&self, job: &Job) -> Result<bool, QueueError> {
        Ok(self.queue.living_workers().await?.iter().any(|worker| will_run(worker, job)))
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
