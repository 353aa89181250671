//! Life tables for every area, settlement and sex. They are small, so one task does it all.

mod exposure;
mod files;
mod report;
mod results;
mod runs;
mod strata;

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use residex_engine::{Driver, Runner, Stop};
use residex_frame::source::File;
use residex_methods::life::{Closeout, DEFAULT_OPEN_AGE, OPEN_AGES, PopulationKind};
use residex_proto::v1::{self, life_tables};
use residex_tables::aggregate::{Series, Undercount};
use serde_json::json;

use crate::inputs::{optional_file, parse_file, required_file};
use crate::kind::Kind;
use crate::ledger::{Ledger, faulty};
use crate::outcome::Product;
use crate::population::Run;
use crate::publish::Publication;
use crate::request::{Invalid, choice, period};

type Period = Option<RangeInclusive<i32>>;

enum Source {
    Files(Box<files::Files>),
    Runs(Vec<String>),
}

enum Correction {
    Share(f64),
    Table(Box<File>),
}

/// Where the deaths and person-years come from, and how tables are closed.
pub struct LifeTables {
    source: Source,
    period: Period,
    open_age: Option<u32>,
    closeout: Closeout,
    undercount: Option<Correction>,
}

/// Deaths, and the person-years in which they happened, before they are pooled.
struct Observed {
    deaths: Vec<Series>,
    person_years: Vec<Series>,
    /// The calendar years of the deaths, where the input says.
    years: Vec<i32>,
    first_age: u32,
    basis: Basis,
}

/// Where the person-years come from.
enum Basis {
    /// They are counted, in the way that the words say. `kind` is what a population's rows were taken for.
    Counts { kind: Option<PopulationKind>, words: String },
    /// They stand for rates, so they give no interval and cannot be pooled.
    Rates,
}

impl Basis {
    fn is_rates(&self) -> bool {
        matches!(self, Basis::Rates)
    }

    fn population_kind(&self) -> Option<PopulationKind> {
        if let Basis::Counts { kind, .. } = self { *kind } else { None }
    }

    fn words(&self) -> &str {
        if let Basis::Counts { words, .. } = self { words } else { "not known, as the table is made from rates" }
    }
}

impl Kind for LifeTables {
    type Message = v1::LifeTables;
    const STAGES: &'static [Runner] = &[];
    const BUILDS_ON: &'static [(&'static str, &'static str)] = &[("from", Run::NAME)];
    const MAKES: &'static [&'static str] = &[];

    fn person_level_option(_: &v1::LifeTables) -> Option<&'static str> {
        None
    }

    fn parse(job: &v1::LifeTables, _shards: u32) -> Result<LifeTables, Invalid> {
        let check =
            |holds: bool, field: &str, reason: &str| if holds { Ok(()) } else { Err(Invalid::new(field, reason)) };
        let kind = match choice("population_kind", job.population_kind)? {
            v1::PopulationKind::Unspecified => None,
            v1::PopulationKind::Census => Some(PopulationKind::Census),
            v1::PopulationKind::Mean => Some(PopulationKind::Mean),
            v1::PopulationKind::Stock => Some(PopulationKind::Stock),
            v1::PopulationKind::YearEnd => Some(PopulationKind::YearEnd),
        };
        check(
            job.years.is_none_or(|years| years > 0.0 && years <= 200.0),
            "years",
            "must be above 0, and at most 200",
        )?;
        let source = if job.runs.is_empty() {
            let deaths = required_file("deaths", &job.deaths)?;
            let population = optional_file("population", &job.population)?;
            Source::Files(Box::new(files::Files {
                deaths,
                population,
                stated: exposure::Stated { years: job.years, kind },
            }))
        } else {
            let alone = job.deaths.is_none() && job.population.is_none() && job.years.is_none() && kind.is_none();
            check(alone, "runs", "cannot be combined with deaths, population, years or population_kind")?;
            Source::Runs(job.runs.clone())
        };
        let fits = job.open_age.is_none_or(|age| age % 5 == 0 && OPEN_AGES.contains(&age));
        check(fits, "open_age", &format!("must be a multiple of 5 from {} to {}", OPEN_AGES.start(), OPEN_AGES.end()))?;
        Ok(LifeTables {
            source,
            period: period(job.period)?,
            open_age: job.open_age,
            closeout: match choice("closeout", job.closeout)? {
                v1::Closeout::Unspecified | v1::Closeout::Makeham => Closeout::Makeham,
                v1::Closeout::Constant => Closeout::Constant,
            },
            undercount: match &job.undercount {
                None => None,
                Some(life_tables::Undercount::UndercountFile(file)) => {
                    Some(Correction::Table(parse_file("undercount", file)?.into()))
                }
                Some(life_tables::Undercount::UndercountShare(share)) => {
                    check((0.0..1.0).contains(share), "undercount", "must be a share from 0 to under 1, such as 0.02")?;
                    Some(Correction::Share(*share))
                }
            },
        })
    }

    fn run<'a>(&self, driver: &Driver<'a>) -> Result<Publication<'a>, Stop> {
        let attempt = driver.attempt;
        let mut ledger = Ledger::default();
        let mut observed = match &self.source {
            Source::Files(files) => files.observe(attempt, &self.period, &mut ledger)?,
            Source::Runs(runs) => runs::observe(attempt, runs, &self.period, &mut ledger)?,
        };
        let undercount = match &self.undercount {
            None => json!(null),
            Some(Correction::Share(share)) => {
                Undercount::uniform(*share)
                    .correct(&mut observed.person_years)
                    .map_err(|fault| Stop::Defect(fault.to_string()))?;
                json!(share)
            }
            Some(Correction::Table(file)) => {
                ledger
                    .read(attempt, file, Undercount::read)?
                    .correct(&mut observed.person_years)
                    .map_err(|fault| faulty(file, fault))?;
                json!("file")
            }
        };
        ledger.check()?;

        let open_age = self.open_age.unwrap_or(DEFAULT_OPEN_AGE);
        let tables = strata::tables(&observed, open_age, self.closeout);
        let lowest = tables.iter().map(|table| table.data.open_age / 5 * 5).min().filter(|lowest| *lowest < open_age);
        if let (Some(lowest), Some(asked)) = (lowest, self.open_age) {
            ledger.warnings.push(format!(
                "--open-age {asked} had no effect where the data's own open age of {lowest} is lower, and is used"
            ));
        }
        let parameters = json!({
            "years": observed.years,
            "first_age": observed.first_age,
            "open_age": open_age,
            "closeout": self.closeout.name(),
            "population_kind": observed.basis.population_kind().map(PopulationKind::name),
            "person_years": observed.basis.words(),
            "undercount": undercount,
        });
        let mut out = Publication::new(attempt, ledger, parameters);
        results::publish(&mut out, &observed, &tables)?;
        Ok(out)
    }
}

/// The years of the period, all of which must be there.
fn years_in(period: &Period, available: &BTreeSet<i32>) -> Result<BTreeSet<i32>, Stop> {
    let Some(period) = period else { return Ok(available.clone()) };
    match (period.clone().find(|year| !available.contains(year)), available.first().zip(available.last())) {
        (Some(year), Some((first, last))) => Err(Stop::Refused(format!(
            "--period includes {year}, which has no deaths; their calendar years run from {first} to {last}"
        ))),
        _ => Ok(period.clone().collect()),
    }
}
