//! Reads, changes and counts a frame of linked persons, shard by shard.

use std::collections::BTreeSet;
use std::ops::Range;

use residex_engine::store::{BlockingStore, StoreError};
use residex_engine::{Attempt, Driver, Stage, Stop};
use residex_methods::tally::{OpenTally, Tally};
use residex_methods::{Person, Place, SignSets};
use residex_tables::{IdSlice, PersonId};
use serde::{Deserialize, Serialize};

use crate::columns::{Field, KEY_ID, PERSON_ID, SIGNS, fields, read_persons, write_fields};
use crate::storage::{Batch, BatchWriter, Bucket, LabelColumn, Shards};
use crate::{Frame, FrameReader, LayerWriter};

/// The persons of one bucket.
pub struct Block {
    pub persons: Vec<Person>,
    /// The same persons as they are stored, with any further columns that were asked for.
    pub columns: Batch,
}

/// Asking for a column that was not read is a defect, which would otherwise look like persons who have none.
impl Block {
    fn require(&self, name: &str) {
        assert!(self.persons.is_empty() || self.columns.find(name).is_some(), "the column {name} was not read");
    }

    pub fn ids(&self) -> IdSlice<'_> {
        self.require(PERSON_ID.name);
        self.columns.ids(&PERSON_ID)
    }

    /// The persons, to be changed, with their ids.
    pub fn with_ids(&mut self) -> impl Iterator<Item = (&mut Person, PersonId<'_>)> {
        self.require(PERSON_ID.name);
        self.persons.iter_mut().zip(self.columns.ids(&PERSON_ID).iter())
    }

    /// The id that each person's key for protection comes from.
    pub fn key_ids(&self) -> impl Iterator<Item = PersonId<'_>> {
        let first_ids = self.columns.ids(&KEY_ID);
        self.ids().iter().enumerate().map(move |(row, present)| first_ids.get(row).or(present))
    }

    pub fn labels(&self, column: &LabelColumn) -> Vec<u32> {
        self.require(column.name);
        self.columns.labels(column)
    }

    pub fn signs(&self) -> SignSets {
        self.require(SIGNS.name);
        SignSets::from_words(self.persons.len(), self.columns.values(&SIGNS).to_vec())
    }
}

fn with_fields<'a>(further: &[&'a str]) -> Vec<&'a str> {
    fields::ALL.iter().map(|field| field.name).chain(further.iter().copied()).collect()
}

impl FrameReader<'_> {
    pub fn next_block(&mut self) -> Result<Block, StoreError> {
        self.next_bucket().map(|columns| Block { persons: read_persons(&columns), columns })
    }
}

impl Frame {
    /// Visits every bucket in a range, empty ones too, with all fields of its persons and the `further` columns.
    pub fn for_each_block<E: From<StoreError>>(
        &self,
        store: &BlockingStore,
        buckets: Range<usize>,
        further: &[&str],
        visit: impl FnMut(Block) -> Result<(), E>,
    ) -> Result<(), E> {
        self.for_each_partial_block(store, buckets, &with_fields(further), visit)
    }

    /// The same blocks, for a caller that takes them in step with another frame's.
    pub fn blocks<'a>(
        &'a self,
        store: &'a BlockingStore,
        buckets: Range<usize>,
        further: &[&str],
    ) -> Result<FrameReader<'a>, StoreError> {
        self.read(store, buckets, &with_fields(further))
    }

    /// The same with only some columns. A field that is not among them may be that of someone of whom nothing is known.
    pub fn for_each_partial_block<E: From<StoreError>>(
        &self,
        store: &BlockingStore,
        buckets: Range<usize>,
        wanted: &[&str],
        mut visit: impl FnMut(Block) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut reader = self.read(store, buckets.clone(), wanted)?;
        buckets.into_iter().try_for_each(|_| visit(reader.next_block()?))
    }

    /// The block that holds one person, with every column, and their row in it.
    pub fn find(&self, store: &BlockingStore, id: PersonId) -> Result<Option<(Block, usize)>, StoreError> {
        let bucket = Bucket::of(id).index();
        let mut found = None;
        self.for_each_block(store, bucket..bucket + 1, &Vec::from_iter(self.columns()), |block| {
            let row = block.ids().iter().position(|known| known == id);
            found = row.map(|row| (block, row));
            Ok::<(), StoreError>(())
        })?;
        Ok(found)
    }
}

