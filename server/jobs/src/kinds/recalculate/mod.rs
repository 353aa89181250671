//! A year's population, by either method.

mod index;
mod logit;
mod start;

use residex_engine::{Driver, Runner, Stop};
use residex_frame::link::{LinkedRegister, OfParents};
use residex_frame::persons::{Settled, ShardedPersons};
use residex_methods::checks::{self, Check, Finding, SignDelivery};
use residex_methods::logit::Model;
use residex_proto::v1::{self, DeliveryCheck};
use residex_tables::page::grouped;
use residex_tables::register::Table;
use residex_tables::write::ResultTable;
use serde_json::json;

use crate::inputs::{FileOrJob, optional_file, required_file};
use crate::kind::Kind;
use crate::ledger::Ledger;
use crate::outcome::{Earlier, Product};
use crate::population::{self, Counts, Extras, Run};
use crate::publish::Publication;
use crate::register::{self, Deliveries, delivery};
use crate::request::{self, Invalid};

residex_engine::stages!(STAGES: index::ScoreIndex, logit::ScoreLogit, logit::Thresholds, logit::Classify);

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

    fn score(&self, driver: &Driver, register: &LinkedRegister, ledger: &mut Ledger) -> Result<Scored, Stop>;
}

/// What a method makes of a register.
struct Scored {
    settled: Settled,
    method: population::Method,
    /// The weights or the thresholds.
    table: ResultTable<'static>,
}

/// A year's files, and the method to apply to them.
pub struct Recalculate {
    deliveries: Deliveries,
    /// The job, where `previous` is not among the files.
    previous_job: Option<String>,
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

impl Kind for Recalculate {
    type Message = v1::Recalculate;
    const STAGES: &'static [Runner] = STAGES;
    const BUILDS_ON: &'static [(&'static str, &'static str)] = &[("previous", Run::NAME), ("model", Model::NAME)];
    const MAKES: &'static [&'static str] = &[Run::NAME];

