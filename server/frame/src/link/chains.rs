//! Follows id changes through their chains. Each old id has one present id, or the changes have a fault.

use std::collections::BTreeMap;

use residex_engine::{Attempt, Stage, Stop};
use residex_tables::{Faults, Flaw, IdVec};
use serde::{Deserialize, Serialize};

use crate::Roster;
use crate::columns::of_sources::{FORMER_ID, ID_CHANGES, NEW_ID};
use crate::columns::{KEY_ID, PERSON_ID};
use crate::source::{SourceBatch, SourceRows};
use crate::storage::{BUCKETS, Bucket, Named, Scattered, scatter};

/// The id changes, followed to their ends.
#[derive(Clone, Serialize, Deserialize)]
pub struct Followed {
    /// For each old id: its present one, the number of changes between them, and the first id of its own chain.
    pub(super) by_old_id: Scattered,
    /// For each old id, under its present one: the first id of that one's chain.
    pub(super) by_present_id: Scattered,
    /// Rows that repeat another, or change an id into itself.
    pub(super) repeated: u64,
    pub(super) faults: Faults,
}

/// Follows every change to its end, in one part.
#[derive(Serialize, Deserialize)]
pub struct Chains {
    pub(super) rows: SourceRows,
    /// Of the cache entry.
    pub(super) folder: String,
}

/// The ids that changes mention, by their numbers in a roster.
struct Graph<'b> {
    ids: Roster<'b>,
    /// Each id's new one, and the line that says so.
    next: Vec<Option<(u32, u64)>>,
    repeated: u64,
    flaws: BTreeMap<u64, Flaw>,
}

/// Where an id's chain leads or starts, and in how many changes.
#[derive(Clone, Copy)]
struct Reach {
    id: u32,
    changes: u8,
}

impl<'b> Graph<'b> {
    fn of(batches: &'b [SourceBatch]) -> Graph<'b> {
        const FORKED: Flaw = Flaw::new("another row gives this id another new one", "keep one row for each old id");
        let most = 2 * batches.iter().map(|source| source.batch.rows).sum::<usize>();
        let mut graph = Graph { ids: Roster::with_room(most), next: Vec::new(), repeated: 0, flaws: BTreeMap::new() };
        for source in batches {
            for (row, ids) in source.batch.ids(&PERSON_ID).iter().zip(source.batch.ids(&NEW_ID).iter()).enumerate() {
                let [old, new] = [ids.0, ids.1].map(|id| graph.ids.add(id));
                let line = source.line(row).unwrap_or_default();
                graph.next.resize(graph.ids.count(), None);
                match graph.next[old] {
                    None if old != new => graph.next[old] = Some((new as u32, line)),
                    Some((other, its_line)) if old != new && other as usize != new => {
                        graph.flaws.extend([(its_line, FORKED), (line, FORKED)]);
                    }
                    _ => graph.repeated += 1,
                }
            }
        }
        graph
    }

    /// The ids after this one, as far as a chain may go.
    fn after(&self, id: usize) -> impl Iterator<Item = Reach> {
        let successor = |id: usize| self.next[id].map(|(new, _)| new);
        let chain = std::iter::successors(successor(id), move |&id| successor(id as usize));
        (1..=u8::MAX).zip(chain).map(|(changes, id)| Reach { id, changes })
    }

    /// The first id of each id's chain. Where chains meet, that is the longest one's, and then the lowest.
    fn first_ids(&self) -> Vec<Reach> {
        let mut first: Vec<Reach> = (0..self.next.len() as u32).map(|id| Reach { id, changes: 0 }).collect();
        let order = |reach: Reach| (std::cmp::Reverse(reach.changes), self.ids.id(reach.id as usize));
        for start in 0..self.next.len() {
            for later in self.after(start) {
                let known = &mut first[later.id as usize];
                *known = std::cmp::min_by_key(*known, Reach { id: start as u32, ..later }, |&reach| order(reach));
            }
        }
        first
    }
}

impl Stage for Chains {
    const NAME: &'static str = "id-chains";
    type Output = Followed;

    fn parts(&self) -> usize {
        1
    }

    fn run(&self, _: usize, attempt: &Attempt) -> Result<Followed, Stop> {
        const ENDLESS: Flaw = Flaw::new(
            "the changes form a cycle, or a chain of over 255",
            "remove the row that leads back to an old id",
        );
        let mut reader = self.rows.read(&attempt.store, 0..BUCKETS)?;
        let mut batches = Vec::new();
        for _ in 0..BUCKETS {
            batches.extend(reader.next_bucket()?);
        }
        let mut graph = Graph::of(&batches);
        let mut ends = Vec::new();
        for old in 0..graph.next.len() {
            let Some((_, line)) = graph.next[old] else { continue };
            match graph.after(old).last().filter(|last| graph.next[last.id as usize].is_none()) {
                Some(last) => ends.push((old as u32, last)),
                None => drop(graph.flaws.insert(line, ENDLESS)),
            }
        }
        let first = graph.first_ids();
        let ids = |number: &dyn Fn(u32, Reach) -> u32| -> IdVec {
            ends.iter().map(|&(old, last)| graph.ids.id(number(old, last) as usize)).collect()
        };
        let store = |name: &str, ids: &IdVec, columns: &[Named]| -> Result<Scattered, Stop> {
            let buckets: Vec<Bucket> = ids.as_slice().iter().map(Bucket::of).collect();
            let columns = [&[PERSON_ID.of(ids.as_slice())], columns].concat();
            Ok(Scattered::from_iter([scatter(
                &attempt.store,
                &attempt.key_in(&self.folder, name),
                0,
                &buckets,
                &columns,
            )?]))
        };
        let old_ids = ids(&|old, _| old);
        let present_ids = ids(&|_, last| last.id);
        let changes: Vec<u8> = ends.iter().map(|(_, last)| last.changes).collect();
        let first_of_old = ids(&|old, _| first[old as usize].id);
        let of_old = [NEW_ID.of(present_ids.as_slice()), ID_CHANGES.of(&changes), KEY_ID.of(first_of_old.as_slice())];
        let by_old_id = store("old-ids", &old_ids, &of_old)?;
        let first_of_present = ids(&|_, last| first[last.id as usize].id);
        let of_present = [FORMER_ID.of(old_ids.as_slice()), KEY_ID.of(first_of_present.as_slice())];
        let by_present_id = store("present-ids", &present_ids, &of_present)?;

        let mut faults = Faults::default();
        graph.flaws.into_iter().for_each(|(line, flaw)| faults.note(line, Some("old_id"), flaw));
        Ok(Followed { by_old_id, by_present_id, repeated: graph.repeated, faults })
    }
}
