//! Gives everyone their present id in every table, before anything is linked. A changed row remembers the id that it
//! had, so that linking can tell what a change has joined.

use std::collections::BTreeMap;
use std::ops::Range;

use residex_engine::{Attempt, CacheEntry, Driver, Stage, Stop};
use residex_tables::register::{Table, Values};
use residex_tables::{Fault, IdSlice, IdVec, PersonId};
use serde::{Deserialize, Serialize};

use super::chains::{Chains, Followed};
use crate::Roster;
use crate::columns::of_sources::{FORMER_ID, ID_CHANGES, NEW_ID};
use crate::columns::{KEY_ID, PERSON_ID, RELATIVES};
use crate::source::{RowAccount, Source, SourceId, SourceRows, Stored};
use crate::storage::{BUCKETS, Batch, Bucket, BucketFile, Kind, Named, Scattered, Shards, scatter};

/// Every task that renames holds all changes in memory.
const MOST_CHANGES: u64 = 3_000_000;

/// A job's id changes.
#[derive(Serialize)]
pub(super) struct PresentIds {
    /// The source that they came from.
    rows: SourceRows,
    followed: Followed,
}

impl PresentIds {
    /// Faults go to the source. `None` if there are too many changes to follow.
    pub fn resolve(driver: &Driver, source: &mut Source) -> Result<Option<PresentIds>, Stop> {
        if source.summary.rows > MOST_CHANGES {
            let cause = format!("there are more than the limit of {MOST_CHANGES} changes");
            source.summary.faults.push(Fault::new(cause, "leave out those of earlier years"));
            return Ok(None);
        }
        let rows = source.rows();
        let cache = CacheEntry::new(driver.attempt, &(Chains::NAME, &rows), vec![source.origin.lifeline()])?;
        let followed: Followed =
            cache.get_or(|| driver.run_one(&Chains { rows: rows.clone(), folder: cache.folder() }))?;
        source.summary.faults.merge(followed.faults.clone());
        Ok(Some(PresentIds { rows, followed }))
    }

    pub fn account(&self) -> (SourceId, RowAccount) {
        (self.rows.id, RowAccount { repeated: self.followed.repeated, ..RowAccount::default() })
    }

    /// The sources under present ids, and with them the changes themselves, so that they are linked too.
    pub fn apply(self, driver: &Driver, mut sources: Vec<SourceRows>) -> Result<Vec<SourceRows>, Stop> {
        let PresentIds { rows: mut changes, followed } = self;
        if followed.by_old_id.bytes() == 0 {
            return Ok(sources);
        }
        let stage =
            Rename { changes: followed.by_old_id, parts: sources.iter().flat_map(RenamePart::all_of).collect() };
        let mut renamed = BTreeMap::<SourceId, Vec<BucketFile>>::new();
        driver.run(&stage)?.into_iter().for_each(|(id, file)| renamed.entry(id).or_default().push(file));
        for source in &mut sources {
            source.stored = Stored::Scattered(renamed.remove(&source.id).into_iter().flatten().collect());
        }
        changes.stored = Stored::Scattered(followed.by_present_id);
        sources.push(changes);
        Ok(sources)
    }
}

/// A year's changes, for following persons from one run into the next.
#[derive(Clone, Serialize, Deserialize)]
pub struct IdChanges(Scattered);

impl IdChanges {
    /// `None` if the source has faults.
    pub fn of(driver: &Driver, source: &mut Source) -> Result<Option<IdChanges>, Stop> {
        let present = PresentIds::resolve(driver, source)?.filter(|_| source.summary.faults.is_empty());
        Ok(present.map(|present| IdChanges(present.followed.by_old_id)))
    }

    /// What each id becomes, and how many changes lead there.
    pub fn apply(&self, attempt: &Attempt, ids: IdSlice) -> Result<(IdVec, Vec<u32>), Stop> {
        let batches = all_batches(attempt, &Stored::Scattered(self.0.clone()), 0..BUCKETS)?;
        let changes = Changes::of(&batches);
        let count = |id| changes.old_ids.find(id).map_or(0, |change| changes.counts[change].into());
        Ok((changes.applied_to(ids), ids.iter().map(count).collect()))
    }
}

/// Rows that one task can hold, all from one piece.
#[derive(Serialize, Deserialize)]
struct RenamePart {
    id: SourceId,
    table: Table,
    stored: Stored,
    buckets: Range<usize>,
}

impl RenamePart {
    fn all_of(source: &SourceRows) -> Vec<RenamePart> {
        let part = |stored, buckets| RenamePart { id: source.id, table: source.table, stored, buckets };
        match &source.stored {
            Stored::Scattered(rows) => rows
                .files()
                .map(|file| part(Stored::Scattered([file.clone()].into_iter().collect()), 0..BUCKETS))
                .collect(),
            in_frame => {
                let shards = Shards::choose(0, in_frame.bytes());
                (0..shards.count()).map(|shard| part(source.stored.clone(), shards.buckets(shard))).collect()
            }
        }
    }
}

