//! Users' files, known by the BLAKE3 hash of their bytes. Every read of one is checked against checksums that were
//! taken as it arrived.

mod fingerprint;
mod parts;
mod reader;
mod writer;

use std::collections::BTreeMap;

pub use parts::{PartWriter, PartedUpload, PartsError};
pub use reader::UploadReader;
use serde::{Deserialize, Serialize};
use uuid::Uuid;
pub use writer::{Arrived, ImportError, UploadWriter, import};

use crate::store::{Encoding, Store, StoreError, keys, optional};

/// The bytes that each checksum covers.
pub const BLOCK_BYTES: u64 = 256 << 10;

pub fn is_hash(text: &str) -> bool {
    text.len() == 64 && text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'))
}

fn new_key() -> String {
    format!("{}/{}", keys::UPLOADS, Uuid::now_v7().simple())
}

/// The record of one stored file. It is stored as JSON, and must stay readable.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Upload {
    pub hash: String,
    /// The object that holds the bytes, or the folder of their parts.
    pub key: String,
    pub size: u64,
    block_checksums: Vec<u64>,
    /// From format 2 on: the key and size of each part in order, if the file came in parts.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    parts: Vec<(String, u64)>,
}

impl Upload {
    /// The key and size of each object that holds some of the bytes, in order.
    pub fn objects(&self) -> impl Iterator<Item = (&str, u64)> {
        let whole = self.parts.is_empty().then_some((self.key.as_str(), self.size));
        self.parts.iter().map(|(key, size)| (key.as_str(), *size)).chain(whole)
    }

    /// A file whose record is damaged or whose bytes are gone counts as absent, so that it is uploaded again.
    pub async fn find(store: &Store, hash: &str) -> Result<Option<Upload>, StoreError> {
        match store.load::<Upload>(&keys::file(hash)).await {
            Ok(upload) => Ok(upload.is_whole(store).await?.then_some(upload)),
            Err(StoreError::Missing(_) | StoreError::Damaged(_)) => Ok(None),
            Err(error) => Err(error),
        }
    }

    async fn is_whole(&self, store: &Store) -> Result<bool, StoreError> {
        let stored = match self.parts[..] {
            [] => Vec::from_iter(optional(store.head(&self.key).await)?),
            _ => store.list(&self.key).await?,
        };
        let sizes: BTreeMap<&str, u64> = stored.iter().map(|object| (object.location.as_ref(), object.size)).collect();
        Ok(self.objects().all(|(key, size)| sizes.get(key) == Some(&size)))
    }

    pub async fn remove(store: &Store, hash: &str) -> Result<(), StoreError> {
        let upload = Upload::find(store, hash).await?;
        store.delete_folder(&keys::uploaders(hash)).await?;
        store.delete(&keys::file(hash)).await?;
        match upload {
            Some(upload) => upload.delete_bytes(store).await,
            None => Ok(()),
        }
    }

    async fn delete_bytes(&self, store: &Store) -> Result<(), StoreError> {
        if self.parts.is_empty() { store.delete(&self.key).await } else { store.delete_folder(&self.key).await }
    }

    /// Makes the file available under its hash. If it is there already, these bytes are dropped, and the record is
    /// written anew so that the file does not look unused.
    pub async fn publish(&self, store: &Store) -> Result<(), StoreError> {
        let first = Upload::find(store, &self.hash).await?;
        let kept = first.as_ref().unwrap_or(self);
        let encoding = if kept.parts.is_empty() { Encoding::Json } else { Encoding::JsonOfFormat2 };
        store.save(&keys::file(&self.hash), encoding, kept).await?;
        if kept.key == self.key { Ok(()) } else { self.delete_bytes(store).await }
    }
}
