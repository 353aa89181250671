//! Gives everyone their present id in every table, before anything is linked.

use std::collections::BTreeMap;

use foldhash::HashMap;
use residex_tables::register::Table;
use residex_tables::{Fault, Faults, Flaw};
use serde::{Deserialize, Serialize};

use super::ingest::Parsed;
use super::linkable::Linkable;
use super::rows::{Household, Origin, PersonRow};
use crate::engine::{Attempt, Driver, Stage, Stop};
use crate::jobs::inputs::{File, Ledger};
use crate::shards::{BUCKETS, BucketFile, Fields, Put, RecordWriter, Section, records};

/// Every task that renames holds all changes in memory.
const MOST_CHANGES: u64 = 3_000_000;

/// Each old id's present one, and the number of changes between them.
#[derive(Clone, Serialize, Deserialize)]
pub struct PresentIds(BucketFile);

impl PresentIds {
    pub fn resolve(driver: &Driver, file: &File, parsed: &Parsed, ledger: &mut Ledger) -> Result<PresentIds, Stop> {
        if parsed.rows > MOST_CHANGES {
            return Err(file.fault(Fault::new(
                format!("there are more than the limit of {MOST_CHANGES} changes"),
                "leave out those of earlier years",
            )));
        }
        let changes: Vec<BucketFile> = parsed.pieces.iter().map(|piece| piece.records.clone()).collect();
        let cache = driver.cache(&(Chains::NAME, &changes), vec![file.hash.clone()])?;
        let (present, faults) = cache.get_or(|| driver.run_one(&Chains { changes, folder: cache.folder() }))?;
        ledger.problems.add(&file.name, faults);
        Ok(present)
    }

    pub fn apply(&self, driver: &Driver, inputs: &[Linkable]) -> Result<Vec<Linkable>, Stop> {
        let mut renamed = driver.run(&Rename { present: self.clone(), inputs: inputs.to_vec() })?.into_iter();
        let table = |input: &Linkable| {
            let pieces = input.pieces.iter().zip(&mut renamed).map(|((_, labels), records)| (records, labels.clone()));
            Linkable { table: input.table, pieces: pieces.collect(), is_state: false }
        };
        Ok(inputs.iter().map(table).collect())
    }
}

fn fetch_all(attempt: &Attempt, files: &[BucketFile]) -> Result<Vec<bytes::Bytes>, Stop> {
    let (mut section, mut all) = (Section::fetch(&attempt.store, files, 0..BUCKETS)?, Vec::new());
    for _ in 0..BUCKETS {
        all.extend(section.next_bucket()?.into_iter().map(|(_, bytes)| bytes));
    }
    Ok(all)
}

#[derive(Serialize, Deserialize)]
pub struct Chains {
    changes: Vec<BucketFile>,
    folder: String,
}

impl Stage for Chains {
    const NAME: &'static str = "id-chains";
    type Output = (PresentIds, Faults);

    fn parts(&self) -> usize {
        1
    }

    fn run(&self, _: usize, attempt: &Attempt) -> Result<Self::Output, Stop> {
        const FORKED: Flaw = Flaw::new("another row gives this id another new one", "keep one row for each old id");
        const ENDLESS: Flaw = Flaw::new(
            "the changes form a cycle, or a chain of over 255",
            "remove the row that leads back to an old id",
        );
        let (buckets, mut flaws) = (fetch_all(attempt, &self.changes)?, BTreeMap::new());
        let mut next = HashMap::<&[u8], (&[u8], u32)>::default();
        for (old, mut fields) in buckets.iter().flat_map(|bytes| records(bytes)) {
            let (line, new) = (Origin::read(&mut fields).line, fields.text());
            if old != new && next.entry(old).or_insert((new, line)).0 != new {
                flaws.extend([(next[old].1, FORKED), (line, FORKED)]);
            }
        }
        let mut present = RecordWriter::new();
        for (&old, &(new, line)) in &next {
            let chain = std::iter::successors(Some(new), |id| next.get(id).map(|&(newer, _)| newer));
            match (1..=u8::MAX).zip(chain).last().filter(|(_, last)| !next.contains_key(last)) {
                Some((changes, last)) => present.push(old, |out| {
                    out.put(changes);
                    out.put_text(last);
                }),
                None => flaws.extend([(line, ENDLESS)]),
            }
        }
        let mut faults = Faults::default();
        flaws.into_iter().for_each(|(line, flaw)| faults.note(line.into(), Some("old_id"), flaw));
        Ok((PresentIds(present.finish(&attempt.store, attempt.key_in(&self.folder, "ids"))?), faults))
    }
}

/// A part for each piece. A row whose id changes usually changes bucket too.
#[derive(Serialize, Deserialize)]
pub struct Rename {
    present: PresentIds,
    inputs: Vec<Linkable>,
}

impl Stage for Rename {
    const NAME: &'static str = "id-changes";
    type Output = BucketFile;

    fn parts(&self) -> usize {
        self.inputs.iter().map(|input| input.pieces.len()).sum()
    }

    fn run(&self, part: usize, attempt: &Attempt) -> Result<BucketFile, Stop> {
        let mut pieces = self.inputs.iter().flat_map(|input| input.pieces.iter().map(move |(file, _)| (input, file)));
        let (input, file) = pieces.nth(part).ok_or_else(|| Stop::Defect("no such piece".into()))?;
        let changes = fetch_all(attempt, std::slice::from_ref(&self.present.0))?;
        let changes = changes.iter().flat_map(|bytes| records(bytes));
        let changes: HashMap<&[u8], (u8, &[u8])> =
            changes.map(|(old, mut fields)| (old, (fields.take(), fields.text()))).collect();
        let present = |id| changes.get(id).copied().unwrap_or((0, id));

        let buckets: Vec<_> =
            fetch_all(attempt, std::slice::from_ref(file))?.into_iter().map(|bytes| input.as_records(bytes)).collect();
        let mut renamed = RecordWriter::new();
        for (id, mut fields) in buckets.iter().flat_map(|bytes| records(bytes)) {
            let (id_changes, id) = present(id);
            renamed.push(id, |out| {
                if matches!(input.table, Table::Persons | Table::Previous | Table::Overrides) {
                    Origin { id_changes, ..Origin::read(&mut fields) }.write(out);
                }
                let Fields(rest) = fields;
                let (own, household) =
                    rest.split_at(if input.table == Table::Persons { PersonRow::OWN_BYTES } else { rest.len() });
                out.extend_from_slice(own);
                let household = Household::read(household);
                Household { relatives: household.relatives.map(|relative| present(relative).1), ..household }
                    .write(out);
            });
        }
        Ok(renamed.finish(&attempt.store, attempt.work_key("renamed"))?)
    }
}
