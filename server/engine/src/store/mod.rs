//! The object store: a folder or a bucket that holds everything large or personal. Objects never change.

mod blocking;
mod bucket;
pub mod keys;
mod location;
mod seal;

use std::io;
use std::ops::Range;
use std::path::Path as FilePath;
use std::sync::Arc;

pub use blocking::{BlockingStore, ObjectWriter};
pub use bucket::{open_bucket, refusal};
use bytes::Bytes;
use futures::{StreamExt, TryStreamExt};
pub use location::create_private_folder;
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt, PutPayload};
pub use seal::{Encoding, checksum, format_of, unseal};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// Why the store did not do what was asked. A text that names an object is its key.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("{0} is missing from the store")]
    Missing(String),
    #[error("{0} in the store is damaged")]
    Damaged(String),
    #[error("a later release wrote {0} in the store; upgrade this one")]
    TooNew(String),
    #[error("the store is full")]
    Full,
    #[error("the store is unavailable: {0}")]
    Unavailable(String),
    #[error("the task is no longer wanted")]
    Abandoned,
}

fn means_full(kind: io::ErrorKind) -> bool {
    matches!(kind, io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded | io::ErrorKind::FileTooLarge)
}

impl StoreError {
    fn of(key: &str, error: object_store::Error) -> StoreError {
        let causes = std::iter::successors(Some(&error as &(dyn std::error::Error + 'static)), |error| error.source());
        let mut kinds = causes.filter_map(|cause| cause.downcast_ref::<io::Error>()).map(io::Error::kind);
        if let Some(refusal) = bucket::refusal(&error) {
            return StoreError::Unavailable(refusal.into());
        }
        match &error {
            object_store::Error::NotFound { .. } => StoreError::Missing(key.to_owned()),
            _ if kinds.any(means_full) => StoreError::Full,
            _ => StoreError::Unavailable(error.to_string()),
        }
    }
}

impl From<StoreError> for io::Error {
    fn from(error: StoreError) -> io::Error {
        io::Error::other(error)
    }
}

impl From<io::Error> for StoreError {
    fn from(error: io::Error) -> StoreError {
        match error.downcast() {
            Ok(own) => own,
            Err(other) if means_full(other.kind()) => StoreError::Full,
            Err(other) => StoreError::Unavailable(other.to_string()),
        }
    }
}

/// `None` for an object that is not there.
pub fn optional<T>(result: Result<T, StoreError>) -> Result<Option<T>, StoreError> {
    match result {
        Err(StoreError::Missing(_)) => Ok(None),
        other => other.map(Some),
    }
}

/// A handle on a folder or a bucket.
#[derive(Clone)]
pub struct Store {
    /// Waits until a write is on disk.
    durable: Arc<dyn ObjectStore>,
    /// The same objects, for what can be made again and has a checksum.
    quick: Arc<dyn ObjectStore>,
    /// Set when the store is a folder.
    folder: Option<Arc<FilePath>>,
}

impl Store {
    fn for_writing(&self, key: &str) -> &Arc<dyn ObjectStore> {
        if keys::is_replaceable(key) { &self.quick } else { &self.durable }
    }

    pub async fn put(&self, key: &str, payload: impl Into<PutPayload>) -> Result<(), StoreError> {
        self.for_writing(key)
            .put(&Path::from(key), payload.into())
            .await
            .map(drop)
            .map_err(|error| StoreError::of(key, error))
    }

    pub async fn get(&self, key: &str) -> Result<Bytes, StoreError> {
        let path = Path::from(key);
        async { self.quick.get(&path).await?.bytes().await }.await.map_err(|error| StoreError::of(key, error))
    }

    /// Exactly these bytes. An object that ends before them is damaged.
    pub async fn get_range(&self, key: &str, range: Range<u64>) -> Result<Bytes, StoreError> {
        let read = self.quick.get_ranges(&Path::from(key), std::slice::from_ref(&range)).await;
        match read.map(|mut parts| parts.pop()) {
            Ok(Some(bytes)) if bytes.len() as u64 == range.end - range.start => Ok(bytes),
            Err(error) if self.head(key).await?.size >= range.end => Err(StoreError::of(key, error)),
            _ => Err(StoreError::Damaged(key.to_owned())),
        }
    }

    pub async fn head(&self, key: &str) -> Result<ObjectMeta, StoreError> {
        self.quick.head(&Path::from(key)).await.map_err(|error| StoreError::of(key, error))
    }

    pub async fn save<T: Serialize>(&self, key: &str, encoding: Encoding, value: &T) -> Result<(), StoreError> {
        self.put(key, encoding.seal(value)?).await
    }

    pub async fn load<T: DeserializeOwned>(&self, key: &str) -> Result<T, StoreError> {
        seal::unseal(key, &self.get(key).await?)
    }

    /// Gives an object a second key without moving its bytes through this process: a link in a folder, and the
    /// server's own copy in a bucket. Either key can then be deleted alone.
    async fn copy(&self, from: &str, to: &str) -> Result<(), StoreError> {
        match self.quick.copy(&Path::from(from), &Path::from(to)).await {
            Ok(()) => Ok(()),
            // Some file systems have no links, and some S3 servers cannot copy.
            Err(_) => self.put(to, self.get(from).await?).await,
        }
    }

    /// Every object below a folder.
    pub async fn list(&self, folder: &str) -> Result<Vec<ObjectMeta>, StoreError> {
        self.quick.list(Some(&Path::from(folder))).try_collect().await.map_err(|error| StoreError::of(folder, error))
    }

    /// The sum of the sizes of all objects.
    pub async fn size(&self) -> Result<u64, StoreError> {
        let sizes = self.quick.list(None).try_fold(0, |sum, object| async move { Ok(sum + object.size) });
        sizes.await.map_err(|error| StoreError::of("the store", error))
    }

    /// Removing what is not there succeeds.
    pub async fn delete(&self, key: &str) -> Result<(), StoreError> {
        optional(self.quick.delete(&Path::from(key)).await.map_err(|error| StoreError::of(key, error))).map(drop)
    }

    /// Drops the upload that an error shows to be unsound, so that the next job brings it anew. For a cache entry it
    /// drops them all, as damage seldom comes alone and a job starts over only a few times.
    pub async fn forget_if_replaceable(&self, error: &StoreError) {
        let (StoreError::Missing(key) | StoreError::Damaged(key)) = error else { return };
        let forget = async {
            if key.starts_with(keys::FILES) {
                self.delete(key).await?;
            } else if keys::is_cached(key) {
                for entry in self.folders(keys::CACHE).await? {
                    self.delete(&keys::cache_index(&entry)).await?;
                }
            }
            Ok::<(), StoreError>(())
        };
        if let Err(error) = forget.await {
            tracing::warn!(%error, key, "cannot drop a damaged object");
        }
    }

    pub async fn delete_folder(&self, folder: &str) -> Result<(), StoreError> {
        self.on_disk(folder, |path| std::fs::remove_dir_all(path)).await?;
        let keys = self.quick.list(Some(&Path::from(folder))).map_ok(|object| object.location).boxed();
        let mut deletions = self.quick.delete_stream(keys);
        while let Some(deleted) = deletions.next().await {
            optional(deleted.map_err(|error| StoreError::of(folder, error)))?;
        }
        Ok(())
    }

    /// The names of the folders directly below one.
    pub async fn folders(&self, folder: &str) -> Result<Vec<String>, StoreError> {
        let found = self
            .quick
            .list_with_delimiter(Some(&Path::from(folder)))
            .await
            .map_err(|error| StoreError::of(folder, error))?;
        Ok(found.common_prefixes.iter().filter_map(|path| path.filename().map(str::to_owned)).collect())
    }
}
