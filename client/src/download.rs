//! Results from the server, checked by their hashes.

use std::io::Write;
use std::path::{Path, PathBuf};

use residex_proto::v1::{DownloadResultRequest, Job, ResultFile};
use tonic::Status;

use crate::{Client, Error};

impl Client {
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
