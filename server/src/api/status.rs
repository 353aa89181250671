//! Which status code each error gets. Clients repeat a call only after `UNAVAILABLE`.

use residex_engine::uploads::{ImportError, PartsError};
use residex_queue::QueueError;
use tonic::{Code, Response, Status};
use tonic_types::{ErrorDetails, StatusExt};

use crate::database::DatabaseError;
use crate::inbox::InboxError;
use crate::node::NodeError;
use residex_engine::store::StoreError;
use residex_jobs::{Invalid, Unexplained};

/// A [`Status`] that the crates' errors convert to with `?`.
#[derive(Debug)]
pub struct Refusal(pub Status);

impl From<Refusal> for Status {
    fn from(refusal: Refusal) -> Status {
        refusal.0
    }
}

impl From<Status> for Refusal {
    fn from(status: Status) -> Refusal {
        Refusal(status)
    }
}

impl From<QueueError> for Refusal {
    fn from(error: QueueError) -> Refusal {
        let code = match error {
            QueueError::Unavailable(_) | QueueError::ReadOnly(_) | QueueError::Disturbed => Code::Unavailable,
            QueueError::Full | QueueError::DiskFull | QueueError::TooManyJobs(_) => Code::ResourceExhausted,
            QueueError::Unreadable(_) => Code::DataLoss,
            QueueError::NoSuchJob(_) | QueueError::NoSuchSchedule(_) => Code::NotFound,
            QueueError::NameTaken { .. } | QueueError::KeyReused(_) | QueueError::ScheduleExists(_) => {
                Code::AlreadyExists
            }
            QueueError::BadTimetable(_) => Code::InvalidArgument,
            QueueError::WrongState { .. } => Code::FailedPrecondition,
        };
        Refusal(Status::new(code, error.to_string()))
    }
}

impl From<StoreError> for Refusal {
    fn from(error: StoreError) -> Refusal {
        let code = match error {
            StoreError::Missing(_) | StoreError::Damaged(_) | StoreError::TooNew(_) => Code::DataLoss,
            StoreError::Full => Code::ResourceExhausted,
            StoreError::Unavailable(_) | StoreError::Abandoned => Code::Unavailable,
        };
        Refusal(Status::new(code, error.to_string()))
    }
}

impl From<PartsError> for Refusal {
    fn from(error: PartsError) -> Refusal {
        let code = match error {
            PartsError::Store(error) => return error.into(),
            PartsError::BadPartSize | PartsError::NoSuchPart(_) => Code::InvalidArgument,
            PartsError::NotOpen => Code::NotFound,
            PartsError::Incomplete(_) => Code::DataLoss,
        };
        Refusal(Status::new(code, error.to_string()))
    }
}

impl From<ImportError> for Refusal {
    fn from(error: ImportError) -> Refusal {
        let code = match error {
            ImportError::Store(error) => return error.into(),
            ImportError::TooLarge(_) => Code::ResourceExhausted,
            ImportError::Changing | ImportError::Unreadable(_) => Code::FailedPrecondition,
        };
        Refusal(Status::new(code, error.to_string()))
    }
}

impl From<Invalid> for Refusal {
    fn from(invalid: Invalid) -> Refusal {
        let details = ErrorDetails::with_bad_request_violation(&invalid.field, &invalid.reason);
        Refusal(Status::with_error_details(Code::InvalidArgument, invalid.to_string(), details))
    }
}

impl From<Unexplained> for Refusal {
    fn from(error: Unexplained) -> Refusal {
        let code = match error {
            Unexplained::Store(error) => return error.into(),
            Unexplained::NotARun(_) => Code::FailedPrecondition,
            Unexplained::Nobody => Code::NotFound,
            Unexplained::Inconsistent => Code::Internal,
        };
        Refusal(Status::new(code, error.to_string()))
    }
}

impl From<NodeError> for Refusal {
    fn from(error: NodeError) -> Refusal {
        match error {
            NodeError::Queue(error) => error.into(),
            NodeError::Store(error) => error.into(),
        }
    }
}

impl From<InboxError> for Refusal {
    fn from(error: InboxError) -> Refusal {
        match error {
            InboxError::Store(error) => error.into(),
            InboxError::Outside(_) => Status::invalid_argument(error.to_string()).into(),
            InboxError::Absent(_) | InboxError::Unreadable(..) => Status::failed_precondition(error.to_string()).into(),
        }
    }
}

impl From<DatabaseError> for Refusal {
    fn from(error: DatabaseError) -> Refusal {
        let code = match error {
            DatabaseError::Store(error) => return error.into(),
            DatabaseError::BadName(_) => Code::InvalidArgument,
            DatabaseError::Failed { ref cause, .. } if cause.may_pass() => Code::Unavailable,
            DatabaseError::Unknown(_) | DatabaseError::Failed { .. } => Code::FailedPrecondition,
        };
        Refusal(Status::new(code, error.to_string()))
    }
}

pub async fn answer<T>(call: impl Future<Output = Result<T, Refusal>>) -> Result<Response<T>, Status> {
    Ok(Response::new(call.await?))
}

pub fn unreadable(cause: impl ToString) -> Refusal {
    QueueError::Unreadable(cause.to_string()).into()
}
