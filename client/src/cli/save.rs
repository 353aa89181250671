//! `--out`: saves a job and a plan's steps, and says what became of the results that were there.

use std::path::Path;

use residex::v1::Job;
use residex::{Cleared, Client, Error, ResultFolder};

use super::print;

/// Finds an `--out` that cannot work before the job runs, and leaves no folder behind for a job that fails.
pub fn check_writable(out: &Path) -> Result<(), Error> {
    let existing = out.ancestors().find(|folder| folder.exists()).unwrap_or(Path::new("."));
    tempfile::tempfile_in(existing).map(drop).map_err(|cause| Error::File {
        action: "write to",
        path: out.into(),
        cause,
    })
}

/// For a job that has given no results, so that those in the folder are not taken for its own.
pub fn tell_of_holder(out: &Path) {
    if let Some(holder) = ResultFolder::new(out).holder() {
        print::aside(&format!("note: {} still holds the results of job {holder}", out.display()));
    }
}

/// A plan's steps go to folders of their own.
pub async fn save(client: &Client, job: &Job, out: &Path, with_persons: bool) -> Result<(), Error> {
    let folder = ResultFolder::new(out);
    let earlier_steps = folder.steps();
    if !job.steps.is_empty() {
        folder.mark_incomplete(&[])?;
    }
    for (step, folder) in job.steps.iter().filter_map(|step| Some((step, folder.of_step(&step.label)?))) {
        match client.job(&step.job).await {
            Err(Error::Refused(status)) if status.code() == tonic::Code::NotFound => {
                print::aside(&format!("warning: the job of step {} has been deleted", step.label));
                if folder.holder().is_some_and(|holder| holder != step.job) {
                    tell(&folder, folder.empty()?, None);
                }
            }
            job => save_one(client, &job?, &folder, with_persons).await?,
        }
    }
    settle_earlier_steps(job, &folder, &earlier_steps)?;
    save_one(client, job, &folder, with_persons).await
}

/// A folder may gather one year after another. But a year that this plan has run holds no step of an earlier plan.
fn settle_earlier_steps(job: &Job, folder: &ResultFolder, earlier: &[String]) -> Result<(), Error> {
    let year = |label: &str| label.split_once('/').map(|(year, _)| year.to_owned());
    let mut left = Vec::new();
    for label in earlier.iter().filter(|label| job.steps.iter().all(|step| step.label != **label)) {
        let Some(step) = folder.of_step(label).filter(|step| step.holder().is_some()) else { continue };
        if job.steps.iter().any(|step| year(&step.label) == year(label)) {
            tell(&step, step.empty()?, None);
        } else {
            left.push(label.as_str());
        }
    }
    if !left.is_empty() {
        print::aside(&format!(
            "note: {} also holds these steps of an earlier plan: {}",
            folder.path().display(),
            left.join(", ")
        ));
    }
    Ok(())
}

async fn save_one(client: &Client, job: &Job, folder: &ResultFolder, with_persons: bool) -> Result<(), Error> {
    let saved = match client.save_in(job, folder, with_persons).await {
        Err(Error::Refused(status)) if with_persons && status.code() == tonic::Code::PermissionDenied => {
            print::aside(&format!("warning: every person-level result is left out, as {}", status.message()));
            client.save_in(job, folder, false).await?
        }
        saved => saved?,
    };
    tell(folder, Some(saved.cleared), Some(&job.id));
    Ok(())
}

fn tell(folder: &ResultFolder, cleared: Option<Cleared>, new_job: Option<&str>) {
    let Some(Cleared { job, removed, set_aside, .. }) = cleared else { return };
    let path = folder.path().display();
    let is_replaced = |name: &String| folder.path().join(name).exists();
    if !removed.is_empty() && (new_job != Some(&job) || !removed.iter().all(is_replaced)) {
        print::aside(&format!("note: removed the results of job {job} from {path}: {}", removed.join(", ")));
    }
    for name in set_aside {
        print::aside(&format!("warning: a file of yours had the name of a result, and is kept as {path}/{name}"));
    }
}
