//! Results from the server, checked by their hashes.

use std::io::Write;
use std::path::{Path, PathBuf};

use residex_proto::v1::{DownloadResultRequest, Job, ResultFile};
use tempfile::NamedTempFile;
use tonic::Status;

use crate::folder::{Cleared, MANIFEST, ResultFolder, stays_inside};
use crate::{Client, Error};

/// What a save has done.
#[derive(Debug)]
#[non_exhaustive]
pub struct Saved {
    pub paths: Vec<PathBuf>,
    pub cleared: Cleared,
}

impl Client {
    /// [`save_in`](Self::save_in), for those who need only the paths.
    pub async fn save_results(&self, job: &Job, folder: &Path, with_persons: bool) -> Result<Vec<PathBuf>, Error> {
        Ok(self.save_in(job, &ResultFolder::new(folder), with_persons).await?.paths)
    }

    /// Saves a job's results in place of those that the folder holds. Personal data is left out unless `with_persons`.
    ///
    /// Nothing changes until every file has arrived whole, and the manifest appears last.
    pub async fn save_in(&self, job: &Job, folder: &ResultFolder, with_persons: bool) -> Result<Saved, Error> {
        let no_results =
            || Status::failed_precondition(format!("job {} has not succeeded, so it has no results", job.id));
        let outcome = job.outcome.as_ref().ok_or_else(no_results)?;
        let mut files: Vec<&ResultFile> =
            outcome.files.iter().filter(|file| with_persons || !file.person_level).collect();
        files.sort_by_key(|file| (file.name == MANIFEST, file.name.ends_with(MANIFEST)));
        let _lock = folder.enter().map_err(Error::file("create", folder.path()))?;
        let downloads = files.iter().map(|file| self.persist(move || self.download(&job.id, file, folder)));
        let arrived = futures::future::try_join_all(downloads).await?;

        folder.mark_incomplete(&[])?;
        let mut cleared = folder.remove_listed()?;
        cleared.set_aside.extend(folder.make_way(&files)?);
        folder.mark_incomplete(&files)?;
        let mut paths = Vec::new();
        for (file, part) in files.iter().zip(arrived) {
            let path = folder.path().join(&file.name);
            let keep = || {
                path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
                part.persist(&path).map_err(|failed| failed.error)
            };
            keep().map_err(Error::file("write", &path))?;
            paths.push(path);
        }
        folder.mark_complete()?;
        Ok(Saved { paths, cleared })
    }

    async fn download(&self, job: &str, file: &ResultFile, folder: &ResultFolder) -> Result<NamedTempFile, Error> {
        if !stays_inside(&file.name) {
            return Err(Error::Refused(Status::internal("the server named a result outside the folder")));
        }
        let unwritable = Error::file("write", &folder.path().join(&file.name));
        let mut part = folder.part(file.person_level).map_err(&unwritable)?;
        let mut hasher = blake3::Hasher::new();
        let request = DownloadResultRequest { job: job.into(), name: file.name.clone() };
        let mut messages = self.jobs().download_result(request).await?.into_inner();
        while let Some(message) = messages.message().await? {
            hasher.update(&message.chunk);
            part.write_all(&message.chunk).map_err(&unwritable)?;
        }
        if hasher.finalize().to_string() != file.hash {
            return Err(Error::Unreachable(format!("{} did not arrive whole", file.name)));
        }
        Ok(part)
    }
}
