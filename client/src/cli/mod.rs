mod access;
mod derive;
mod explain;
mod files;
mod inspect;
mod job;
mod jobs;
mod kinds;
mod life_tables;
mod local;
mod migration;
mod model;
mod plan;
mod print;
mod progress;
mod protect;
mod recalculate;
mod revise;
mod save;
mod schedules;
mod status;
mod tables;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::{Args, CommandFactory, Parser, Subcommand};
use local::LocalServer;
use residex::{Client, Credentials, Error};

/// Counts a population from registers, on a Residex server.
#[derive(Parser)]
#[command(
    name = "residex",
    version,
    after_help = "Exit codes: 0 done, 1 failed or refused, 2 wrong usage, 3 server unreachable."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    global: Global,
}

#[derive(Args)]
#[command(next_help_heading = "Server and output")]
struct Global {
    /// The server to use
    #[arg(long, global = true, env = "RESIDEX_SERVER", value_name = "URL", default_value = "http://127.0.0.1:50051")]
    server: String,

    #[command(flatten)]
    access: access::Access,

    /// Start a private server for this one command
    #[arg(long, global = true)]
    local: bool,

    /// Where the private server keeps its jobs
    #[arg(long, global = true, env = "RESIDEX_DATA", value_name = "DIR", default_value = ".residex")]
    data: PathBuf,

    /// Print one JSON object on standard output
    #[arg(long, global = true)]
    json: bool,

    /// How long to keep trying after the server is lost
    #[arg(long, global = true, env = "RESIDEX_RECONNECT", value_name = "SECONDS", default_value_t = 60)]
    reconnect: u64,
}

#[derive(Subcommand)]
enum Command {
    #[command(flatten)]
    Job(kinds::Kind),
    /// Say why a person is or is not resident in a run
    #[command(after_help = "Example:\n  residex explain --run name:final-2016 38001010001")]
    Explain(explain::Explain),
    /// Run a plan of jobs on the server, for one year or a series
    #[command(after_help = "Example:\n  residex run plan.toml --years 2012-2016 --baseline census.csv --out results")]
    Run(Box<plan::Run>),
    /// Run plans by the clock
    #[command(subcommand)]
    Schedules(schedules::Command),
    /// Look at and manage jobs
    #[command(subcommand)]
    Jobs(jobs::Command),
    /// Show the workers, the queue, the store, and schedules that were refused
    #[command(after_help = "Example:\n  residex status")]
    Status,
    /// Print a script that completes this program's commands and flags
    #[command(after_help = "Example:\n  residex completions bash > ~/.local/share/bash-completion/completions/residex")]
    Completions { shell: clap_complete::Shell },
}

/// Why a command did not succeed.
#[derive(Debug, thiserror::Error)]
enum Problem {
    #[error("{0}")]
    Usage(String),
    /// A plan that cannot be run.
    #[error("{0}")]
    Faulty(String),
    #[error(transparent)]
    Client(#[from] Error),
    /// The job's own output has said why.
    #[error("the job did not succeed")]
    JobFailed,
    /// What becomes of the job has been said.
    #[error("interrupted")]
    Interrupted,
}

impl Problem {
    fn exit_code(&self) -> u8 {
        match self {
            Problem::Usage(_) | Problem::Client(Error::Setup(_)) => 2,
            Problem::Client(Error::Unreachable(_)) => 3,
            // As a shell reports a program that SIGINT has ended.
            Problem::Interrupted => 130,
            Problem::Client(_) | Problem::Faulty(_) | Problem::JobFailed => 1,
        }
    }
}

/// What a command works with. It connects only when asked, so that wrong usage is found first.
struct Session {
    global: Global,
    local: Option<LocalServer>,
}

impl Session {
    async fn connect(&mut self) -> Result<Client, Error> {
        if self.global.local {
            let server = self.local.insert(LocalServer::start(&self.global.data).await?);
            return Ok(Client::connect_with(&server.url, &Credentials::default().with_token(&server.token))
                .await?
                .with_patience(Duration::ZERO)
                .with_shared_disk());
        }
        let traceparent = std::env::var("TRACEPARENT").unwrap_or_default();
        match Client::connect_with(&self.global.server, &self.global.access.credentials()?).await {
            Err(Error::Unreachable(cause)) => Err(Error::Unreachable(format!(
                "{cause} ({}); start `residex-server serve`, name another with --server, or add --local",
                self.global.server.rsplit('@').next().unwrap_or_default()
            ))),
            connected => {
                Ok(connected?.with_traceparent(&traceparent).with_patience(Duration::from_secs(self.global.reconnect)))
            }
        }
    }
}

async fn run(command: Command, session: &mut Session) -> Result<(), Problem> {
    match command {
        Command::Job(kind) => job::run(&kind, session).await,
        Command::Explain(explain) => explain.run(session).await,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "residex", &mut script);
            let _ = std::io::Write::write_all(&mut std::io::stdout(), &script);
            Ok(())
        }
        Command::Run(plan) => plan.run(session).await,
        Command::Schedules(command) => command.run(session).await,
        Command::Status => status::run(session).await,
        Command::Jobs(command) => command.run(session).await,
    }
}

#[tokio::main(flavor = "current_thread")]
pub async fn main() -> ExitCode {
    let Cli { command, global } = Cli::parse();
    let mut session = Session { global, local: None };
    let result = run(command, &mut session).await;
    if let Some(server) = session.local {
        server.stop().await;
    }
    let Err(problem) = result else { return ExitCode::SUCCESS };
    if !matches!(problem, Problem::JobFailed | Problem::Interrupted) {
        print::problem(&problem, session.global.json);
    }
    problem.exit_code().into()
}
