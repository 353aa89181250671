//! A year's population, by either method.

mod addresses;
mod checks;
mod index;
mod logit;
mod newborns;
mod start;

use std::collections::BTreeMap;

use residex_engine::{Driver, Runner, Stop};
use residex_frame::columns::ADDRESS_TEXT;
use residex_frame::derivation::Derivation;
use residex_frame::link::{HouseholdNeeds, LinkedRegister, OfParents};
use residex_frame::persons::{Settled, ShardedPersons};
use residex_methods::checks::SMALLEST_CHECKED;
use residex_methods::logit::Model;
use residex_proto::v1;
use residex_tables::page::grouped;
use residex_tables::register::Table;
use residex_tables::write::ResultTable;
use serde_json::json;

use crate::attributes;
use crate::inputs::{FileOrJob, optional_file, required_file};
use crate::kind::Kind;
use crate::ledger::Ledger;
use crate::outcome::{Earlier, Product};
use crate::population::{self, Counts, Extras, Run};
use crate::publish::Publication;
use crate::register::{self, Deliveries, delivery};
use crate::request::{self, Invalid};

residex_engine::stages!(STAGES: index::ScoreIndex, logit::ScoreLogit, logit::Thresholds, logit::Classify,
    newborns::AskMothers, newborns::Mothers, newborns::Follow, addresses::Homes, addresses::LargeAddresses);

enum Method {
    Index(index::Request),
    Logit(logit::Request),
}

/// A method that has read its weights or its model.
trait Prepared {
    fn of_parents(&self) -> OfParents {
        OfParents::These(Vec::new())
    }

    /// The attributes that it may read.
    fn attributes(&self) -> Vec<String> {
        Vec::new()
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
    attributes: attributes::Request,
    addresses: addresses::Request,
    policy: checks::Policy,
    extras: Extras,
}

impl Kind for Recalculate {
    type Message = v1::Recalculate;
    const STAGES: &'static [Runner] = STAGES;
    const BUILDS_ON: &'static [(&'static str, &'static str)] =
        &[("previous", Run::NAME), ("signs", Derivation::NAME), ("model", Model::NAME)];
    const MAKES: &'static [&'static str] = &[Run::NAME];

