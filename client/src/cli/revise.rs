//! The flags of `revise`.

use clap::Args;
use residex::v1::{self, job_spec::Kind};

use super::Problem;
use super::kinds::Parameters;
use super::recalculate::WithPersons;

#[derive(Args)]
pub struct Revise {
    /// Three or more runs of consecutive years, each of which started from the one before
    #[arg(long, value_name = "JOB", required = true, num_args = 1..)]
    from: Vec<String>,

    /// Migration jobs on those years, to show in the report [default: those of calibrated runs]
    #[arg(long, value_name = "JOB", num_args = 1..)]
    migration: Vec<String>,

    #[command(flatten)]
    persons: WithPersons,
}

impl Parameters for Revise {
    fn kind(&self) -> Result<Kind, Problem> {
        let with_persons = self.persons.format();
        Ok(Kind::Revise(v1::Revise { runs: self.from.clone(), with_persons, migrations: self.migration.clone() }))
    }
}
