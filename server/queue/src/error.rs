use crate::JobId;

#[derive(Debug, thiserror::Error)]
pub enum QueueError {
    /// It may pass. A write may or may not have happened.
    #[error("the queue is unavailable: {0}")]
    Unavailable(String),
    #[error("the queue is out of memory, so nothing was stored; delete old jobs or raise Redis's maxmemory")]
    Full,
    #[error("the queue's disk is full, so nothing was stored; delete old jobs or make room")]
    DiskFull,
    /// It may pass, as when a replica is about to become the master.
    #[error("the queue is unavailable, as it takes no writes: {0}")]
    ReadOnly(String),
    /// See [`Queue::undisturbed`](crate::Queue::undisturbed).
    #[error("jobs or files were removed meanwhile")]
    Disturbed,
    #[error("cannot read a record in the queue: {0}")]
    Unreadable(String),
    #[error("there is no job {0}")]
    NoSuchJob(JobId),
    #[error("the name `{name}` belongs to job {holder}; give --replace to take it over")]
    NameTaken { name: String, holder: JobId },
    #[error("this idempotency key was used for job {0}, which is a different request")]
    KeyReused(JobId),
    #[error("{0} jobs are already waiting or running, which is the limit; try again later")]
    TooManyJobs(u64),
    #[error("there is no schedule `{0}`")]
    NoSuchSchedule(String),
    #[error("there is already a schedule `{0}`; delete it first, or give --replace")]
    ScheduleExists(String),
    #[error("{0}")]
    BadTimetable(String),
    #[error("job {id} is in the state {state}, and {needs}")]
    WrongState { id: JobId, state: &'static str, needs: &'static str },
}

impl From<serde_json::Error> for QueueError {
    fn from(error: serde_json::Error) -> QueueError {
        QueueError::Unreadable(error.to_string())
    }
}
