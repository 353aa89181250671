//! Rows that many tasks have sorted into buckets, for other tasks to read by shard.
//!
//! If every reader asked every writer's object for its range, requests would grow with the square of the data. So
//! where there are many writers, their objects are first merged in groups, and no task ever reads more than a fixed
//! number.

use std::ops::Range;

use residex_engine::store::{BlockingStore, StoreError};
use residex_engine::{Attempt, Driver, Stage, Stop};
use serde::{Deserialize, Serialize};

use super::batch::Batch;
use super::bucket_file::{BucketFile, BucketWriter, Section};
use super::buckets::Shards;

/// Files that have no bucket in common.
type Strand = Vec<BucketFile>;

/// Batches in buckets, in the order in which their writers are given.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Scattered(Vec<Strand>);

impl FromIterator<BucketFile> for Scattered {
    fn from_iter<Files: IntoIterator<Item = BucketFile>>(files: Files) -> Scattered {
        Scattered(files.into_iter().filter(|file| file.bytes() > 0).map(|file| vec![file]).collect())
    }
}

impl Scattered {
    pub fn files(&self) -> impl Iterator<Item = &BucketFile> {
        self.0.iter().flatten()
    }

    pub fn bytes(&self) -> u64 {
        self.files().map(BucketFile::bytes).sum()
    }

    /// The same rows, in as few objects for each bucket as one task should read. The new ones last until the job ends.
    pub fn regrouped(self, driver: &Driver) -> Result<Scattered, Stop> {
        self.regrouped_for(driver, driver.attempt.store.fan_in())
    }

    fn regrouped_for(mut self, driver: &Driver, fan_in: usize) -> Result<Scattered, Stop> {
        while self.0.len() > fan_in {
            let group_size = self.0.len().div_ceil(self.0.len().div_ceil(fan_in));
            let stage = Regroup(self.0.chunks(group_size).map(|group| Scattered(group.to_vec())).collect());
            self.0 = vec![Strand::new(); stage.0.len()];
            for (group, file) in driver.run(&stage)? {
                self.0[group].push(file);
            }
        }
        Ok(self)
    }

    pub fn read<'a>(
        &'a self,
        store: &'a BlockingStore,
        buckets: Range<usize>,
    ) -> Result<ScatteredReader<'a>, StoreError> {
        Section::fetch(store, self.files(), buckets).map(ScatteredReader)
    }
}

/// A range of buckets of [`Scattered`] rows.
pub struct ScatteredReader<'a>(Section<'a>);

impl ScatteredReader<'_> {
    pub fn next_bucket(&mut self) -> Result<Vec<Batch>, StoreError> {
        Ok(self.0.next_bucket()?.into_iter().flat_map(Batch::all_in).collect())
    }
}

/// Merges each group into one strand, with a part for each range of buckets that a task can hold.
#[derive(Serialize, Deserialize)]
pub struct Regroup(Vec<Scattered>);

impl Regroup {
    fn ranges(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        self.0.iter().enumerate().flat_map(|(group, rows)| {
            let shards = Shards::choose(0, rows.bytes());
            (0..shards.count()).map(move |shard| (group, shards.buckets(shard)))
        })
    }
}

impl Stage for Regroup {
    const NAME: &'static str = "regroup";
    type Output = (usize, BucketFile);

    fn parts(&self) -> usize {
        self.ranges().count()
    }

    fn run(&self, part: usize, attempt: &Attempt) -> Result<Self::Output, Stop> {
        let (group, buckets) = self.ranges().nth(part).ok_or_else(|| Stop::Defect("no such part".into()))?;
        let mut section = Section::fetch(&attempt.store, self.0[group].files(), buckets.clone())?;
        let mut merged = BucketWriter::new(&attempt.work_key("regrouped"), "", &buckets);
        for _ in buckets {
            let bodies = section.next_bucket()?;
            merged.push(|out| bodies.iter().for_each(|body| out.extend_from_slice(body)));
        }
        Ok((group, merged.store(&attempt.store)?))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use residex_engine::Rehearsal;
    use residex_tables::{IdVec, PersonId};

    use super::*;
    use crate::storage::{BUCKETS, Bucket, Column, IdColumn, LabelColumn, scatter};

    const ID: IdColumn = IdColumn { name: "id" };
    const LABEL: LabelColumn = LabelColumn { name: "label" };
    const TRIPLE: Column<[u8; 3]> = Column::new("triple");

    /// A bucket, or none to leave the row out, and the row's three values.
    type Row = (Option<usize>, String, u32, [u8; 3]);

    fn row() -> impl Strategy<Value = Row> {
        let bucket = prop::option::weighted(0.9, prop::sample::select(vec![0, 1, 500, BUCKETS - 1]));
        (bucket, "[0-9]{0,17}|[a-z]{1,9}", prop_oneof![9 => 0..3_u32, 1 => 0..70_000_u32], any::<[u8; 3]>())
    }

    fn store(store: &BlockingStore, piece: usize, rows: &[Row]) -> BucketFile {
        let buckets: Vec<Bucket> = rows.iter().map(|row| row.0.map_or(Bucket::NOWHERE, Bucket::new)).collect();
        let ids: IdVec = rows.iter().map(|row| PersonId::of(row.1.as_bytes())).collect();
        let labels: Vec<u32> = rows.iter().map(|row| row.2).collect();
        let triples: Vec<[u8; 3]> = rows.iter().map(|row| row.3).collect();
        let columns = [ID.of(ids.as_slice()), LABEL.of(&labels), TRIPLE.of(&triples)];
        scatter(store, &format!("piece-{piece}"), piece, &buckets, &columns).unwrap()
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::with_cases(24) })]

        #[test]
        fn rows_reach_their_buckets_in_order_through_any_number_of_merges(
            pieces in prop::collection::vec(prop::collection::vec(row(), 0..30), 0..20),
            fan_in in 2..20_usize,
        ) {
            let folder = tempfile::tempdir().unwrap();
            let rehearsal = Rehearsal::new(folder.path(), crate::STAGES).unwrap();
            let written: Scattered = pieces.iter().enumerate().map(|(piece, rows)| store(&rehearsal.store, piece, rows)).collect();
            let merged = rehearsal.run(|driver| written.clone().regrouped_for(driver, fan_in)).unwrap();
            prop_assert!(merged.files().count() <= fan_in);

            let mut reader = merged.read(&rehearsal.store, 0..BUCKETS).unwrap();
            let mut found = Vec::new();
            for bucket in 0..BUCKETS {
                for batch in reader.next_bucket().unwrap() {
                    for row in 0..batch.rows {
                        let id = batch.ids(&ID).get(row).with_text(|text| String::from_utf8(text.into()).unwrap());
                        found.push((batch.piece, (Some(bucket), id, batch.labels(&LABEL)[row], batch.values(&TRIPLE)[row])));
                    }
                }
            }
            let mut expected: Vec<(usize, Row)> =
                pieces.into_iter().enumerate().flat_map(|(piece, rows)| rows.into_iter().map(move |row| (piece, row))).collect();
            expected.retain(|(_, row)| row.0.is_some());
            expected.sort_by_key(|(_, row)| row.0);
            prop_assert_eq!(found, expected);
        }
    }
}
