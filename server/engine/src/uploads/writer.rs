//! Stores a file as one object, from a stream or from the server's own disk.

use std::fs::File;
use std::io::{self, Read, Seek};

use bytes::Bytes;

use super::fingerprint::Fingerprint;
use super::{BLOCK_BYTES, Upload, new_key};
use crate::store::{BlockingStore, ObjectWriter, Store, StoreError};

/// A file that is arriving as a stream.
pub struct UploadWriter {
    store: BlockingStore,
    key: String,
    writer: ObjectWriter,
    fingerprint: Fingerprint,
}

impl UploadWriter {
    pub fn new(store: &BlockingStore) -> UploadWriter {
        let key = new_key();
        UploadWriter { store: store.clone(), writer: store.writer(&key), key, fingerprint: Fingerprint::default() }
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

    pub fn finish(self) -> Result<Arrived, StoreError> {
        self.writer.finish()?;
        Ok(Arrived { upload: self.fingerprint.upload(self.key), store: Some(self.store) })
    }
}

/// A file whose bytes are stored. They are personal data that nothing points to yet, so unless it is published, they go
/// when it is dropped, as it is when its caller goes away.
pub struct Arrived {
    upload: Upload,
    /// `None` where the bytes are not this one's to remove.
    store: Option<BlockingStore>,
}

impl Arrived {
    pub async fn publish(mut self, store: &Store) -> Result<Upload, StoreError> {
        let store = store.clone();
        // Once begun, it goes on without its caller: half done, it would leave a record that has no bytes.
        let publishing = tokio::spawn(async move {
            self.upload.publish(&store).await?;
            self.store = None;
            Ok(self.upload.clone())
        });
        publishing.await.map_err(io::Error::other)?
    }
}

impl Drop for Arrived {
    fn drop(&mut self) {
        self.store.iter().for_each(|store| store.delete_behind(self.upload.key.clone()));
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

/// Copies a local file of at most `limit` bytes, unless the store has it.
pub fn import(store: &BlockingStore, mut file: File, limit: u64) -> Result<Arrived, ImportError> {
    let version = |file: &File| file.metadata().and_then(|found| Ok((found.len(), found.modified()?)));
    let before = version(&file)?;
    if before.0 > limit {
        return Err(ImportError::TooLarge(limit));
    }
    let upload = fingerprint((&file).take(before.0))?.upload(new_key());
    let arrived = match store.wait(|store| Upload::find(store, &upload.hash))? {
        Some(known) => Arrived { upload: known, store: None },
        None => {
            file.rewind()?;
            store.put_file(&upload.key, &file, upload.size)?;
            Arrived { upload, store: Some(store.clone()) }
        }
    };
    if version(&file)? == before { Ok(arrived) } else { Err(ImportError::Changing) }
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
