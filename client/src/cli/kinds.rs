//! The subcommands that submit a job.

use clap::Subcommand;
use residex::v1::JobSpec;

use super::derive::Derive;
use super::inspect::Inspect;
use super::job::JobOptions;
use super::life_tables::LifeTables;
use super::migration::{Calibrate, Migration};
use super::model::{Evaluate, Fit};
use super::recalculate::Recalculate;
use super::revise::Revise;
use super::tables::{Compare, Tabulate};
use super::{Problem, files};

#[derive(Subcommand)]
pub enum Kind {
    /// Turn raw deliveries, such as wages and spells, into signs of life by a table of rules
    #[command(
        after_help = "Example:\n  residex derive --year 2016 --rules rules.csv --source wages=wages.csv spells=spells.csv --name signs-2016\n\
                      A run then takes --signs name:signs-2016. To read one source differently, write as in --column wages:year=tax_year."
    )]
    Derive(Box<Command<Derive>>),
    /// Decide who is resident on 1 January of a year, and account for the year before
    #[command(
        after_help = "Example:\n  residex recalculate --year 2016 --persons 2016/persons.csv --previous baseline.csv \\\n    \
                            --signs 2016/signs.csv --events 2016/events.csv --places places.csv --out results"
    )]
    Recalculate(Box<Command<Recalculate>>),
    /// Estimate a year's migration, and divide it over sex and age
    #[command(
        after_help = "Example:\n  residex migration --run name:logit-2016 --mirror mirror.csv --base-year 2010 --base-emigration 39651"
    )]
    Migration(Box<Command<Migration>>),
    /// Move borderline migrants until a run meets a migration job's targets
    #[command(
        after_help = "Example:\n  residex calibrate --migration name:migration-2016 --name final-2016 --out results"
    )]
    Calibrate(Box<Command<Calibrate>>),
    /// Revise a series of runs, by reading each person's whole history
    #[command(
        after_help = "Example:\n  residex revise --from name:index-2016 name:index-2017 name:index-2018 --name revised\n\
                      One year's run is then name:revised@2018."
    )]
    Revise(Box<Command<Revise>>),
    /// Fit the logistic classifier's model to a census or survey
    #[command(
        after_help = "Example:\n  residex fit --year 2011 --persons persons.csv --signs signs.csv --truth census.csv --variables 'age=*'"
    )]
    Fit(Box<Command<Fit>>),
    /// Compare a run with a census, a survey or a list of known residents
    #[command(after_help = "Example:\n  residex evaluate --run name:final-2016 --truth survey.csv --out evaluation")]
    Evaluate(Box<Command<Evaluate>>),
    /// Count the population or a flow by any dimensions, for one run or a series
    #[command(
        after_help = "Example:\n  residex tabulate --run name:final-2016 name:final-2017 --count emigration --by citizenship sex --protect"
    )]
    Tabulate(Box<Command<Tabulate>>),
    /// Compare two runs by place, sex and age, and person by person
    #[command(after_help = "Example:\n  residex compare --run name:final-2016 --with name:index-2016 --out comparison")]
    Compare(Box<Command<Compare>>),
    /// Compute life tables by area, with confidence intervals
    #[command(
        after_help = "Example:\n  residex life-tables --deaths deaths.csv --population census.csv --period 1997-2002 --out tables"
    )]
    LifeTables(Box<Command<LifeTables>>),
    /// Say how files would be read: their format, the role of each column, and the rows that are left out
    #[command(
        after_help = "Example:\n  residex inspect deaths deaths.xlsx --column age=Ålder --where 'cause=All causes'"
    )]
    Inspect(Box<Command<Inspect>>),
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
        let (shards, xlsx) = (self.options.shards.unwrap_or(0), self.options.xlsx);
        let mut spec = JobSpec { kind: Some(self.parameters.kind()?), shards, xlsx };
        self.reading.apply(&mut spec)?;
        Ok((spec, &self.options))
    }
}

impl Kind {
    pub fn spec(&self) -> Result<(JobSpec, &JobOptions), Problem> {
        match self {
            Kind::Derive(command) => command.spec(),
            Kind::Recalculate(command) => command.spec(),
            Kind::Migration(command) => command.spec(),
            Kind::Calibrate(command) => command.spec(),
            Kind::Revise(command) => command.spec(),
            Kind::Fit(command) => command.spec(),
            Kind::Evaluate(command) => command.spec(),
            Kind::Tabulate(command) => command.spec(),
            Kind::Compare(command) => command.spec(),
            Kind::LifeTables(command) => command.spec(),
            Kind::Inspect(command) => command.spec(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_in_the_api_has_a_subcommand_with_a_flag_for_each_file_and_job() {
        let program = Kind::augment_subcommands(clap::Command::new("residex"));
        for kind in residex_proto::KINDS.iter().filter(|kind| kind.name != "plan") {
            let command = program.find_subcommand(kind.name).expect(kind.name);
            for flag in kind.files.iter().chain(kind.jobs) {
                assert!(
                    command
                        .get_arguments()
                        .any(|argument| argument.get_long().unwrap_or(argument.get_id().as_str()) == *flag),
                    "{} --{flag}",
                    kind.name
                );
            }
        }
    }
}
