//! What keeps a queue in order with nobody watching: deadlines, signs of life, removal and restoration.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::backend::{Applied, Change, Table, Value};
use crate::machine::{self, Input};
use crate::queue::{pointee, pointer};
use crate::{Child, Job, JobId, Millis, Queue, QueueError, Worker};

#[derive(Serialize, Deserialize)]
struct Heartbeat {
    method_version: u32,
    until: Millis,
}

impl Queue {
    /// Writes a record if it is still `before`, and says whether it was.
    pub async fn swap(&self, table: Table, key: &str, before: Value, after: Value) -> Result<bool, QueueError> {
        let change = Change {
            expect: vec![(table, key.into(), before)],
            write: vec![(table, key.into(), after)],
            ..Change::default()
        };
        Ok(self.backend.apply(change).await? == Applied::Done)
    }

    /// Fails the jobs that are past their deadline, whether or not any worker is free.
    pub async fn enforce_deadlines(&self) -> Result<(), QueueError> {
        let now = self.backend.now().await?;
        for (id, deadline) in self.backend.list(Table::Active, None, usize::MAX).await? {
            if serde_json::from_slice::<Option<Millis>>(&deadline)?.is_some_and(|deadline| deadline <= now) {
                self.tell(pointee(id.as_bytes())?, Input::Tick).await?;
            }
        }
        Ok(())
    }

    /// Says that a worker is alive for this much longer. With `None`, it has left.
    pub async fn heartbeat(&self, worker: &Worker, alive: Option<Duration>) -> Result<(), QueueError> {
        let (now, method_version) = (self.backend.now().await?, worker.method_version);
        let beat = alive
            .map(|alive| serde_json::to_vec(&Heartbeat { method_version, until: now + alive.as_millis() as Millis }))
            .transpose()?;
        self.backend
            .apply(Change { write: vec![(Table::Workers, worker.name.clone(), beat)], ..Change::default() })
            .await
            .map(drop)
    }

    /// How many worker processes of a version are alive. The dead are forgotten on the way.
    pub async fn workers(&self, method_version: u32) -> Result<usize, QueueError> {
        let (now, mut alive) = (self.backend.now().await?, 0);
        for (name, record) in self.backend.list(Table::Workers, None, usize::MAX).await? {
            let beat: Heartbeat = serde_json::from_slice(&record)?;
            if beat.until < now {
                self.swap(Table::Workers, &name, Some(record), None).await?;
            }
            alive += usize::from(beat.until >= now && beat.method_version == method_version);
        }
        Ok(alive)
    }

    /// Whether this process gets the duty this time. Of all who ask, one does in each period.
    pub async fn take_turn(&self, duty: &str, period: Duration) -> Result<bool, QueueError> {
        let (now, last) = (self.backend.now().await?, self.backend.get(Table::Marks, duty).await?);
        let taken: Millis = last.as_deref().map_or(Ok(0), serde_json::from_slice)?;
        Ok(now >= taken + period.as_millis() as Millis
            && self.swap(Table::Marks, duty, last, Some(serde_json::to_vec(&now)?)).await?)
    }

    /// Removes an ended job with its events, its name and its idempotency key.
    ///
    /// # Errors
    ///
    /// It has not ended.
    pub async fn delete(&self, id: JobId) -> Result<(), QueueError> {
        while let Some(record) = self.backend.get(Table::Jobs, &id.to_string()).await? {
            let job = Job::decode(&record)?;
            if !job.has_ended() {
                return Err(QueueError::WrongState {
                    id,
                    state: job.state.name(),
                    needs: "must be cancelled before it is deleted",
                });
            }
            let mut held = vec![(Table::Jobs, id.to_string(), Some(record))];
            let pointers = [
                (Table::Names, job.submission.name.map(|name| name.text)),
                (Table::Keys, job.submission.key.map(|(key, _)| key)),
            ];
            for (table, key) in pointers.into_iter().filter_map(|(table, key)| Some((table, key?))) {
                let value = self.backend.get(table, &key).await?;
                held.extend((value == Some(pointer(id))).then_some((table, key, value)));
            }
            let write = held.iter().map(|(table, key, _)| (*table, key.clone(), None)).collect();
            self.backend.apply(Change { expect: held, write, ..Change::default() }).await?;
        }
        Ok(())
    }

    /// Puts back a job that the queue has lost, and says whether it had. One that had not ended starts over, keeping
    /// `succeeded` as its children.
    pub async fn restore(&self, job: Job, succeeded: Vec<Child>) -> Result<bool, QueueError> {
        let (now, key) = (self.backend.now().await?, job.submission.key.clone());
        let input = if job.has_ended() { Input::Tick } else { Input::Restart(job.submission.spec.clone(), succeeded) };
        let (mut change, next) = (Change::default(), machine::apply(job, input, now));
        change.record(None, &next, now)?;
        change.write.extend(key.map(|(key, _)| (Table::Keys, key, Some(pointer(next.job.id())))));
        Ok(self.backend.apply(change).await? == Applied::Done)
    }

    /// Puts back a name, unless a job has it.
    pub async fn restore_name(&self, name: &str, id: JobId) -> Result<(), QueueError> {
        self.swap(Table::Names, name, None, Some(pointer(id))).await.map(drop)
    }
}
