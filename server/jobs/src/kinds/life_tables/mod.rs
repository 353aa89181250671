//! Life tables for every area, settlement, sex and period. They are small, so one task computes them all.

mod exposure;
mod files;
mod observed;
mod report;
mod results;
mod runs;
mod strata;
mod table;
mod warnings;

use observed::{Chosen, Observed, Period};
use residex_engine::{Driver, Runner, Stop};
use residex_frame::source::File;
use residex_methods::life::{Ages, Closeout, DEFAULT_OPEN_AGE, Method, OPEN_AGES, PopulationKind};
use residex_proto::v1::{self, life_tables};
use residex_tables::aggregate::Undercount;
use residex_tables::cell::dimension_name;
use residex_tables::page::grouped;
use serde_json::json;
use strata::Pooled;
use table::{ALL_AREAS, Table};

use crate::counting::is_built_in;
use crate::inputs::{optional_file, parse_file, required_file};
use crate::kind::Kind;
use crate::ledger::{Ledger, faulty};
use crate::outcome::Product;
use crate::population::Run;
use crate::publish::{PlaceNames, Publication};
use crate::request::{Invalid, choice, period};

/// The most tables of a job that multiplies them: by periods, by single years, or by another dimension.
const MOST_TABLES: usize = 30_000;

enum Source {
    Files(Box<files::Files>),
    Runs(runs::Runs),
}

enum Correction {
    Share(f64),
    Table(Box<File>),
}

/// Where the deaths and person-years come from, and what tables are made of them.
pub struct LifeTables {
    source: Source,
    period: Chosen,
    window: Option<u32>,
    method: Method,
    is_open_age_given: bool,
    undercount: Option<Correction>,
    smooth: bool,
    protect: bool,
}

fn check(holds: bool, field: &str, reason: &str) -> Result<(), Invalid> {
    if holds { Ok(()) } else { Err(Invalid::new(field, reason)) }
}

fn parse_method(job: &v1::LifeTables) -> Result<Method, Invalid> {
    let ages = match choice("ages", job.ages)? {
        v1::Ages::Unspecified | v1::Ages::Abridged => Ages::Abridged,
        v1::Ages::Single => Ages::Single,
    };
    let closeout = match (choice("closeout", job.closeout)?, ages) {
        (v1::Closeout::Constant, _) => Closeout::Constant,
        (v1::Closeout::Unspecified | v1::Closeout::Makeham, Ages::Abridged) => Closeout::Makeham,
        (v1::Closeout::Unspecified | v1::Closeout::Kannisto, Ages::Single) => Closeout::Kannisto,
        (v1::Closeout::Kannisto, Ages::Abridged) => {
            return Err(Invalid::new("closeout", "kannisto is for single years; add --ages single"));
        }
        (v1::Closeout::Makeham, Ages::Single) => {
            return Err(Invalid::new(
                "closeout",
                "makeham is for abridged tables; single years take kannisto or constant",
            ));
        }
    };
    let fits = job.open_age.is_none_or(|age| age % 5 == 0 && OPEN_AGES.contains(&age));
    check(fits, "open_age", &format!("must be a multiple of 5 from {} to {}", OPEN_AGES.start(), OPEN_AGES.end()))?;
    Ok(Method { ages, open_age: job.open_age.unwrap_or(DEFAULT_OPEN_AGE), closeout })
}

fn parse_source(job: &v1::LifeTables, ages: Ages, shards: u32) -> Result<Source, Invalid> {
    let kind = match choice("population_kind", job.population_kind)? {
        v1::PopulationKind::Unspecified => None,
        v1::PopulationKind::Census => Some(PopulationKind::Census),
        v1::PopulationKind::Mean => Some(PopulationKind::Mean),
        v1::PopulationKind::Stock => Some(PopulationKind::Stock),
        v1::PopulationKind::YearEnd => Some(PopulationKind::YearEnd),
    };
    check(job.years.is_none_or(|years| years > 0.0 && years <= 200.0), "years", "must be above 0, and at most 200")?;
    let by = Some(dimension_name(&job.by)).filter(|by| !by.is_empty());
    if job.runs.is_empty() {
        check(by.is_none(), "by", "is for runs; name a file's areas with --column area=COLUMN")?;
        return Ok(Source::Files(Box::new(files::Files {
            deaths: required_file("deaths", &job.deaths)?,
            population: optional_file("population", &job.population)?,
            stated: exposure::Stated { years: job.years, kind },
            ages,
            is_yearly: job.window == Some(1),
        })));
    }
    let alone = job.deaths.is_none() && job.population.is_none() && job.years.is_none() && kind.is_none();
    check(alone, "runs", "cannot be combined with deaths, population, years or population_kind")?;
    let is_area = |by: &str| !is_built_in(by) || ["place", "county", "settlement"].contains(&by);
    check(by.as_deref().is_none_or(is_area), "by", "must be a level of geography or an attribute")?;
    Ok(Source::Runs(runs::Runs { jobs: job.runs.clone(), by, shards }))
}

