//! Users' files. Every read of one is checked against checksums that were taken as it arrived.

use std::io;
use std::ops::Range;

use bytes::Bytes;
use residex_tables::file::Source;
use serde::{Deserialize, Serialize};
use uuid::Uuid;
use xxhash_rust::xxh3::Xxh3Default;

use super::{BlockingStore, Encoding, ObjectWriter, Store, StoreError, checksum, keys, optional};

const BLOCK_BYTES: u64 = 256 << 10;

pub fn is_hash(text: &str) -> bool {
    text.len() == 64 && text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'))
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Upload {
    pub hash: String,
    /// Where the bytes are.
    pub key: String,
    pub size: u64,
    block_checksums: Vec<u64>,
}

impl Upload {
    /// A file whose record is damaged counts as absent, so that it is uploaded again.
    pub async fn find(store: &Store, hash: &str) -> Result<Option<Upload>, StoreError> {
        match store.load::<Upload>(&keys::file(hash)).await {
            Ok(upload) => {
                Ok(optional(store.head(&upload.key).await)?.filter(|data| data.size == upload.size).map(|_| upload))
            }
            Err(StoreError::Missing(_) | StoreError::Damaged(_)) => Ok(None),
            Err(error) => Err(error),
        }
    }

    pub async fn remove(store: &Store, hash: &str) -> Result<(), StoreError> {
        let upload = Upload::find(store, hash).await?;
        store.delete_folder(&keys::uploaders(hash)).await?;
        store.delete(&keys::file(hash)).await?;
        match upload {
            Some(upload) => store.delete(&upload.key).await,
            None => Ok(()),
        }
    }

    /// Makes the file available under its hash.
    pub async fn publish(&self, store: &Store) -> Result<(), StoreError> {
        match Upload::find(store, &self.hash).await? {
            Some(first) => {
                store.save(&keys::file(&self.hash), Encoding::Json, &first).await?;
                store.delete(&self.key).await
            }
            None => store.save(&keys::file(&self.hash), Encoding::Json, self).await,
        }
    }
}

pub struct UploadWriter {
    upload: Upload,
    writer: ObjectWriter,
    hasher: blake3::Hasher,
    block: Xxh3Default,
}

impl UploadWriter {
    pub fn new(store: &BlockingStore) -> UploadWriter {
        let key = format!("{}/{}", keys::UPLOADS, Uuid::now_v7().simple());
        UploadWriter {
            writer: store.writer(&key),
            upload: Upload { hash: String::new(), key, size: 0, block_checksums: Vec::new() },
            hasher: blake3::Hasher::new(),
            block: Xxh3Default::new(),
        }
    }

    pub fn size(&self) -> u64 {
        self.upload.size
    }

    pub fn hash(&self) -> String {
        self.hasher.finalize().to_string()
    }

    pub fn push(&mut self, chunk: Bytes) -> Result<(), StoreError> {
        self.hasher.update(&chunk);
        let mut rest = &chunk[..];
        while !rest.is_empty() {
            let (now, later) = rest.split_at(rest.len().min((BLOCK_BYTES - self.upload.size % BLOCK_BYTES) as usize));
            self.block.update(now);
            self.upload.size += now.len() as u64;
            if self.upload.size.is_multiple_of(BLOCK_BYTES) {
                self.upload.block_checksums.push(std::mem::take(&mut self.block).digest());
            }
            rest = later;
        }
        self.writer.push(chunk)
    }

    /// The file still has to be [published](Upload::publish).
    pub fn finish(mut self) -> Result<Upload, StoreError> {
        self.upload.block_checksums.push(self.block.digest());
        self.upload.hash = self.hash();
        self.writer.finish()?;
        Ok(self.upload)
    }
}

pub struct UploadReader {
    store: BlockingStore,
    upload: Upload,
}

impl UploadReader {
    pub fn open(store: &BlockingStore, hash: &str) -> Result<UploadReader, StoreError> {
        Ok(UploadReader { store: store.clone(), upload: store.load(&keys::file(hash))? })
    }
}

impl Source for UploadReader {
    fn size(&self) -> u64 {
        self.upload.size
    }

    fn read(&self, range: Range<u64>) -> io::Result<Bytes> {
        let first = range.start / BLOCK_BYTES;
        let blocks = first * BLOCK_BYTES..range.end.next_multiple_of(BLOCK_BYTES).min(self.size());
        let damaged = || StoreError::Damaged(keys::file(&self.upload.hash));
        let bytes = match self.store.wait(|store| store.get_range(&self.upload.key, blocks.clone())) {
            Err(StoreError::Missing(_) | StoreError::Damaged(_)) => Err(damaged()),
            other => other,
        }?;
        let mut checked = bytes.chunks(BLOCK_BYTES as usize).zip(&self.upload.block_checksums[first as usize..]);
        if !checked.all(|(block, &expected)| checksum(block, 0) == expected) {
            return Err(damaged().into());
        }
        Ok(bytes.slice((range.start - blocks.start) as usize..(range.end - blocks.start) as usize))
    }
}
