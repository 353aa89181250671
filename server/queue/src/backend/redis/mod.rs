//! The queue on Redis 6.2 or later: a hash for each table, and a stream for each lane and each job's events.
//!
//! Users' text is only ever a field or a value, never part of a key.

mod connection;
mod target;

use std::collections::HashMap;
use std::time::Duration;

use async_trait::async_trait;
use connection::Connections;
use redis::{Cmd, FromRedisValue, Script, ScriptInvocation, cmd};

pub use self::target::RedisAccess;
use super::{Applied, Backend, Change, EVENTS_PAGE, Lane, Receipt, Table, Value};
use crate::{JobId, Millis, Priority, QueueError};

/// Starts every key. The number is the version of the layout.
const PREFIX: &str = "residex:1";

pub struct Redis {
    connections: Connections,
    apply: Script,
    claim: Script,
    renew: Script,
    list: Script,
}

fn table_keys(table: Table) -> [String; 2] {
    [format!("{PREFIX}:{}", table.name()), format!("{PREFIX}:{}:order", table.name())]
}

fn lane_keys(lane: Lane) -> [String; 2] {
    ["tasks", "delayed"].map(|kind| format!("{PREFIX}:{kind}:{}:{}", lane.method_version, lane.priority.name()))
}

fn events_key(job: impl std::fmt::Display) -> [String; 1] {
    [format!("{PREFIX}:events:{job}")]
}

/// A [`Change`] in the form that `apply.lua` reads.
#[derive(Default)]
struct Operations {
    keys: Vec<String>,
    arguments: Vec<Vec<u8>>,
}

impl Operations {
    fn push(&mut self, name: &str, keys: &[String], arguments: &[&[u8]]) {
        let position = self.keys.windows(keys.len()).position(|known| known == keys).unwrap_or_else(|| {
            self.keys.extend_from_slice(keys);
            self.keys.len() - keys.len()
        });
        self.arguments.extend([name.into(), (position + 1).to_string().into()]);
        self.arguments.extend((0..3).map(|at| arguments.get(at).map_or_else(Vec::new, |argument| argument.to_vec())));
    }

    fn of(change: &Change) -> Operations {
        let mut operations = Operations::default();
        if let Some(Receipt { lane, entry, consumer, deliveries }) = &change.acknowledge {
            operations.push(
                "held",
                &lane_keys(*lane),
                &[entry.as_bytes(), consumer.as_bytes(), deliveries.to_string().as_bytes()],
            );
        }
        for (table, key, value) in &change.expect {
            operations.push("expect", &table_keys(*table), &[key.as_bytes(), value.as_deref().unwrap_or_default()]);
        }
        if !change.is_new_work {
            operations.push("drop", &[format!("{PREFIX}:nothing")], &[]);
        }
        if let Some(receipt) = &change.acknowledge {
            operations.push("acknowledge", &lane_keys(receipt.lane), &[receipt.entry.as_bytes()]);
        }
        for (table, key, value) in &change.write {
            let name = if value.is_some() { "put" } else { "remove" };
            operations.push(name, &table_keys(*table), &[key.as_bytes(), value.as_deref().unwrap_or_default()]);
            if *table == Table::Jobs && value.is_none() {
                operations.push("drop", &events_key(key), &[]);
            }
        }
        for (lane, delay, task) in &change.tasks {
            operations.push("task", &lane_keys(*lane), &[task, delay.as_millis().to_string().as_bytes()]);
        }
        for (job, number, event) in &change.events {
            operations.push("event", &events_key(job), &[number.to_string().as_bytes(), event]);
        }
        operations
    }
}

/// What `XREAD` returns: streams, their entries, and each entry's fields and values.
type Streams = Option<Vec<(String, Vec<(String, Vec<Vec<u8>>)>)>>;

impl Redis {
    /// Connects when first used. The URL is `redis://`, `rediss://`, or either with `+sentinel`, as in
    /// `redis+sentinel://one:26379,two:26379/MASTER`.
    ///
    /// # Errors
    ///
    /// The URL or the certificate is not valid.
    pub fn new(url: &str, access: &RedisAccess) -> Result<Redis, QueueError> {
        let script = |body| Script::new(&[include_str!("held.lua"), body].concat());
        Ok(Redis {
            connections: Connections::new(target::Target::new(url, access)?),
            apply: script(include_str!("apply.lua")),
            claim: script(include_str!("claim.lua")),
            renew: script(include_str!("renew.lua")),
            list: Script::new(include_str!("list.lua")),
        })
    }

    async fn query<T: FromRedisValue>(&self, command: &Cmd, blocks: Option<Duration>) -> Result<T, QueueError> {
        self.connections
            .request(blocks, |mut connection| async move { command.query_async(&mut connection).await })
            .await
    }

    /// Loads the script again if Redis has forgotten it.
    async fn invoke<T: FromRedisValue>(&self, script: &ScriptInvocation<'_>) -> Result<T, QueueError> {
        self.connections.request(None, |mut connection| async move { script.invoke_async(&mut connection).await }).await
    }

