//! Which row stands for a person in a table that has one row for each. The choice never depends on the rows' order.
//!
//! A row under a newer id beats all those under older ones, whatever they say. Rows that are equally new must agree.

use residex_tables::{Fault, Flaw, PersonId};

use super::{RowAccount, SourceBatch};
use crate::columns::of_sources::{FORMER_ID, ID_CHANGES, LINE};
use crate::columns::{KEY_ID, PERSON_ID};
use crate::storage::{Kind, StoredColumn};

const REPEATED: Flaw = Flaw::new("the id is repeated, and its rows differ", "keep one row for each person");
const JOINED: Flaw = Flaw::new(
    "the id is repeated, as the id changes give two old ids the same new one, and its rows differ",
    "check the id changes; where both ids are one person's, change the id to drop into the id to keep, whose row then stands",
);

/// One row among a bucket's batches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct RowAt {
    batch: u32,
    row: u32,
}

impl RowAt {
    #[inline(always)]
    pub fn batch(self) -> usize {
        self.batch as usize
    }

    #[inline(always)]
    pub fn row(self) -> usize {
        self.row as usize
    }

    /// The id that an id change replaced, or none.
    pub fn former_id<'b>(self, batches: &'b [SourceBatch]) -> PersonId<'b> {
        batches[self.batch()].batch.ids(&FORMER_ID).get(self.row())
    }

    fn id_changes(self, batches: &[SourceBatch]) -> u8 {
        batches[self.batch()].batch.values(&ID_CHANGES).get(self.row()).copied().unwrap_or(0)
    }

    /// Whether two rows say the same of their person.
    fn agrees_with(self, other: RowAt, batches: &[SourceBatch]) -> bool {
        const ABOUT_THE_ROW: [&str; 5] = [PERSON_ID.name, KEY_ID.name, FORMER_ID.name, ID_CHANGES.name, LINE.name];
        let [own, others] = [self, other].map(|at| &batches[at.batch()]);
        let agree = |(a, b): (StoredColumn, StoredColumn)| match a.kind {
            _ if ABOUT_THE_ROW.contains(&a.name()) => true,
            Kind::Plain => a.row(self.row()) == b.row(other.row()),
            Kind::Labels => {
                own.piece.labels[a.label(self.row()) as usize] == others.piece.labels[b.label(other.row()) as usize]
            }
            Kind::Ids => a.ids(own.batch.rows).get(self.row()) == b.ids(others.batch.rows).get(other.row()),
        };
        own.batch.columns().zip(others.batch.columns()).all(agree)
    }
}

/// The rows of one table in one bucket, by the number of their person.
pub(crate) struct Standing {
    rows: Vec<Option<RowAt>>,
    /// The rows that give way to one under another id.
    pub replaced: Vec<(usize, RowAt)>,
}

impl Standing {
    /// `person_of` numbers the person whom an id means, from 0 to under `most_persons`.
    #[inline(always)]
    pub fn find<'b>(
        batches: &'b [SourceBatch],
        most_persons: usize,
        account: &mut RowAccount,
        mut person_of: impl FnMut(PersonId<'b>, &mut RowAccount) -> Option<usize>,
    ) -> Standing {
        let mut rows = vec![None; most_persons];
        let mut further = Vec::new();
        for (batch, source) in (0..).zip(batches) {
            for (row, id) in (0..).zip(source.batch.ids(&PERSON_ID).iter()) {
                let Some(person) = person_of(id, account) else { continue };
                match rows[person] {
                    None => rows[person] = Some(RowAt { batch, row }),
                    Some(_) => further.push((person, RowAt { batch, row })),
                }
            }
        }
        let mut standing = Standing { rows, replaced: Vec::new() };
        further.sort_by_key(|&(person, _)| person);
        for of_person in further.chunk_by(|a, b| a.0 == b.0) {
            standing.choose(of_person[0].0, of_person.iter().map(|&(_, at)| at), batches, account);
        }
        standing
    }

    #[inline(always)]
    pub fn of(&self, person: usize) -> Option<RowAt> {
        self.rows[person]
    }

    pub fn iter(&self) -> impl Iterator<Item = (usize, RowAt)> {
        self.rows.iter().enumerate().filter_map(|(person, at)| Some((person, (*at)?)))
    }

    fn choose(
        &mut self,
        person: usize,
        further: impl Iterator<Item = RowAt>,
        batches: &[SourceBatch],
        account: &mut RowAccount,
    ) {
        let mut all: Vec<RowAt> = self.rows[person].into_iter().chain(further).collect();
        all.sort_by_cached_key(|at| (at.id_changes(batches), at.former_id(batches)));
        let stands = all[0];
        self.rows[person] = Some(stands);
        let mut differing = Vec::new();
        for pair in all.windows(2) {
            let contradicts =
                pair[1].id_changes(batches) != stands.id_changes(batches) && !pair[1].agrees_with(pair[0], batches);
            if pair[1].former_id(batches) == pair[0].former_id(batches) && !contradicts {
                account.repeated += 1;
            } else {
                account.replaced += 1;
                self.replaced.push((person, pair[1]));
            }
            if pair[1].id_changes(batches) == stands.id_changes(batches) && !pair[1].agrees_with(stands, batches) {
                differing.push(pair[1]);
            }
        }
        if let Some(last) = differing.last() {
            let flaw = if last.former_id(batches) == stands.former_id(batches) { REPEATED } else { JOINED };
            let rows = [stands].into_iter().chain(differing.iter().copied());
            let lines = rows.filter_map(|at| batches[at.batch()].line(at.row())).collect();
            let fault = Fault::new(flaw.cause, flaw.remedy).in_column("person_id");
            account.faults.push(fault.in_rows(differing.len() as u64 + 1, lines));
        }
    }
}
