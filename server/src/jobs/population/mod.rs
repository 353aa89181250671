//! What every population run shares: its stored state, its tally and its five tables.

mod explain;
mod export;
pub mod family;
mod protect;
mod run;
mod tables;

use std::collections::BTreeSet;

pub use explain::{Unexplained, explain};
pub use export::Export;
pub use protect::CellKeys;
use protect::Protection;
use residex_methods::Place;
use residex_methods::tally::Tally;
use residex_proto::v1;
use residex_tables::write::PersonsFormat;
pub use run::{Method, Run};
use serde::{Deserialize, Serialize};

use super::publish::Publication;
use super::register::Persons;
use super::reports;
use super::request::Invalid;
use crate::engine::{Attempt, Driver, Stage, Stop};
use crate::report::grouped;
use crate::shards::{Block, BucketFile, BucketWriter, Shards};

/// The part of a stage's instructions that says whose statuses to settle.
#[derive(Clone, Serialize, Deserialize)]
pub struct Pass {
    pub year: i32,
    pub shards: Shards,
    pub persons: Persons,
    pub places: usize,
}

/// Persons whose statuses are settled, stored and counted.
#[derive(Serialize, Deserialize)]
pub struct Counted {
    pub state: Vec<BucketFile>,
    pub before_family_rule: Option<Vec<BucketFile>>,
    pub tally: Tally,
    /// Whether any of the living has each place.
    places_in_use: Vec<bool>,
}

impl Pass {
    fn nobody(&self) -> Counted {
        Counted {
            state: Vec::new(),
            before_family_rule: None,
            tally: Tally::new(self.year, self.places),
            places_in_use: vec![false; self.places],
        }
    }

    /// Lets `settle` change each block of a shard, and then stores and counts it.
    pub fn run(
        &self,
        shard: usize,
        attempt: &Attempt,
        mut settle: impl FnMut(usize, &mut Block) -> Result<(), Stop>,
    ) -> Result<Counted, Stop> {
        let (buckets, mut counted) = (self.shards.buckets(shard), self.nobody());
        let expected = self.persons.bytes() as usize / self.shards.count();
        let mut state = BucketWriter::new(attempt.out_key("state"), buckets.start, expected + expected / 8);
        self.persons.for_each(attempt, buckets, |bucket, mut block| {
            settle(bucket, &mut block)?;
            for person in &block.persons {
                counted.tally.count(person);
                counted.places_in_use[person.end_place.index()] |= !person.died();
            }
            state.push(|out| block.write(out));
            Ok(())
        })?;
        counted.state.push(state.finish(&attempt.store)?);
        Ok(counted)
    }

    /// Runs a stage whose parts call [`Pass::run`].
    pub fn gather(&self, driver: &Driver, stage: &impl Stage<Output = Counted>) -> Result<Counted, Stop> {
        driver.fold(stage, self.nobody(), |whole, part| {
            whole.state.extend(part.state);
            whole.tally.merge(&part.tally);
            whole.places_in_use.iter_mut().zip(part.places_in_use).for_each(|(any, used)| *any |= used);
        })
    }
}

impl Counted {
    pub fn places_in_use(&self) -> BTreeSet<Place> {
        (0..).map(Place).zip(&self.places_in_use).filter(|(_, used)| **used).map(|(place, _)| place).collect()
    }
}

/// What either kind of run can add to its results.
pub struct Extras {
    persons: Option<PersonsFormat>,
    protection: Option<Protection>,
}

impl Extras {
    pub fn parse(with_persons: i32, protect: Option<&v1::Protection>) -> Result<Extras, Invalid> {
        Ok(Extras {
            persons: export::persons_format(with_persons)?,
            protection: protect.map(Protection::parse).transpose()?,
        })
    }
}

/// Checks the balance, and adds the run to a publication.
pub fn publish(
    driver: &Driver,
    out: &mut Publication,
    run: &Run,
    tally: &Tally,
    pass: &Pass,
    extras: &Extras,
) -> Result<(), Stop> {
    tally.verify(|place| &run.places.get(place).county).map_err(|imbalance| Stop::Defect(imbalance.to_string()))?;
    if let Some(format) = extras.persons {
        out.stored_file(driver.run_one(&Export::of(run, format))?);
    }
    if let Some(protection) = &extras.protection {
        protection.publish(driver, out, run, pass)?;
    }
    tables::all(tally, &run.places).iter().for_each(|table| out.table(table));
    out.product(
        run,
        run.counts.state.iter().chain(run.counts.before_family_rule.iter().flatten()).map(|file| file.key.clone()),
    )?;
    summarise(out, tally);
    reports::population::headlines(&mut out.report, run, tally);
    reports::population::sections(&mut out.report, run, tally);
    Ok(())
}

fn summarise(out: &mut Publication, tally: &Tally) {
    let (year, country) = (tally.year, tally.country());
    let split = |flow: residex_methods::tally::Migrants| format!("  ({} registered)", grouped(flow.registered));
    let lines = [
        ("start", format!("Population on 1 January {}", year - 1), country.start, String::new()),
        ("births", "  + births".into(), country.births, String::new()),
        ("deaths", "  - deaths".into(), country.deaths, String::new()),
        ("immigration", "  + immigration".into(), country.immigration.total(), split(country.immigration)),
        ("emigration", "  - emigration".into(), country.emigration.total(), split(country.emigration)),
        ("population", format!("Population on 1 January {year}"), country.end, String::new()),
    ];
    for (name, label, persons, remark) in lines {
        out.figure(name, persons as f64);
        out.say(format!("{label:<29}{:>12}{remark}", grouped(persons)));
    }
    out.figure("on_hold", tally.on_hold as f64);
    if tally.on_hold > 0 {
        out.say(format!("{:<29}{:>12}", "On hold, with no known place", grouped(tally.on_hold)));
    }
}
