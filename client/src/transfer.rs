//! Files to and from the server, checked by their hashes.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use residex_proto::CHUNK_BYTES;
use residex_proto::v1::*;
use tokio::sync::mpsc;
use tokio::task::spawn_blocking;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;

use crate::{Client, Error};

/// Feeds a file into an upload. After a failed read the bytes lack the stated hash, so the server keeps nothing.
fn send(
    mut file: impl Read,
    size: Option<u64>,
    hash: &str,
    chunks: &mpsc::Sender<UploadFileRequest>,
) -> io::Result<()> {
    loop {
        let mut chunk = Vec::with_capacity(CHUNK_BYTES);
        let read = file.by_ref().take(CHUNK_BYTES as u64).read_to_end(&mut chunk);
        let last = !matches!(read, Ok(CHUNK_BYTES));
        let hash = if last { hash.to_owned() } else { String::new() };
        if chunks.blocking_send(UploadFileRequest { chunk: chunk.into(), hash, size }).is_err() || last {
            return read.map(drop);
        }
    }
}

/// The file's hash and size, and a path from which its bytes can be read again.
struct Prepared {
    hash: String,
    size: u64,
    /// A pipe can be read only once, so it is copied here.
    copy: Option<tempfile::NamedTempFile>,
}

fn prepare(path: &Path) -> io::Result<Prepared> {
    let (mut file, mut copy) = (File::open(path)?, None);
    if !file.metadata()?.is_file() {
        let copy = copy.insert(tempfile::NamedTempFile::new()?);
        io::copy(&mut file, copy)?;
        file = copy.reopen()?;
    }
    let mut hasher = blake3::Hasher::new();
    hasher.update_reader(file)?;
    Ok(Prepared { hash: hasher.finalize().to_string(), size: hasher.count(), copy })
}

impl Client {
    /// Makes a local file available to jobs. Its bytes are sent only if the server lacks them.
    pub async fn upload(&self, path: &Path) -> Result<InputFile, Error> {
        let unreadable = Error::file("read", path);
        let owned = path.to_owned();
        let prepared =
            spawn_blocking(move || prepare(&owned)).await.map_err(io::Error::other).flatten().map_err(&unreadable)?;
        let prepared = Arc::new(prepared);
        self.persist(|| async {
            if self.files().check_file(CheckFileRequest { hash: prepared.hash.clone() }).await?.into_inner().present {
                return Ok(());
            }
            let file = File::open(prepared.copy.as_ref().map_or(path, |copy| copy.path())).map_err(&unreadable)?;
            let ((chunks, stream), prepared) = (mpsc::channel(2), prepared.clone());
            let sending = spawn_blocking(move || send(file, Some(prepared.size), &prepared.hash, &chunks));
            let uploaded = self.files().upload_file(ReceiverStream::new(stream)).await;
            if sending.is_finished() {
                sending.await.map_err(io::Error::other).flatten().map_err(&unreadable)?;
            }
            uploaded.map(drop).map_err(Error::from)
        })
        .await?;
        let source = Some(input_file::Source::Hash(prepared.hash.clone()));
        Ok(InputFile { source, name: path.display().to_string(), ..InputFile::default() })
    }

    /// Saves a job's results in a folder, and returns their paths. Personal data is left out unless `with_persons`.
    ///
    /// No file appears until every one has arrived whole.
    pub async fn save_results(&self, job: &Job, folder: &Path, with_persons: bool) -> Result<Vec<PathBuf>, Error> {
        let no_results = || {
            Error::Refused(Status::failed_precondition(format!(
                "job {} has not succeeded, so it has no results",
                job.id
            )))
        };
        let files =
            job.outcome.as_ref().ok_or_else(no_results)?.files.iter().filter(|file| with_persons || !file.person_level);
        std::fs::create_dir_all(folder).map_err(Error::file("create", folder))?;
        let downloads = files.map(|file| self.persist(move || self.download(&job.id, file, folder)));
        let arrived = futures::future::try_join_all(downloads).await?;
        let keep = |(temporary, path): (tempfile::NamedTempFile, PathBuf)| {
            temporary.persist(&path).map_err(|failed| Error::file("write", &path)(failed.error)).map(|_| path)
        };
        arrived.into_iter().map(keep).collect()
    }

    async fn download(
        &self,
        job: &str,
        file: &ResultFile,
        folder: &Path,
    ) -> Result<(tempfile::NamedTempFile, PathBuf), Error> {
        if Path::new(&file.name).file_name() != Some(file.name.as_ref()) {
            return Err(Error::Refused(Status::internal("the server named a result with a path")));
        }
        let path = folder.join(&file.name);
        let unwritable = Error::file("write", &path);
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(if file.person_level {
            0o600
        } else {
            0o666
        }));
        let (mut temporary, mut hasher) = (builder.tempfile_in(folder).map_err(&unwritable)?, blake3::Hasher::new());
        let request = DownloadResultRequest { job: job.into(), name: file.name.clone() };
        let mut parts = self.jobs().download_result(request).await?.into_inner();
        while let Some(part) = parts.message().await? {
            hasher.update(&part.chunk);
            temporary.write_all(&part.chunk).map_err(&unwritable)?;
        }
        if hasher.finalize().to_string() != file.hash {
            return Err(Error::Unreachable(format!("{} did not arrive whole", file.name)));
        }
        Ok((temporary, path))
    }
}
