//! From a year's sources to one frame of persons: number their labels, change ids, join, and look up relatives.
//!
//! Every row and every relative's id ends up used or counted. Linking goes on past faults, so that one run reports
//! them all.

mod attach;
mod attributes;
mod blocking;
mod chains;
mod dead;
mod derived;
mod id_changes;
mod layers;
mod listed;
mod listing;
mod places;
mod plan;
mod relatives;
mod signs;
mod stage;
mod strays;
#[cfg(test)]
mod tests;
mod truth;

use std::collections::BTreeMap;

pub use attributes::Attribute;
use blocking::Blocking;
pub use blocking::{BlockedCounts, Nationals};
pub use chains::Chains;
pub use derived::DerivedFacts;
use id_changes::PresentIds;
pub use id_changes::{IdChanges, Rename};
pub use listed::Identities;
pub use places::{PlaceInfo, PlaceTable, Places, UNKNOWN};
pub use plan::HouseholdNeeds;
use plan::LinkPlan;
pub use relatives::{Inherit, RelativeAccount, Relatives};
use residex_engine::{CacheEntry, Driver, Stop};
use residex_methods::checks::{Share, Traces};
use residex_methods::family::Address;
use residex_methods::index::SignCounts;
use residex_tables::Fault;
use residex_tables::register::{LabelList, Table};
use serde::{Deserialize, Serialize};
pub use signs::{OfParents, SignNames};
use stage::LinkCounts;
pub use stage::{Households, Link};
pub use truth::{Truth, TruthCounts, TruthJoin};

use crate::persons::ShardedPersons;
use crate::source::{RememberedDead, Source, SourceAccount, SourceRows};
use crate::storage::{Scattered, Shards};
use crate::{Frame, Problems};

/// The tables about one year's persons, and what the job needs of them.
pub struct Register {
    pub year: i32,
    /// 0 follows the size of the data.
    pub shards: u32,
    /// One of persons, any number of signs, and at most one of each other table.
    pub sources: Vec<Source>,
    /// By the run that is among the sources.
    pub dead: Option<RememberedDead>,
    pub places: Option<PlaceTable>,
    pub of_parents: OfParents,
    pub needs: HouseholdNeeds,
    /// The names of those that the sources were read for.
    pub attributes: Vec<String>,
    pub blocked: Option<(Vec<Address>, Nationals)>,
}

/// Everyone whom a run covers, with all that the tables say of them.
#[derive(Serialize, Deserialize)]
pub struct LinkedRegister {
    pub persons: ShardedPersons,
    /// Those who have died, in the reference year or before.
    pub dead: Frame,
    pub places: Places,
    pub signs: SignNames,
    /// Each file of signs and each source of a derive job, with the signs that it has.
    pub signs_by_source: Vec<(String, Vec<String>)>,
    pub derived: DerivedFacts,
    pub sign_counts: SignCounts,
    pub accounts: Vec<SourceAccount>,
    pub identities: Identities,
    pub households: Households,
    pub traces: Traces,
    /// Of mothers, fathers and spouses.
    pub relatives: [RelativeAccount; 3],
    pub attributes: Vec<Attribute>,
    pub countries: Attribute,
    pub blocked: BlockedCounts,
    /// Of those with the override `raise_group`, the ones outside the classifier's frame.
    pub raising: Share,
    /// Codes of places are ids, so none may be quoted.
    pub has_ids_as_places: bool,
}

/// What the cache keeps of a register.
#[derive(Serialize, Deserialize)]
struct CachedLink {
    frame: Frame,
    dead: Frame,
    counts: LinkCounts,
    relatives: [RelativeAccount; 3],
}

