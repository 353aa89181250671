//! Shares and counts, and whether they differ from what was expected by more than chance.

use std::fmt;
use std::iter::Sum;
use std::ops::{Add, AddAssign};

use serde::{Deserialize, Serialize};

/// The logarithm of a likelihood ratio that chance reaches less than once in a million times.
pub(super) const BEYOND_CHANCE: f64 = 14.0;
/// Any register has this share of stray cases, even if last year's happened to have none.
const STRAY: f64 = 0.005;

/// So many of so many.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Share {
    pub some: u64,
    pub all: u64,
}

/// What a count adds to the logarithm of a likelihood ratio.
fn divergence(observed: f64, expected: f64) -> f64 {
    if observed > 0.0 { observed * libm::log(observed / expected) } else { 0.0 }
}

impl Share {
    #[inline]
    pub fn count(&mut self, holds: bool) {
        self.some += u64::from(holds);
        self.all += 1;
    }

    /// 0 for a share of nobody.
    pub fn fraction(self) -> f64 {
        self.some as f64 / self.all.max(1) as f64
    }

    /// Whether it is over the limit, and could not have come from the usual share by chance.
    pub(super) fn exceeds(self, limit: f64, usual: f64) -> bool {
        let expected = usual.max(STRAY) * self.all as f64;
        let surprise = divergence(self.some as f64, expected)
            + divergence((self.all - self.some) as f64, self.all as f64 - expected);
        self.fraction() > limit && surprise > BEYOND_CHANCE
    }
}

impl fmt::Display for Share {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} of {} ({})", self.some, self.all, percent(self.fraction()))
    }
}

impl Add for Share {
    type Output = Share;

    fn add(self, other: Share) -> Share {
        Share { some: self.some + other.some, all: self.all + other.all }
    }
}

impl AddAssign for Share {
    fn add_assign(&mut self, other: Share) {
        *self = *self + other;
    }
}

impl Sum for Share {
    fn sum<I: Iterator<Item = Share>>(shares: I) -> Share {
        shares.fold(Share::default(), Share::add)
    }
}

pub(super) fn percent(fraction: f64) -> String {
    format!("{:.1}%", 100.0 * fraction)
}

/// Whether a count could not have come from this mean by chance.
pub(super) fn is_beyond_chance(observed: u64, mean: f64) -> bool {
    divergence(observed as f64, mean) - (observed as f64 - mean) > BEYOND_CHANCE
}

/// How far a count may move from last year's, as factors.
#[derive(Clone, Copy)]
pub(super) struct Leeway {
    pub down: f64,
    pub up: f64,
}

impl Leeway {
    /// Both years' counts vary by chance.
    pub fn is_broken(self, before: u64, now: u64) -> bool {
        let mean = (before + now) as f64 / 2.0;
        let is_outside = !(self.down * before as f64..=self.up * before as f64).contains(&(now as f64));
        is_outside && divergence(before as f64, mean) + divergence(now as f64, mean) > BEYOND_CHANCE
    }

    pub fn around(self, before: u64) -> String {
        let [least, most] = [self.down, self.up].map(|factor| (factor * before as f64).round());
        format!("{least} to {most}, as last year had {before}")
    }
}
