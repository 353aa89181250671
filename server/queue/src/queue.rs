//! What clients do with jobs.

use std::sync::Arc;
use std::time::Duration;

use crate::backend::{Applied, Backend, Change, Lane, Table};
use crate::machine::{self, Input, Transition};
use crate::{End, Event, Job, JobId, Millis, QueueError, Submission};

#[derive(Clone)]
pub struct Queue {
    pub(crate) backend: Arc<dyn Backend>,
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
        Queue { backend: Arc::new(backend) }
    }

    pub fn backend(&self) -> &dyn Backend {
        &*self.backend
    }

    /// Queues a job, unless its id or idempotency key already has one. Then it returns that job.
    ///
    /// # Errors
    ///
    /// The key was used for another request, the name is taken, or `most_active` jobs have not ended.
    pub async fn submit(&self, submission: Submission, most_active: u64) -> Result<Job, QueueError> {
        loop {
            if let Some(job) = self.find(submission.id).await? {
                return Ok(job);
            }
            let mut change = Change::default();
            if let Some((key, digest)) = &submission.key {
                if let Some(job) = self.keyed(key, digest).await? {
                    return Ok(job);
                }
                change.expect.push((Table::Keys, key.clone(), None));
                change.write.push((Table::Keys, key.clone(), Some(pointer(submission.id))));
            }
            if let Some(name) = submission.name.as_ref().filter(|name| !name.replace)
                && let Some(holder) = self.named(&name.text).await?
            {
                return Err(QueueError::NameTaken { name: name.text.clone(), holder });
            }
            if self.backend.count(Table::Active).await? >= most_active {
                return Err(QueueError::TooManyJobs(most_active));
            }
            let now = self.backend.now().await?;
            let created = machine::create(submission.clone(), now);
            change.record(None, &created, now)?;
            if self.backend.apply(change).await? == Applied::Done {
                return Ok(created.job);
            }
        }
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
            _ => Err(QueueError::WrongState { id, state: job.state.name(), needs: "so it is too late to cancel it" }),
        }
    }

    /// Applies an input that comes from no task.
    pub(crate) async fn tell(&self, id: JobId, input: Input) -> Result<Job, QueueError> {
        loop {
            let record = self.backend.get(Table::Jobs, &id.to_string()).await?.ok_or(QueueError::NoSuchJob(id))?;
            let now = self.backend.now().await?;
            let next = machine::apply(Job::decode(&record)?, input.clone(), now);
            let mut change = Change::default();
            change.record(Some(record), &next, now)?;
            if change.write.is_empty() || self.backend.apply(change).await? == Applied::Done {
                return Ok(next.job);
            }
        }
    }
}
