//! Joins every table's rows about the same person, one bucket at a time.

use std::collections::BTreeMap;

use residex_engine::{Attempt, Stage, Stop};
use residex_methods::checks::{Share, Traces};
use residex_methods::family::Address;
use residex_methods::index::SignCounts;
use residex_methods::{Facts, SignSets, logit};
use residex_tables::register::Table;
use serde::{Deserialize, Serialize};

use super::blocking::BlockedCounts;
use super::dead::Dead;
use super::layers::Layers;
use super::listed::{Covered, Identities, TableRows};
use super::plan::LinkPlan;
use super::relatives::Questions;
use super::{attach, derived};
use crate::source::{RowAccount, SourceId, SourceRows};
use crate::storage::{Bucket, BucketFile};
use crate::{Frame, LayerWriter};

/// How far the rules that turn to relatives could matter.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Households {
    /// Minors who have no place of their own, and so would take their mother's.
    pub minors_without_place: u64,
    /// Counted only for the family rule.
    pub with_address: u64,
}

impl Households {
    fn count(&mut self, plan: &LinkPlan, covered: &Covered) {
        self.minors_without_place +=
            covered.persons.iter().filter(|person| person.needs_mothers_place(plan.year)).count() as u64;
        if plan.needs.family_rule {
            self.with_address +=
                (0..covered.persons.len()).filter(|&person| covered.home(person).0 != Address::NONE).count() as u64;
        }
    }
}

/// All that linking counts. Those of any split of the persons merge to the same whole.
#[derive(Serialize, Deserialize)]
pub struct LinkCounts {
    pub accounts: BTreeMap<SourceId, RowAccount>,
    pub signs: SignCounts,
    pub identities: Identities,
    pub households: Households,
    pub traces: Traces,
    pub blocked: BlockedCounts,
    /// Of those with the override `raise_group`, the ones outside the classifier's frame.
    pub raising: Share,
}

impl LinkCounts {
    pub fn new(signs: usize) -> LinkCounts {
        LinkCounts {
            accounts: BTreeMap::new(),
            signs: SignCounts::new(signs),
            identities: Identities::default(),
            households: Households::default(),
            traces: Traces::default(),
            blocked: BlockedCounts::default(),
            raising: Share::default(),
        }
    }

    pub fn merge(&mut self, other: LinkCounts) {
        other.accounts.into_iter().for_each(|(id, part)| self.accounts.entry(id).or_default().merge(part));
        self.signs.merge(&other.signs);
        self.identities += other.identities;
        self.traces.merge(other.traces);
        self.blocked.merge(other.blocked);
        self.raising += other.raising;
        self.households.minors_without_place += other.households.minors_without_place;
        self.households.with_address += other.households.with_address;
    }
}

/// Links one shard in each part.
#[derive(Serialize, Deserialize)]
pub struct Link {
    pub(super) plan: LinkPlan,
    pub(super) sources: Vec<SourceRows>,
    /// Of the cache entry.
    pub(super) folder: String,
}

/// One shard's persons, before their relatives have been looked up.
#[derive(Serialize, Deserialize)]
pub struct LinkedShard {
    pub(super) frame: Frame,
    pub(super) dead: Frame,
    pub(super) questions: BucketFile,
    pub(super) counts: LinkCounts,
}

impl Stage for Link {
    const NAME: &'static str = "link";
    type Output = LinkedShard;

    fn parts(&self) -> usize {
        self.plan.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<LinkedShard, Stop> {
        let buckets = self.plan.shards.buckets(shard);
        let mut sources = Vec::new();
        for rows in &self.sources {
            sources.push((rows.read(&attempt.store, buckets.clone())?, RowAccount::default()));
        }
        let key = attempt.key_in(&self.folder, "persons");
        let mut layers = Layers::new(&key, &buckets, &self.plan);
        let dead_key = attempt.key_in(&self.folder, "dead");
        let mut dead = LayerWriter::new(&dead_key, "", &buckets);
        let mut counts = LinkCounts::new(self.plan.signs);
        let mut questions = Questions::default();
        for bucket in buckets {
            let mut batches = Vec::new();
            for (reader, account) in &mut sources {
                batches.push((reader.rows, reader.next_bucket()?, account));
            }
            let tables = batches.iter_mut().map(|(rows, batches, account)| TableRows { rows, batches, account });
            let (covered, signs) = self.link_bucket(tables.collect(), &mut counts, &mut dead);
            for person in covered.persons.iter().filter(|person| person.facts.has(Facts::RAISE_GROUP)) {
                counts.raising.count(!logit::in_frame(person, self.plan.year));
            }
            counts.traces.count_persons(&covered.persons, &signs, self.plan.year);
            counts.signs.count(&covered.persons, &signs);
            counts.households.count(&self.plan, &covered);
            questions.ask_for(&self.plan, Bucket::new(bucket), &covered);
            layers.push(&covered, &signs);
        }
        counts.accounts = sources.into_iter().map(|(reader, account)| (reader.rows.id, account)).collect();
        let frame = Frame::store(&attempt.store, &key, layers.finish())?;
        let dead = Frame::store(&attempt.store, &dead_key, vec![dead])?;
        Ok(LinkedShard { frame, dead, questions: questions.store(attempt)?, counts })
    }
}

impl Link {
    fn link_bucket<'b>(
        &self,
        mut tables: Vec<TableRows<'b, '_>>,
        counts: &mut LinkCounts,
        all_dead: &mut LayerWriter,
    ) -> (Covered<'b>, SignSets) {
        let remembered = tables.extract_if(.., |rows| rows.rows.id == SourceId::Dead).next();
        let mut take = |table: Table| tables.extract_if(.., |rows| rows.rows.table == table).next();
        let persons = take(Table::Persons).expect("a register has persons");
        let mut previous = take(Table::Previous);
        let changes = take(Table::IdChanges);
        let events = take(Table::Events);
        let overrides = take(Table::Overrides);
        let [remembered, of_events] =
            [&remembered, &events].map(|table| table.as_ref().map_or(&[][..], |table| table.batches));
        let dead = Dead::of(remembered, of_events, self.plan.year);
        let mut covered = Covered::list(&self.plan, persons, previous.as_mut(), &dead, &mut counts.identities);
        attach::events(events, self.plan.year, &mut covered, &dead, &mut counts.traces);
        dead.hand_on(&covered.roster, &covered.persons, self.plan.year, all_dead);
        if let Some(changes) = changes {
            let stored_keys = previous.is_some_and(|previous| previous.rows.id == SourceId::PreviousRun);
            attach::first_ids(changes, stored_keys, &mut covered);
        }
        let mut signs = SignSets::new(covered.persons.len(), self.plan.signs);
        for table in tables {
            match table.rows.id {
                SourceId::Derived(job) => derived::attach(table, (&self.plan.effects, job), &mut covered, &mut signs),
                _ => attach::signs(table, self.plan.year, &covered.roster, &mut signs),
            }
        }
        // The office's own list beats its rules.
        overrides.into_iter().for_each(|table| attach::overrides(table, &mut covered));
        self.plan.blocking.iter().for_each(|blocking| blocking.apply(&mut covered, &mut counts.blocked));
        (covered, signs)
    }
}
