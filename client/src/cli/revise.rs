//! The flags of `revise`.

use clap::{Args, ValueEnum};
use residex::v1::{self, job_spec::Kind};

use super::Problem;
use super::kinds::Parameters;
use super::recalculate::WithPersons;

#[derive(Clone, Copy, ValueEnum)]
enum BaselineKind {
    /// A count of the residents
    Census,
    /// Another run's state, which has drifted since its census
    Run,
    /// Whoever is registered
    Register,
}

#[derive(Args)]
pub struct Revise {
    /// Three or more runs of consecutive years, each of which started from the one before
    #[arg(long, value_name = "JOB", required = true, num_args = 1..)]
    from: Vec<String>,

    /// Migration jobs on those years, to show in the report [default: those of calibrated runs]
    #[arg(long, value_name = "JOB", num_args = 1..)]
    migration: Vec<String>,

    /// What the first run's --previous is [default: what its persons suggest]
    #[arg(long, value_enum, value_name = "KIND")]
    baseline_kind: Option<BaselineKind>,

    #[command(flatten)]
    persons: WithPersons,
}

impl Parameters for Revise {
    fn kind(&self) -> Result<Kind, Problem> {
        let baseline_kind = match self.baseline_kind {
            None => v1::BaselineKind::Unspecified,
            Some(BaselineKind::Census) => v1::BaselineKind::Census,
            Some(BaselineKind::Run) => v1::BaselineKind::Run,
            Some(BaselineKind::Register) => v1::BaselineKind::Register,
        };
        Ok(Kind::Revise(v1::Revise {
            runs: self.from.clone(),
            with_persons: self.persons.format(),
            migrations: self.migration.clone(),
            baseline_kind: baseline_kind.into(),
        }))
    }
}