/// Writes the given fields of some persons, and their signs.
pub fn write_persons(batch: &mut BatchWriter, persons: &[Person], fields: &[Field], signs: &SignSets) {
    write_fields(batch, persons, fields);
    batch.add(SIGNS.of(signs.words()));
}

/// A year's persons, divided among the parts of a stage.
#[derive(Clone, Serialize, Deserialize)]
pub struct ShardedPersons {
    pub year: i32,
    pub shards: Shards,
    pub frame: Frame,
    /// How many places the run has.
    pub places: usize,
}

/// Persons whose statuses are settled, with their count. For one shard, the frame has only the changed columns.
#[derive(Serialize, Deserialize)]
pub struct Settled {
    pub frame: Frame,
    pub tally: Tally,
    /// Whether any of the living has each place.
    places_in_use: Vec<bool>,
}

impl Settled {
    /// Adds another shard.
    pub fn merge(&mut self, shard: Settled) {
        self.frame.append(shard.frame);
        self.tally.merge(&shard.tally);
        self.places_in_use.iter_mut().zip(shard.places_in_use).for_each(|(any, used)| *any |= used);
    }

    pub fn places_in_use(&self) -> BTreeSet<Place> {
        (0..).map(Place).zip(&self.places_in_use).filter(|(_, used)| **used).map(|(place, _)| place).collect()
    }
}

impl ShardedPersons {
    /// See [`Frame::for_each_block`].
    pub fn for_each_block(
        &self,
        shard: usize,
        attempt: &Attempt,
        further: &[&str],
        visit: impl FnMut(Block) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        self.frame.for_each_block(&attempt.store, self.shards.buckets(shard), further, visit)
    }

    /// Lets `settle` change some fields in each block of a shard, and then stores those and counts the persons.
    ///
    /// Every column is read. A run keeps the unchanged ones as they are, so this is where they are found to be sound.
    pub fn settle(
        &self,
        shard: usize,
        attempt: &Attempt,
        changed: &[Field],
        mut settle: impl FnMut(&mut Block) -> Result<(), Stop>,
    ) -> Result<Settled, Stop> {
        let key = attempt.out_key("state");
        let mut layer = LayerWriter::new(&key, "", &self.shards.buckets(shard));
        let mut tally = OpenTally::new(self.year, self.places);
        let mut places_in_use = vec![false; self.places];
        self.for_each_block(shard, attempt, &Vec::from_iter(self.frame.columns()), |mut block| {
            settle(&mut block)?;
            debug_assert!(differs_only_in(&block, changed), "a field that is not stored was changed");
            for person in &block.persons {
                tally.count(person);
                places_in_use[person.end_place.index()] |= !person.died();
            }
            layer.push(block.persons.len(), |batch| write_fields(batch, &block.persons, changed));
            Ok(())
        })?;
        let layers = Vec::from_iter((!changed.is_empty()).then_some(layer));
        Ok(Settled { frame: Frame::store(&attempt.store, &key, layers)?, tally: tally.finish(), places_in_use })
    }

    /// What shards are merged into.
    pub fn nobody(&self) -> Settled {
        let tally = Tally::of_nobody(self.year, self.places);
        Settled { frame: Frame::default(), tally, places_in_use: vec![false; self.places] }
    }

    /// Runs a stage whose parts call [`settle`](Self::settle), and gives all these persons as it left them.
    pub fn settled_by(&self, driver: &Driver, stage: &impl Stage<Output = Settled>) -> Result<Settled, Stop> {
        let all = driver.fold(stage, self.nobody(), Settled::merge)?;
        Ok(Settled { frame: self.frame.overlaid(all.frame), ..all })
    }
}

/// Whether the stored columns and these fields together give the block's persons.
fn differs_only_in(block: &Block, changed: &[Field]) -> bool {
    let changes = BatchWriter::in_memory(block.persons.len(), |batch| write_fields(batch, &block.persons, changed));
    let mut stored = read_persons(&block.columns);
    changed.iter().for_each(|field| (field.read)(&changes, &mut stored));
    stored == block.persons
}
