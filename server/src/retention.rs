//! Removes jobs, and whatever no kept job needs.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, SystemTime};

use object_store::ObjectMeta;
use prost::Message;
use residex_proto::v1::{JobSpec, SubmitJobRequest};
use residex_queue::{End, Job, JobId, QueueError};

use crate::archive::stored_ids;
use crate::node::{Node, NodeError};
use residex_engine::store::{StoreError, keys, optional};
use residex_engine::uploads::Upload;

/// Every job, and what keeps each.
pub struct Holdings {
    pub jobs: BTreeMap<JobId, Job>,
    /// The jobs that hold a name, or that a schedule refers to.
    pub named: BTreeMap<JobId, String>,
    /// The files that schedules read.
    scheduled_files: BTreeSet<String>,
}

fn files_of(mut spec: JobSpec) -> Vec<String> {
    spec.references().files.into_iter().map(|(_, file)| file.content_hash().to_owned()).collect()
}

fn unreadable(error: prost::DecodeError) -> QueueError {
    QueueError::Unreadable(error.to_string())
}

/// The jobs that must stay while this one does. A plan that has succeeded has nothing left to do with its steps.
pub fn needs(job: &Job) -> impl Iterator<Item = JobId> {
    let steps = job.children.iter().filter(|_| job.state.end() != Some(End::Succeeded)).map(|child| child.id);
    job.submission.builds_on.iter().copied().chain(steps)
}

impl Holdings {
    /// Of the `candidates`, those that have no name and that no job needs but others of them.
    pub fn dispensable(&self, candidates: &BTreeSet<JobId>, doomed: Option<JobId>) -> Vec<JobId> {
        let is_root = |(id, job): &(&JobId, &Job)| {
            Some(**id) != doomed && (!candidates.contains(id) || !job.has_ended() || self.named.contains_key(id))
        };
        let mut kept: BTreeSet<JobId> = self.jobs.iter().filter(is_root).map(|(id, _)| *id).collect();
        let mut open: Vec<JobId> = kept.iter().copied().collect();
        while let Some(id) = open.pop() {
            open.extend(self.jobs.get(&id).into_iter().flat_map(needs).filter(|&needed| kept.insert(needed)));
        }
        candidates.iter().rev().copied().filter(|id| !kept.contains(id) && self.jobs.contains_key(id)).collect()
    }

    /// The hashes of files and the ids of jobs that some of the jobs stand on.
    fn sources(&self, counts: impl Fn(&Job) -> bool) -> Result<BTreeSet<String>, QueueError> {
        let mut sources = BTreeSet::new();
        for job in self.jobs.values().filter(|job| counts(job)) {
            if job.children.is_empty() || job.state.end() != Some(End::Succeeded) {
                sources.extend(files_of(residex_jobs::spec_of(job).map_err(unreadable)?));
            }
            sources.insert(job.id().to_string());
        }
        Ok(sources)
    }
}

fn age(object: &ObjectMeta) -> Duration {
    SystemTime::from(object.last_modified).elapsed().unwrap_or_default()
}

impl Node {
    pub async fn holdings(&self) -> Result<Holdings, NodeError> {
        let jobs = self.queue.all_jobs().await?;
        let mut named = BTreeMap::new();
        let mut scheduled_files = BTreeSet::new();
        for name in jobs.values().filter_map(|job: &Job| job.submission.name.as_ref()) {
            named.extend(
                self.queue.named(&name.text).await?.map(|holder| (holder, format!("has the name `{}`", name.text))),
            );
        }
        for schedule in self.queue.schedules().await? {
            let mut spec =
                SubmitJobRequest::decode(&schedule.template.0[..]).map_err(unreadable)?.spec.unwrap_or_default();
            let ids = spec.references().jobs.into_iter().filter_map(|(_, job)| {
                residex_proto::split_year(job).0.trim_start_matches("job:").parse::<JobId>().ok()
            });
            named.extend(ids.map(|id| (id, format!("is used by the schedule `{}`", schedule.name))));
            scheduled_files.extend(files_of(spec));
        }
        Ok(Holdings { jobs, named, scheduled_files })
    }

