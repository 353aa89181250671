use clap::Args;
use residex::v1::{self, job_spec::Kind};

use super::Problem;
use super::files::{file, optional_file};
use super::kinds::Parameters;
use super::recalculate::signs;

#[derive(Args)]
pub struct Fit {
    /// The year whose 1 January the truth is for
    #[arg(long)]
    year: i32,

    /// The population register at the end of the year before
    #[arg(long, value_name = "FILE")]
    persons: String,

    /// Signs of life, or a derive job; NAME=FILE is the list of ids in one register
    #[arg(long, value_name = "FILE|JOB", required = true, num_args = 1..)]
    signs: Vec<String>,

    /// Who is resident, by a census or survey
    #[arg(long, value_name = "FILE")]
    truth: String,

    /// Events, whose deaths leave the sample
    #[arg(long, value_name = "FILE")]
    events: Option<String>,

    /// Each place's county
    #[arg(long, value_name = "FILE")]
    places: Option<String>,

    /// Variables besides every sign and sex=male; age=* is one for each value but the first
    #[arg(long, value_name = "VARIABLE", num_args = 1.., value_delimiter = ',')]
    variables: Vec<String>,

    /// Variables to leave out
    #[arg(long, value_name = "VARIABLE", num_args = 1.., value_delimiter = ',')]
    exclude: Vec<String>,

    /// Columns of persons to use, such as citizenship; one that no variable names gets NAME=*
    #[arg(long, value_name = "COLUMN", num_args = 1.., value_delimiter = ',')]
    attributes: Vec<String>,

    /// Also show how the fit improves as each source's signs are added
    #[arg(long)]
    by_source: bool,
}

impl Parameters for Fit {
    fn kind(&self) -> Result<Kind, Problem> {
        Ok(Kind::Fit(v1::Fit {
            year: self.year,
            persons: Some(file(&self.persons)),
            signs: signs(&self.signs),
            truth: Some(file(&self.truth)),
            events: optional_file(&self.events),
            places: optional_file(&self.places),
            variables: self.variables.clone(),
            exclude: self.exclude.clone(),
            attributes: self.attributes.clone(),
            by_source: self.by_source,
        }))
    }
}

#[derive(Args)]
pub struct Evaluate {
    /// The population run to judge
    #[arg(long, value_name = "JOB")]
    run: String,

    /// Who is resident; a table of ids alone lists known residents
    #[arg(long, value_name = "FILE")]
    truth: String,
}

impl Parameters for Evaluate {
    fn kind(&self) -> Result<Kind, Problem> {
        Ok(Kind::Evaluate(v1::Evaluate { run: self.run.clone(), truth: Some(file(&self.truth)) }))
    }
}
