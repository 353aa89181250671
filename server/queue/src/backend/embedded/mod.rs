//! A queue in one file, for a single process. Every change is on disk before it is acknowledged.

mod reserve;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use async_trait::async_trait;
use redb::{Database, DatabaseError, ReadableDatabase, ReadableTable, TableDefinition};
use reserve::{Reserve, means_full};
use serde::{Deserialize, Serialize};
use tokio::sync::watch;

use super::{Applied, Backend, Change, EVENTS_PAGE, Lane, Receipt, Table, Value};
use crate::{JobId, Millis, Opaque, QueueError};

/// The version of the file's format.
const FORMAT: u64 = 1;
const META: TableDefinition<&str, u64> = TableDefinition::new("meta");
const RECORDS: TableDefinition<(&str, &str), &[u8]> = TableDefinition::new("records");
const TASKS: TableDefinition<u64, &[u8]> = TableDefinition::new("tasks");
const EVENTS: TableDefinition<(&str, u64), &[u8]> = TableDefinition::new("events");

type Failed = Box<dyn std::error::Error + Send + Sync>;

#[derive(Clone, Serialize, Deserialize)]
struct Entry {
    lane: Lane,
    due: Millis,
    /// 0 if an earlier release added it.
    #[serde(default)]
    added: Millis,
    deliveries: u32,
    payload: Opaque,
    /// Not stored: whoever held a task before a restart is gone.
    #[serde(skip)]
    held: Option<(String, Instant)>,
}

struct Open {
    database: Database,
    tasks: BTreeMap<u64, Entry>,
    next_entry: u64,
}

pub struct Embedded {
    file: Arc<Path>,
    /// `None` after a failed write, which leaves the database unusable until it is opened again.
    open: Arc<Mutex<Option<Open>>>,
    changed: watch::Sender<()>,
}

fn now() -> Millis {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as Millis
}

fn unavailable(cause: impl ToString) -> QueueError {
    QueueError::Unavailable(cause.to_string())
}

/// On a full disk, gives up the reserve and tries once more.
fn with_room<T>(file: &Path, mut attempt: impl FnMut() -> Result<T, Failed>) -> Result<T, Failed> {
    attempt().or_else(|error| {
        if !means_full(&error) {
            return Err(error);
        }
        Reserve::beside(file).give_up();
        attempt()
    })
}

impl Embedded {
    /// # Errors
    ///
    /// The file cannot be opened, another process has it open, or a later release wrote it.
    pub fn open(file: &Path) -> Result<Embedded, QueueError> {
        let open = with_room(file, || Open::new(file)).map_err(|error| match error.downcast_ref() {
            Some(DatabaseError::DatabaseAlreadyOpen) => unavailable(format!(
                "another residex-server is using {}; send the command to that server, or give another --data",
                file.display()
            )),
            _ => unavailable(format!("cannot open {}: {error}", file.display())),
        })?;
        Reserve::beside(file).refill();
        Ok(Embedded { file: file.into(), open: Arc::new(Mutex::new(Some(open))), changed: watch::Sender::new(()) })
    }

    async fn with<T: Send + 'static>(
        &self,
        operation: impl Fn(&mut Open) -> Result<T, Failed> + Send + 'static,
    ) -> Result<T, QueueError> {
        let open = self.open.clone();
        let file = self.file.clone();
        let locked = move || {
            let mut slot = open.lock().unwrap_or_else(PoisonError::into_inner);
            with_room(&file, || {
                let mut open = slot.take().map_or_else(|| Open::new(&file), Ok)?;
                let result = operation(&mut open)?;
                *slot = Some(open);
                Ok(result)
            })
        };
        let explain = |error: Failed| if means_full(&error) { QueueError::DiskFull } else { unavailable(error) };
        tokio::task::spawn_blocking(locked).await.map_err(unavailable)?.map_err(explain)
    }

    async fn require_room(&self, has_room: fn(&Reserve) -> bool) -> Result<(), QueueError> {
        let reserve = Reserve::beside(&self.file);
        self.with(move |_| Ok(has_room(&reserve))).await?.then_some(()).ok_or(QueueError::DiskFull)
    }
}

