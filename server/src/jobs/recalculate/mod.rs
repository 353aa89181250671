//! A year's population, by either method.

mod index;
mod logit;

pub use index::ScoreIndex;
pub use logit::{Classify, ScoreLogit, Thresholds};
use residex_methods::checks::{self, Check, Finding};
use residex_proto::v1::{self, DeliveryCheck};

use serde_json::json;

use super::Runnable;
use super::inputs::{File, FileOrJob, Ledger};
use super::outcome::Earlier;
use super::population::{self, Extras, Pass, Run};
use super::publish::Publication;
use super::register::{self, Frame, OfParents, Previous, Register, Signs};
use super::request::{self, Invalid};
use crate::engine::{Driver, Stop};

enum Method {
    Index(index::Request),
    Logit(logit::Request),
}

/// A method that has read its weights or its model.
trait Prepared {
    fn of_parents(&self) -> OfParents {
        OfParents::These(Vec::new())
    }

    /// Adds its parameters to the manifest's.
    fn describe(&self, parameters: &mut serde_json::Value);

    fn score(&self, driver: &Driver, pass: Pass, frame: &Frame, ledger: &mut Ledger) -> Result<Scored, Stop>;
}

pub struct Request {
    year: i32,
    shards: u32,
    persons: File,
    previous: FileOrJob,
    signs: Vec<Signs>,
    events: Option<File>,
    places: Option<File>,
    overrides: Option<File>,
    id_changes: Option<File>,
    family_rule: bool,
    method: Method,
    accept: Vec<Check>,
    extras: Extras,
}

fn check(value: i32) -> Result<Check, Invalid> {
    match request::choice("accept", value)? {
        DeliveryCheck::Unspecified => Err(Invalid::new("accept", "must name a check")),
        DeliveryCheck::VitalEvents => Ok(Check::VitalEvents),
        DeliveryCheck::Vanished => Ok(Check::Vanished),
        DeliveryCheck::Unlinked => Ok(Check::Unlinked),
        DeliveryCheck::MissingSign => Ok(Check::MissingSign),
    }
}

impl Request {
    pub fn parse(job: &v1::Recalculate, shards: u32) -> Result<Request, Invalid> {
        Ok(Request {
            year: request::year("year", job.year)?,
            shards,
            persons: File::required("persons", &job.persons)?,
            previous: FileOrJob::parse("previous", &job.previous)?,
            signs: register::parse_signs(&job.signs)?,
            events: File::optional("events", &job.events)?,
            places: File::optional("places", &job.places)?,
            overrides: File::optional("overrides", &job.overrides)?,
            id_changes: File::optional("id-changes", &job.id_changes)?,
            family_rule: request::choice::<v1::PlaceRule>("place_rule", job.place_rule)? == v1::PlaceRule::Family,
            method: match &job.method {
                Some(v1::recalculate::Method::Index(index)) => Method::Index(index::Request::parse(index)?),
                Some(v1::recalculate::Method::Logit(logit)) => Method::Logit(logit::Request::parse(logit)?),
                None => Method::Index(index::Request::parse(&v1::ResidencyIndex::default())?),
            },
            accept: job.accept.iter().map(|&value| check(value)).collect::<Result<_, _>>()?,
            extras: Extras::parse(job.with_persons, job.protect.as_ref())?,
        })
    }
}

impl Runnable for Request {
    fn run<'a>(&self, driver: &Driver<'a>) -> Result<Publication<'a>, Stop> {
        let mut ledger = Ledger::default();
        let earlier;
        let previous = match &self.previous {
            FileOrJob::File(file) => Previous::File(file),
            FileOrJob::Job(id) => {
                earlier = self.last_years_run(driver, id)?;
                Previous::Job(id, &earlier)
            }
        };
        let method: Box<dyn Prepared> = match &self.method {
            Method::Index(index) => Box::new(index.prepare(driver.attempt, &mut ledger)?),
            Method::Logit(logit) => Box::new(logit.prepare(driver.attempt, &mut ledger)?),
        };
        let register = Register {
            previous: Some(previous),
            events: self.events.as_ref(),
            overrides: self.overrides.as_ref(),
            places: self.places.as_ref(),
            id_changes: self.id_changes.as_ref(),
            of_parents: method.of_parents(),
            households: self.family_rule,
            ..Register::new(self.year, self.shards, &self.persons, &self.signs)
        };
        let frame = register.link(driver, &mut ledger)?;
        ledger.check()?;
        let pass = Pass {
            year: self.year,
            shards: frame.shards,
            persons: frame.persons.clone(),
            places: frame.places.count(),
        };
        let mut scored = method.score(driver, pass.clone(), &frame, &mut ledger).or_else(|stop| {
            // A bad delivery of signs would otherwise show only as weights that cannot be estimated.
            let checked =
                matches!(stop, Stop::Refused(_)) && frame.counts.definite_residents() >= checks::SMALLEST_CHECKED;
            self.waived(if checked { frame.delivery.findings() } else { Vec::new() }).and(Err(stop))
        })?;

        let waived = self.waived(checks::findings(&scored.counted.tally, &frame.delivery))?;
        ledger
            .warnings
            .extend(waived.iter().map(|found| format!("the check {} was waived: {}", found.check.name(), found.saw)));
        if self.family_rule {
            scored.counted = population::family::correct(driver, &pass, scored.counted)?;
        }
        let mut parameters = json!({
            "year": self.year,
            "place_rule": if self.family_rule { "family" } else { "register" },
            "shards": frame.shards.count(),
            "accept": self.accept.iter().map(|check| check.name()).collect::<Vec<_>>(),
            "waived": waived.iter().map(|found| found.check.name()).collect::<Vec<_>>(),
        });
        method.describe(&mut parameters);
        let mut out = Publication::new(driver.attempt, ledger, parameters);
        let run = Run::new(frame, scored.method, &scored.counted);
        population::publish(driver, &mut out, &run, &scored.counted.tally, &pass, &self.extras)?;
        out.table(&scored.table);
        Ok(out)
    }
}

impl Request {
    fn last_years_run(&self, driver: &Driver, id: &str) -> Result<Run, Stop> {
        let run = Earlier::<Run>::load(driver.attempt, "previous", id)?.product;
        if run.year != self.year - 1 {
            let (year, found) = (self.year, run.year);
            let cause =
                format!("--previous is job {id}, the run for {found}, but a run for {year} starts from {}", year - 1);
            return Err(Stop::Refused(format!("{cause}; check --year and --previous")));
        }
        Ok(run)
    }

    /// The findings, if the user has accepted them all.
    fn waived(&self, findings: Vec<Finding>) -> Result<Vec<Finding>, Stop> {
        let refusal = |found: &Finding| {
            let name = found.check.name();
            format!(
                "the delivery check {name} failed: {}; check the files, or give --accept {name} if that is right",
                found.saw
            )
        };
        let refusals: Vec<String> =
            findings.iter().filter(|found| !self.accept.contains(&found.check)).map(refusal).collect();
        if refusals.is_empty() { Ok(findings) } else { Err(Stop::Refused(refusals.join("\n"))) }
    }
}

/// What a method makes of a frame.
struct Scored {
    counted: population::Counted,
    method: population::Method,
    /// The weights or the thresholds.
    table: residex_tables::write::ResultTable<'static>,
}
