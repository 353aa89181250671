//! The store's copies of jobs: written when a job is queued and when it ends, and read when the queue is behind.

use std::collections::BTreeSet;

use residex_engine::store::{Encoding, Store, StoreError, keys, optional};
use residex_jobs::Outcome;
use residex_queue::backend::Table;
use residex_queue::{Child, End, Job, JobId, QueueError};

use super::load;
use crate::node::{Node, NodeError};

pub(super) async fn is_deleted(store: &Store, id: JobId) -> Result<bool, StoreError> {
    Ok(optional(store.head(&keys::tombstone(id)).await)?.is_some())
}

/// The latest that the store knows of a job, unless it was deleted.
pub async fn stored_job(store: &Store, id: JobId) -> Result<Option<Job>, NodeError> {
    if is_deleted(store, id).await? {
        return Ok(None);
    }
    let submitted = load(store, &keys::submitted(id), Job::decode).await?;
    let ended = load(store, &keys::record(id), Job::decode).await?;
    Ok(submitted.into_iter().chain(ended).max_by_key(|job| (job.has_succeeded(), job.round)))
}

/// The id of every job that has anything in the store.
pub async fn stored_ids(store: &Store) -> Result<BTreeSet<JobId>, StoreError> {
    Ok(store.folders(keys::JOBS).await?.iter().filter_map(|name| name.parse().ok()).collect())
}

/// The steps of a plan that have succeeded, among some jobs.
fn succeeded_steps(plan: JobId, jobs: &[Job]) -> Vec<Child> {
    let as_step = |job: &Job| {
        let (_, label) = job.submission.parent.clone().filter(|(parent, _)| *parent == plan)?;
        Some(Child { label, id: job.id(), end: Some(End::Succeeded) })
    };
    jobs.iter().filter(|job| job.has_succeeded()).filter_map(as_step).collect()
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
        if self.was_settled_earlier(job).await? {
            return Ok(());
        }
        let stored = async {
            // The files go first, which on a full store makes room for the record.
            self.remove_leftovers(job).await?;
            self.archive(job).await
        };
        // A plan goes on only after the store has its step, but it learns of the step's end whatever the store does.
        let stored = stored.await;
        self.queue.tell_family(job).await?;
        stored?;
        self.metrics.job_ended(job);
        tracing::info!(state = job.state.name(), "job ended");
        Ok(())
    }

    /// Copies an ended job, and then its name.
    pub async fn archive(&self, job: &Job) -> Result<(), NodeError> {
        if !is_deleted(&self.store, job.id()).await? {
            self.store.save(&keys::record(job.id()), Encoding::Json, job).await?;
            self.archive_name(job).await?;
        }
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

    /// Whether the store knows of another end, or a later round, of a job that an older queue has run again. The queue
    /// is then brought up to that.
    pub async fn was_settled_earlier(&self, job: &Job) -> Result<bool, NodeError> {
        let Some(stored) = stored_job(&self.store, job.id()).await? else {
            let is_deleted = is_deleted(&self.store, job.id()).await?;
            if is_deleted {
                self.forget(job.id()).await?;
            }
            return Ok(is_deleted);
        };
        let is_behind = job.is_behind(&stored);
        if is_behind {
            self.restore_jobs().await?;
            self.restore_job(stored, Vec::new()).await?;
        }
        Ok(is_behind)
    }

    /// Puts a stored job into the queue, unless that is as far with it.
    pub(super) async fn restore_job(&self, job: Job, steps: Vec<Child>) -> Result<(), NodeError> {
        if !self.queue.restore(job.clone(), steps).await? {
            return Ok(());
        }
        // It may have been deleted since it was read.
        if is_deleted(&self.store, job.id()).await? {
            return self.forget(job.id()).await;
        }
        tracing::warn!(job = %job.id(), state = job.state.name(), "restored a job from the store");
        if job.has_ended() {
            self.queue.tell_parent(&job).await?;
        }
        Ok(())
    }

    /// Takes a deleted job out of the queue, in whatever state that has it.
    async fn forget(&self, id: JobId) -> Result<(), NodeError> {
        match self.queue.cancel(id).await {
            Ok(_) | Err(QueueError::WrongState { .. } | QueueError::NoSuchJob(_)) => Ok(self.queue.delete(id).await?),
            Err(error) => Err(error.into()),
        }
    }

    /// Restores the jobs if the queue and the store differ in their number, which takes one listing otherwise.
    pub async fn restore_jobs_if_miscounted(&self) -> Result<(), NodeError> {
        let is_even = stored_ids(&self.store).await?.len() as u64 == self.queue.backend().count(Table::Jobs).await?;
        if is_even { Ok(()) } else { self.restore_jobs().await }
    }

    /// Brings every job in the queue up to the store.
    pub async fn restore_jobs(&self) -> Result<(), NodeError> {
        let queued = self.queue.all_jobs().await?;
        for tombstone in self.store.list(keys::DELETED).await? {
            let id = tombstone.location.filename().and_then(|name| name.parse().ok());
            if let Some(id) = id.filter(|id| queued.contains_key(id)) {
                self.forget(id).await?;
            }
        }
        let mut later = Vec::new();
        for id in stored_ids(&self.store).await? {
            let own = queued.get(&id);
            if !own.is_some_and(Job::has_succeeded) {
                later.extend(stored_job(&self.store, id).await?.filter(|job| own.is_none_or(|own| own.is_behind(job))));
            }
        }
        // Ended jobs go first, since the others start at once and may build on them. A plan that has ended goes before
        // its steps, whose ends would set its older record going.
        later.sort_by_key(|job| (!job.has_ended(), job.children.is_empty()));
        let known: Vec<Job> =
            later.iter().chain(queued.values()).filter(|job| job.submission.parent.is_some()).cloned().collect();
        for plan in queued.values().filter(|job| !job.has_ended()) {
            self.queue.learn_of_steps(plan, succeeded_steps(plan.id(), &later)).await?;
        }
        for job in later {
            let steps = succeeded_steps(job.id(), &known);
            self.restore_job(job, steps).await?;
        }
        Ok(())
    }
}