impl Kind for LifeTables {
    type Message = v1::LifeTables;
    const STAGES: &'static [Runner] = &[];
    const BUILDS_ON: &'static [(&'static str, &'static str)] = &[("from", Run::NAME)];
    const MAKES: &'static [&'static str] = &[];

    fn person_level_option(_: &v1::LifeTables) -> Option<&'static str> {
        None
    }

    fn parse(job: &v1::LifeTables, shards: u32) -> Result<LifeTables, Invalid> {
        let method = parse_method(job)?;
        check(job.window != Some(0), "window", "must be 1 year or more")?;
        Ok(LifeTables {
            source: parse_source(job, method.ages, shards)?,
            period: period(job.period)?,
            window: job.window,
            method,
            is_open_age_given: job.open_age.is_some(),
            smooth: job.smooth,
            protect: job.protect,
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
        let mut ledger = Ledger::default();
        let (mut observed, names) = match &self.source {
            Source::Files(files) => (files.observe(driver.attempt, &self.period, &mut ledger)?, PlaceNames::default()),
            Source::Runs(runs) => runs.observe(driver, &self.period, &mut ledger)?,
        };
        let undercount = self.correct(driver, &mut observed, &mut ledger)?;
        ledger.check()?;
        let periods = match self.window {
            Some(length) => observed.windows(length as usize)?,
            None => vec![observed.whole.clone()],
        };
        let tables = self.tables(&observed, &periods)?;
        let mut tables: Vec<&Table> = tables.iter().collect();
        tables.sort_by_key(|table| (table.area, table.settlement, table.sex));

        let parameters = json!({
            "years": observed.whole.years,
            "window": self.window,
            "by": self.by(),
            "ages": self.method.ages.name(),
            "first_age": observed.first_age,
            "open_age": self.method.open_age,
            "closeout": self.method.closeout.name(),
            "smooth": self.smooth,
            "population_kind": observed.basis.population_kind().map(PopulationKind::name),
            "person_years": observed.basis.words(),
            "undercount": undercount,
        });
        ledger.warnings.extend(warnings::of_open_age(self.method, &tables).filter(|_| self.is_open_age_given));
        ledger.warnings.extend(warnings::of_notes(&tables));
        ledger.warnings.extend(warnings::of_gaps(&observed.whole, self.window.is_some()));
        ledger.warnings.extend(warnings::of_missing_years(&observed));
        ledger.warnings.extend(warnings::of_the_impossible(observed.first_age, &tables));
        let mut out = Publication::new(driver.attempt, ledger, parameters);
        out.place_names = names;
        if self.protect {
            results::release(&mut out, &observed, &tables)?;
        }
        results::life_tables(&mut out, &tables)?;
        results::summary(&mut out, &observed, &tables, self.smooth)?;
        results::say_expectancies(&mut out, &observed, &tables);
        report::expectancies(&mut out.report, &observed, &tables, &out.place_names);
        report::details(&mut out.report, &observed, &tables, &out.place_names);
        Ok(out)
    }
}

impl LifeTables {
    fn by(&self) -> Option<&str> {
        if let Source::Runs(runs) = &self.source { runs.by.as_deref() } else { None }
    }

    /// Applies the undercount, and returns it as a parameter.
    fn correct(
        &self,
        driver: &Driver,
        observed: &mut Observed,
        ledger: &mut Ledger,
    ) -> Result<serde_json::Value, Stop> {
        match &self.undercount {
            None => Ok(json!(null)),
            Some(Correction::Share(share)) => {
                let corrected = Undercount::uniform(*share).correct(&mut observed.population);
                corrected.map(|_| json!(share)).map_err(|fault| Stop::Defect(fault.to_string()))
            }
            Some(Correction::Table(file)) => {
                let corrected = ledger.read(driver.attempt, file, Undercount::read)?.correct(&mut observed.population);
                corrected.map(|_| json!("file")).map_err(|fault| faulty(file, fault))
            }
        }
    }

    /// Period by period. At least one of them is computed.
    fn tables<'a>(&self, observed: &'a Observed, periods: &'a [Period]) -> Result<Vec<Table<'a>>, Stop> {
        if observed.basis.is_rates() && (self.smooth || self.protect) {
            return Err(Stop::Refused(
                "--smooth and --protect need to know how large each area is; give deaths and person-years in place of rates".into(),
            ));
        }
        let is_multiplied = periods.len() > 1 || self.method.ages == Ages::Single || self.by().is_some() || self.smooth;
        let mut tables = Vec::new();
        for period in periods {
            let pooled = Pooled::new(observed, period);
            if is_multiplied && pooled.count() * periods.len() > MOST_TABLES {
                return Err(Stop::Refused(format!(
                    "there would be {} tables, past the limit of {}; choose fewer areas or periods",
                    grouped(pooled.count() * periods.len()),
                    grouped(MOST_TABLES)
                )));
            }
            tables.extend(if self.smooth { pooled.smoothed_tables(self.method)? } else { pooled.tables(self.method) });
        }
        if tables.iter().any(|table| table.life.is_ok()) {
            return Ok(tables);
        }
        let reason = tables.iter().find(|table| table.area == ALL_AREAS).and_then(|table| table.life.as_ref().err());
        let reason = reason.map_or("there are no counts".into(), ToString::to_string);
        Err(Stop::Refused(format!(
            "no life table can be computed, not even for all areas together: {reason}; check the units and columns with `residex inspect`"
        )))
    }
}
