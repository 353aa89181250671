//! The flags of `tabulate` and `compare`.

use clap::{Args, ValueEnum};
use residex::v1::{self, job_spec::Kind};

use super::Problem;
use super::files::optional_file;
use super::kinds::Parameters;
use super::protect::Protect;

#[derive(Clone, Copy, ValueEnum)]
enum Count {
    /// Residents on 1 January of the run's year
    Population,
    /// In the year before, as are the others
    Births,
    Deaths,
    Immigration,
    Emigration,
    /// Residents whose place changed
    Moves,
    /// The start, every flow, and the end
    Balance,
}

#[derive(Args)]
pub struct Tabulate {
    /// A population run, or one for each year of a series
    #[arg(long, value_name = "JOB", required = true, num_args = 1..)]
    run: Vec<String>,

    /// What to count
    #[arg(long, value_enum)]
    count: Count,

    /// sex, age, age5, birth_year, place, county, settlement, a further column of places, or an attribute; for deaths
    /// age_at_death; for migrants country, country_source and registration; for moves from_county, to_place and so on
    #[arg(long, value_name = "DIMENSION", num_args = 1.., value_delimiter = ',')]
    by: Vec<String>,

    /// A table of dimension, value and group
    #[arg(long, value_name = "FILE")]
    recode: Option<String>,

    #[command(flatten)]
    protect: Protect,
}

impl Parameters for Tabulate {
    fn kind(&self) -> Result<Kind, Problem> {
        let count = match self.count {
            Count::Population => v1::Count::Population,
            Count::Births => v1::Count::Births,
            Count::Deaths => v1::Count::Deaths,
            Count::Immigration => v1::Count::Immigration,
            Count::Emigration => v1::Count::Emigration,
            Count::Moves => v1::Count::Moves,
            Count::Balance => v1::Count::Balance,
        };
        Ok(Kind::Tabulate(v1::Tabulate {
            runs: self.run.clone(),
            count: count.into(),
            by: self.by.clone(),
            recode: optional_file(&self.recode),
            protect: self.protect.protection(),
        }))
    }
}

#[derive(Args)]
pub struct Compare {
    /// A population run
    #[arg(long, value_name = "JOB")]
    run: String,

    /// The run to hold it against; differences are the first less this one
    #[arg(long, value_name = "JOB")]
    with: String,
}

impl Parameters for Compare {
    fn kind(&self) -> Result<Kind, Problem> {
        Ok(Kind::Compare(v1::Compare { run: self.run.clone(), with: self.with.clone() }))
    }
}