    /// Runs work that decides what is unused and removes it. No job is queued meanwhile.
    pub async fn removing<T, E: From<QueueError>>(&self, work: impl Future<Output = Result<T, E>>) -> Result<T, E> {
        let removal = self.queue.begin_removal().await?;
        let (done, is_done) = tokio::sync::oneshot::channel::<()>();
        // Submissions go on also if the work is dropped, and a shutdown waits for that.
        let own = removal.clone();
        let ending = self.parts.spawn(async move {
            let _ = is_done.await;
            own.end().await
        });
        let result = tokio::select! {
            result = work => result,
            lost = removal.keep() => Err(lost.into()),
        };
        drop(done);
        let _ = ending.await;
        result
    }

    /// From here on, nothing brings the job back, and a sweep finishes what a crash leaves.
    async fn mark_deleted(&self, job: &Job) -> Result<(), NodeError> {
        self.archive_name(job).await?;
        Ok(self.store.put(&keys::tombstone(job.id()), Vec::new()).await?)
    }

    /// Removes jobs, and at once the uploads and caches that only they used. Call it while [removing](Self::removing).
    pub async fn delete_jobs(&self, holdings: Holdings, ids: &[JobId]) -> Result<(), NodeError> {
        let theirs = holdings.sources(|job| ids.contains(&job.id()))?;
        for job in ids.iter().filter_map(|id| holdings.jobs.get(id)) {
            match self.mark_deleted(job).await {
                // Even the mark needs room. Caches can be made again, and the job's own results are going anyway.
                Err(NodeError::Store(StoreError::Full)) => {
                    self.queue.backend().make_room();
                    self.store.delete_folder(keys::CACHE).await?;
                    self.store.delete_folder(&keys::outputs(job.id())).await?;
                    self.mark_deleted(job).await?;
                }
                marked => marked?,
            }
            self.finish_deletion(job.id()).await?;
        }
        self.remove_unused(&self.holdings().await?, |source, _| theirs.contains(source), Duration::MAX).await
    }

    async fn finish_deletion(&self, id: JobId) -> Result<(), NodeError> {
        self.queue.delete(id).await?;
        Ok(self.store.delete_folder(&keys::job(id)).await?)
    }

    /// Removes each file that nothing refers to and that `is_due`, the caches of whatever is gone, and idle caches
    /// older than `cache_life`.
    async fn remove_unused(
        &self,
        holdings: &Holdings,
        is_due: impl Fn(&str, Duration) -> bool,
        cache_life: Duration,
    ) -> Result<(), NodeError> {
        let (mut present, active) = (holdings.sources(|_| true)?, holdings.sources(|job| !job.has_ended())?);
        for object in self.store.list(keys::FILES).await? {
            let hash = object.location.filename().unwrap_or_default();
            if present.contains(hash) || holdings.scheduled_files.contains(hash) || !is_due(hash, age(&object)) {
                present.insert(hash.to_owned());
            } else {
                Upload::remove(&self.store, hash).await?;
            }
        }
        for entry in self.store.folders(keys::CACHE).await? {
            let key = keys::cache_sources(&entry);
            let stale = match (self.store.load::<Vec<String>>(&key).await, optional(self.store.head(&key).await)?) {
                (Ok(sources), Some(marker)) => {
                    !sources.iter().any(|source| active.contains(source))
                        && (age(&marker) > cache_life || !sources.iter().all(|source| present.contains(source)))
                }
                (Err(error @ StoreError::Unavailable(_)), _) => return Err(error.into()),
                _ => active.is_empty(),
            };
            if stale {
                self.store.delete(&keys::cache_index(&entry)).await?;
                self.store.delete_folder(&keys::cache(&entry)).await?;
            }
        }
        Ok(())
    }

