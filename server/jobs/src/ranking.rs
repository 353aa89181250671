//! Exact ranks across shards. Each shard files its persons' ranks in lists, and one task then reads a list whole.

use residex_engine::{Attempt, Driver, Stop};
use residex_frame::storage::{BUCKETS, Bucket, BucketFile, Column, Scattered, Shards, scatter};
use residex_methods::{Rank, Score, Ties};
use residex_proto::v1;
use serde::{Deserialize, Serialize};

use crate::request::{Invalid, choice};

const SCORE: Column<Score> = Column::new("score");
const HASH: Column<u64> = Column::new("hash");

pub fn ties(value: i32) -> Result<Ties, Invalid> {
    Ok(match choice("ties", value)? {
        v1::Ties::Unspecified | v1::Ties::Split => Ties::Split,
        v1::Ties::Published => Ties::Published,
    })
}

/// Files ranks in one of `LISTS` lists, which are spread evenly over the buckets.
#[derive(Default)]
pub struct RankWriter<const LISTS: usize> {
    buckets: Vec<Bucket>,
    scores: Vec<Score>,
    hashes: Vec<u64>,
}

impl<const LISTS: usize> RankWriter<LISTS> {
    #[inline]
    pub fn push(&mut self, list: usize, rank: Rank) {
        self.buckets.push(Bucket::new(list * (BUCKETS / LISTS)));
        self.scores.push(rank.score);
        self.hashes.push(rank.hash);
    }

    pub fn store(self, attempt: &Attempt) -> Result<BucketFile, Stop> {
        let columns = [SCORE.of(&self.scores), HASH.of(&self.hashes)];
        Ok(scatter(&attempt.store, &attempt.work_key("ranks"), 0, &self.buckets, &columns)?)
    }
}

/// What every shard's [`RankWriter`] wrote.
#[derive(Serialize, Deserialize)]
pub struct RankLists<const LISTS: usize>(Scattered);

impl<const LISTS: usize> RankLists<LISTS> {
    pub fn of(driver: &Driver, files: Vec<BucketFile>) -> Result<Self, Stop> {
        Scattered::from_iter(files).regrouped(driver).map(RankLists)
    }

    fn shards(&self) -> Shards {
        Shards::choose(0, self.0.bytes() * 2)
    }

    pub fn parts(&self) -> usize {
        self.shards().count()
    }

    /// Summarises each list of one part, in order.
    pub fn map<T>(
        &self,
        part: usize,
        attempt: &Attempt,
        summarise: impl Fn(usize, Vec<Rank>) -> T,
    ) -> Result<Vec<T>, Stop> {
        let buckets = self.shards().buckets(part);
        let spacing = BUCKETS / LISTS;
        let mut reader = self.0.read(&attempt.store, buckets.clone())?;
        let mut summaries = Vec::new();
        for bucket in buckets {
            let batches = reader.next_bucket()?;
            if bucket % spacing == 0 && bucket / spacing < LISTS {
                let ranks = batches.iter().flat_map(|batch| batch.values(&SCORE).iter().zip(batch.values(&HASH)));
                summaries
                    .push(summarise(bucket / spacing, ranks.map(|(&score, &hash)| Rank { score, hash }).collect()));
            }
        }
        Ok(summaries)
    }
}