impl Register {
    /// The result is the sources' faults only if they keep linking from starting. Otherwise the accounts have them.
    pub fn link(self, driver: &Driver) -> Result<Result<LinkedRegister, Problems>, Stop> {
        let Register { year, shards, mut sources, dead, places, of_parents, needs, attributes, blocked } = self;
        sources.iter_mut().for_each(|source| check_year(source, year));
        let (places, unlisted) = places::resolve(places, &mut sources);
        let Some(signs) = signs::resolve(&mut sources, &of_parents) else {
            let mut problems = Problems::default();
            sources.into_iter().for_each(|source| problems.add(&source.origin.name(), source.summary.faults));
            return Ok(Err(problems));
        };
        let mut attributes = attributes::resolve(&attributes, &mut sources);
        let mut countries = attributes::resolve_countries(&mut sources);
        let changes = sources.iter_mut().find(|source| source.table() == Table::IdChanges);
        let present = changes.map(|source| PresentIds::resolve(driver, source)).transpose()?.flatten();

        let mut rows: Vec<SourceRows> =
            sources.iter().filter(|source| source.table() != Table::IdChanges).map(Source::rows).collect();
        rows.extend(dead.map(RememberedDead::rows));
        let shards = Shards::choose(shards, rows.iter().map(|rows| rows.stored.bytes()).sum());
        let (derived, effects) = DerivedFacts::of(&sources);
        let signs_by_source = signs::by_source(&sources);
        let plan = LinkPlan {
            effects,
            year,
            shards,
            signs: signs.count(),
            inherited: signs.inherited_pairs(),
            needs,
            attributes: attributes.len(),
            has_countries: !countries.labels.is_empty(),
            blocking: blocked.map(|(addresses, nationals)| Blocking::new(&addresses, &nationals, &attributes)),
        };
        let lifelines = sources.iter().map(|source| source.origin.lifeline()).collect();
        let cache = CacheEntry::new(driver.attempt, &(&plan, &rows, &present), lifelines)?;
        let linked = cache.get_or(|| join(driver, Link { plan, sources: rows, folder: cache.folder() }, present))?;

        let CachedLink { frame, dead, counts, relatives } = linked;
        let mut has_ids_as_places = false;
        for list_of_ids in strays::blame(driver.attempt, &frame, &mut sources, unlisted)? {
            match list_of_ids {
                (_, LabelList::Attribute(number)) => attributes[usize::from(number)].singles_out = true,
                (Table::Events, LabelList::Own) => countries.singles_out = true,
                (_, LabelList::Own) => has_ids_as_places = true,
            }
        }
        let LinkCounts { mut accounts, signs: sign_counts, identities, households, traces, blocked, raising } = counts;
        let account_of = |source: Source| {
            let rows = accounts.remove(&source.id).unwrap_or_default();
            source.account(rows)
        };
        let accounts = sources.into_iter().map(account_of).collect();
        let persons = ShardedPersons { year, shards, frame, places: places.count() };
        Ok(Ok(LinkedRegister {
            persons,
            dead,
            raising,
            places,
            signs,
            signs_by_source,
            derived,
            sign_counts,
            accounts,
            identities,
            households,
            traces,
            attributes,
            countries,
            blocked,
            has_ids_as_places,
            relatives,
        }))
    }
}

impl LinkedRegister {
    /// The account of a table that a register has at most one of.
    pub fn account_of(&self, table: Table) -> Option<&SourceAccount> {
        self.accounts.iter().find(|account| account.table == table)
    }

    /// How many persons show each sign that anyone shows.
    pub fn shown(&self) -> BTreeMap<String, u64> {
        let counted = self.signs.own().iter().cloned().zip(self.sign_counts.shown());
        counted.filter(|(_, persons)| *persons > 0).collect()
    }
}

fn check_year(source: &mut Source, year: i32) {
    for (stated, &line) in source.summary.years.iter().filter(|(stated, _)| **stated != year - 1) {
        let cause = format!("this is the state of {stated}, but a run for {year} starts from {}", year - 1);
        let remedy = format!("check --year and --previous; it fits --year {}", stated + 1);
        source.summary.faults.push(Fault::new(cause, remedy).at(line).in_column("year"));
    }
}

fn join(driver: &Driver, mut link: Link, present: Option<PresentIds>) -> Result<CachedLink, Stop> {
    let mut counts = LinkCounts::new(link.plan.signs);
    if let Some(present) = present {
        counts.accounts.extend([present.account()]);
        link.sources = present.apply(driver, link.sources)?;
    }
    link.sources = link.sources.into_iter().map(|rows| rows.regrouped(driver)).collect::<Result<_, _>>()?;
    let (mut frame, mut dead) = (Frame::default(), Frame::default());
    let mut questions = Vec::new();
    for shard in driver.run(&link)? {
        frame.append(shard.frame);
        dead.append(shard.dead);
        questions.push(shard.questions);
        counts.merge(shard.counts);
    }
    let questions = Scattered::from_iter(questions).regrouped(driver)?;
    let (frame, relatives) = Relatives { plan: link.plan, frame, questions }.look_up(driver, link.folder)?;
    Ok(CachedLink { frame, dead, counts, relatives })
}
