//! A folder or bucket where other systems leave files. A job reads a copy, so the original may change or go.

use std::fs::File;
use std::io::{self, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Context;
use futures::TryStreamExt;
use object_store::{ObjectStore, ObjectStoreExt};
use tokio_util::sync::CancellationToken;

use crate::compute::Compute;
use residex_engine::store::{BlockingStore, Store, StoreError, open_bucket, refusal};
use residex_engine::uploads::{Arrived, ImportError, UploadWriter, import};

#[derive(Debug, thiserror::Error)]
pub enum InboxError {
    #[error("the inbox path `{0}` leads outside the inbox")]
    Outside(String),
    #[error("the inbox has no file `{0}`")]
    Absent(String),
    #[error("cannot copy `{0}` from the inbox: {1}")]
    Unreadable(String, String),
    #[error(transparent)]
    Store(#[from] StoreError),
}

#[derive(Clone)]
pub enum Inbox {
    Folder(PathBuf),
    Bucket(Arc<dyn ObjectStore>),
}

/// Refuses any path that is not plainly below the inbox.
pub fn check_path(path: &str) -> Result<(), InboxError> {
    let plain = path.split('/').all(|part| !["", ".", ".."].contains(&part))
        && !path.contains(|c: char| c == '\\' || c.is_control());
    if plain { Ok(()) } else { Err(InboxError::Outside(path.replace(char::is_control, " "))) }
}

impl Inbox {
    pub fn open(location: &str, s3_endpoint: Option<&str>) -> anyhow::Result<Inbox> {
        if location.contains("://") {
            return open_bucket(location, s3_endpoint).map(Inbox::Bucket);
        }
        Path::new(location)
            .canonicalize()
            .map(Inbox::Folder)
            .with_context(|| format!("cannot open the inbox {location}"))
    }

    /// Copies a file of at most `limit` bytes into the store, and returns its hash.
    pub async fn pin(&self, path: &str, store: &Store, limit: u64) -> Result<String, InboxError> {
        check_path(path)?;
        let unreadable = |cause: String| InboxError::Unreadable(path.into(), cause);
        let inbox = self.clone();
        let owned = path.to_owned();
        let target = BlockingStore::new(store, CancellationToken::new());
        let runtime = tokio::runtime::Handle::current();
        let copy = Compute::start(1).map_err(|error| unreadable(error.to_string()))?.run(move || match &inbox {
            Inbox::Folder(root) => {
                import(&target, open_file(root, &owned)?, limit).map_err(|error| failed(&owned, error))
            }
            Inbox::Bucket(bucket) => copy_object(bucket, &owned, &runtime, UploadWriter::new(&target), limit),
        });
        let upload = copy.await.ok_or_else(|| unreadable("copying it panicked".into()))??;
        Ok(upload.publish(store).await?.hash)
    }
}

fn failed(path: &str, error: impl Into<ImportError>) -> InboxError {
    use io::ErrorKind::{NotADirectory, NotFound};
    match error.into() {
        ImportError::Store(error) => InboxError::Store(error),
        ImportError::Unreadable(error) if [NotFound, NotADirectory].contains(&error.kind()) => {
            InboxError::Absent(path.into())
        }
        other => InboxError::Unreadable(path.into(), other.to_string()),
    }
}

fn open_file(root: &Path, path: &str) -> Result<File, InboxError> {
    // A link inside the inbox could point anywhere.
    let real = root.join(path).canonicalize().map_err(|error| failed(path, error))?;
    if !real.starts_with(root) {
        return Err(InboxError::Outside(path.into()));
    }
    if real.is_dir() {
        let packed = || {
            let mut archive = tempfile::tempfile()?;
            residex::ParquetFolder::open(&real)?.pack(&mut archive)?;
            archive.rewind().map(|()| archive)
        };
        return packed().map_err(|error| failed(path, error));
    }
    if !real.is_file() {
        return Err(InboxError::Absent(path.into()));
    }
    File::open(real).map_err(|error| failed(path, error))
}

fn copy_object(
    bucket: &Arc<dyn ObjectStore>,
    path: &str,
    runtime: &tokio::runtime::Handle,
    mut writer: UploadWriter,
    limit: u64,
) -> Result<Arrived, InboxError> {
    let unanswered = |error| match (refusal(&error), error) {
        (Some(refusal), _) => InboxError::Unreadable(path.into(), refusal.into()),
        (None, object_store::Error::NotFound { .. }) => InboxError::Absent(path.into()),
        (None, other) => InboxError::Store(StoreError::Unavailable(format!("the inbox: {other}"))),
    };
    let key = object_store::path::Path::parse(path).map_err(|_| InboxError::Outside(path.into()))?;
    let mut chunks = runtime.block_on(bucket.get(&key)).map_err(unanswered)?.into_stream();
    while let Some(chunk) = runtime.block_on(chunks.try_next()).map_err(unanswered)? {
        if writer.size() + chunk.len() as u64 > limit {
            return Err(failed(path, ImportError::TooLarge(limit)));
        }
        writer.push(chunk)?;
    }
    Ok(writer.finish()?)
}
