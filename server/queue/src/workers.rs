//! Which worker processes are alive, and what they are doing. Nothing depends on it but what operators are told.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::backend::{Change, Table};
use crate::{JobId, Millis, Queue, QueueError, Worker};

/// A task that a worker holds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct HeldTask {
    pub job: JobId,
    /// As users see it.
    pub task: String,
    pub since: Millis,
}

/// What a worker says of itself. One of an earlier release says none of it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Presence {
    pub host: String,
    pub process: u32,
    pub version: String,
    pub slots: u32,
    pub tasks: Vec<HeldTask>,
}

/// A worker's last sign of life.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Heartbeat {
    pub method_version: u32,
    until: Millis,
    #[serde(default)]
    pub presence: Presence,
}

impl Queue {
    /// Says that a worker is alive for this much longer. With `None`, it has left.
    pub async fn heartbeat(&self, worker: &Worker, alive: Option<(Duration, Presence)>) -> Result<(), QueueError> {
        let now = self.backend.now().await?;
        let beat = alive.map(|(alive, presence)| Heartbeat {
            method_version: worker.method_version,
            until: now + alive.as_millis() as Millis,
            presence,
        });
        let write = vec![(Table::Workers, worker.name.clone(), beat.as_ref().map(serde_json::to_vec).transpose()?)];
        self.backend.apply(Change { write, ..Change::default() }).await.map(drop)
    }

    /// The dead are forgotten on the way.
    pub async fn living_workers(&self) -> Result<Vec<Heartbeat>, QueueError> {
        let now = self.backend.now().await?;
        let mut living = Vec::new();
        for (name, record) in self.backend.list(Table::Workers, None, usize::MAX).await? {
            let beat: Heartbeat = serde_json::from_slice(&record)?;
            if beat.until >= now {
                living.push(beat);
            } else {
                // A queue that takes no writes can still say who is alive.
                let _ = self.swap(Table::Workers, &name, Some(record), None).await;
            }
        }
        Ok(living)
    }

    /// How many worker processes of a version are alive.
    pub async fn workers(&self, method_version: u32) -> Result<usize, QueueError> {
        Ok(self.living_workers().await?.iter().filter(|beat| beat.method_version == method_version).count())
    }
}
