//! The subcommands that submit a job.

use clap::Subcommand;
use residex::v1::JobSpec;

use super::job::JobOptions;
use super::life_tables::LifeTables;
use super::recalculate::Recalculate;
use super::{Problem, files};

#[derive(Subcommand)]
pub enum Kind {
    /// Decide who is resident on 1 January of a year, and account for the year before
    #[command(
        after_help = "Example:\n  residex recalculate --year 2016 --persons 2016/persons.csv --previous baseline.csv \\\n    \
                            --signs 2016/signs.csv --events 2016/events.csv --places places.csv --out results"
    )]
    Recalculate(Box<Command<Recalculate>>),
    /// Compute abridged life tables by area, with confidence intervals
    #[command(
        after_help = "Example:\n  residex life-tables --deaths deaths.csv --population census.csv --period 1997-2002 --out tables"
    )]
    LifeTables(Box<Command<LifeTables>>),
}

#[derive(clap::Args)]
pub struct Command<Parameters: clap::Args> {
    #[command(flatten)]
    parameters: Parameters,
    #[command(flatten)]
    options: JobOptions,
    #[command(flatten)]
    reading: files::Reading,
}

/// The flags of one kind of job.
pub trait Parameters: clap::Args {
    fn kind(&self) -> Result<residex::v1::job_spec::Kind, Problem>;
}

impl<P: Parameters> Command<P> {
    fn spec(&self) -> Result<(JobSpec, &JobOptions), Problem> {
        let mut spec = JobSpec { kind: Some(self.parameters.kind()?), shards: self.options.shards.unwrap_or(0) };
        self.reading.apply(&mut spec)?;
        Ok((spec, &self.options))
    }
}

impl Kind {
    pub fn spec(&self) -> Result<(JobSpec, &JobOptions), Problem> {
        match self {
            Kind::Recalculate(command) => command.spec(),
            Kind::LifeTables(command) => command.spec(),
        }
    }
}
