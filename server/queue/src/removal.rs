//! Keeps the removal of jobs and files apart from the submission of jobs that need them.
//!
//! Whoever removes holds one mark, and decides what is unused only then. A submission looks for what it needs while
//! nobody holds the mark, and is stored only if the mark has not changed since.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::time::sleep;
use uuid::Uuid;

use crate::backend::{Table, Value};
use crate::{Millis, Queue, QueueError};

pub(crate) const MARK: &str = "removal";
/// How long submissions wait for a process that has died while it was removing.
const HOLD: Duration = Duration::from_secs(8);
const POLL: Duration = Duration::from_millis(10);

#[derive(Serialize, Deserialize)]
struct Mark {
    removal: Uuid,
    until: Millis,
}

/// The right to remove. It lapses unless it is [kept](Removal::keep).
#[derive(Clone)]
pub struct Removal {
    queue: Queue,
    id: Uuid,
}

impl Queue {
    async fn free_mark(&self) -> Result<Value, QueueError> {
        loop {
            let Some(record) = self.backend.get(Table::Marks, MARK).await? else { return Ok(None) };
            if serde_json::from_slice::<Mark>(&record)?.until <= self.backend.now().await? {
                return Ok(Some(record));
            }
            sleep(POLL).await;
        }
    }

    /// Waits until nothing is being removed. The result's changes fail with [`QueueError::Disturbed`] once anything is.
    pub async fn undisturbed(&self) -> Result<Queue, QueueError> {
        Ok(Queue { removal_mark: Some(self.free_mark().await?), ..self.clone() })
    }

    /// Waits for any other removal to end.
    pub async fn begin_removal(&self) -> Result<Removal, QueueError> {
        let removal = Removal { queue: self.clone(), id: Uuid::now_v7() };
        while !removal.write(self.free_mark().await?, HOLD).await? {}
        Ok(removal)
    }
}

impl Removal {
    async fn write(&self, before: Value, hold: Duration) -> Result<bool, QueueError> {
        let until = if hold.is_zero() { 0 } else { self.queue.backend.now().await? + hold.as_millis() as Millis };
        self.queue.swap(Table::Marks, MARK, before, Some(serde_json::to_vec(&Mark { removal: self.id, until })?)).await
    }

    /// Says whether it was still this removal's.
    async fn hold_for(&self, hold: Duration) -> Result<bool, QueueError> {
        while let Some(record) = self.queue.backend.get(Table::Marks, MARK).await? {
            if serde_json::from_slice::<Mark>(&record)?.removal != self.id {
                break;
            }
            if self.write(Some(record), hold).await? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Returns only when the right is lost, and then the removal must stop.
    pub async fn keep(&self) -> QueueError {
        loop {
            sleep(HOLD / 4).await;
            match self.hold_for(HOLD).await {
                Ok(true) => {}
                Ok(false) => return QueueError::Unavailable("it changed during a removal".into()),
                Err(error) => return error,
            }
        }
    }

    pub async fn end(&self) -> Result<(), QueueError> {
        self.hold_for(Duration::ZERO).await.map(drop)
    }
}
