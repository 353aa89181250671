//! The account of a table's rows: which found a person, and which repeated one.

use std::collections::{BTreeMap, BTreeSet};

use residex_tables::{Fault, Faults};
use serde::{Deserialize, Serialize};

use super::coverage::IdShapes;
use super::linkable::Bucket;
use super::rows::Origin;
use crate::shards::{Fields, Roster, records};

/// How one table's rows fared.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Linkage {
    pub skipped: u64,
    pub unlinked: u64,
    /// All ids of persons and previous, and the unlinked ones of other tables.
    pub shapes: IdShapes,
    pub faults: Faults,
}

impl Linkage {
    pub fn merge(&mut self, other: Linkage) {
        self.skipped += other.skipped;
        self.unlinked += other.unlinked;
        self.shapes.merge(&other.shapes);
        self.faults.merge(other.faults);
    }

    #[inline]
    pub fn find(&mut self, roster: &Roster, id: &[u8]) -> Option<usize> {
        let row = roster.find(id);
        if row.is_none() {
            self.unlinked += 1;
            self.shapes.count(id);
        }
        row
    }
}

/// The further rows about a person, in a table that may have one.
#[derive(Default)]
pub struct Repeats {
    rows: u64,
    /// The lines of each person's rows that differ.
    conflicts: BTreeMap<usize, BTreeSet<u32>>,
}

impl Repeats {
    /// A row under a newer id beats all those under older ones, whatever they say.
    #[inline(always)]
    pub fn keep<T: PartialEq>(&mut self, person: usize, kept: &mut Option<(Origin, T)>, origin: Origin, row: T) {
        let Some((first, known)) = kept else { return *kept = Some((origin, row)) };
        self.rows += 1;
        if origin.id_changes < first.id_changes {
            *kept = Some((origin, row));
            self.conflicts.remove(&person);
        } else if origin.id_changes == first.id_changes && *known != row {
            self.conflicts.entry(person).or_default().extend([first.line, origin.line]);
        }
    }

    pub fn report(self, linkage: &mut Linkage) {
        linkage.skipped += self.rows;
        for lines in self.conflicts.into_values() {
            let fault = Fault::new("the id is repeated, and its rows differ", "keep one row for each person")
                .in_column("person_id");
            // Rows of an earlier job have no lines.
            let (count, lines) =
                (lines.len() as u64, lines.into_iter().filter(|&line| line > 0).map(u64::from).take(5).collect());
            linkage.faults.push(Fault { lines, count, ..fault });
        }
    }
}

pub fn all_records<'a>(pieces: &'a Bucket) -> impl Iterator<Item = (&'a [u8], Fields<'a>)> {
    pieces.iter().flat_map(|(bytes, _)| records(bytes))
}

/// The one value that a table gives each linked person, by row.
pub fn one_each<T: bytemuck::CheckedBitPattern + PartialEq>(
    pieces: &Bucket,
    roster: &Roster,
    linkage: &mut Linkage,
) -> impl Iterator<Item = (usize, T)> + use<T> {
    let (mut values, mut repeats) = (BTreeMap::new(), Repeats::default());
    for (id, mut fields) in all_records(pieces) {
        if let Some(row) = linkage.find(roster, id) {
            repeats.keep(row, values.entry(row).or_default(), Origin::read(&mut fields), fields.take());
        }
    }
    repeats.report(linkage);
    values.into_iter().filter_map(|(row, kept): (usize, Option<(Origin, T)>)| Some((row, kept?.1)))
}
