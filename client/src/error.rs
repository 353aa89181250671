use std::io;
use std::path::{Path, PathBuf};

use tonic::{Code, Status};

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The client's own settings cannot work.
    #[error("{0}")]
    Setup(String),
    /// The server, or something that it needs, did not answer. Trying again later may help.
    #[error("cannot reach the server: {0}")]
    Unreachable(String),
    /// The server answered, and the answer is no.
    #[error("{}", .0.message())]
    Refused(Status),
    #[error("cannot {action} {}: {cause}", path.display())]
    File { action: &'static str, path: PathBuf, cause: io::Error },
}

impl Error {
    pub(crate) fn file(action: &'static str, path: &Path) -> impl Fn(io::Error) -> Error + use<> {
        let path = path.to_owned();
        move |cause| Error::File { action, path: path.clone(), cause }
    }

    pub(crate) fn unreachable(error: &(dyn std::error::Error + 'static)) -> Error {
        let root = std::iter::successors(Some(error), |error| error.source()).last();
        Error::Unreachable(root.unwrap_or(error).to_string())
    }
}

impl From<Status> for Error {
    fn from(status: Status) -> Error {
        // A status with a source was made here, from a broken connection.
        match (std::error::Error::source(&status), status.code()) {
            (Some(cause), _) => Error::unreachable(cause),
            (None, Code::Unavailable) => Error::Unreachable(status.message().to_owned()),
            _ => Error::Refused(status),
        }
    }
}
