//! Stores a file as one object, from a stream or from the server's own disk.

use std::fs::File;
use std::io::{self, Read, Seek};

use bytes::Bytes;

use super::fingerprint::Fingerprint;
use super::{BLOCK_BYTES, Upload, new_key};
use crate::store::{BlockingStore, ObjectWriter, StoreError};

/// A file that is arriving as a stream.
pub struct UploadWriter {
    key: String,
    writer: ObjectWriter,
    fingerprint: Fingerprint,
}

impl UploadWriter {
    pub fn new(store: &BlockingStore) -> UploadWriter {
        let key = new_key();
        UploadWriter { writer: store.writer(&key), key, fingerprint: Fingerprint::default() }
    }

    pub fn size(&self) -> u64 {
        self.fingerprint.size
    }

    pub fn hash(&self) -> String {
        self.fingerprint.hasher.finalize().to_string()
    }

    pub fn push(&mut self, chunk: Bytes) -> Result<(), StoreError> {
        self.fingerprint.add(&chunk);
        self.writer.push(chunk)
    }

    /// The file still has to be [published](Upload::publish).
    pub fn finish(self) -> Result<Upload, StoreError> {
        self.writer.finish()?;
        Ok(self.fingerprint.upload(self.key))
    }
}

/// Why a local file was not stored.
#[derive(Debug, thiserror::Error)]
pub enum ImportError {
    #[error("it is larger than the limit of {0} bytes")]
    TooLarge(u64),
    #[error("it is still being written")]
    Changing,
    #[error(transparent)]
    Unreadable(#[from] io::Error),
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// Copies a local file of at most `limit` bytes, unless the store has it. It still has to be
/// [published](Upload::publish).
pub fn import(store: &BlockingStore, mut file: File, limit: u64) -> Result<Upload, ImportError> {
    let version = |file: &File| file.metadata().and_then(|found| Ok((found.len(), found.modified()?)));
    let before = version(&file)?;
    if before.0 > limit {
        return Err(ImportError::TooLarge(limit));
    }
    let upload = fingerprint((&file).take(before.0))?.upload(new_key());
    let known = store.wait(|store| Upload::find(store, &upload.hash))?;
    if known.is_none() {
        file.rewind()?;
        store.put_file(&upload.key, &file, upload.size)?;
    }
    if version(&file)? != before {
        store.wait(|store| store.delete(&upload.key))?;
        return Err(ImportError::Changing);
    }
    Ok(known.unwrap_or(upload))
}

fn fingerprint(mut file: impl Read) -> io::Result<Fingerprint> {
    let mut fingerprint = Fingerprint::default();
    let mut block = vec![0; BLOCK_BYTES as usize];
    loop {
        match file.read(&mut block) {
            Ok(0) => return Ok(fingerprint),
            Ok(length) => fingerprint.add(&block[..length]),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
}
