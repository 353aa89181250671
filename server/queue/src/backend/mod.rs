//! The few atomic operations that a queue needs from its storage.

mod embedded;
mod redis;

use std::time::Duration;

use async_trait::async_trait;
pub use embedded::Embedded;
use serde::{Deserialize, Serialize};

pub use self::redis::{Redis, RedisAccess};
use crate::{JobId, Millis, Priority, QueueError};

/// A map from text to small records.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Table {
    Jobs,
    /// The deadline, if any, of each job that has not ended.
    Active,
    Names,
    Keys,
    Schedules,
    Workers,
    /// Marks and turns that processes share.
    Marks,
}

impl Table {
    fn name(self) -> &'static str {
        match self {
            Table::Jobs => "jobs",
            Table::Active => "active",
            Table::Names => "names",
            Table::Keys => "keys",
            Table::Schedules => "schedules",
            Table::Workers => "workers",
            Table::Marks => "marks",
        }
    }
}

/// A first-in, first-out line of tasks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Lane {
    pub method_version: u32,
    pub priority: Priority,
}

/// Proof of holding a task. It is void once the task is acknowledged or handed out again.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Receipt {
    pub lane: Lane,
    pub entry: String,
    pub consumer: String,
    /// How often the task has been handed out, this time included.
    pub deliveries: u32,
}

/// A record's value, or `None` for its absence. Values are never empty.
pub type Value = Option<Vec<u8>>;

/// Writes that happen together or not at all.
#[derive(Clone, Debug, Default)]
pub struct Change {
    /// Must be valid, and removes its task.
    pub acknowledge: Option<Receipt>,
    /// Must all hold.
    pub expect: Vec<(Table, String, Value)>,
    /// Removing a job removes its events.
    pub write: Vec<(Table, String, Value)>,
    pub tasks: Vec<(Lane, Duration, Vec<u8>)>,
    /// Each job's events come in rising order of number.
    pub events: Vec<(JobId, u64, Vec<u8>)>,
    /// Storage that is full refuses only such a change. Any other lets work end or makes room.
    pub is_new_work: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Applied {
    Done,
    /// An expectation failed.
    Conflict,
    /// The receipt is void.
    Fenced,
}

#[async_trait]
pub trait Backend: Send + Sync {
    /// Whether other processes can take its tasks.
    fn is_shared(&self) -> bool;

    async fn now(&self) -> Result<Millis, QueueError>;

    async fn get(&self, table: Table, key: &str) -> Result<Value, QueueError>;

    /// Up to `limit` records whose keys sort before `before`, the last key first.
    async fn list(
        &self,
        table: Table,
        before: Option<&str>,
        limit: usize,
    ) -> Result<Vec<(String, Vec<u8>)>, QueueError>;

    async fn count(&self, table: Table) -> Result<u64, QueueError>;

    async fn apply(&self, change: Change) -> Result<Applied, QueueError>;

    /// Hands out the first task of the highest priority that is due, and free or not renewed within `lease`.
    /// When there is none, waits up to `wait` for one to be added, and then returns `None`.
    async fn claim(
        &self,
        method_version: u32,
        consumer: &str,
        lease: Duration,
        wait: Duration,
    ) -> Result<Option<(Receipt, Vec<u8>)>, QueueError>;

    /// Starts the lease afresh, unless the receipt is void.
    async fn renew(&self, receipt: &Receipt) -> Result<bool, QueueError>;

    /// The tasks in a lane that are due: waiting or held.
    async fn depth(&self, lane: Lane) -> Result<u64, QueueError>;

    /// When the first of those tasks was added.
    async fn oldest(&self, lane: Lane) -> Result<Option<Millis>, QueueError>;

    /// Some of the job's events after the one numbered `after`. When there are none, waits up to `wait` for one.
    async fn events(&self, job: JobId, after: u64, wait: Duration) -> Result<Vec<Vec<u8>>, QueueError>;

    /// Fails as new work would, and changes nothing.
    async fn probe(&self) -> Result<(), QueueError>;

    /// Gives up any room on the disk that is held back, so that something can be deleted.
    fn make_room(&self);

    /// Rises whenever the storage is reached anew, after which it may be another or an older one.
    fn connections_made(&self) -> u64;

    /// Settings of the storage under which it could lose jobs.
    async fn risks(&self) -> Vec<String>;
}

/// The most events that one call returns.
const EVENTS_PAGE: usize = 256;
