//! A census or survey, joined to persons who are already linked.

use std::collections::BTreeSet;

use residex_tables::register::Table;
use serde::{Deserialize, Serialize};

use super::ingest::{Parsed, ingest};
use super::linkable::Linkable;
use super::linkage::{Linkage, all_records, one_each};
use super::rows::Origin;
use super::{Persons, coverage};
use crate::engine::{Attempt, Driver, Stop};
use crate::jobs::inputs::{File, Ledger, Rows};
use crate::shards::{Block, Roster, Shards};

pub struct Truth<'a> {
    file: &'a File,
    parsed: Parsed,
}

/// The part of a stage's instructions that says what to join.
#[derive(Serialize, Deserialize)]
pub struct Join {
    pub shards: Shards,
    persons: Persons,
    truth: Linkable,
}

/// How the rows of the truth fared.
#[derive(Default, Serialize, Deserialize)]
pub struct Joined {
    truth: Linkage,
    persons: Linkage,
    /// True residents whom the persons do not include at all.
    pub unknown_residents: u64,
}

impl Joined {
    pub fn merge(&mut self, other: Joined) {
        self.truth.merge(other.truth);
        self.persons.merge(other.persons);
        self.unknown_residents += other.unknown_residents;
    }
}

impl<'a> Truth<'a> {
    pub fn read(driver: &Driver, file: &'a File, ledger: &mut Ledger) -> Result<Truth<'a>, Stop> {
        Ok(Truth { file, parsed: ingest(driver, &[(file, Table::Truth)], ledger)?.remove(0) })
    }

    pub fn join(&self, persons: Persons, shards: u32) -> Join {
        let truth = Linkable::of_file(&self.parsed, Vec::new());
        Join { shards: Shards::choose(shards, persons.bytes() + truth.bytes()), persons, truth }
    }

    pub fn record(&self, joined: &Joined, ledger: &mut Ledger) {
        let rows = Rows { read: self.parsed.rows, skipped: joined.truth.skipped, unlinked: joined.truth.unlinked };
        ledger.record(self.file, rows, &self.parsed.notes);
        ledger.problems.add(&self.file.name, joined.truth.faults.clone());
        ledger.warnings.extend(coverage::warnings(self.file, Table::Truth, rows, &joined.truth, &joined.persons));
    }
}

impl Join {
    /// Visits every bucket of a shard, with the rows that the truth has, in order, and whether each is resident.
    pub fn for_each(
        &self,
        shard: usize,
        attempt: &Attempt,
        mut visit: impl FnMut(&Block, Vec<(usize, bool)>),
    ) -> Result<Joined, Stop> {
        let (mut section, mut joined) = (self.truth.fetch(attempt, self.shards.buckets(shard))?, Joined::default());
        self.persons.for_each(attempt, self.shards.buckets(shard), |_, block| {
            let pieces = self.truth.next_bucket(&mut section)?;
            let roster: Roster = block.ids.iter().inspect(|id| joined.persons.shapes.count(id)).collect();
            let unlinked = joined.truth.unlinked;
            visit(&block, one_each(&pieces, &roster, &mut joined.truth).collect());
            if joined.truth.unlinked > unlinked {
                let unknown = all_records(&pieces).filter(|&(id, mut fields)| {
                    Origin::read(&mut fields);
                    fields.take() && roster.find(id).is_none()
                });
                joined.unknown_residents += unknown.map(|(id, _)| id).collect::<BTreeSet<_>>().len() as u64;
            }
            Ok(())
        })?;
        Ok(joined)
    }
}
