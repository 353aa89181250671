//! The flags of `inspect`.

use clap::Args;
use clap::builder::PossibleValuesParser;
use residex::v1::job_spec::Kind;
use residex::v1::{self, Period};

use super::Problem;
use super::files::file;
use super::kinds::Parameters;
use super::life_tables::period;

/// Every flag that gives a job a table.
fn tables() -> PossibleValuesParser {
    let of_methods = residex_proto::KINDS.iter().filter(|kind| kind.name != "inspect").flat_map(|kind| kind.files);
    PossibleValuesParser::new(of_methods.collect::<std::collections::BTreeSet<_>>())
}

#[derive(Args)]
pub struct Inspect {
    /// What the files are
    #[arg(value_parser = tables())]
    table: String,

    /// The files to read
    #[arg(value_name = "FILE", required = true)]
    files: Vec<String>,

    /// For deaths and population, the years to read [default: all]
    #[arg(long, value_name = "FIRST-LAST", value_parser = period)]
    period: Option<Period>,

    /// For mirror statistics, the country of origin
    #[arg(long, value_name = "CODE")]
    country: Option<String>,
}

impl Parameters for Inspect {
    fn kind(&self) -> Result<Kind, Problem> {
        Ok(Kind::Inspect(v1::Inspect {
            table: self.table.clone(),
            files: self.files.iter().map(|name| file(name)).collect(),
            period: self.period,
            country: self.country.clone().unwrap_or_default(),
        }))
    }
}