    /// Removes jobs that ended more than `retention` ago, and what has been unused for `grace`.
    pub async fn sweep(&self, retention: Option<Duration>, grace: Duration) -> Result<(), NodeError> {
        self.store.check_present().await?;
        // What the queue has lost must be back before its files are judged unused.
        self.restore_all().await?;
        let stored = stored_ids(&self.store).await?;
        for tombstone in self.store.list(keys::DELETED).await? {
            let id = tombstone.location.filename().and_then(|name| name.parse().ok());
            if let Some(id) = id.filter(|id| stored.contains(id)) {
                self.finish_deletion(id).await?;
            }
        }
        let jobs = self.queue.all_jobs().await?;
        for id in stored {
            match jobs.get(&id) {
                Some(job) if job.has_ended() => self.remove_leftovers(job).await?,
                Some(_) => {}
                None => self.remove_orphan(id, grace).await?,
            }
        }
        let removal = async {
            if let Some(retention) = retention {
                self.expire(retention).await?;
            }
            let holdings = self.holdings().await?;
            self.check_not_emptied().await?;
            self.remove_unused(&holdings, |_, age| age > grace, grace).await
        };
        self.removing(removal).await?;
        self.remove_broken_uploads(grace).await
    }

    /// A job that has had a name may have been official, so it never expires.
    async fn expire(&self, retention: Duration) -> Result<(), NodeError> {
        let holdings = self.holdings().await?;
        let now = self.queue.backend().now().await?;
        let is_old = |ended: u64| Duration::from_millis(now.saturating_sub(ended)) > retention;
        let old = holdings.jobs.values().filter(|job| job.ended.is_some_and(is_old) && job.named_at().is_none());
        let expired = holdings.dispensable(&old.map(Job::id).collect(), None);
        if expired.is_empty() {
            return Ok(());
        }
        self.check_not_emptied().await?;
        expired.iter().for_each(|id| tracing::info!(target: "audit", action = "expire", object = %id, "audit"));
        self.delete_jobs(holdings, &expired).await
    }

    /// A queue that was emptied while it was being read makes everything look unused.
    async fn check_not_emptied(&self) -> Result<(), NodeError> {
        let swept = self.queue.backend().get(residex_queue::backend::Table::Marks, SWEEP).await?;
        Ok(swept.map(drop).ok_or_else(|| QueueError::Unavailable("it was emptied during a sweep".into()))?)
    }

    /// The folder of a job that has no record anywhere: what a late worker wrote after the job was deleted.
    async fn remove_orphan(&self, id: JobId, grace: Duration) -> Result<(), StoreError> {
        let objects = self.store.list(&keys::job(id)).await?;
        let is_record =
            |object: &ObjectMeta| [keys::record(id), keys::submitted(id)].contains(&object.location.to_string());
        if !objects.is_empty() && objects.iter().all(|object| age(object) > grace && !is_record(object)) {
            self.store.delete_folder(&keys::job(id)).await?;
        }
        Ok(())
    }

    /// Bytes that no file's record points to, and objects that were never finished.
    async fn remove_broken_uploads(&self, grace: Duration) -> Result<(), NodeError> {
        let uploads = self.store.list(keys::UPLOADS).await?;
        let mut in_use = BTreeSet::new();
        for object in self.store.list(keys::FILES).await? {
            let upload = Upload::find(&self.store, object.location.filename().unwrap_or_default()).await?;
            in_use.extend(upload.iter().flat_map(Upload::objects).map(|(key, _)| key.to_owned()));
        }
        for object in uploads.iter().filter(|object| age(object) > grace && !in_use.contains(object.location.as_ref()))
        {
            self.store.delete(object.location.as_ref()).await?;
        }
        Ok(self.store.remove_unfinished(grace).await?)
    }
}

/// The duty that API processes take turns at.
pub const SWEEP: &str = "sweep";
