//! Who has a name, by the later of the queue and the store, and whether it is locked. Locks are in the store alone.

use std::collections::BTreeSet;

use residex_engine::store::{Encoding, StoreError, keys, optional};
use residex_queue::{Job, JobId, Millis};
use serde::{Deserialize, Serialize};

use super::jobs::{is_deleted, stored_job};
use super::{from_json, load};
use crate::node::{Node, NodeError};

/// After this long a worker has surely closed a job, so a list of old ones need not ask the store.
const CLOSED_WITHIN: Millis = 24 * 3_600_000;

/// It stays when its job is deleted, so that an older queue cannot give the name back to an earlier holder.
#[derive(Serialize, Deserialize)]
struct StoredName {
    name: String,
    job: JobId,
    /// When the job took it. Earlier releases did not say.
    #[serde(default)]
    at: Millis,
}

#[derive(Serialize)]
struct StoredLock<'a> {
    name: &'a str,
}

impl Node {
    /// The job that has a name.
    pub async fn holder(&self, name: &str) -> Result<Option<JobId>, NodeError> {
        match load(&self.store, &keys::name(name), from_json).await? {
            Some(stored) => self.restore_name(&stored).await,
            None => Ok(self.queue.named(name).await?),
        }
    }

    async fn restore_name(&self, stored: &StoredName) -> Result<Option<JobId>, NodeError> {
        loop {
            let held = self.queue.named(&stored.name).await?;
            if held == Some(stored.job) {
                return Ok(held);
            }
            let job = stored_job(&self.store, stored.job).await?.filter(Job::has_succeeded);
            let stored_at = job.as_ref().and_then(Job::named_at).unwrap_or(stored.at);
            let held_at = match held {
                Some(id) => self.queue.find(id).await?.and_then(|job| job.named_at()),
                None => None,
            };
            let holder = match job {
                _ if held_at >= Some(stored_at) => return Ok(held),
                Some(job) => self.restore_job(job, Vec::new()).await.map(|()| Some(stored.job))?,
                None if held.is_some() && is_deleted(&self.store, stored.job).await? => None,
                None => return Ok(held),
            };
            if self.queue.move_name(&stored.name, held, holder).await? {
                tracing::warn!(name = stored.name, job = %stored.job, "restored a name from the store");
                return Ok(holder);
            }
        }
    }

    pub(super) async fn restore_names(&self) -> Result<(), NodeError> {
        for object in self.store.list(keys::NAMES).await? {
            if let Some(stored) = load(&self.store, object.location.as_ref(), from_json).await? {
                self.restore_name(&stored).await?;
            }
        }
        Ok(())
    }

    /// Notes that a job has its name, if it does and the store does not say so yet.
    pub async fn archive_name(&self, job: &Job) -> Result<(), NodeError> {
        let Some((name, at)) = job.submission.name.as_ref().zip(job.named_at()) else { return Ok(()) };
        let key = keys::name(&name.text);
        let stored = load::<StoredName>(&self.store, &key, from_json).await?;
        if stored.is_none_or(|stored| stored.job != job.id()) && self.holder(&name.text).await? == Some(job.id()) {
            self.store.save(&key, Encoding::Json, &StoredName { name: name.text.clone(), job: job.id(), at }).await?;
        }
        Ok(())
    }

    /// A caller who hears that a job has its name must find it so after a failover, even if no worker has closed the job.
    pub async fn make_name_durable(&self, job: &Job) {
        let Some((name, at)) = job.submission.name.as_ref().zip(job.named_at()) else { return };
        let archived = async {
            if !self.queue.backend().is_shared() || self.queue.backend().now().await? > at + CLOSED_WITHIN {
                return Ok(());
            }
            let stored = load::<StoredName>(&self.store, &keys::name(&name.text), from_json).await?;
            if stored.is_some_and(|stored| stored.job == job.id()) || self.was_settled_earlier(job).await? {
                return Ok(());
            }
            self.archive(job).await
        };
        if let Err(error) = archived.await {
            tracing::warn!(%error, job = %job.id(), "the job's name is not in the store yet");
        }
    }

    /// A lock that is missing counts only while the store itself is not.
    pub async fn is_locked(&self, name: &str) -> Result<bool, StoreError> {
        let is_locked = optional(self.store.head(&keys::lock(name)).await)?.is_some();
        self.store.check_present().await.map(|()| is_locked)
    }

    /// The [key](keys::lock) of every lock.
    pub async fn locks(&self) -> Result<BTreeSet<String>, StoreError> {
        Ok(self.store.list(keys::LOCKS).await?.iter().map(|object| object.location.to_string()).collect())
    }

    pub async fn set_locked(&self, name: &str, locked: bool) -> Result<(), StoreError> {
        match locked {
            true => self.store.save(&keys::lock(name), Encoding::Json, &StoredLock { name }).await,
            false => self.store.delete(&keys::lock(name)).await,
        }
    }
}
