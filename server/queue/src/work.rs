//! What workers do with tasks.

use std::time::Duration;

use crate::backend::{Applied, Change, Receipt, Table};
use crate::machine::{self, Input};
use crate::queue::{pointee, pointer};
use crate::{Decision, Failure, FailureKind, Job, Millis, Naming, Queue, QueueError, Report, Task};

#[derive(Clone, Debug)]
pub struct Worker {
    /// Unique to the process.
    pub name: String,
    pub method_version: u32,
    /// How long another worker may be silent before this one takes its task.
    pub lease: Duration,
}

/// A task, for as long as it is renewed.
#[derive(Clone, Debug)]
pub struct Lease {
    pub task: Task,
    /// The record as it was when the task was claimed.
    pub job: Job,
    receipt: Receipt,
}

impl Lease {
    /// How often the task has been handed out, this time included.
    pub fn deliveries(&self) -> u32 {
        self.receipt.deliveries
    }
}

impl Queue {
    /// Takes the next task. When there is none, waits up to `wait` for a reason to look again.
    pub async fn claim(&self, worker: &Worker, wait: Duration) -> Result<Option<Lease>, QueueError> {
        let claimed = self.backend.claim(worker.method_version, &worker.name, worker.lease, wait).await?;
        let Some((receipt, task)) = claimed else { return Ok(None) };
        let task: Task = serde_json::from_slice(&task)?;
        let job = match self.tell(task.job, Input::Claimed(task, receipt.deliveries)).await {
            Ok(job) => Some(job).filter(|job| job.wants(&task)),
            Err(QueueError::NoSuchJob(_)) => None,
            Err(error) => return Err(error),
        };
        match job {
            Some(job) => Ok(Some(Lease { task, job, receipt })),
            None => self.backend.apply(Change { acknowledge: Some(receipt), ..Change::default() }).await.map(|_| None),
        }
    }

    /// Keeps the task, and says whether it is still this worker's and still wanted.
    pub async fn renew(&self, lease: &Lease) -> Result<bool, QueueError> {
        Ok(self.backend.renew(&lease.receipt).await?
            && self.find(lease.task.job).await?.is_some_and(|job| job.wants(&lease.task)))
    }

    /// Publishes the outcome of a task and gives the task up, in one step. Returns `false`, and changes nothing,
    /// if the task is no longer this worker's. Repeating a commit whose reply was lost is safe.
    pub async fn commit(&self, lease: &Lease, report: &Report) -> Result<bool, QueueError> {
        loop {
            let mut change = Change { acknowledge: Some(lease.receipt.clone()), ..Change::default() };
            if let Some(record) = self.backend.get(Table::Jobs, &lease.task.job.to_string()).await? {
                let mut job = Job::decode(&record)?;
                let now = self.backend.now().await?;
                let report = match report {
                    Report::Decided(Decision::Succeed(_)) if job.wants(&lease.task) => {
                        self.take_name(&mut job, now, &mut change).await?.map_or(report.clone(), Report::Failed)
                    }
                    _ => report.clone(),
                };
                change.record(Some(record), &machine::apply(job, Input::Reported(lease.task, report), now), now)?;
            }
            match self.backend.apply(change).await? {
                Applied::Conflict => {}
                applied => return Ok(applied == Applied::Done),
            }
        }
    }

    /// Gives a job its name along with its success, or says why it cannot have it.
    async fn take_name(&self, job: &mut Job, now: Millis, change: &mut Change) -> Result<Option<Failure>, QueueError> {
        let Some(name) = &job.submission.name else { return Ok(None) };
        let held = self.backend.get(Table::Names, &name.text).await?;
        let holder = held.as_deref().map(pointee).transpose()?;
        change.expect.push((Table::Names, name.text.clone(), held));
        if let Some(holder) = holder.filter(|holder| !name.replace && *holder != job.id()) {
            let taken = QueueError::NameTaken { name: name.text.clone(), holder };
            return Ok(Some(Failure::new(FailureKind::NameTaken, taken.to_string())));
        }
        change.write.push((Table::Names, name.text.clone(), Some(pointer(job.id()))));
        let earlier = match holder {
            Some(holder) => self.find(holder).await?.and_then(|holder| holder.named_at()),
            None => None,
        };
        job.naming = Some(Naming { at: now.max(earlier.map_or(0, |at| at + 1)), from: holder });
        Ok(None)
    }
}
