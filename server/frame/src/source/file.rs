//! A user's file as a job names it. Its bytes are in the store, and never change.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use residex_engine::uploads::UploadReader;
use residex_engine::{Attempt, Stop};
use residex_tables::file::{Input, Source};
use residex_tables::{Faults, Limits, ReadError, ReadOptions};
use serde::{Deserialize, Serialize};

/// One input file, and how to read it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct File {
    /// The parameter that gave it.
    pub role: String,
    pub name: String,
    pub hash: String,
    pub options: ReadOptions,
}

impl File {
    pub fn open(&self, attempt: &Attempt) -> Result<Input, Stop> {
        let source = Arc::new(StoredBytes(UploadReader::open(&attempt.store, &self.hash)?));
        let limits = Limits { unpacked_bytes: attempt.settings.unpacked_bytes, piece_bytes: None };
        Ok(Input { source, options: self.options.clone(), limits })
    }
}

struct StoredBytes(UploadReader);

impl Source for StoredBytes {
    fn size(&self) -> u64 {
        self.0.size()
    }

    fn stride(&self) -> u64 {
        self.0.stride()
    }

    fn read(&self, range: Range<u64>) -> io::Result<Bytes> {
        Ok(self.0.read(range)?)
    }
}

/// Keeps a file's faults as a value, so that they do not hide those of the other files.
pub fn faults_apart<T>(result: Result<T, ReadError>) -> Result<Result<T, Faults>, Stop> {
    match result {
        Ok(value) => Ok(Ok(value)),
        Err(ReadError::Faults(faults)) => Ok(Err(faults)),
        Err(ReadError::Source(error)) => Err(error.into()),
    }
}
