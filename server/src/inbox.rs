//! A folder or bucket where other systems leave files. A job reads a copy, so the original may change or go.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Context;
use futures::TryStreamExt;
use object_store::{ObjectStore, ObjectStoreExt};
use tokio_util::sync::CancellationToken;

use crate::compute::Compute;
use crate::store::uploads::{Upload, UploadWriter};
use crate::store::{BlockingStore, Store, StoreError, open_bucket};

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
        let (inbox, owned, target) =
            (self.clone(), path.to_owned(), BlockingStore::new(store, CancellationToken::new()));
        let runtime = tokio::runtime::Handle::current();
        let copy = Compute::start(1).map_err(|error| unreadable(error.to_string()))?.run(move || {
            let mut writer = UploadWriter::new(&target);
            let mut push = |chunk: bytes::Bytes| match writer.size() + chunk.len() as u64 > limit {
                true => {
                    Err(InboxError::Unreadable(owned.clone(), format!("it is larger than the limit of {limit} bytes")))
                }
                false => Ok(writer.push(chunk)?),
            };
            match &inbox {
                Inbox::Folder(root) => read_file(root, &owned, &mut push)?,
                Inbox::Bucket(bucket) => read_object(bucket, &owned, &runtime, &mut push)?,
            }
            Ok::<Upload, InboxError>(writer.finish()?)
        });
        let upload = copy.await.ok_or_else(|| unreadable("copying it panicked".into()))??;
        upload.publish(store).await?;
        Ok(upload.hash)
    }
}

type Push<'a> = dyn FnMut(bytes::Bytes) -> Result<(), InboxError> + 'a;

fn read_file(root: &Path, path: &str, push: &mut Push) -> Result<(), InboxError> {
    let failed = |error: io::Error| match error.kind() {
        io::ErrorKind::NotFound | io::ErrorKind::NotADirectory => InboxError::Absent(path.into()),
        _ => InboxError::Unreadable(path.into(), error.to_string()),
    };
    // A link inside the inbox could point anywhere.
    let real = root.join(path).canonicalize().map_err(failed)?;
    if !real.starts_with(root) {
        return Err(InboxError::Outside(path.into()));
    }
    if !real.is_file() {
        return Err(InboxError::Absent(path.into()));
    }
    let mut file = File::open(real).map_err(failed)?;
    let version = |file: &File| file.metadata().and_then(|found| Ok((found.len(), found.modified()?))).map_err(failed);
    let before = version(&file)?;
    loop {
        let mut chunk = Vec::with_capacity(1 << 20);
        if file.by_ref().take(1 << 20).read_to_end(&mut chunk).map_err(failed)? == 0 {
            break;
        }
        push(chunk.into())?;
    }
    if version(&file)? == before {
        Ok(())
    } else {
        Err(InboxError::Unreadable(path.into(), "it is still being written".into()))
    }
}

fn read_object(
    bucket: &Arc<dyn ObjectStore>,
    path: &str,
    runtime: &tokio::runtime::Handle,
    push: &mut Push,
) -> Result<(), InboxError> {
    let failed = |error| match error {
        object_store::Error::NotFound { .. } => InboxError::Absent(path.into()),
        other => InboxError::Store(StoreError::Unavailable(format!("the inbox: {other}"))),
    };
    let key = object_store::path::Path::parse(path).map_err(|_| InboxError::Outside(path.into()))?;
    let mut chunks = runtime.block_on(bucket.get(&key)).map_err(failed)?.into_stream();
    while let Some(chunk) = runtime.block_on(chunks.try_next()).map_err(failed)? {
        push(chunk)?;
    }
    Ok(())
}
