use clap::Args;
use residex::v1::{self, job_spec::Kind};

use super::Problem;
use super::files::file;
use super::kinds::Parameters;
use super::recalculate::WithPersons;

#[derive(Args)]
#[command(mut_arg("with_persons", |flag| flag.help("Also give each person's signs, which is personal data")))]
pub struct Derive {
    /// The year of the run that the signs are for; rows must touch the year before
    #[arg(long)]
    year: i32,

    /// The table of sign, source, where, having, person and effect
    #[arg(long, value_name = "FILE")]
    rules: String,

    /// A table of persons' rows, and what rules call it; files with one name are one source
    #[arg(long, value_name = "NAME=FILE", required = true, num_args = 1..)]
    source: Vec<String>,

    /// Sources all of whose rows are of the year before --year, whatever dates they hold
    #[arg(long, value_name = "NAME", num_args = 1.., value_delimiter = ',')]
    undated: Vec<String>,

    /// Last year's derive job, whose counts the report shows beside these
    #[arg(long, value_name = "JOB")]
    previous: Option<String>,

    #[command(flatten)]
    with_persons: WithPersons,
}

impl Parameters for Derive {
    fn kind(&self) -> Result<Kind, Problem> {
        let source = |argument: &String| {
            let named = argument.split_once('=').filter(|(name, _)| !name.contains(['/', ':']));
            let unnamed =
                || Problem::Usage(format!("--source {argument}: write it as NAME=FILE, with the name that rules use"));
            named.map(|(name, path)| v1::RawSource { file: Some(file(path)), name: name.into() }).ok_or_else(unnamed)
        };
        Ok(Kind::Derive(v1::Derive {
            year: self.year,
            rules: Some(file(&self.rules)),
            sources: self.source.iter().map(source).collect::<Result<_, _>>()?,
            undated: self.undated.clone(),
            previous: self.previous.clone(),
            with_persons: self.with_persons.format(),
        }))
    }
}
