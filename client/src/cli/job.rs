//! What every job command does: upload, submit, follow, report and save.

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use residex::v1::{self, JobSpec, JobState, SubmitJobRequest, SubmitJobResponse};
use residex::{Client, Error};

use super::kinds::Kind;
use super::progress::{NO_WORKER, Progress};
use super::{Problem, Session, files, print, save};

const UPLOAD_RETRIES: u32 = 10;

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
            save::check_writable(out)?;
        }
        let client = session.connect().await?;
        let mut progress = Progress::new();
        let submitted = upload_and_submit(&client, &spec, request, &mut progress).await?;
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

/// A file that the server had can go with a deleted job just before the submission. It is then sent anew.
async fn upload_and_submit(
    client: &Client,
    spec: &JobSpec,
    request: SubmitJobRequest,
    progress: &mut Progress,
) -> Result<SubmitJobResponse, Error> {
    // A pipe can be read only once.
    let is_pipe = |(_, file): &(&str, &mut v1::InputFile)| {
        Path::new(&file.name).metadata().is_ok_and(|found| !found.is_file() && !found.is_dir())
    };
    let mut retries = if spec.clone().references().files.iter().any(is_pipe) { 0 } else { UPLOAD_RETRIES };
    loop {
        let mut spec = spec.clone();
        progress.while_uploading(client.transfer(), files::upload_all(client, &mut spec)).await?;
        progress.say_while("submitting");
        match client.submit_in_full(SubmitJobRequest { spec: Some(spec), ..request.clone() }).await {
            Err(Error::Refused(status)) if retries > 0 && status.message().ends_with(residex_proto::NOT_UPLOADED) => {
                retries -= 1
            }
            submitted => return submitted,
        }
    }
}

pub async fn run(kind: &Kind, session: &mut Session) -> Result<(), Problem> {
    let (spec, options) = kind.spec()?;
    let name = options.name.clone().unwrap_or_default();
    options
        .submission
        .submit(spec, SubmitJobRequest { name, replace: options.replace, ..options.submission.request() }, session)
        .await
}

/// Follows a job from an event to its end, saves its results and reports it. Ctrl-C leaves the job alone.
pub async fn follow(
    client: &Client,
    (job, after_event): (&str, u64),
    progress: Progress,
    out: Option<&Path>,
    with_persons: bool,
    session: &Session,
) -> Result<(), Problem> {
    tokio::select! {
        biased;
        Ok(()) = tokio::signal::ctrl_c() => {}
        followed = follow_to_the_end(client, (job, after_event), progress, out, with_persons, session) => return followed,
    }
    let global = &session.global;
    let (standing, program) = match global.local {
        true => {
            ("waits, and goes on when it is next followed", format!("residex --local --data {}", global.data.display()))
        }
        false => ("goes on", "residex".to_owned()),
    };
    let out = out.map(|out| format!(" --out {}", out.display())).unwrap_or_default();
    print::aside(&format!(
        "\nJob {job} {standing}. Follow it with `{program} jobs watch {job}{out}`, or stop it with `{program} jobs cancel {job}`."
    ));
    Err(Problem::Interrupted)
}

async fn follow_to_the_end(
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
            save::save(client, &job, out, with_persons).await?;
            Some(out)
        }
        None => None,
    };
    drop(progress);
    print::ended(&job, saved, session.global.json);
    if job.state() == JobState::Succeeded {
        return Ok(());
    }
    out.into_iter().for_each(save::tell_of_holder);
    Err(Problem::JobFailed)
}
