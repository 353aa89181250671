//! `residex jobs …`

use std::path::PathBuf;

use clap::Subcommand;
use clap::builder::PossibleValuesParser;
use residex::Client;
use residex::v1::{JobState, ListJobsRequest};
use serde_json::json;

use super::progress::Progress;
use super::{Problem, Session, job, print, save};

#[derive(Subcommand)]
pub enum Command {
    /// List jobs, newest first
    #[command(after_help = "Example:\n  residex jobs list --state succeeded --name 'final-*'")]
    List {
        /// The most jobs to list
        #[arg(long, value_name = "N", default_value_t = 1000)]
        limit: usize,
        /// Only jobs in this state
        #[arg(long, value_parser = ["queued", "running", "succeeded", "failed", "cancelled"])]
        state: Option<String>,
        /// Only jobs of this kind
        #[arg(long, value_parser = PossibleValuesParser::new(residex_proto::KINDS.iter().map(|kind| kind.name)))]
        kind: Option<String>,
        /// Only jobs with such a name; * stands for any text, and ? for one character
        #[arg(long, value_name = "PATTERN")]
        name: Option<String>,
        /// Only jobs about this year
        #[arg(long)]
        year: Option<i32>,
    },
    /// Describe a job
    #[command(after_help = "Example:\n  residex jobs show name:final-2016")]
    Show {
        /// ID, job:ID or name:NAME
        job: String,
    },
    /// Follow a job to its end
    #[command(after_help = "Example:\n  residex jobs watch 0193e1b2-7c4a-7d10-8a55-3f6c1b9e2d47 --out results")]
    Watch {
        /// ID, job:ID or name:NAME
        job: String,
        /// Save the results in this folder
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
        #[command(flatten)]
        persons: Persons,
    },
    /// Save a job's results
    #[command(after_help = "Example:\n  residex jobs results name:final-2016 --out results")]
    Results {
        /// ID, job:ID or name:NAME
        job: String,
        /// The folder to save them in; without it, they are only listed
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
        #[command(flatten)]
        persons: Persons,
    },
    /// Stop a job that has not ended
    #[command(after_help = "Example:\n  residex jobs cancel 0193e1b2-7c4a-7d10-8a55-3f6c1b9e2d47")]
    Cancel {
        /// ID or job:ID
        job: String,
    },
    /// Start over a job that failed or was cancelled; a plan goes on from the step that failed
    #[command(after_help = "Example:\n  residex jobs retry 0193e1b2-7c4a-7d10-8a55-3f6c1b9e2d47 --out results")]
    Retry {
        /// ID or job:ID
        job: String,
        /// Save the results in this folder
        #[arg(long, value_name = "DIR", conflicts_with = "detach")]
        out: Option<PathBuf>,
        /// Leave it running
        #[arg(long)]
        detach: bool,
    },
    /// Let only an admin take a name over
    #[command(after_help = "Example:\n  residex jobs lock final-2016")]
    Lock {
        /// A name that a job has
        name: String,
    },
    /// Let any submitter take a name over again
    #[command(after_help = "Example:\n  residex jobs unlock final-2016")]
    Unlock {
        /// A name that is locked
        name: String,
    },
    /// Remove a job with its results and personal data
    #[command(after_help = "Example:\n  residex jobs delete 0193e1b2-7c4a-7d10-8a55-3f6c1b9e2d47")]
    Delete {
        /// ID, job:ID or name:NAME
        job: String,
        /// Also if it has a name, or other jobs build on it
        #[arg(long)]
        force: bool,
    },
}

#[derive(clap::Args)]
pub struct Persons {
    /// Leave out the person-level result of a job that was run --with-persons
    #[arg(long)]
    without_persons: bool,
}

async fn set_lock(client: &Client, name: &str, locked: bool, as_json: bool) -> Result<(), Problem> {
    let name = name.strip_prefix("name:").unwrap_or(name);
    let holder = client.set_name_lock(name, locked).await?;
    let of_job = holder.as_ref().map(|id| format!(" of job {id}")).unwrap_or_default();
    match (as_json, locked) {
        (true, _) => print::json(&json!({"name": name, "id": holder, "locked": locked})),
        (false, true) => print::line(&format!("The name {name}{of_job} is locked: only an admin can take it over.")),
        (false, false) => print::line(&format!("The name {name}{of_job} is unlocked.")),
    }
    Ok(())
}

impl Command {
    pub async fn run(self, session: &mut Session) -> Result<(), Problem> {
        let (client, json) = (session.connect().await?, session.global.json);
        match self {
            Command::List { limit, state, kind, name, year } => {
                let state =
                    state.and_then(|state| JobState::from_str_name(&format!("JOB_STATE_{}", state.to_uppercase())));
                let filters = ListJobsRequest {
                    state: state.unwrap_or_default().into(),
                    kind: kind.unwrap_or_default(),
                    name: name.unwrap_or_default(),
                    year: year.unwrap_or_default(),
                    ..ListJobsRequest::default()
                };
                let jobs = client.list_matching(filters, limit).await?;
                match json {
                    true => print::json(&json!({"jobs": jobs.iter().map(print::job_json).collect::<Vec<_>>()})),
                    false => print::job_list(&jobs),
                }
            }
            Command::Show { job } => print::job(&client.job(&job).await?, json),
            Command::Watch { job, out, persons } => {
                return job::follow(
                    &client,
                    (&job, 0),
                    Progress::new(),
                    out.as_deref(),
                    !persons.without_persons,
                    session,
                )
                .await;
            }
            Command::Results { job, out, persons } => {
                let job = client.job(&job).await?;
                if job.outcome.is_none() {
                    let cause = format!("job {} is {}, and has no results", job.id, print::state(&job));
                    return Err(residex::Error::Refused(tonic::Status::failed_precondition(cause)).into());
                }
                if let Some(out) = &out {
                    save::save(&client, &job, out, !persons.without_persons).await?;
                }
                print::ended(&job, out.as_deref(), json);
            }
            Command::Retry { job, out, detach } => match client.retry(&job).await? {
                (job, _) if detach => print::started(&job, json),
                (job, after) => {
                    return job::follow(&client, (&job.id, after), Progress::new(), out.as_deref(), true, session)
                        .await;
                }
            },
            Command::Delete { job, force } => match client.delete(&job, force).await? {
                deleted if json => print::json(&json!({"deleted": deleted})),
                deleted => deleted.iter().for_each(|id| print::line(&format!("Deleted job {id}."))),
            },
            Command::Lock { name } => set_lock(&client, &name, true, json).await?,
            Command::Unlock { name } => set_lock(&client, &name, false, json).await?,
            Command::Cancel { job } => print::job(&client.cancel(&job).await?, json),
        }
        Ok(())
    }
}
