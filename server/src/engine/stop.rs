use std::io;

use prost::Message;
use residex_proto::v1;
use residex_queue::{Decision, Failure, FailureKind, JobId, Opaque, Report};
use residex_tables::{Fault, Faults, ReadError};
use serde::{Deserialize, Serialize};

use crate::store::{StoreError, keys};

/// Why a job's code returned early.
#[derive(Debug)]
pub enum Stop {
    /// It needs something that has not run yet.
    Pending(Decision),
    /// Faults in input files.
    Problems(Problems),
    /// The input is readable, but no result can follow from it. Says why, and what to do.
    Refused(String),
    /// A plan's step failed like this.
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
    pub fn in_file(name: &str, error: impl Into<ReadError>) -> Stop {
        match error.into() {
            ReadError::Faults(faults) => Stop::Problems(Problems(vec![(name.to_owned(), faults)])),
            ReadError::Source(error) => error.into(),
        }
    }

    /// The retry policy: only a store that is unavailable or full is worth another try, and only damage to the
    /// job's own working data is worth starting over.
    pub fn report(self, job: JobId) -> Report {
        let failed = |kind, message: String| Report::Failed(Failure::new(kind, message));
        match self {
            Stop::Pending(decision) => Report::Decided(decision),
            Stop::Problems(problems) => Report::Failed(problems.failure()),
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

/// The faults of several files, by the files' names.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Problems(Vec<(String, Faults)>);

impl Problems {
    pub fn add(&mut self, file: &str, faults: impl Into<Faults>) {
        let faults = faults.into();
        match self.0.iter_mut().find(|(name, _)| name == file) {
            Some((_, known)) => known.merge(faults),
            None if faults.is_empty() => {}
            None => self.0.push((file.to_owned(), faults)),
        }
    }

    /// Keeps the problems of a failed step, so that the next steps can add theirs.
    pub fn absorb<T>(&mut self, result: Result<T, Stop>) -> Result<Option<T>, Stop> {
        match result {
            Err(Stop::Problems(problems)) => {
                problems.0.into_iter().for_each(|(file, faults)| self.add(&file, faults));
                Ok(None)
            }
            other => other.map(Some),
        }
    }

    pub fn check(&self) -> Result<(), Stop> {
        if self.0.is_empty() { Ok(()) } else { Err(Stop::Problems(self.clone())) }
    }

    fn failure(&self) -> Failure {
        let all = || self.0.iter().flat_map(|(file, faults)| faults.iter().map(move |fault| (file, fault)));
        let line = |(file, fault): (&String, &Fault)| {
            format!("{file}{} {fault}", if fault.lines.is_empty() && fault.column.is_none() { ":" } else { "," })
        };
        let problem = |(file, fault): (&String, &Fault)| v1::Problem {
            file: file.clone(),
            lines: fault.lines.clone(),
            column: fault.column.clone().unwrap_or_default(),
            cause: fault.cause.clone(),
            remedy: fault.remedy.clone(),
            count: fault.count,
        };
        let details = v1::Failure { problems: all().map(problem).collect(), ..v1::Failure::default() };
        let message = all().map(line).collect::<Vec<_>>().join("\n");
        Failure { kind: FailureKind::Input, message, details: Opaque(details.encode_to_vec()) }
    }
}