    async fn read(
        &self,
        streams: &[String],
        after: &[String],
        count: usize,
        wait: Duration,
    ) -> Result<Streams, QueueError> {
        let mut read = cmd("XREAD");
        read.arg("COUNT").arg(count);
        // BLOCK 0 would wait for ever.
        let blocks = Some(wait).filter(|wait| wait.as_millis() > 0);
        if blocks.is_some() {
            read.arg("BLOCK").arg(wait.as_millis() as u64);
        }
        self.query(read.arg("STREAMS").arg(streams).arg(after), blocks).await
    }
}

#[async_trait]
impl Backend for Redis {
    fn is_shared(&self) -> bool {
        true
    }

    async fn now(&self) -> Result<Millis, QueueError> {
        let (seconds, micros): (u64, u64) = self.query(&cmd("TIME"), None).await?;
        Ok(seconds * 1000 + micros / 1000)
    }

    async fn get(&self, table: Table, key: &str) -> Result<Value, QueueError> {
        self.query(cmd("HGET").arg(&table_keys(table)[0]).arg(key), None).await
    }

    async fn list(
        &self,
        table: Table,
        before: Option<&str>,
        limit: usize,
    ) -> Result<Vec<(String, Vec<u8>)>, QueueError> {
        let bound = before.map_or("+".into(), |key| format!("({key}"));
        self.invoke(self.list.key(&table_keys(table)).arg(bound).arg(limit.min(i32::MAX as usize))).await
    }

    async fn count(&self, table: Table) -> Result<u64, QueueError> {
        self.query(cmd("HLEN").arg(&table_keys(table)[0]), None).await
    }

    async fn apply(&self, change: Change) -> Result<Applied, QueueError> {
        let Operations { keys, arguments } = Operations::of(&change);
        match self.invoke::<String>(self.apply.key(keys).arg(arguments)).await?.as_str() {
            "done" => Ok(Applied::Done),
            "conflict" => Ok(Applied::Conflict),
            _ => Ok(Applied::Fenced),
        }
    }

    async fn claim(
        &self,
        method_version: u32,
        consumer: &str,
        lease: Duration,
        wait: Duration,
    ) -> Result<Option<(Receipt, Vec<u8>)>, QueueError> {
        let lanes = Priority::ALL.map(|priority| Lane { method_version, priority });
        let keys = lanes.map(lane_keys);
        let (number, reply): (usize, Vec<String>) =
            self.invoke(self.claim.key(keys.as_flattened()).arg(consumer).arg(lease.as_millis() as u64)).await?;
        if let (1..=3, [entry, task, deliveries]) = (number, &reply[..]) {
            let deliveries = deliveries.parse().map_err(|_| QueueError::Unreadable("a delivery count".into()))?;
            let receipt =
                Receipt { lane: lanes[number - 1], entry: entry.clone(), consumer: consumer.into(), deliveries };
            return Ok(Some((receipt, task.clone().into_bytes())));
        }
        self.read(&keys.map(|[stream, _]| stream), &reply, 1, wait).await?;
        Ok(None)
    }

    async fn renew(&self, receipt: &Receipt) -> Result<bool, QueueError> {
        let Receipt { lane, entry, consumer, deliveries } = receipt;
        self.invoke(self.renew.key(&lane_keys(*lane)[0]).arg(entry).arg(consumer).arg(deliveries)).await
    }

    async fn depth(&self, lane: Lane) -> Result<u64, QueueError> {
        self.query(cmd("XLEN").arg(&lane_keys(lane)[0]), None).await
    }

    async fn oldest(&self, lane: Lane) -> Result<Option<Millis>, QueueError> {
        let first: Vec<(String, redis::Value)> =
            self.query(cmd("XRANGE").arg(&lane_keys(lane)[0]).arg(&["-", "+", "COUNT", "1"]), None).await?;
        Ok(first.first().and_then(|(entry, _)| entry.split('-').next()?.parse().ok()))
    }

    async fn events(&self, job: JobId, after: u64, wait: Duration) -> Result<Vec<Vec<u8>>, QueueError> {
        let streams = self.read(&events_key(job), &[format!("{after}-0")], EVENTS_PAGE, wait).await?;
        let entries = streams.into_iter().flatten().flat_map(|(_, entries)| entries);
        Ok(entries.filter_map(|(_, mut fields)| fields.pop()).collect())
    }

    /// Redis refuses this as it would any write, and otherwise finds no key to change.
    async fn probe(&self) -> Result<(), QueueError> {
        self.query(cmd("SET").arg(format!("{PREFIX}:nothing")).arg("").arg("XX"), None).await
    }

    fn make_room(&self) {}

    fn connections_made(&self) -> u64 {
        self.connections.made.load(std::sync::atomic::Ordering::SeqCst)
    }

    /// Reads `INFO`, which hosted services allow even when they forbid `CONFIG`.
    async fn risks(&self) -> Vec<String> {
        let info: String = self.query(&cmd("INFO"), None).await.unwrap_or_default();
        let info: HashMap<&str, &str> = info.lines().filter_map(|line| line.split_once(':')).collect();
        let mut risks = Vec::new();
        if let Some(policy) = info.get("maxmemory_policy").filter(|policy| **policy != "noeviction") {
            risks.push(format!("Redis may evict keys, as its maxmemory-policy is {policy}; set it to noeviction"));
        }
        if info.get("aof_enabled") == Some(&"0") {
            risks.push(
                "Redis keeps no append-only file on disk, so a crash makes running jobs start over; set appendonly yes"
                    .into(),
            );
        }
        risks
    }
}
