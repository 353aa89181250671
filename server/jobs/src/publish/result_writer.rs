//! Writes one result file. A small one waits in memory for the job's commit, and a large one never stays there whole.

use std::io::{self, Write};

use bytes::Bytes;
use residex_engine::store::{ObjectWriter, StoreError};
use residex_engine::{Attempt, Stop};

use crate::outcome::ResultFile;

const HELD_BYTES: usize = 4 << 20;

/// A result file that is being written.
pub struct ResultWriter<'a> {
    attempt: &'a Attempt,
    name: String,
    /// What has not been hashed or stored yet.
    pub buffer: Vec<u8>,
    hasher: blake3::Hasher,
    object: Option<ObjectWriter>,
}

impl<'a> ResultWriter<'a> {
    pub fn new(attempt: &'a Attempt, name: String) -> ResultWriter<'a> {
        ResultWriter { attempt, name, buffer: Vec::new(), hasher: blake3::Hasher::new(), object: None }
    }

    /// Call after adding to the buffer.
    pub fn spill_if_full(&mut self) -> Result<(), StoreError> {
        if self.buffer.len() < HELD_BYTES {
            return Ok(());
        }
        self.hasher.update(&self.buffer);
        let object = self
            .object
            .get_or_insert_with(|| self.attempt.store.writer(&self.attempt.out_key(&self.name.replace('/', "-"))));
        object.push(std::mem::take(&mut self.buffer).into())
    }

    /// For a stage, which stores the file itself.
    pub fn finish_as_person_level(self, attempt: &Attempt) -> Result<ResultFile, Stop> {
        let (file, unwritten) = self.finish()?;
        unwritten.map_or(Ok(()), |bytes| attempt.store.put_behind(&file.key, bytes.into()))?;
        Ok(ResultFile { person_level: true, ..file })
    }

    /// The file, and its bytes if they have still to be stored.
    pub fn finish(mut self) -> Result<(ResultFile, Option<Bytes>), StoreError> {
        self.hasher.update(&self.buffer);
        let file = ResultFile {
            key: self.attempt.out_key(&self.name.replace('/', "-")),
            name: self.name,
            size: self.hasher.count(),
            hash: self.hasher.finalize().to_string(),
            person_level: false,
        };
        let Some(mut object) = self.object else { return Ok((file, Some(self.buffer.into()))) };
        object.push(self.buffer.into())?;
        object.finish()?;
        Ok((file, None))
    }
}

impl Write for ResultWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.buffer.extend_from_slice(bytes);
        self.spill_if_full()?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