    fn person_level_option(message: &v1::Recalculate) -> Option<&'static str> {
        Extras::person_level_option(message.with_persons).or(message.large_addresses.then_some("--large-addresses"))
    }

    fn parse(job: &v1::Recalculate, shards: u32) -> Result<Recalculate, Invalid> {
        let year = request::year("year", job.year)?;
        let mut tables = vec![delivery(required_file("persons", &job.persons)?, Table::Persons)];
        let mut previous_job = None;
        match FileOrJob::parse("previous", &job.previous)? {
            FileOrJob::File(file) => tables.push(delivery(*file, Table::Previous)),
            FileOrJob::Job(id) => previous_job = Some(id),
        }
        let (signs, derived) = register::parse_signs(&job.signs)?;
        tables.extend(signs);
        for (role, file, table) in [
            ("events", &job.events, Table::Events),
            ("overrides", &job.overrides, Table::Overrides),
            ("id-changes", &job.id_changes, Table::IdChanges),
        ] {
            tables.extend(optional_file(role, file)?.map(|file| delivery(file, table)));
        }
        let places = optional_file("places", &job.places)?;
        let family_rule = request::choice::<v1::PlaceRule>("place_rule", job.place_rule)? == v1::PlaceRule::Family;
        let mothers_of_newborns = request::choice::<v1::Newborns>("newborns", job.newborns)? == v1::Newborns::Mother;
        let addresses = addresses::Request::parse(job)?;
        let needs = HouseholdNeeds { family_rule, mothers_of_newborns, address_texts: addresses.wants_list };
        let national = addresses.national.as_ref().map(|(attribute, _)| attribute);
        Ok(Recalculate {
            deliveries: Deliveries { year, shards, tables, derived, places, needs, ..Deliveries::default() },
            attributes: attributes::Request::parse(&job.attributes, &job.impute_by, national)?,
            addresses,
            previous_job,
            method: match &job.method {
                Some(v1::recalculate::Method::Index(index)) => Method::Index(index::Request::parse(index)?),
                Some(v1::recalculate::Method::Logit(logit)) => Method::Logit(logit::Request::parse(logit)?),
                None => Method::Index(index::Request::parse(&v1::ResidencyIndex::default())?),
            },
            policy: checks::Policy::parse(job)?,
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
        let last_year = earlier.as_ref().map(|(_, run)| run);
        let attributes = self.attributes.names(last_year, &method.attributes())?;
        let nationals = self.addresses.nationals(&attributes);
        let blocked_rows = self.addresses.read(driver.attempt, &mut ledger)?;
        let blocked: Vec<_> =
            blocked_rows.iter().flat_map(|table| &table.content).map(|&(_, address)| address).collect();
        let rule = nationals.clone().filter(|_| !blocked.is_empty()).map(|nationals| (blocked.clone(), nationals));
        let deliveries = Deliveries { attributes, blocked: rule, ..self.deliveries.clone() };
        let previous = earlier.as_ref().map(|(id, run)| run.as_previous(id));
        let mut register = deliveries.link(driver, previous, method.of_parents(), &mut ledger)?;
        self.addresses.record(blocked_rows, &register, &mut ledger);
        ledger.check()?;
        start::refuse_persons_as_census(&register)?;
        ledger.warnings.extend(self.idle_raising(&register));
        self.attributes.drop_signs(&mut register, last_year);
        attributes::check(&register, last_year, &mut ledger)?;
        self.addresses.check(&register, nationals.as_ref())?;
        if let Some(run) = last_year.filter(|run| run.blocked > 0 && deliveries.blocked.is_none()) {
            ledger.warnings.push(format!(
                "last year's run blocked {} persons by their address, who may now count as immigrants; give --blocked-addresses again",
                grouped(run.blocked)
            ));
        }
        let large_addresses = self.addresses.list(driver, &register, nationals.as_ref())?;
        register.persons.frame = register.persons.frame.without(ADDRESS_TEXT.name);

        let delivery = checks::delivery(driver, &register, last_year)?;
        let Scored { mut settled, method: scoring, table } =
            method.score(driver, &register, &mut ledger).or_else(|stop| {
                // A bad delivery of signs would otherwise show only as weights that cannot be estimated.
                if matches!(stop, Stop::Refused(_)) && register.sign_counts.definite_residents() >= SMALLEST_CHECKED {
                    self.policy.judge(delivery.findings_before_scores(), &register)?;
                }
                Err(stop)
            })?;
        settled = self.settle_newborns(driver, &register, settled, &mut ledger)?;
        if let Some(((id, run), previous)) = earlier.as_ref().zip(register.account_of(Table::Previous)) {
            ledger.warnings.extend(start::reconcile(
                id,
                run.residents(),
                settled.tally.country().start,
                &previous.rows,
            )?);
        }
        let delivery =
            checks::with_flows(delivery, &register, &settled.tally, (last_year.map(|run| &run.method), &scoring));
        let checked = self.policy.judge([delivery.findings(), vec![checks::outdated(driver)]].concat(), &register)?;
        let profile = delivery.profile();
        ledger.warnings.extend(checked.warnings());
        let before_family_rule = self.deliveries.needs.family_rule.then(|| settled.frame.clone());
        if let Some(frame) = before_family_rule.clone() {
            settled = population::family::correct(driver, ShardedPersons { frame, ..register.persons.clone() })?;
        }

        let shards = register.persons.shards;
        let countries = self.attributes.countries(&register, &mut ledger);
        let mut parameters = json!({
            "year": self.deliveries.year,
            "place_rule": if self.deliveries.needs.family_rule { "family" } else { "register" },
            "shards": shards.count(),
            "accept": self.policy.accept.iter().map(|check| check.name()).collect::<Vec<_>>(),
            "waived": checked.waived(),
            "strict": self.policy.strict,
            "attributes": Vec::from_iter(register.attributes.iter().map(|attribute| &attribute.name)),
            "impute_by": countries.iter().flat_map(|countries| &countries.impute_by).map(|&at| &deliveries.attributes[at]).collect::<Vec<_>>(),
            "national": self.addresses.national.iter().flat_map(|(name, labels)| labels.iter().map(move |label| format!("{name}={label}"))).collect::<Vec<_>>(),
            "newborns": if deliveries.needs.mothers_of_newborns { "mother" } else { "method" },
        });
        method.describe(&mut parameters);
        let regrouped = register.identities.residents_regrouped;
        let mut out = Publication::new(driver.attempt, ledger, parameters);
        let mut run =
            Run::new(&register, scoring, Counts::of(&settled, before_family_rule), profile).following(last_year);
        run.countries = countries;
        population::publish(driver, &mut out, run, &settled.tally, shards, &self.extras, &BTreeMap::new())?;
        self.addresses.publish(&mut out, &register, &blocked, &large_addresses)?;
        out.table(&table)?;
        checked.publish(&mut out)?;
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

impl Recalculate {
    fn settle_newborns(
        &self,
        driver: &Driver,
        register: &LinkedRegister,
        mut settled: Settled,
        ledger: &mut Ledger,
    ) -> Result<Settled, Stop> {
        let follow_mothers = self.deliveries.needs.mothers_of_newborns;
        if follow_mothers {
            let found;
            (settled, found) =
                newborns::follow_mothers(driver, ShardedPersons { frame: settled.frame, ..register.persons.clone() })?;
            let idle = "--newborns mother had no effect, as no newborn's mother is linked; check the column mother_id";
            ledger.warnings.extend((found == 0).then(|| idle.to_owned()));
        }
        if matches!(self.method, Method::Logit(_)) {
            ledger.warnings.extend(newborns::too_many_leave(&settled.tally, follow_mothers));
        }
        Ok(settled)
    }

    fn idle_raising(&self, register: &LinkedRegister) -> Option<String> {
        let (persons, cause) = match self.method {
            Method::Index(_) => (register.raising.all, "it is for --method logit alone"),
            Method::Logit(_) => (register.raising.some, "the model does not score them"),
        };
        (persons > 0)
            .then(|| format!("the override raise_group had no effect on {} persons, as {cause}", grouped(persons)))
    }

    fn last_years_run(&self, driver: &Driver, id: &str) -> Result<Run, Stop> {
        let run = Earlier::<Run>::load(driver.attempt, "previous", id)?.product;
        let year = self.deliveries.year;
        if run.year != year - 1 {
            let cause = format!(
                "--previous is job {id}, the run for {}, but a run for {year} starts from {}",
                run.year,
                year - 1
            );
            return Err(Stop::Refused(format!(
                "{cause}; check --year and --previous; it fits --year {}",
                run.year + 1
            )));
        }
        Ok(run)
    }
}