impl Open {
    fn new(file: &Path) -> Result<Open, Failed> {
        let database = Database::builder().set_cache_size(32 << 20).create(file)?;
        let write = database.begin_write()?;
        let mut tasks = BTreeMap::new();
        {
            let mut meta = write.open_table(META)?;
            if meta.insert("format", FORMAT)?.is_some_and(|found| found.value() > FORMAT) {
                return Err("a later release wrote it; upgrade this one".into());
            }
            write.open_table(RECORDS)?;
            write.open_table(EVENTS)?;
            for task in write.open_table(TASKS)?.iter()? {
                let (number, entry) = task?;
                tasks.insert(number.value(), serde_json::from_slice(entry.value())?);
            }
        }
        write.commit()?;
        let next_entry = tasks.last_key_value().map_or(0, |(last, _)| last + 1).max(now() << 16);
        Ok(Open { database, tasks, next_entry })
    }

    fn held(&mut self, receipt: &Receipt) -> Option<(u64, &mut Instant)> {
        let number = receipt.entry.parse().ok()?;
        let entry = self.tasks.get_mut(&number).filter(|entry| entry.deliveries == receipt.deliveries)?;
        entry.held.as_mut().filter(|(consumer, _)| *consumer == receipt.consumer).map(|(_, since)| (number, since))
    }

    fn apply(&mut self, change: Change) -> Result<Applied, Failed> {
        let acknowledged = match change.acknowledge.as_ref().map(|receipt| self.held(receipt)) {
            Some(None) => return Ok(Applied::Fenced),
            held => held.flatten().map(|(number, _)| number),
        };
        let write = self.database.begin_write()?;
        {
            let (mut records, mut tasks, mut events) =
                (write.open_table(RECORDS)?, write.open_table(TASKS)?, write.open_table(EVENTS)?);
            for (table, key, expected) in &change.expect {
                if records.get((table.name(), key.as_str()))?.as_ref().map(|found| found.value()) != expected.as_deref()
                {
                    return Ok(Applied::Conflict);
                }
            }
            if let Some(number) = acknowledged {
                tasks.remove(number)?;
                self.tasks.remove(&number);
            }
            for (table, key, value) in &change.write {
                match value {
                    Some(value) => records.insert((table.name(), key.as_str()), value.as_slice())?,
                    None => records.remove((table.name(), key.as_str()))?,
                };
                if *table == Table::Jobs && value.is_none() {
                    events.retain_in((key.as_str(), 0)..=(key.as_str(), u64::MAX), |_, _| false)?;
                }
            }
            for (lane, delay, payload) in change.tasks {
                let due = if delay.is_zero() { 0 } else { now() + delay.as_millis() as Millis };
                let entry =
                    Entry { lane, due, added: due.max(now()), deliveries: 0, payload: Opaque(payload), held: None };
                tasks.insert(self.next_entry, serde_json::to_vec(&entry)?.as_slice())?;
                self.tasks.insert(self.next_entry, entry);
                self.next_entry += 1;
            }
            for (job, number, event) in &change.events {
                events.insert((job.to_string().as_str(), *number), event.as_slice())?;
            }
        }
        write.commit()?;
        Ok(Applied::Done)
    }

    fn claim(
        &mut self,
        method_version: u32,
        consumer: String,
        lease: Duration,
    ) -> Result<Option<(Receipt, Vec<u8>)>, Failed> {
        let now = now();
        let free = self.tasks.iter_mut().filter(|(_, entry)| {
            entry.lane.method_version == method_version
                && entry.due <= now
                && entry.held.as_ref().is_none_or(|(_, since)| since.elapsed() >= lease)
        });
        let Some((&number, entry)) = free.min_by_key(|(number, entry)| (entry.lane.priority, **number)) else {
            return Ok(None);
        };
        entry.deliveries += 1;
        // The count must survive a crash, or a task that kills the process would be tried for ever.
        let write = self.database.begin_write()?;
        write.open_table(TASKS)?.insert(number, serde_json::to_vec(entry)?.as_slice())?;
        write.commit()?;
        entry.held = Some((consumer.clone(), Instant::now()));
        let receipt = Receipt { lane: entry.lane, entry: number.to_string(), consumer, deliveries: entry.deliveries };
        Ok(Some((receipt, entry.payload.0.clone())))
    }

