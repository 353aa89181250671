//! How persons are divided and stored.
//!
//! The top ten bits of the hash of an id choose one of 1,024 *buckets*, and every person-level object is stored
//! bucket by bucket. A *shard* is a range of buckets. So any shard count lines up with any stored table or earlier
//! run, and linking happens inside one bucket at a time, which fits the processor's cache.

mod block;
mod bucket_file;
mod records;
mod roster;

use std::ops::Range;

pub use block::{Block, Texts};
pub use bucket_file::{BucketFile, BucketWriter, Section};
pub use records::{Fields, Put, RecordWriter, records};
pub use roster::Roster;
use serde::{Deserialize, Serialize};

const _: () = assert!(cfg!(target_endian = "little"), "stored records are little-endian");

pub const BUCKETS: usize = 1024;

#[inline]
pub fn bucket_of(id: &[u8]) -> usize {
    (residex_methods::id_hash(id) >> 54) as usize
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
