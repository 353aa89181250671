//! What every job command does: upload, submit, follow, report and save.

use std::path::{Component, Path, PathBuf};

use clap::{Args, ValueEnum};
use residex::v1::{self, Job, JobSpec, JobState, SubmitJobRequest};
use residex::{Client, Error};

use super::kinds::Kind;
use super::progress::{NO_WORKER, Progress};
use super::{Problem, Session, files, print};

#[derive(Clone, Copy, ValueEnum)]
enum Priority {
    Low,
    Normal,
    High,
}

fn duration(text: &str) -> Result<std::time::Duration, &'static str> {
    let span = text.parse().ok().or_else(|| jiff::SignedDuration::try_from_secs_f64(text.parse().ok()?).ok());
    span.filter(jiff::SignedDuration::is_positive)
        .map(|span| span.unsigned_abs())
        .ok_or("give a time such as 90s, 30m or 2h")
}

/// How a job is queued and followed.
#[derive(Args)]
#[command(next_help_heading = "Job")]
pub struct Submission {
    /// Save the results in this folder
    #[arg(long, value_name = "DIR", conflicts_with = "detach")]
    pub out: Option<PathBuf>,

    /// Print the job's id and leave it running
    #[arg(long)]
    pub detach: bool,

    /// Repeating the command with the same key gives the same job
    #[arg(long, value_name = "KEY")]
    pub idempotency_key: Option<String>,

    #[command(flatten)]
    queueing: Queueing,
}

#[derive(Args)]
pub struct Queueing {
    /// Its place in the queue [default: normal]
    #[arg(long, value_enum)]
    priority: Option<Priority>,

    /// Fail the job if it has not ended after this long, such as 30m
    #[arg(long, value_name = "TIME", value_parser = duration)]
    deadline: Option<std::time::Duration>,
}

#[derive(Args)]
#[command(next_help_heading = "Job")]
pub struct JobOptions {
    #[command(flatten)]
    pub submission: Submission,

    /// Once it succeeds, other jobs can refer to it as name:NAME
    #[arg(long)]
    pub name: Option<String>,

    /// Take the name even if another job has it
    #[arg(long, requires = "name")]
    pub replace: bool,

    /// Divide the persons into this many parts; results do not depend on it [default: by size]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1024))]
    pub shards: Option<u32>,

    /// Also give the tables as one workbook, results.xlsx
    #[arg(long)]
    pub xlsx: bool,
}

impl Queueing {
    pub fn request(&self) -> SubmitJobRequest {
        let priority = match self.priority {
            None => v1::Priority::Unspecified,
            Some(Priority::Low) => v1::Priority::Low,
            Some(Priority::Normal) => v1::Priority::Normal,
            Some(Priority::High) => v1::Priority::High,
        };
        let deadline = self.deadline.and_then(|deadline| deadline.try_into().ok());
        SubmitJobRequest { priority: priority.into(), deadline, ..SubmitJobRequest::default() }
    }
}

impl Submission {
    pub fn request(&self) -> SubmitJobRequest {
        SubmitJobRequest {
            idempotency_key: self.idempotency_key.clone().unwrap_or_default(),
            ..self.queueing.request()
        }
    }

    pub async fn submit(
        &self,
        mut spec: JobSpec,
        request: SubmitJobRequest,
        session: &mut Session,
    ) -> Result<(), Problem> {
        files::check_present(&mut spec)?;
        if let Some(out) = &self.out {
            check_writable(out)?;
        }
        let client = session.connect().await?;
        let mut progress = Progress::new();
        progress.say_while("uploading");
        files::upload_all(&client, &mut spec).await?;
        let submitted = client.submit_in_full(SubmitJobRequest { spec: Some(spec), ..request }).await?;
        let job = submitted.job.unwrap_or_default();
        if !self.detach {
            progress.note(&format!("job {}", job.id));
            return follow(&client, (&job.id, 0), progress, self.out.as_deref(), true, session).await;
        }
        drop(progress);
        if session.global.local {
            print::aside(
                "note: a private server runs only during a command; `residex --local jobs watch ID` goes on with the job",
            );
        }
        if submitted.no_worker {
            print::aside(NO_WORKER);
        }
        print::started(&job, session.global.json);
        Ok(())
    }
}

/// Finds an `--out` that cannot work before the job runs, and leaves no folder behind for a job that fails.
fn check_writable(out: &Path) -> Result<(), Error> {
    let existing = out.ancestors().find(|folder| folder.exists()).unwrap_or(Path::new("."));
    tempfile::tempfile_in(existing).map(drop).map_err(|cause| Error::File {
        action: "write to",
        path: out.into(),
        cause,
    })
}

pub async fn run(kind: &Kind, session: &mut Session) -> Result<(), Problem> {
    let (spec, options) = kind.spec()?;
    let name = options.name.clone().unwrap_or_default();
    options
        .submission
        .submit(spec, SubmitJobRequest { name, replace: options.replace, ..options.submission.request() }, session)
        .await
}

/// Follows a job from an event to its end, saves its results and reports it.
pub async fn follow(
    client: &Client,
    (job, after_event): (&str, u64),
    mut progress: Progress,
    out: Option<&Path>,
    with_persons: bool,
    session: &Session,
) -> Result<(), Problem> {
    let job = client.watch_after(job, after_event, |update| progress.update(update)).await?;
    let saved = match out.filter(|_| job.state() == JobState::Succeeded) {
        Some(out) => {
            progress.say_while("saving");
            save(client, &job, out, with_persons).await?;
            Some(out)
        }
        None => None,
    };
    drop(progress);
    print::ended(&job, saved, session.global.json);
    if job.state() == JobState::Succeeded { Ok(()) } else { Err(Problem::JobFailed) }
}

/// A plan's steps go to folders of their own.
pub async fn save(client: &Client, job: &Job, out: &Path, with_persons: bool) -> Result<(), Error> {
    for step in job
        .steps
        .iter()
        .filter(|step| Path::new(&step.label).components().all(|part| matches!(part, Component::Normal(_))))
    {
        match client.job(&step.job).await {
            Err(Error::Refused(status)) if status.code() == tonic::Code::NotFound => {
                print::aside(&format!("warning: the job of step {} has been deleted", step.label));
            }
            job => save_one(client, &job?, &out.join(&step.label), with_persons).await?,
        }
    }
    save_one(client, job, out, with_persons).await
}

async fn save_one(client: &Client, job: &Job, out: &Path, with_persons: bool) -> Result<(), Error> {
    let earlier = results_listed_in(out);
    let saved = match client.save_results(job, out, with_persons).await {
        Err(Error::Refused(status)) if with_persons && status.code() == tonic::Code::PermissionDenied => {
            print::aside(&format!("warning: the person-level result is left out, as {}", status.message()));
            client.save_results(job, out, false).await?
        }
        saved => saved?,
    };
    for stale in earlier.iter().filter(|path| path.exists() && !saved.contains(path)) {
        print::aside(&format!(
            "warning: {} is left from an earlier job, and is not a result of this one",
            stale.display()
        ));
    }
    Ok(())
}

fn results_listed_in(folder: &Path) -> Vec<PathBuf> {
    let manifest = std::fs::read(folder.join("manifest.json")).unwrap_or_default();
    let manifest: serde_json::Value = serde_json::from_slice(&manifest).unwrap_or_default();
    manifest["outputs"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(|output| Some(folder.join(output["name"].as_str()?)))
        .collect()
}