    fn person_level_option(message: &v1::Recalculate) -> Option<&'static str> {
        Extras::person_level_option(message.with_persons)
    }

    fn parse(job: &v1::Recalculate, shards: u32) -> Result<Recalculate, Invalid> {
        let year = request::year("year", job.year)?;
        let mut tables = vec![delivery(required_file("persons", &job.persons)?, Table::Persons)];
        let mut previous_job = None;
        match FileOrJob::parse("previous", &job.previous)? {
            FileOrJob::File(file) => tables.push(delivery(file, Table::Previous)),
            FileOrJob::Job(id) => previous_job = Some(id),
        }
        tables.extend(register::parse_signs(&job.signs)?);
        for (role, file, table) in [
            ("events", &job.events, Table::Events),
            ("overrides", &job.overrides, Table::Overrides),
            ("id-changes", &job.id_changes, Table::IdChanges),
        ] {
            tables.extend(optional_file(role, file)?.map(|file| delivery(file, table)));
        }
        let places = optional_file("places", &job.places)?;
        let family_rule = request::choice::<v1::PlaceRule>("place_rule", job.place_rule)? == v1::PlaceRule::Family;
        Ok(Recalculate {
            deliveries: Deliveries { year, shards, tables, places, family_rule },
            previous_job,
            method: match &job.method {
                Some(v1::recalculate::Method::Index(index)) => Method::Index(index::Request::parse(index)?),
                Some(v1::recalculate::Method::Logit(logit)) => Method::Logit(logit::Request::parse(logit)?),
                None => Method::Index(index::Request::parse(&v1::ResidencyIndex::default())?),
            },
            accept: job.accept.iter().map(|&value| check(value)).collect::<Result<_, _>>()?,
            extras: Extras::parse(job.with_persons, job.protect.as_ref())?,
        })
    }

    fn run<'a>(&self, driver: &Driver<'a>) -> Result<Publication<'a>, Stop> {
        let mut ledger = Ledger::default();
        let earlier =
            self.previous_job.as_deref().map(|id| Ok::<_, Stop>((id, self.last_years_run(driver, id)?))).transpose()?;
        let method: Box<dyn Prepared> = match &self.method {
            Method::Index(index) => Box::new(index.prepare(driver.attempt, &mut ledger)?),
            Method::Logit(logit) => Box::new(logit.prepare(driver.attempt, &mut ledger)?),
        };
        let previous = earlier.as_ref().map(|(id, run)| run.as_previous(id));
        let register = self.deliveries.link(driver, previous, method.of_parents(), &mut ledger)?;
        ledger.check()?;

        let signs = sign_delivery(&register, earlier.as_ref().map(|(_, run)| run));
        let Scored { mut settled, method: scoring, table } =
            method.score(driver, &register, &mut ledger).or_else(|stop| {
                // A bad delivery of signs would otherwise show only as weights that cannot be estimated.
                let checked = matches!(stop, Stop::Refused(_))
                    && register.sign_counts.definite_residents() >= checks::SMALLEST_CHECKED;
                self.waived(if checked { signs.findings() } else { Vec::new() }).and(Err(stop))
            })?;
        if let Some(((id, run), previous)) = earlier.zip(register.account_of(Table::Previous)) {
            ledger.warnings.extend(start::reconcile(
                id,
                run.residents(),
                settled.tally.country().start,
                &previous.rows,
            )?);
        }
        let waived = self.waived(checks::findings(&settled.tally, &signs))?;
        ledger
            .warnings
            .extend(waived.iter().map(|found| format!("the check {} was waived: {}", found.check.name(), found.saw)));
        let before_family_rule = self.deliveries.family_rule.then(|| settled.frame.clone());
        if let Some(frame) = before_family_rule.clone() {
            settled = population::family::correct(driver, ShardedPersons { frame, ..register.persons })?;
        }

        let shards = register.persons.shards;
        let mut parameters = json!({
            "year": self.deliveries.year,
            "place_rule": if self.deliveries.family_rule { "family" } else { "register" },
            "shards": shards.count(),
            "accept": self.accept.iter().map(|check| check.name()).collect::<Vec<_>>(),
            "waived": waived.iter().map(|found| found.check.name()).collect::<Vec<_>>(),
        });
        method.describe(&mut parameters);
        let regrouped = register.identities.residents_regrouped;
        let mut out = Publication::new(driver.attempt, ledger, parameters);
        let run = Run::new(register, scoring, Counts::of(&settled, before_family_rule));
        population::publish(driver, &mut out, run, &settled.tally, shards, &self.extras)?;
        out.table(&table)?;
        if regrouped > 0 {
            out.figure("start_regrouped", regrouped as f64);
            let residents = grouped(regrouped);
            out.say(format!(
                "{residents} residents start in another group, as persons corrects their sex or year of birth."
            ));
        }
        Ok(out)
    }
}

fn sign_delivery(register: &LinkedRegister, last_year: Option<&Run>) -> SignDelivery {
    let of_signs =
        || register.accounts.iter().filter(|account| account.table.holds_signs()).map(|account| &account.rows);
    SignDelivery {
        rows: of_signs().map(|rows| rows.read).sum(),
        unused_rows: of_signs().map(|rows| rows.skipped() + rows.unlinked).sum(),
        shown: register.shown(),
        shown_before: last_year.map(|run| run.shown.clone()).unwrap_or_default(),
    }
}

impl Recalculate {
    fn last_years_run(&self, driver: &Driver, id: &str) -> Result<Run, Stop> {
        let run = Earlier::<Run>::load(driver.attempt, "previous", id)?.product;
        let year = self.deliveries.year;
        if run.year != year - 1 {
            let cause = format!(
                "--previous is job {id}, the run for {}, but a run for {year} starts from {}",
                run.year,
                year - 1
            );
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
