//! Exact ranks across shards. Each shard files its persons' ranks in lists, and one task then reads a list whole.

use residex_methods::{Rank, Ties};
use residex_proto::v1;
use serde::{Deserialize, Serialize};

use super::request::{Invalid, choice};
use crate::engine::{Attempt, Stop};
use crate::shards::{BUCKETS, BucketFile, Put, RecordWriter, Section, Shards, records};

pub fn ties(value: i32) -> Result<Ties, Invalid> {
    Ok(match choice("ties", value)? {
        v1::Ties::Unspecified | v1::Ties::Split => Ties::Split,
        v1::Ties::Published => Ties::Published,
    })
}

/// Files ranks in one of `LISTS` lists, which are spread evenly over the buckets.
pub struct RankWriter<const LISTS: usize>(RecordWriter);

impl<const LISTS: usize> RankWriter<LISTS> {
    pub fn new() -> Self {
        RankWriter(RecordWriter::new())
    }

    #[inline]
    pub fn push(&mut self, list: usize, rank: Rank) {
        self.0.push_to(list * (BUCKETS / LISTS), &[], |out| {
            out.put(rank.score);
            out.put(rank.hash);
        });
    }

    pub fn finish(self, attempt: &Attempt) -> Result<BucketFile, Stop> {
        Ok(self.0.finish(&attempt.store, attempt.work_key("ranks"))?)
    }
}

/// What every shard's [`RankWriter`] wrote.
#[derive(Serialize, Deserialize)]
pub struct RankLists<const LISTS: usize>(pub Vec<BucketFile>);

impl<const LISTS: usize> RankLists<LISTS> {
    fn shards(&self) -> Shards {
        Shards::choose(0, self.0.iter().map(BucketFile::bytes).sum::<u64>() * 2)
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
        let (buckets, spacing) = (self.shards().buckets(part), BUCKETS / LISTS);
        let (mut section, mut summaries) = (Section::fetch(&attempt.store, &self.0, buckets.clone())?, Vec::new());
        for bucket in buckets {
            let pieces = section.next_bucket()?;
            if bucket % spacing == 0 && bucket / spacing < LISTS {
                let ranks = pieces.iter().flat_map(|(_, bytes)| records(bytes));
                summaries.push(summarise(
                    bucket / spacing,
                    ranks.map(|(_, mut fields)| Rank { score: fields.take(), hash: fields.take() }).collect(),
                ));
            }
        }
        Ok(summaries)
    }
}
