//! What clients do with jobs.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use crate::backend::{Applied, Backend, Change, Lane, Table, Value};
use crate::machine::{self, Input, Transition};
use crate::{Child, End, Event, Job, JobId, Millis, Name, Opaque, QueueError, Submission, removal};

#[derive(Clone)]
pub struct Queue {
    pub(crate) backend: Arc<dyn Backend>,
    /// Where it is [undisturbed](Self::undisturbed): the mark of removals as it was then.
    pub(crate) removal_mark: Option<Value>,
}

impl Change {
    /// Adds a transition, on condition that the job's record is still `before`.
    pub(crate) fn record(&mut self, before: Option<Vec<u8>>, next: &Transition, now: Millis) -> Result<(), QueueError> {
        let (job, key) = (&next.job, next.job.id().to_string());
        let after = job.encode()?;
        if before.as_ref() != Some(&after) {
            let active = (!job.has_ended()).then(|| serde_json::to_vec(&job.deadline)).transpose()?;
            self.write.extend([(Table::Jobs, key.clone(), Some(after)), (Table::Active, key.clone(), active)]);
        }
        self.expect.push((Table::Jobs, key, before));
        for new in &next.tasks {
            let lane = Lane { method_version: job.submission.method_version, priority: new.priority };
            self.tasks.push((lane, Duration::from_millis(new.delay), serde_json::to_vec(&new.task)?));
        }
        for event in &next.events {
            self.events.push((job.id(), event.number, serde_json::to_vec(event)?));
        }
        next.children.iter().try_for_each(|child| self.record(None, &machine::create(child.clone(), now), now))
    }
}

pub(crate) fn pointer(id: JobId) -> Vec<u8> {
    id.to_string().into_bytes()
}

pub(crate) fn pointee(value: &[u8]) -> Result<JobId, QueueError> {
    String::from_utf8_lossy(value).parse().map_err(|_| QueueError::Unreadable("a job's id".into()))
}

impl Queue {
    pub fn new(backend: impl Backend + 'static) -> Queue {
        Queue { backend: Arc::new(backend), removal_mark: None }
    }

    pub fn backend(&self) -> &dyn Backend {
        &*self.backend
    }

    pub(crate) async fn apply(&self, mut change: Change) -> Result<Applied, QueueError> {
        let Some(mark) = &self.removal_mark else { return self.backend.apply(change).await };
        change.expect.push((Table::Marks, removal::MARK.into(), mark.clone()));
        match self.backend.apply(change).await? {
            Applied::Conflict if self.backend.get(Table::Marks, removal::MARK).await? != *mark => {
                Err(QueueError::Disturbed)
            }
            applied => Ok(applied),
        }
    }

    /// Queues a job, unless its id or idempotency key already has one. Then it returns that job.
    ///
    /// # Errors
    ///
    /// The key was used for another request, the name is taken, or `most_active` jobs have not ended.
    pub async fn submit(&self, submission: Submission, most_active: u64) -> Result<Job, QueueError> {
        loop {
            let mut change = Change::default();
            let job = self.admit(&submission, most_active, &mut change).await?;
            if change.write.is_empty() || self.apply(change).await? == Applied::Done {
                return Ok(job);
            }
        }
    }

    /// Adds a job's creation to a change, unless the job exists.
    pub(crate) async fn admit(
        &self,
        submission: &Submission,
        most_active: u64,
        change: &mut Change,
    ) -> Result<Job, QueueError> {
        if let Some(job) = self.find(submission.id).await? {
            return Ok(job);
        }
        if let Some((key, digest)) = &submission.key
            && let Some(job) = self.keyed(key, digest).await?
        {
            return Ok(job);
        }
        if let Some(name) = &submission.name {
            self.check_name(name).await?;
        }
        if self.backend.count(Table::Active).await? >= most_active {
            return Err(QueueError::TooManyJobs(most_active));
        }
        let now = self.backend.now().await?;
        let created = machine::create(submission.clone(), now);
        change.record(None, &created, now)?;
        change.is_new_work = true;
        if let Some((key, _)) = &submission.key {
            change.expect.push((Table::Keys, key.clone(), None));
            change.write.push((Table::Keys, key.clone(), Some(pointer(submission.id))));
        }
        Ok(created.job)
    }

    /// # Errors
    ///
    /// A job has the name, and is not to be replaced.
    pub async fn check_name(&self, name: &Name) -> Result<(), QueueError> {
        let holder = self.named(&name.text).await?.filter(|_| !name.replace);
        holder.map_or(Ok(()), |holder| Err(QueueError::NameTaken { name: name.text.clone(), holder }))
    }