/// Sorts rows into buckets again, since a row whose id changes usually changes bucket too.
#[derive(Serialize, Deserialize)]
pub struct Rename {
    changes: Scattered,
    parts: Vec<RenamePart>,
}

fn all_batches(attempt: &Attempt, rows: &Stored, buckets: Range<usize>) -> Result<Vec<Batch>, Stop> {
    let mut reader = rows.read(&attempt.store, buckets.clone())?;
    let mut batches = Vec::new();
    for _ in buckets {
        batches.extend(reader.next_bucket()?);
    }
    Ok(batches)
}

/// One column of all the batches, end to end.
fn whole_column(batches: &[Batch], name: &str, kind: Kind) -> Values {
    let parts = batches.iter().filter_map(|batch| Some((batch.rows, batch.find(name)?)));
    match kind {
        Kind::Plain => Values::Bytes(parts.map(|(_, column)| column.plain()).collect::<Vec<_>>().concat()),
        Kind::Labels => Values::Labels(parts.flat_map(|(rows, column)| column.labels(rows)).collect()),
        Kind::Ids => {
            Values::Ids(parts.flat_map(|(rows, column)| (0..rows).map(move |row| column.ids(rows).get(row))).collect())
        }
    }
}

/// The changes, by the number of their old id.
struct Changes<'b> {
    old_ids: Roster<'b>,
    present_ids: IdVec,
    first_ids: IdVec,
    counts: Vec<u8>,
}

impl<'b> Changes<'b> {
    fn of(batches: &'b [Batch]) -> Changes<'b> {
        let mut old_ids = Roster::with_room(batches.iter().map(|batch| batch.rows).sum());
        for id in batches.iter().flat_map(|batch| batch.ids(&PERSON_ID).iter()) {
            old_ids.add(id);
        }
        Changes {
            old_ids,
            present_ids: batches.iter().flat_map(|batch| batch.ids(&NEW_ID).iter()).collect(),
            first_ids: batches.iter().flat_map(|batch| batch.ids(&KEY_ID).iter()).collect(),
            counts: batches.iter().flat_map(|batch| batch.values(&ID_CHANGES)).copied().collect(),
        }
    }

    fn applied_to(&self, ids: IdSlice) -> IdVec {
        ids.iter()
            .map(|id| self.old_ids.find(id).map_or(id, |change| self.present_ids.as_slice().get(change)))
            .collect()
    }

    /// The columns that say what each of these ids was changed from.
    fn traces(&self, ids: IdSlice, with_keys: bool) -> Vec<(&'static str, Values)> {
        let found: Vec<Option<usize>> = ids.iter().map(|id| self.old_ids.find(id)).collect();
        let former = found.iter().map(|change| change.map_or(PersonId::NONE, |change| self.old_ids.id(change)));
        let counts = found.iter().map(|change| change.map_or(0, |change| self.counts[change]));
        let mut traces =
            vec![(FORMER_ID.name, Values::Ids(former.collect())), (ID_CHANGES.name, Values::Bytes(counts.collect()))];
        if with_keys {
            let first = found
                .iter()
                .map(|change| change.map_or(PersonId::NONE, |change| self.first_ids.as_slice().get(change)));
            traces.push((KEY_ID.name, Values::Ids(first.collect())));
        }
        traces
    }
}

impl Stage for Rename {
    const NAME: &'static str = "id-changes";
    type Output = (SourceId, BucketFile);

    fn parts(&self) -> usize {
        self.parts.len()
    }

    fn run(&self, part: usize, attempt: &Attempt) -> Result<Self::Output, Stop> {
        let RenamePart { id, table, stored, buckets } = &self.parts[part];
        let all_changes = all_batches(attempt, &Stored::Scattered(self.changes.clone()), 0..BUCKETS)?;
        let changes = Changes::of(&all_changes);
        let batches = all_batches(attempt, stored, buckets.clone())?;
        let Some(first) = batches.first() else { return Ok((*id, BucketFile::default())) };

        let mut columns = Vec::new();
        let mut to = Vec::new();
        for column in first.columns() {
            let name = column.name();
            match whole_column(&batches, name, column.kind) {
                Values::Ids(ids) if name == PERSON_ID.name => {
                    let present = changes.applied_to(ids.as_slice());
                    to = present.as_slice().iter().map(Bucket::of).collect();
                    columns.push((name, Values::Ids(present)));
                    // A run's persons bring their own keys.
                    let with_keys = *table == Table::Previous && *id != SourceId::PreviousRun;
                    columns.extend(
                        table
                            .has_one_row_each()
                            .then(|| changes.traces(ids.as_slice(), with_keys))
                            .into_iter()
                            .flatten(),
                    );
                }
                Values::Ids(ids) if RELATIVES.iter().any(|relative| relative.name == name) => {
                    columns.push((name, Values::Ids(changes.applied_to(ids.as_slice()))));
                }
                unchanged => columns.push((name, unchanged)),
            }
        }
        let named: Vec<Named> = columns.iter().map(|(name, values)| Named { name, data: values.into() }).collect();
        Ok((*id, scatter(&attempt.store, &attempt.work_key("renamed"), first.piece, &to, &named)?))
    }
}
