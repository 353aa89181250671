//! Joins every table's rows about the same person, one bucket at a time.

use std::collections::BTreeMap;
use std::ops::Range;

use residex_engine::{Attempt, Stage, Stop};
use residex_methods::SignSets;
use residex_methods::checks::Traces;
use residex_methods::family::Address;
use residex_methods::index::SignCounts;
use residex_tables::IdVec;
use residex_tables::register::Table;
use serde::{Deserialize, Serialize};

use super::attach;
use super::listed::{Covered, Identities, TableRows};
use super::plan::LinkPlan;
use super::relatives::Questions;
use crate::columns::{ADDRESS, Field, INSTITUTION, KEY_ID, PERSON_ID, RELATIVES, SIGNS, fields, write_fields};
use crate::source::{RowAccount, SourceId, SourceRows};
use crate::storage::{Bucket, BucketFile};
use crate::{Frame, LayerWriter};

/// What the tables say of a person. The place has a layer of its own, since relatives change it, and what they look up
/// stands with the ids.
const GIVEN: [Field; 7] = [
    fields::DEATH_DATE,
    fields::PREVIOUS_SCORE,
    fields::START_PLACE,
    fields::START_STATUS,
    fields::FACTS,
    fields::RESET,
    fields::OVERRIDE,
];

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
        if plan.households {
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
}

impl LinkCounts {
    pub fn new(signs: usize) -> LinkCounts {
        LinkCounts {
            accounts: BTreeMap::new(),
            signs: SignCounts::new(signs),
            identities: Identities::default(),
            households: Households::default(),
            traces: Traces::default(),
        }
    }

    pub fn merge(&mut self, other: LinkCounts) {
        other.accounts.into_iter().for_each(|(id, part)| self.accounts.entry(id).or_default().merge(part));
        self.signs.merge(&other.signs);
        self.identities += other.identities;
        self.traces.merge(other.traces);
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
        let mut layers = Layers::new(&key, &buckets, self.plan.households);
        let mut counts = LinkCounts::new(self.plan.signs);
        let mut questions = Questions::default();
        for bucket in buckets {
            let mut batches = Vec::new();
            for (reader, account) in &mut sources {
                batches.push((reader.rows, reader.next_bucket()?, account));
            }
            let tables = batches.iter_mut().map(|(rows, batches, account)| TableRows { rows, batches, account });
            let (covered, signs) = self.link_bucket(tables.collect(), &mut counts);
            counts.traces.count_persons(&covered.persons, &signs, self.plan.year);
            counts.signs.count(&covered.persons, &signs);
            counts.households.count(&self.plan, &covered);
            questions.ask_for(&self.plan, Bucket::new(bucket), &covered);
            layers.push(&covered, &signs);
        }
        counts.accounts = sources.into_iter().map(|(reader, account)| (reader.rows.id, account)).collect();
        let frame = Frame::store(&attempt.store, &key, layers.finish())?;
        Ok(LinkedShard { frame, questions: questions.store(attempt)?, counts })
    }
}

impl Link {
    fn link_bucket<'b>(&self, mut tables: Vec<TableRows<'b, '_>>, counts: &mut LinkCounts) -> (Covered<'b>, SignSets) {
        let mut take = |table: Table| tables.extract_if(.., |rows| rows.rows.table == table).next();
        let persons = take(Table::Persons).expect("a register has persons");
        let mut previous = take(Table::Previous);
        let changes = take(Table::IdChanges);
        let mut covered = Covered::list(self.plan.year, persons, previous.as_mut(), &mut counts.identities);
        if let Some(changes) = changes {
            let stored_keys = previous.is_some_and(|previous| previous.rows.id == SourceId::PreviousRun);
            attach::first_ids(changes, stored_keys, &mut covered);
        }
        let mut signs = SignSets::new(covered.persons.len(), self.plan.signs);
        for table in tables {
            match table.rows.table {
                Table::Signs | Table::NamedSign => attach::signs(table, self.plan.year, &covered.roster, &mut signs),
                Table::Events => attach::events(table, self.plan.year, &mut covered, &mut counts.traces),
                Table::Overrides => attach::overrides(table, &mut covered),
                Table::Persons | Table::Previous | Table::IdChanges | Table::Truth => {
                    unreachable!("a register has at most one of each, and no truth")
                }
            }
        }
        (covered, signs)
    }
}

/// The layers of a frame of linked persons.
struct Layers {
    ids: LayerWriter,
    given: LayerWriter,
    places: LayerWriter,
    signs: LayerWriter,
    households: Option<LayerWriter>,
}

impl Layers {
    fn new(key: &str, buckets: &Range<usize>, households: bool) -> Layers {
        let layer = |name| LayerWriter::new(key, name, buckets);
        Layers {
            ids: layer("ids"),
            given: layer("given"),
            places: layer("places"),
            signs: layer("signs"),
            households: households.then(|| layer("households")),
        }
    }

    fn push(&mut self, covered: &Covered, signs: &SignSets) {
        let persons = &covered.persons;
        let rows = persons.len();
        self.ids.push(rows, |batch| {
            batch.add(PERSON_ID.of(IdVec::from_iter((0..rows).map(|person| covered.roster.id(person))).as_slice()));
            batch.add(KEY_ID.of(IdVec::from_iter(covered.key_ids.iter().copied()).as_slice()));
            write_fields(batch, persons, &[fields::SEX, fields::BIRTH_DATE]);
        });
        self.given.push(rows, |batch| write_fields(batch, persons, &GIVEN));
        self.places.push(rows, |batch| write_fields(batch, persons, &[fields::END_PLACE, fields::PLACE_SOURCE]));
        self.signs.push(rows, |batch| batch.add(SIGNS.of(signs.words())));
        if let Some(layer) = &mut self.households {
            layer.push(rows, |batch| {
                for (relation, column) in RELATIVES.iter().enumerate() {
                    let ids = IdVec::from_iter((0..rows).map(|person| covered.relative(person, relation)));
                    batch.add(column.of(ids.as_slice()));
                }
                batch.values(&ADDRESS, (0..rows).map(|person| covered.home(person).0));
                batch.values(&INSTITUTION, (0..rows).map(|person| covered.home(person).1));
            });
        }
    }

    fn finish(self) -> Vec<LayerWriter> {
        [self.ids, self.given, self.places, self.signs].into_iter().chain(self.households).collect()
    }
}
