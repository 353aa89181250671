//! From a year's files to linked persons: split, parse, link, and look up relatives.

mod coverage;
mod id_changes;
mod ingest;
mod link;
mod linkable;
mod linkage;
mod places;
mod relatives;
mod rows;
mod signs;
mod truth;

use std::collections::BTreeMap;

use id_changes::PresentIds;
pub use id_changes::{Chains, Rename};
pub use ingest::{Parse, Split};
use ingest::{Parsed, ingest};
pub use link::Link;
use link::Totals;
use linkable::Linkable;
use places::PlaceTable;
pub use places::{Places, UNKNOWN};
pub use relatives::{Persons, Relatives};
use residex_methods::checks::SignDelivery;
use residex_methods::index::SignCounts;
use residex_proto::v1::SignsFile;
use residex_tables::Fault;
use residex_tables::register::Table;
pub use rows::Household;
use serde::{Deserialize, Serialize};

pub use truth::{Join, Joined, Truth};

use super::inputs::{File, Ledger, Rows};
use super::population::Run;
use super::request::Invalid;
use crate::engine::{Driver, Stop};
use crate::shards::Shards;

/// A file of signs, and the name that the user gave its sign.
pub type Signs = (File, Option<String>);

pub fn parse_signs(files: &[SignsFile]) -> Result<Vec<Signs>, Invalid> {
    if files.is_empty() {
        return Err(Invalid::new("signs", "is required"));
    }
    let named = |signs: &SignsFile| Some(signs.sign.clone()).filter(|name| !name.trim().is_empty());
    files.iter().map(|signs| Ok((File::required("signs", &signs.file)?, named(signs)))).collect()
}

pub enum Previous<'a> {
    File(&'a File),
    Job(&'a str, &'a Run),
}

/// The tables about one year's persons.
pub struct Register<'a> {
    pub year: i32,
    pub shards: u32,
    pub persons: &'a File,
    pub previous: Option<Previous<'a>>,
    pub signs: &'a [Signs],
    pub events: Option<&'a File>,
    pub overrides: Option<&'a File>,
    pub places: Option<&'a File>,
    pub id_changes: Option<&'a File>,
    pub of_parents: OfParents,
    /// Keep relatives and addresses, for the family rule.
    pub households: bool,
}

/// The signs that young persons get from their parents, each as a sign of its own named `parent=SIGN`.
pub enum OfParents {
    All,
    These(Vec<String>),
}

/// Everyone whom a run covers, with all that the tables say of them.
pub struct Frame {
    pub year: i32,
    pub shards: Shards,
    pub persons: Persons,
    pub places: Places,
    /// The name of each [`Sign`](residex_methods::Sign).
    pub signs: Vec<String>,
    pub counts: SignCounts,
    pub delivery: SignDelivery,
}

/// What the cache keeps of a [`Link`].
#[derive(Serialize, Deserialize)]
struct Linked {
    persons: Persons,
    totals: Totals,
}