    /// The job that was submitted with an idempotency key.
    ///
    /// # Errors
    ///
    /// It came with another digest.
    pub async fn keyed(&self, key: &str, digest: &str) -> Result<Option<Job>, QueueError> {
        let Some(id) = self.backend.get(Table::Keys, key).await? else { return Ok(None) };
        let job = self.get(pointee(&id)?).await?;
        let same = job.submission.key.as_ref().is_some_and(|(_, first)| first == digest);
        if same { Ok(Some(job)) } else { Err(QueueError::KeyReused(job.id())) }
    }

    pub async fn find(&self, id: JobId) -> Result<Option<Job>, QueueError> {
        self.backend.get(Table::Jobs, &id.to_string()).await?.map(|record| Job::decode(&record)).transpose()
    }

    pub async fn get(&self, id: JobId) -> Result<Job, QueueError> {
        self.find(id).await?.ok_or(QueueError::NoSuchJob(id))
    }

    pub async fn named(&self, name: &str) -> Result<Option<JobId>, QueueError> {
        self.backend.get(Table::Names, name).await?.map(|id| pointee(&id)).transpose()
    }

    /// Newest first.
    pub async fn list(&self, before: Option<JobId>, limit: usize) -> Result<Vec<Job>, QueueError> {
        let records = self.backend.list(Table::Jobs, before.map(|id| id.to_string()).as_deref(), limit).await?;
        records.iter().map(|(_, record)| Job::decode(record)).collect()
    }

    pub async fn all_jobs(&self) -> Result<BTreeMap<JobId, Job>, QueueError> {
        let mut jobs = BTreeMap::new();
        loop {
            let page = self.list(jobs.keys().next().copied(), 500).await?;
            if page.is_empty() {
                return Ok(jobs);
            }
            jobs.extend(page.into_iter().map(|job| (job.id(), job)));
        }
    }

    /// Some of the events after the one numbered `after`. When there are none, waits up to `wait` for one.
    pub async fn events(&self, id: JobId, after: u64, wait: Duration) -> Result<Vec<Event>, QueueError> {
        self.backend.events(id, after, wait).await?.iter().map(|event| Ok(serde_json::from_slice(event)?)).collect()
    }

    /// # Errors
    ///
    /// The job has already succeeded or failed.
    pub async fn cancel(&self, id: JobId) -> Result<Job, QueueError> {
        let job = self.tell(id, Input::Cancel).await?;
        match job.state.end() {
            Some(End::Cancelled) => Ok(job),
            _ => Err(QueueError::WrongState { id, state: job.state.name(), needs: "it is too late to cancel it" }),
        }
    }

    /// The children that have succeeded and still exist. The others are cancelled, if they have not ended.
    pub async fn settle_children(&self, job: &Job) -> Result<Vec<Child>, QueueError> {
        let mut succeeded = Vec::new();
        for child in &job.children {
            match self.tell(child.id, Input::Cancel).await.map(|child| child.state.end()) {
                Ok(end @ Some(End::Succeeded)) => succeeded.push(Child { end, ..child.clone() }),
                Ok(_) | Err(QueueError::NoSuchJob(_)) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(succeeded)
    }

    /// Starts a job over that failed or was cancelled, unless it has changed since it was read as `job`.
    pub async fn retry(&self, job: &Job, spec: Opaque, kept: Vec<Child>) -> Result<Job, QueueError> {
        let unchanged = |now: &Job| now.step == job.step && now.has_ended();
        self.tell_if(job.id(), unchanged, Input::Restart(spec, kept)).await
    }

    /// Tells an ended job's parent, and stops its children.
    pub async fn tell_family(&self, job: &Job) -> Result<(), QueueError> {
        self.tell_parent(job).await?;
        self.settle_children(job).await.map(drop)
    }

    pub async fn tell_parent(&self, job: &Job) -> Result<(), QueueError> {
        let (Some((parent, _)), Some(end)) = (&job.submission.parent, job.state.end()) else { return Ok(()) };
        match self.tell(*parent, Input::ChildEnded(job.id(), end)).await {
            Ok(_) | Err(QueueError::NoSuchJob(_)) => Ok(()),
            Err(error) => Err(error),
        }
    }

    /// Applies an input that comes from no task.
    pub(crate) async fn tell(&self, id: JobId, input: Input) -> Result<Job, QueueError> {
        self.tell_if(id, |_| true, input).await
    }

    pub(crate) async fn tell_if(
        &self,
        id: JobId,
        applies: impl Fn(&Job) -> bool,
        input: Input,
    ) -> Result<Job, QueueError> {
        loop {
            let record = self.backend.get(Table::Jobs, &id.to_string()).await?.ok_or(QueueError::NoSuchJob(id))?;
            let (job, now) = (Job::decode(&record)?, self.backend.now().await?);
            if !applies(&job) {
                return Ok(job);
            }
            let next = machine::apply(job, input.clone(), now);
            let mut change = Change::default();
            change.record(Some(record), &next, now)?;
            if change.write.is_empty() || self.apply(change).await? == Applied::Done {
                return Ok(next.job);
            }
        }
    }
}
