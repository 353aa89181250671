//! `residex schedules …`

use std::path::PathBuf;

use clap::Subcommand;
use residex::v1::{CreateScheduleRequest, FiringOutcome, JobState, Schedule, SubmitJobRequest};
use residex_proto::FIRING_YEAR;
use serde_json::{Value, json};

use super::job::Queueing;
use super::plan::{self, PlanFile};
use super::progress::Progress;
use super::{Problem, Session, files, job, print};

#[derive(Subcommand)]
pub enum Command {
    /// Run a plan by the clock, with the year of each firing
    #[command(
        after_help = "Example:\n  residex schedules create yearly plan.toml --cron '0 6 15 3 *' --timezone Europe/Tallinn"
    )]
    Create {
        /// What to call the schedule
        name: String,
        /// A TOML file of steps; files that differ by year must be inbox: paths or db: tables
        #[arg(value_name = "PLAN.toml")]
        plan: PathBuf,
        /// Minute, hour, day, month and weekday; seconds may come first
        #[arg(long, value_name = "PATTERN")]
        cron: String,
        /// An IANA time zone
        #[arg(long, value_name = "ZONE", default_value = "UTC")]
        timezone: String,
        /// Replace a schedule of the same name
        #[arg(long)]
        replace: bool,
        #[command(flatten)]
        queueing: Queueing,
    },
    /// List schedules, with their next time and last outcome
    #[command(after_help = "Example:\n  residex schedules list")]
    List,
    /// Stop a schedule from firing
    #[command(after_help = "Example:\n  residex schedules pause yearly")]
    Pause {
        /// The schedule's name
        name: String,
    },
    /// Let a paused schedule fire again
    #[command(after_help = "Example:\n  residex schedules resume yearly")]
    Resume {
        /// The schedule's name
        name: String,
    },
    /// Fire a schedule now, and print its job's id
    #[command(after_help = "Example:\n  residex schedules trigger yearly --year 2016 --wait")]
    Trigger {
        /// The schedule's name
        name: String,
        /// The year to run it with [default: this year]
        #[arg(long)]
        year: Option<i32>,
        /// Follow the job to its end
        #[arg(long)]
        wait: bool,
        #[command(flatten)]
        accept: super::recalculate::Accept,
    },
    /// Remove a schedule; its jobs stay
    #[command(after_help = "Example:\n  residex schedules delete yearly")]
    Delete {
        /// The schedule's name
        name: String,
    },
}

fn last_outcome(schedule: &Schedule) -> Option<String> {
    match (schedule.last_outcome(), schedule.last_job_state()) {
        (FiringOutcome::Unspecified, _) => None,
        (FiringOutcome::Started, state) if state != JobState::Unspecified => {
            Some(print::word(state.as_str_name(), "JOB_STATE_"))
        }
        (outcome, _) => Some(print::word(outcome.as_str_name(), "FIRING_OUTCOME_")),
    }
}

pub fn as_json(schedule: &Schedule) -> Value {
    json!({
        "name": schedule.name,
        "cron": schedule.cron,
        "timezone": schedule.timezone,
        "paused": schedule.paused,
        "next": print::instant(schedule.next_time),
        "last": print::instant(schedule.last_time),
        "last_outcome": last_outcome(schedule),
        "last_reason": print::some(&schedule.last_reason),
        "last_job": print::some(&schedule.last_job),
    })
}

fn print_table(schedules: &[Schedule]) {
    let row = |schedule: &Schedule| {
        let local = |time| {
            print::instant(time)
                .and_then(|time| time.in_tz(&schedule.timezone).ok())
                .map(|time| time.strftime("%F %T").to_string())
        };
        let detail = print::some(&schedule.last_reason).unwrap_or(&schedule.last_job);
        let next = local(schedule.next_time).unwrap_or(if schedule.paused { "paused" } else { "never" }.into());
        let outcome = last_outcome(schedule).map(|outcome| format!("{outcome}: {detail}")).unwrap_or_default();
        vec![
            schedule.name.clone(),
            schedule.cron.clone(),
            schedule.timezone.clone(),
            next,
            local(schedule.last_time).unwrap_or_default(),
            outcome,
        ]
    };
    print::table(
        [["NAME", "CRON", "ZONE", "NEXT", "LAST", "OUTCOME"].map(String::from).to_vec()]
            .into_iter()
            .chain(schedules.iter().map(row))
            .collect(),
    );
}

impl Command {
    pub async fn run(self, session: &mut Session) -> Result<(), Problem> {
        let json = session.global.json;
        let one = |schedule: Schedule| if json { print::json(&as_json(&schedule)) } else { print_table(&[schedule]) };
        match self {
            Command::Create { name, plan, cron, timezone, replace, queueing } => {
                let mut spec = plan::spec(PlanFile::read(&plan)?.steps(Some(FIRING_YEAR), None)?);
                files::check_present(&mut spec)?;
                let client = session.connect().await?;
                files::upload_all(&client, &mut spec).await?;
                let job = Some(SubmitJobRequest { spec: Some(spec), ..queueing.request() });
                one(client.create_schedule(CreateScheduleRequest { name, cron, timezone, job, replace }).await?);
            }
            Command::List => match session.connect().await?.schedules().await? {
                schedules if json => {
                    print::json(&json!({"schedules": schedules.iter().map(as_json).collect::<Vec<_>>()}))
                }
                schedules => print_table(&schedules),
            },
            Command::Pause { name } => one(session.connect().await?.pause_schedule(&name).await?),
            Command::Resume { name } => one(session.connect().await?.resume_schedule(&name).await?),
            Command::Trigger { name, year, wait, accept } => {
                let client = session.connect().await?;
                let job = client.trigger_schedule_accepting(&name, year, &accept.accept).await?;
                if wait {
                    return job::follow(&client, (&job.id, 0), Progress::new(), None, false, session).await;
                }
                print::started(&job, json);
            }
            Command::Delete { name } => {
                session.connect().await?.delete_schedule(&name).await?;
                if json {
                    print::json(&json!({"deleted": name}))
                } else {
                    print::line(&format!("Deleted the schedule {name}."))
                }
            }
        }
        Ok(())
    }
}
