use clap::{ArgGroup, Args};
use residex::v1::job_spec::Kind;
use residex::v1::migration::{Anchor, Subject};
use residex::v1::{self, MirrorChain};

use super::Problem;
use super::files::file;
use super::kinds::Parameters;
use super::recalculate::{Extras, Ties, ties};

#[derive(Args)]
#[command(group(ArgGroup::new("subject").required(true)), group(ArgGroup::new("anchor").required(true)))]
pub struct Migration {
    /// The population run whose reference year to estimate
    #[arg(long, value_name = "JOB", group = "subject")]
    run: Option<String>,

    /// Only run the chain, up to this calendar year
    #[arg(long, value_name = "YEAR", group = "subject", conflicts_with_all = ["emigration", "immigration"])]
    through: Option<i32>,

    /// Other countries' counts of immigrants from this one
    #[arg(long, value_name = "FILE", group = "anchor", requires_all = ["base_year", "base_emigration"])]
    mirror: Option<String>,

    /// The calendar year whose emigration is known
    #[arg(long, value_name = "YEAR", conflicts_with_all = ["emigration", "immigration"])]
    base_year: Option<i32>,

    /// That year's emigration
    #[arg(long, value_name = "N", conflicts_with_all = ["emigration", "immigration"])]
    base_emigration: Option<f64>,

    /// This country's code, for a file with several countries of origin
    #[arg(long, value_name = "CODE", conflicts_with_all = ["emigration", "immigration"])]
    country: Option<String>,

    /// Total emigration, as given
    #[arg(long, value_name = "N", group = "anchor")]
    emigration: Option<u32>,

    /// Total immigration, as given by a survey
    #[arg(long, value_name = "N", group = "anchor")]
    immigration: Option<u32>,
}

impl Parameters for Migration {
    fn kind(&self) -> Result<Kind, Problem> {
        let mirror = self.mirror.as_deref().map(|mirror| MirrorChain {
            file: Some(file(mirror)),
            base_year: self.base_year.unwrap_or_default(),
            base_emigration: self.base_emigration.unwrap_or_default(),
            country: self.country.clone().unwrap_or_default(),
        });
        Ok(Kind::Migration(v1::Migration {
            subject: self.run.clone().map(Subject::Run).or(self.through.map(Subject::Through)),
            anchor: mirror
                .map(Anchor::Mirror)
                .or(self.emigration.map(Anchor::Emigration))
                .or(self.immigration.map(Anchor::Immigration)),
        }))
    }
}

#[derive(Args)]
pub struct Calibrate {
    /// The migration job whose targets to meet
    #[arg(long, value_name = "JOB")]
    migration: String,

    /// What happens to equal scores at a boundary [default: split]
    #[arg(long, value_enum)]
    ties: Option<Ties>,

    #[command(flatten)]
    extras: Extras,
}

impl Parameters for Calibrate {
    fn kind(&self) -> Result<Kind, Problem> {
        Ok(Kind::Calibrate(v1::Calibrate {
            migration: self.migration.clone(),
            ties: ties(self.ties),
            with_persons: self.extras.persons_format(),
            protect: self.extras.protection(),
        }))
    }
}
