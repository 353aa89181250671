//! How a process, its queue and its store are doing: for probes, metrics and `residex status`.

use std::time::{Duration, Instant};

use residex_engine::METHOD_VERSION;
use residex_engine::store::StoreError;
use residex_queue::backend::Lane;
use residex_queue::{Millis, Priority, QueueError};
use tokio::time::timeout;

use crate::node::Node;

const PROBE_TIME: Duration = Duration::from_secs(3);

/// The tasks that are waiting or running, those of earlier releases included.
pub struct Backlog {
    pub by_priority: Vec<(Priority, u64)>,
    pub oldest_age: Option<Millis>,
}

impl Node {
    /// Why the process could take no new job, if it could not.
    pub async fn unreadiness(&self) -> Option<String> {
        let (queue, store) =
            tokio::join!(timeout(PROBE_TIME, self.queue.backend().probe()), timeout(PROBE_TIME, self.store.probe()));
        let reason = match (queue, store) {
            _ if self.stopping.is_cancelled() => "stopping",
            (Ok(Ok(())), Ok(Ok(()))) => return None,
            (Ok(Ok(())), Ok(Err(StoreError::Full))) => "the store is full",
            (Ok(Ok(())), _) => "the store does not answer",
            (Ok(Err(QueueError::Full)), _) => "the queue is out of memory",
            (Ok(Err(QueueError::DiskFull)), _) => "the queue's disk is full",
            (Ok(Err(QueueError::ReadOnly(_))), _) => "the queue takes no writes",
            _ => "the queue does not answer",
        };
        Some(reason.into())
    }

    pub async fn backlog(&self) -> Result<Backlog, QueueError> {
        let backend = self.queue.backend();
        let mut by_priority = Vec::new();
        let mut added = Vec::new();
        for priority in Priority::ALL {
            let mut tasks = 0;
            for lane in (1..=METHOD_VERSION).map(|method_version| Lane { method_version, priority }) {
                tasks += backend.depth(lane).await?;
                added.extend(backend.oldest(lane).await?);
            }
            by_priority.push((priority, tasks));
        }
        let now = backend.now().await?;
        Ok(Backlog { by_priority, oldest_age: added.into_iter().min().map(|added| now.saturating_sub(added)) })
    }

    /// The size of the store, as it was at most this long ago.
    pub async fn store_bytes(&self, age: Duration) -> Result<u64, StoreError> {
        let mut known = self.store_size.lock().await;
        if let Some((_, bytes)) = known.filter(|(at, _)| at.elapsed() < age) {
            return Ok(bytes);
        }
        self.store.check_present().await?;
        let bytes = self.store.size().await?;
        *known = Some((Instant::now(), bytes));
        Ok(bytes)
    }
}
