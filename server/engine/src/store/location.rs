//! Opening a store, and the few things that a folder needs and a bucket does not.

use std::path::Path as FilePath;
use std::sync::Arc;
use std::time::Duration;
use std::{fs, io};

use anyhow::Context;
use object_store::PutMode;
use object_store::local::LocalFileSystem;
use object_store::path::Path;

use super::{Encoding, Store, StoreError, keys, open_bucket, optional};

const PROBE_BYTES: usize = 64 << 10;

/// A new folder is closed to other users, since it will hold personal data.
pub fn create_private_folder(folder: &FilePath) -> anyhow::Result<()> {
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(folder).map_err(|error| {
        let hint = match error.kind() {
            io::ErrorKind::PermissionDenied => {
                " (let this user write there; a shared volume may ignore a pod's fsGroup)"
            }
            _ => "",
        };
        anyhow::anyhow!("cannot create the folder {}: {error}{hint}", folder.display())
    })
}

impl Store {
    pub fn open(location: &str, s3_endpoint: Option<&str>) -> anyhow::Result<Store> {
        if location.contains("://") {
            let bucket = open_bucket(location, s3_endpoint)?;
            return Ok(Store { durable: bucket.clone(), quick: bucket, folder: None });
        }
        let folder = FilePath::new(location);
        create_private_folder(folder)?;
        let open =
            || LocalFileSystem::new_with_prefix(folder).with_context(|| format!("cannot open the store {location}"));
        Ok(Store { durable: Arc::new(open()?.with_fsync(true)), quick: Arc::new(open()?), folder: Some(folder.into()) })
    }

    /// What tells this store from any other. The first process to ask chooses it.
    pub async fn identity(&self) -> Result<String, StoreError> {
        self.put_if_absent(keys::IDENTITY, uuid::Uuid::now_v7().to_string().into_bytes()).await?;
        Ok(String::from_utf8_lossy(&self.get(keys::IDENTITY).await?).into_owned())
    }

    /// The same, if any process has chosen it.
    pub async fn known_identity(&self) -> Result<Option<String>, StoreError> {
        Ok(optional(self.get(keys::IDENTITY).await)?.map(|bytes| String::from_utf8_lossy(&bytes).into_owned()))
    }

    /// Fails where a volume has gone. Everything would look absent there, and what is written would be lost.
    pub async fn check_present(&self) -> Result<(), StoreError> {
        let gone = || StoreError::Unavailable("its identity has gone; check that it is mounted".into());
        optional(self.head(keys::IDENTITY).await)?.map(drop).ok_or_else(gone)
    }

    /// Fails unless the store answers, and if it is a folder, has room.
    pub async fn probe(&self) -> Result<(), StoreError> {
        self.check_present().await?;
        // Listings pass over a name that ends like this.
        self.on_disk(&format!("probe#{}", std::process::id()), |path| {
            let written = fs::write(path, [1; PROBE_BYTES]);
            let _ = fs::remove_file(path);
            written
        })
        .await
    }

    /// The secret of processes that were given none.
    pub async fn protect_secret(&self) -> Result<String, StoreError> {
        self.secret(keys::PROTECT_SECRET).await
    }

    /// What every API process signs the console's cookies with.
    pub async fn console_secret(&self) -> Result<String, StoreError> {
        self.secret(keys::CONSOLE_SECRET).await
    }

    /// The first to ask chooses it.
    async fn secret(&self, key: &str) -> Result<String, StoreError> {
        let mut random = [0; 32];
        getrandom::fill(&mut random).map_err(|error| StoreError::Unavailable(format!("no random bytes: {error}")))?;
        let chosen = Encoding::Json.seal(&blake3::Hash::from_bytes(random).to_string())?;
        self.put_if_absent(key, chosen).await?;
        self.load(key).await
    }

    async fn put_if_absent(&self, key: &str, bytes: Vec<u8>) -> Result<(), StoreError> {
        if optional(self.head(key).await)?.is_some() {
            return Ok(());
        }
        match self.durable.put_opts(&Path::from(key), bytes.clone().into(), PutMode::Create.into()).await {
            Ok(_) | Err(object_store::Error::AlreadyExists { .. }) => Ok(()),
            // Some file systems and S3 servers cannot create an object only if it is absent.
            Err(_) => self.put(key, bytes).await,
        }
    }

    /// Runs a file operation on a folder in the store, if the store is a folder. What is not there is no error.
    pub(super) async fn on_disk(
        &self,
        key: &str,
        operation: impl FnOnce(&FilePath) -> io::Result<()> + Send + 'static,
    ) -> Result<(), StoreError> {
        let Some(path) = self.folder.as_ref().map(|folder| folder.join(key)) else { return Ok(()) };
        match tokio::task::spawn_blocking(move || operation(&path)).await.map_err(io::Error::other).flatten() {
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error.into()),
            _ => Ok(()),
        }
    }

    /// Waits until an object in a folder is on disk. The system reports a failed write only once, so the file is then
    /// removed, and whoever asks next finds it missing.
    pub(super) async fn flush(&self, key: &str) -> Result<(), StoreError> {
        let Some(path) = self.folder.as_ref().map(|folder| folder.join(key)) else { return Ok(()) };
        let flush = move || {
            let file = fs::OpenOptions::new().write(true).open(&path)?;
            file.sync_all().inspect_err(|_| drop(fs::remove_file(&path)))?;
            path.ancestors()
                .skip(1)
                .take(if cfg!(unix) { 2 } else { 0 })
                .try_for_each(|folder| fs::File::open(folder)?.sync_all())
        };
        match tokio::task::spawn_blocking(flush).await.map_err(io::Error::other).flatten() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Err(StoreError::Missing(key.to_owned())),
            other => Ok(other?),
        }
    }

    /// Removes the files that a killed process was writing, which listings do not show. In a bucket, a lifecycle rule
    /// for incomplete uploads does that.
    pub async fn remove_unfinished(&self, older_than: Duration) -> Result<(), StoreError> {
        fn walk(folder: &FilePath, older_than: Duration) -> io::Result<()> {
            for entry in fs::read_dir(folder)?.flatten() {
                let Ok(found) = entry.metadata() else { continue };
                if found.is_dir() {
                    walk(&entry.path(), older_than)
                        .or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })?;
                } else if entry.file_name().to_string_lossy().contains('#')
                    && found.modified()?.elapsed().is_ok_and(|age| age > older_than)
                {
                    fs::remove_file(entry.path())?;
                }
            }
            Ok(())
        }
        for top in [keys::UPLOADS, keys::FILES, keys::CACHE, keys::JOBS] {
            self.on_disk(top, move |folder| walk(folder, older_than)).await?;
        }
        Ok(())
    }
}
