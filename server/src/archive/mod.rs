//! The store outlives the queue. It gets a copy of each job, name and schedule, and wins where its copy is the later.
//!
//! A Redis can come back empty, or only older. So all is compared after each new connection and at each sweep, and a
//! name or a schedule again whenever it is used.

mod jobs;
mod names;
mod schedules;

use std::sync::atomic::Ordering::SeqCst;

pub use jobs::{stored_ids, stored_job};
use residex_engine::store::{Store, StoreError};
use residex_queue::QueueError;
use residex_queue::backend::Table;
use serde_json::Value;

use crate::node::{Node, NodeError, STORE_MARK};

/// A record that is damaged is passed over with a warning, so that it does not keep the others from opening.
async fn load<T>(store: &Store, key: &str, decode: fn(&[u8]) -> Result<T, QueueError>) -> Result<Option<T>, NodeError> {
    match store.load::<Value>(key).await {
        Ok(record) => Ok(Some(decode(record.to_string().as_bytes())?)),
        Err(StoreError::Missing(_)) => Ok(None),
        Err(error @ StoreError::Damaged(_)) => {
            tracing::warn!(%error, "a record cannot be restored");
            Ok(None)
        }
        Err(error) => Err(error.into()),
    }
}

fn from_json<T: serde::de::DeserializeOwned>(bytes: &[u8]) -> Result<T, QueueError> {
    Ok(serde_json::from_slice(bytes)?)
}

impl Node {
    /// Brings the queue up to the store if it has never seen this store, has been emptied, or was reached anew. That
    /// costs one read otherwise.
    pub async fn ensure_restored(&self) -> Result<(), NodeError> {
        let mark = format!("{STORE_MARK}{}", self.store_id);
        let backend = self.queue.backend();
        let is_current = async || {
            let is_marked = backend.get(Table::Marks, &mark).await?.is_some();
            Ok::<_, QueueError>(is_marked && backend.connections_made() == self.restored_at.load(SeqCst))
        };
        if is_current().await? {
            return Ok(());
        }
        let _one_at_a_time = self.restoring.lock().await;
        if !is_current().await? {
            let connections = backend.connections_made();
            self.restore_all().await?;
            self.queue.swap(Table::Marks, &mark, None, Some(b"restored".into())).await?;
            self.restored_at.store(connections, SeqCst);
        }
        Ok(())
    }

    pub async fn restore_all(&self) -> Result<(), NodeError> {
        self.restore_jobs().await?;
        self.restore_names().await?;
        self.restore_schedules().await
    }
}
