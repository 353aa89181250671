//! A census or survey, joined to persons who are already linked.

use std::collections::BTreeSet;

use residex_engine::{Attempt, Driver, Stop};
use serde::{Deserialize, Serialize};

use crate::columns::PERSON_ID;
use crate::columns::of_sources::{RESIDENT, WEIGHT};
use crate::persons::Block;
use crate::source::{IdShapes, RowAccount, Source, SourceBatch, SourceRows, Standing};
use crate::storage::Shards;
use crate::{Frame, Roster};

/// The part of a stage's instructions that says what to join.
#[derive(Serialize, Deserialize)]
pub struct TruthJoin {
    pub shards: Shards,
    persons: Frame,
    truth: SourceRows,
}

/// How the rows of the truth fared.
#[derive(Default, Serialize, Deserialize)]
pub struct TruthCounts {
    pub rows: RowAccount,
    /// Of the ids that the truth was joined to.
    pub persons: IdShapes,
    /// True residents whom the persons do not include at all.
    pub unknown_residents: u64,
}

impl TruthCounts {
    pub fn merge(&mut self, other: TruthCounts) {
        self.rows.merge(other.rows);
        self.persons.merge(&other.persons);
        self.unknown_residents += other.unknown_residents;
    }
}

/// What the truth says of one person.
#[derive(Clone, Copy)]
pub struct Truth {
    pub is_resident: bool,
    /// If the table has that column.
    pub weight: Option<u64>,
}

/// A table of ids alone is a list of residents.
fn says_resident(source: &SourceBatch, row: usize) -> bool {
    source.batch.values(&RESIDENT).get(row).is_none_or(|&resident| resident)
}

impl TruthJoin {
    /// With `shards` 0, their number follows the size of the data.
    pub fn new(driver: &Driver, truth: &Source, persons: Frame, shards: u32) -> Result<TruthJoin, Stop> {
        let truth = truth.rows().regrouped(driver)?;
        Ok(TruthJoin { shards: Shards::choose(shards, persons.bytes() + truth.stored.bytes()), persons, truth })
    }

    /// Visits every bucket of a shard, with the rows that the truth has, in order, and what it says of each.
    pub fn for_each(
        &self,
        shard: usize,
        attempt: &Attempt,
        further: &[&str],
        mut visit: impl FnMut(&Block, Vec<(usize, Truth)>),
    ) -> Result<TruthCounts, Stop> {
        let buckets = self.shards.buckets(shard);
        let mut truth = self.truth.read(&attempt.store, buckets.clone())?;
        let mut counts = TruthCounts::default();
        self.persons.for_each_block(&attempt.store, buckets, &[further, &[PERSON_ID.name]].concat(), |block| {
            let batches = truth.next_bucket()?;
            let roster = Roster::of(block.ids().iter());
            block.ids().iter().for_each(|id| counts.persons.count(id));
            let standing =
                Standing::find(&batches, roster.count(), &mut counts.rows, |id, rows| rows.link(&roster, id));
            let said = |source: &SourceBatch, row: usize| Truth {
                is_resident: says_resident(source, row),
                weight: source.batch.values(&WEIGHT).get(row).copied(),
            };
            visit(&block, standing.iter().map(|(row, at)| (row, said(&batches[at.batch()], at.row()))).collect());

            let mut unknown = BTreeSet::new();
            for source in &batches {
                let uncovered =
                    source.batch.ids(&PERSON_ID).iter().enumerate().filter(|(_, id)| roster.find(*id).is_none());
                unknown.extend(uncovered.filter(|&(row, _)| says_resident(source, row)).map(|(_, id)| id));
            }
            counts.unknown_residents += unknown.len() as u64;
            Ok::<(), Stop>(())
        })?;
        Ok(counts)
    }
}
