//! The revision of a series of years by a latent-state model: each person's whole history, read forward and backward.
//!
//! Every path of the kernel does the same operations in the same order, and sums are rounded to whole units at fixed
//! persons. So no figure depends on the processor, or on how buckets are divided among shards.

mod baseline;
mod counts;
mod histories;
mod influence;
mod kernel;
mod lanes;
mod model;
mod states;
#[cfg(test)]
mod tests;

pub use baseline::{Baseline, BaselineCounts};
pub use counts::Counts;
pub use histories::{Histories, Shape, Start, Step};
pub use influence::{Influence, influences};
pub use kernel::Kernel;
pub use model::{Model, ROUNDS};
pub use states::{BANDS, Belief, STATE_NAMES, band_name};

use crate::logit::Threshold;
use crate::{Facts, Person, Rank, Score, Status};

/// A resident with this chance scores 1, so that next year's index has definite residents to weigh its signs by.
pub const DEFINITE: Score = Score::clamped(990_000_000);

/// Gives someone their revised status and score, in place of all that another method made of them.
pub fn conclude(person: &mut Person, rank: Rank, threshold: &Threshold) {
    let is_resident = threshold.admits(rank);
    person.facts.set(Facts::OUTSIDE_FRAME | Facts::CALIBRATED | Facts::AS_MOTHER, false);
    let score = if is_resident && rank.score >= DEFINITE { Score::ONE } else { rank.score };
    person.conclude(score, Status::resident_if(is_resident));
}