impl<'a> Register<'a> {
    pub fn new(year: i32, shards: u32, persons: &'a File, signs: &'a [Signs]) -> Register<'a> {
        let of_parents = OfParents::These(Vec::new());
        Register {
            year,
            shards,
            persons,
            signs,
            previous: None,
            events: None,
            overrides: None,
            places: None,
            id_changes: None,
            of_parents,
            households: false,
        }
    }
    fn files(&self) -> Vec<(&File, Table)> {
        let mut files = vec![(self.persons, Table::Persons)];
        if let Some(Previous::File(file)) = self.previous {
            files.push((file, Table::Previous));
        }
        files.extend(
            self.signs.iter().map(|(file, name)| (file, if name.is_some() { Table::NamedSign } else { Table::Signs })),
        );
        files.extend(self.events.map(|file| (file, Table::Events)));
        files.extend(self.overrides.map(|file| (file, Table::Overrides)));
        files.extend(self.id_changes.map(|file| (file, Table::IdChanges)));
        files
    }

    /// Goes on past faults in rows, so that one run reports them all.
    pub fn link(&self, driver: &Driver, ledger: &mut Ledger) -> Result<Frame, Stop> {
        let table = self.places.map(|file| PlaceTable::read(driver.attempt, ledger, file)).transpose();
        let table = ledger.problems.absorb(table)?.flatten();
        let files = self.files();
        let parsed = ingest(driver, &files, ledger)?;
        let mut tables: Vec<(&File, &Parsed)> = files.iter().map(|(file, _)| *file).zip(&parsed).collect();
        let changes = tables.pop_if(|(_, parsed)| parsed.table == Table::IdChanges);
        let present = changes.map(|(file, parsed)| PresentIds::resolve(driver, file, parsed, ledger)).transpose()?;
        let earlier = if let Some(Previous::Job(id, run)) = self.previous { Some((id, run)) } else { None };
        self.check_previous_year(&tables, ledger);

        let (places, mut codes) = places::resolve(table, &tables, earlier, ledger);
        let (mut signs, mut labels) = signs::resolve(self.signs, &tables, ledger)?;
        let inherited = signs::inherit(&mut signs, &self.of_parents);
        let mut inputs: Vec<Linkable> = Vec::new();
        for (at, (_, parsed)) in tables.iter().enumerate() {
            inputs
                .push(Linkable::of_file(parsed, codes.remove(&at).or_else(|| labels.remove(&at)).unwrap_or_default()));
        }
        inputs
            .extend(earlier.map(|(_, run)| {
                Linkable::of_state(&run.counts.state, codes.remove(&tables.len()).unwrap_or_default())
            }));
        let shards = Shards::choose(self.shards, inputs.iter().map(Linkable::bytes).sum());
        let mut link = Link {
            year: self.year,
            shards,
            inputs,
            signs: signs.len(),
            inherited,
            households: self.households,
            folder: String::new(),
        };

        let sources = files.iter().map(|(file, _)| file.hash.clone()).chain(earlier.map(|(id, _)| id.to_owned()));
        let cache = driver.cache(&(&link, &present), sources.collect())?;
        link.folder = cache.folder();
        let Linked { persons, totals } = cache.get_or(|| link_and_look_up(driver, link, present))?;

        let shown = signs.iter().cloned().zip(totals.signs.shown()).filter(|(_, persons)| *persons > 0).collect();
        let shown_before = earlier.map_or_else(BTreeMap::new, |(_, run)| run.shown.clone());
        let mut delivery = SignDelivery { shown, shown_before, ..SignDelivery::default() };
        for ((file, parsed), linked) in tables.iter().zip(&totals.inputs) {
            let rows = Rows { read: parsed.rows, skipped: linked.skipped, unlinked: linked.unlinked };
            ledger.record(file, rows, &parsed.notes);
            ledger.problems.add(&file.name, linked.faults.clone());
            ledger.warnings.extend(coverage::warnings(file, parsed.table, rows, linked, &totals.inputs[0]));
            if matches!(parsed.table, Table::Signs | Table::NamedSign) {
                delivery.rows += rows.read;
                delivery.unused_rows += rows.skipped + rows.unlinked;
            }
        }
        if let Some((file, parsed)) = changes {
            ledger.record(file, Rows { read: parsed.rows, ..Rows::default() }, &parsed.notes);
        }
        if self.households && !parsed[0].has_addresses {
            ledger.warnings.push(format!(
                "{}: there is no column address, so --place-rule family moves nobody",
                self.persons.name
            ));
        }
        Ok(Frame { year: self.year, shards, persons, places, signs, counts: totals.signs, delivery })
    }

    fn check_previous_year(&self, tables: &[(&File, &Parsed)], ledger: &mut Ledger) {
        for (file, parsed) in tables {
            for (year, &line) in parsed.years.iter().filter(|(year, _)| **year != self.year - 1) {
                let cause =
                    format!("this is the state of {year}, but a run for {} starts from {}", self.year, self.year - 1);
                ledger
                    .problems
                    .add(&file.name, Fault::new(cause, "check --year and --previous").at(line).in_column("year"));
            }
        }
    }
}

fn link_and_look_up(driver: &Driver, mut link: Link, present: Option<PresentIds>) -> Result<Linked, Stop> {
    if let Some(present) = present {
        link.inputs = present.apply(driver, &link.inputs)?;
    }
    let (mut persons, mut questions, mut totals) = (Persons::default(), Vec::new(), link.empty_totals());
    for shard in driver.run(&link)? {
        persons.blocks.push(shard.blocks);
        questions.push(shard.questions);
        totals.merge(shard.totals);
    }
    let relatives = Relatives {
        shards: link.shards,
        inherited: link.inherited.clone(),
        persons: persons.clone(),
        questions,
        folder: link.folder.clone(),
    };
    persons.answers = driver.run(&relatives)?;
    Ok(Linked { persons, totals })
}
