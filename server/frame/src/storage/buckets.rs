//! How persons are divided. A person's bucket depends on nothing but their id, in every release.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use residex_tables::PersonId;
use serde::{Deserialize, Serialize};

pub const BUCKETS: usize = 1024;

/// The number of one bucket.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
pub struct Bucket(u16);

impl Bucket {
    /// Where a row goes that is not to be stored.
    pub const NOWHERE: Bucket = Bucket(BUCKETS as u16);

    pub fn new(number: usize) -> Bucket {
        assert!(number < BUCKETS, "there is no bucket {number}");
        Bucket(number as u16)
    }

    #[inline]
    pub fn of(id: PersonId) -> Bucket {
        Bucket::of_hash((id.hash() >> 48) as u16)
    }

    /// From the top 16 bits of an id's hash.
    #[inline]
    pub fn of_hash(top_bits: u16) -> Bucket {
        Bucket(top_bits >> 6)
    }

    #[inline]
    pub fn index(self) -> usize {
        usize::from(self.0)
    }
}

/// One row of a frame: its bucket, and its number there. It is part of a stored format.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
pub struct Position(u32);

impl Position {
    pub const NONE: Position = Position(u32::MAX);
    /// A bucket has room for four million rows.
    const ROW_BITS: u32 = u32::BITS - BUCKETS.ilog2();

    #[inline]
    pub fn new(bucket: Bucket, row: usize) -> Position {
        assert!(row + 1 < 1 << Position::ROW_BITS, "a bucket has too many rows");
        Position(u32::from(bucket.0) << Position::ROW_BITS | row as u32)
    }

    #[inline]
    pub fn bucket(self) -> Bucket {
        Bucket((self.0 >> Position::ROW_BITS) as u16)
    }

    #[inline]
    pub fn row(self) -> usize {
        (self.0 & ((1 << Position::ROW_BITS) - 1)) as usize
    }
}

/// A number of shards, from 1 to [`BUCKETS`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shards(usize);

impl Shards {
    /// The stored bytes that a task reads, by default.
    const TASK_BYTES: u64 = 24 << 20;

    /// The user's choice, or with 0, enough that a task's memory does not grow with the data.
    pub fn choose(requested: u32, bytes: u64) -> Shards {
        // An even number keeps two workers busy to the end.
        let by_size = bytes.div_ceil(Self::TASK_BYTES);
        let by_size = if by_size > 1 { by_size.next_multiple_of(2) } else { by_size };
        let count = if requested > 0 { u64::from(requested) } else { by_size };
        Shards((count as usize).clamp(1, BUCKETS))
    }

    pub fn count(self) -> usize {
        self.0
    }

    pub fn buckets(self, shard: usize) -> Range<usize> {
        shard * BUCKETS / self.0..(shard + 1) * BUCKETS / self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shards_of_any_count_hold_every_bucket_once() {
        for requested in [1, 7, 1000, 1024, 5000] {
            let shards = Shards::choose(requested, 0);
            assert!((0..shards.count()).flat_map(|shard| shards.buckets(shard)).eq(0..BUCKETS));
        }
    }
}
