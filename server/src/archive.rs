//! The store outlives the queue. It gets a copy of each job, name and schedule, from which a queue is refilled.

use std::collections::BTreeSet;

use residex_queue::backend::Table;
use residex_queue::{Child, End, Job, JobId, QueueError, Schedule};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::node::{Node, NodeError};
use residex_engine::store::{Encoding, Store, StoreError, keys, optional};
use residex_jobs::Outcome;

#[derive(Serialize, Deserialize)]
struct StoredName {
    name: String,
    job: JobId,
}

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

/// The latest that the store knows of a job, unless it was deleted.
pub async fn stored_job(store: &Store, id: JobId) -> Result<Option<Job>, NodeError> {
    if optional(store.head(&keys::tombstone(id)).await)?.is_some() {
        return Ok(None);
    }
    let (submitted, ended) =
        (load(store, &keys::submitted(id), Job::decode).await?, load(store, &keys::record(id), Job::decode).await?);
    Ok(submitted.into_iter().chain(ended).max_by_key(|job| job.round))
}

/// The id of every job that has anything in the store.
pub async fn stored_ids(store: &Store) -> Result<BTreeSet<JobId>, StoreError> {
    Ok(store.folders(keys::JOBS).await?.iter().filter_map(|name| name.parse().ok()).collect())
}

impl Node {
    /// Notes a job that has been queued. It is already safe in the queue, so a failure here only costs a warning.
    pub async fn journal(&self, job: &Job) {
        if let Err(error) = self.store.save(&keys::submitted(job.id()), Encoding::Json, job).await {
            tracing::warn!(%error, job = %job.id(), "the job is queued, but would not survive an emptied queue");
        }
    }

    /// What follows the end of every job. Safe to repeat.
    pub async fn close(&self, job: &Job) -> Result<(), NodeError> {
        self.queue.tell_family(job).await?;
        // The files go first, which on a full store makes room for the record.
        self.remove_leftovers(job).await?;
        if let Some(name) = &job.submission.name
            && let Some(holder) = self.queue.named(&name.text).await?
        {
            self.store
                .save(&keys::name(&name.text), Encoding::Json, &StoredName { name: name.text.clone(), job: holder })
                .await?;
        }
        if optional(self.store.head(&keys::tombstone(job.id())).await)?.is_none() {
            self.store.save(&keys::record(job.id()), Encoding::Json, job).await?;
        }
        self.metrics.job_ended(job);
        tracing::info!(state = job.state.name(), "job ended");
        Ok(())
    }

    /// Removes an ended job's working files, and the outputs of attempts that were never published.
    pub async fn remove_leftovers(&self, job: &Job) -> Result<(), NodeError> {
        let mut kept = BTreeSet::new();
        if let Some(outcome) = Outcome::of(job).map_err(QueueError::from)? {
            kept = match self.store.load(&outcome.inventory).await {
                // Without it, nothing tells results from leftovers.
                Err(StoreError::Missing(_) | StoreError::Damaged(_)) => return Ok(()),
                inventory => inventory?,
            };
            kept.insert(outcome.inventory);
        }
        let outputs = self.store.list(&keys::outputs(job.id())).await?;
        // What was listed while the job stood as it was cannot belong to a retry.
        if self.queue.find(job.id()).await?.is_none_or(|now| (now.step, now.ended) != (job.step, job.ended)) {
            return Ok(());
        }
        for key in outputs.iter().map(|object| object.location.to_string()).filter(|key| !kept.contains(key)) {
            self.store.delete(&key).await?;
        }
        for round in 0..=job.round {
            self.store.delete_folder(&keys::work(job.id(), round)).await?;
        }
        Ok(())
    }

    /// Copies a schedule as it now stands, or its absence.
    pub async fn archive_schedule(&self, name: &str) -> Result<(), NodeError> {
        match self.queue.schedule(name).await {
            Ok(schedule) => Ok(self.store.save(&keys::schedule(name), Encoding::Json, &schedule).await?),
            Err(QueueError::NoSuchSchedule(_)) => Ok(self.store.delete(&keys::schedule(name)).await?),
            Err(error) => Err(error.into()),
        }
    }

    /// Refills the queue if it has never seen this store, or has been emptied since. That costs one read otherwise.
    pub async fn ensure_restored(&self) -> Result<(), NodeError> {
        let mark = format!("store:{}", self.store_id);
        if self.queue.backend().get(Table::Marks, &mark).await?.is_some() {
            return Ok(());
        }
        let _one_at_a_time = self.restoring.lock().await;
        if self.queue.backend().get(Table::Marks, &mark).await?.is_none() {
            self.restore_jobs().await?;
            for object in self.store.list(keys::SCHEDULES).await? {
                if let Some(schedule) = load(&self.store, object.location.as_ref(), Schedule::decode).await? {
                    self.queue.swap(Table::Schedules, &schedule.name, None, Some(schedule.encode()?)).await?;
                }
            }
            self.queue.swap(Table::Marks, &mark, None, Some(b"restored".into())).await?;
        }
        Ok(())
    }

    /// Puts back every job that the store has and the queue lacks, with its name.
    pub async fn restore_jobs(&self) -> Result<(), NodeError> {
        let mut lost = Vec::new();
        for id in stored_ids(&self.store).await? {
            if self.queue.find(id).await?.is_none() {
                lost.extend(stored_job(&self.store, id).await?);
            }
        }
        // Ended jobs go first, since the others start at once and may build on them.
        lost.sort_by_key(|job| !job.has_ended());
        for job in &lost {
            if let Some(name) = &job.submission.name
                && let Some(stored) =
                    load::<StoredName>(&self.store, &keys::name(&name.text), |bytes| Ok(serde_json::from_slice(bytes)?))
                        .await?
                && stored.job == job.id()
                && job.has_ended()
            {
                self.queue.restore_name(&stored.name, stored.job).await?;
            }
            let steps = lost.iter().filter(|step| step.state.end() == Some(End::Succeeded)).filter_map(|step| {
                let (_, label) = step.submission.parent.clone().filter(|(parent, _)| *parent == job.id())?;
                Some(Child { label, id: step.id(), end: step.state.end() })
            });
            if self.queue.restore(job.clone(), steps.collect()).await? {
                tracing::warn!(job = %job.id(), state = job.state.name(), "restored a job from the store");
            }
        }
        Ok(())
    }
}