    fn list(&self, table: Table, before: Option<&str>, limit: usize) -> Result<Vec<(String, Vec<u8>)>, Failed> {
        let records = self.database.begin_read()?.open_table(RECORDS)?;
        let past_table = format!("{}\0", table.name());
        let end = before.map_or((past_table.as_str(), ""), |key| (table.name(), key));
        let found = records.range((table.name(), "")..end)?.rev().take(limit);
        found.map(|record| Ok(record.map(|(key, value)| (key.value().1.to_owned(), value.value().to_vec()))?)).collect()
    }
}

#[async_trait]
impl Backend for Embedded {
    fn is_shared(&self) -> bool {
        false
    }

    async fn now(&self) -> Result<Millis, QueueError> {
        Ok(now())
    }

    async fn get(&self, table: Table, key: &str) -> Result<Value, QueueError> {
        let key = key.to_owned();
        self.with(move |open| {
            let records = open.database.begin_read()?.open_table(RECORDS)?;
            Ok(records.get((table.name(), key.as_str()))?.map(|found| found.value().to_vec()))
        })
        .await
    }

    async fn list(
        &self,
        table: Table,
        before: Option<&str>,
        limit: usize,
    ) -> Result<Vec<(String, Vec<u8>)>, QueueError> {
        let before = before.map(str::to_owned);
        self.with(move |open| open.list(table, before.as_deref(), limit)).await
    }

    async fn count(&self, table: Table) -> Result<u64, QueueError> {
        Ok(self.list(table, None, usize::MAX).await?.len() as u64)
    }

    async fn apply(&self, change: Change) -> Result<Applied, QueueError> {
        if change.is_new_work {
            self.require_room(Reserve::refill).await?;
        }
        let changed = self.changed.clone();
        self.with(move |open| open.apply(change.clone()).inspect(|_| changed.send_replace(()))).await
    }

    async fn claim(
        &self,
        method_version: u32,
        consumer: &str,
        lease: Duration,
        wait: Duration,
    ) -> Result<Option<(Receipt, Vec<u8>)>, QueueError> {
        let (mut changed, consumer) = (self.changed.subscribe(), consumer.to_owned());
        let claimed = self.with(move |open| open.claim(method_version, consumer.clone(), lease)).await?;
        if claimed.is_none() {
            let _ = tokio::time::timeout(wait, changed.changed()).await;
        }
        Ok(claimed)
    }

    async fn renew(&self, receipt: &Receipt) -> Result<bool, QueueError> {
        let receipt = receipt.clone();
        self.with(move |open| Ok(open.held(&receipt).map(|(_, since)| *since = Instant::now()).is_some())).await
    }

    async fn depth(&self, lane: Lane) -> Result<u64, QueueError> {
        let now = now();
        self.with(move |open| {
            Ok(open.tasks.values().filter(|entry| entry.lane == lane && entry.due <= now).count() as u64)
        })
        .await
    }

    async fn oldest(&self, lane: Lane) -> Result<Option<Millis>, QueueError> {
        let now = now();
        let is_counted = move |entry: &&Entry| entry.lane == lane && (1..=now).contains(&entry.added);
        self.with(move |open| Ok(open.tasks.values().filter(is_counted).map(|entry| entry.added).min())).await
    }

    async fn events(&self, job: JobId, after: u64, wait: Duration) -> Result<Vec<Vec<u8>>, QueueError> {
        let (mut changed, until) = (self.changed.subscribe(), tokio::time::Instant::now() + wait);
        loop {
            let read = move |open: &mut Open| {
                let (events, job) = (open.database.begin_read()?.open_table(EVENTS)?, job.to_string());
                let later = events.range((job.as_str(), after.saturating_add(1))..=(job.as_str(), u64::MAX))?;
                later.take(EVENTS_PAGE).map(|event| Ok(event?.1.value().to_vec())).collect::<Result<Vec<_>, Failed>>()
            };
            let events = self.with(read).await?;
            if !events.is_empty() || tokio::time::timeout_at(until, changed.changed()).await.is_err() {
                return Ok(events);
            }
        }
    }

    async fn probe(&self) -> Result<(), QueueError> {
        self.require_room(Reserve::has_room).await
    }

    fn make_room(&self) {
        Reserve::beside(&self.file).give_up();
    }

    fn connections_made(&self) -> u64 {
        0
    }

    async fn risks(&self) -> Vec<String> {
        Vec::new()
    }
}
