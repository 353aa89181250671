//! The ways in which a job's code returns early, and what the queue is told of each.

use std::io;

use residex_queue::{Decision, Failure, FailureKind, JobId, Report};

use crate::store::{StoreError, keys};

/// Why a job's code returned early.
#[derive(Debug)]
pub enum Stop {
    /// It needs something that has not run yet.
    Pending(Decision),
    /// The input is readable, but no result can follow from it. Says why, and what to do.
    Refused(String),
    /// The job fails like this, with details that the engine does not read.
    Failed(Failure),
    Store(StoreError),
    Defect(String),
}

impl From<StoreError> for Stop {
    fn from(error: StoreError) -> Stop {
        Stop::Store(error)
    }
}

impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Stop {
        Stop::Store(error.into())
    }
}

impl Stop {
    /// The retry policy: only a store that is unavailable or full is worth another try, and only damage to the
    /// job's own working data is worth starting over.
    pub fn report(self, job: JobId) -> Report {
        let failed = |kind, message: String| Report::Failed(Failure::new(kind, message));
        match self {
            Stop::Pending(decision) => Report::Decided(decision),
            Stop::Refused(message) => failed(FailureKind::Input, message),
            Stop::Failed(failure) => Report::Failed(failure),
            Stop::Store(StoreError::Abandoned) => Report::Released,
            Stop::Store(ref error @ (StoreError::Missing(ref key) | StoreError::Damaged(ref key)))
                if keys::is_recomputable(key, job) =>
            {
                let message =
                    format!("{error}, time after time; check the disk, and that every process has the same --store");
                Report::Spoilt(Failure::new(FailureKind::Damaged, message))
            }
            Stop::Store(error @ (StoreError::Unavailable(_) | StoreError::Full)) => Report::Stumbled(error.to_string()),
            Stop::Store(error @ StoreError::TooNew(_)) => failed(FailureKind::Damaged, error.to_string()),
            Stop::Store(error) => failed(
                FailureKind::Damaged,
                format!(
                    "{error}, so nothing was published; check that every process has the same --store, and submit the job \
                     again. If the object belongs to an earlier job, restore it from a backup or run that job again"
                ),
            ),
            Stop::Defect(cause) => {
                failed(FailureKind::Crash, format!("residex has a defect, so nothing was published: {cause}"))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_damage_to_what_the_job_can_make_again_starts_it_over() {
        let job = JobId::generate();
        let damaged = |key: String| Stop::Store(StoreError::Damaged(key)).report(job);
        assert!(matches!(damaged(keys::cache_index("entry")), Report::Spoilt(_)));
        assert!(matches!(damaged(keys::work(job, 0)), Report::Spoilt(_)));
        assert!(matches!(damaged(keys::outputs(JobId::generate())), Report::Failed(_)));
        assert!(matches!(damaged(keys::file("hash")), Report::Failed(_)));
    }

    #[test]
    fn only_a_store_that_may_come_back_is_tried_again() {
        let job = JobId::generate();
        assert!(matches!(Stop::Store(StoreError::Full).report(job), Report::Stumbled(_)));
        assert!(matches!(Stop::Store(StoreError::Abandoned).report(job), Report::Released));
        assert!(matches!(Stop::Store(StoreError::TooNew("key".into())).report(job), Report::Failed(_)));
        assert!(matches!(Stop::Refused("no".into()).report(job), Report::Failed(_)));
    }
}
