//! The order in which persons with equal claims are taken. It depends on nothing but their scores and ids.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use crate::Score;

/// Orders persons by score, highest first, and then by the hash of their id. The least rank is the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Rank {
    pub score: Score,
    pub hash: u64,
}

impl Ord for Rank {
    #[inline]
    fn cmp(&self, other: &Rank) -> Ordering {
        other.score.cmp(&self.score).then(self.hash.cmp(&other.hash))
    }
}

impl PartialOrd for Rank {
    #[inline]
    fn partial_cmp(&self, other: &Rank) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// What happens to persons with equal scores at a boundary.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ties {
    /// Their rank divides them, so that counts are met exactly.
    Split,
    /// They all go the same way, as in the published method.
    Published,
}

impl Ties {
    pub fn name(self) -> &'static str {
        match self {
            Ties::Split => "split",
            Ties::Published => "published",
        }
    }
}
