//! What keeps a queue in order with nobody watching: deadlines, removal and restoration.

use std::time::Duration;

use crate::backend::{Applied, Change, Table, Value};
use crate::machine::{self, Input};
use crate::queue::{pointee, pointer};
use crate::{Child, Job, JobId, Millis, Queue, QueueError};

impl Queue {
    /// Writes a record if it is still `before`, and says whether it was.
    pub async fn swap(&self, table: Table, key: &str, before: Value, after: Value) -> Result<bool, QueueError> {
        let change = Change {
            expect: vec![(table, key.into(), before)],
            write: vec![(table, key.into(), after)],
            ..Change::default()
        };
        Ok(self.apply(change).await? == Applied::Done)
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

    /// Puts in a job that the queue has lost or is [behind](Job::is_behind) with, and says whether it was. One that had
    /// not ended starts over, keeping `succeeded` as its children.
    pub async fn restore(&self, job: Job, succeeded: Vec<Child>) -> Result<bool, QueueError> {
        loop {
            let record = self.backend.get(Table::Jobs, &job.id().to_string()).await?;
            let own = record.as_deref().map(Job::decode).transpose()?;
            if own.as_ref().is_some_and(|own| !own.is_behind(&job)) {
                return Ok(false);
            }
            let mut job = job.clone();
            // Tasks and watchers of the record that it replaces must not take it for theirs.
            if let Some(own) = own {
                job.step = job.step.max(own.step + 1);
                job.events = job.events.max(own.events);
            }
            let now = self.backend.now().await?;
            let key = job.submission.key.clone();
            let input = if job.has_ended() {
                Input::Tick
            } else {
                Input::Restart(job.submission.spec.clone(), succeeded.clone())
            };
            let next = machine::apply(job, input, now);
            let mut change = Change::default();
            change.record(record, &next, now)?;
            change.write.extend(key.map(|(key, _)| (Table::Keys, key, Some(pointer(next.job.id())))));
            if self.backend.apply(change).await? == Applied::Done {
                return Ok(true);
            }
        }
    }

    /// Starts a plan over if steps have succeeded that its record lacks, so that it does not run them again.
    pub async fn learn_of_steps(&self, plan: &Job, mut succeeded: Vec<Child>) -> Result<(), QueueError> {
        if succeeded.iter().all(|step| plan.children.iter().any(|known| known.id == step.id)) {
            return Ok(());
        }
        let mut others = plan.clone();
        others.children.retain(|known| succeeded.iter().all(|step| step.label != known.label));
        succeeded.extend(self.settle_children(&others).await?);
        let restart = Input::Restart(plan.submission.spec.clone(), succeeded);
        self.tell_if(plan.id(), |now| now.round == plan.round && !now.has_ended(), restart).await.map(drop)
    }

    /// Gives a name to a job or to none, and says whether `from` still had it.
    pub async fn move_name(&self, name: &str, from: Option<JobId>, to: Option<JobId>) -> Result<bool, QueueError> {
        self.swap(Table::Names, name, from.map(pointer), to.map(pointer)).await
    }
}
