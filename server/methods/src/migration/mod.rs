//! Latvia's estimate of migration: totals from other countries' statistics, and their split over the groups.

mod chain;

pub use chain::{Chain, ChainError, LOW_COVERAGE, Link, Partner, Report};
use serde::{Deserialize, Serialize};

use crate::apportion::apportion;
pub use crate::flows::Direction;
use crate::tally::{Balance, Migrants};

impl Direction {
    pub fn of(self, balance: &Balance) -> Migrants {
        match self {
            Direction::Emigration => balance.emigration,
            Direction::Immigration => balance.immigration,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Totals {
    pub emigration: u64,
    pub immigration: u64,
    pub net: i64,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("emigration would be {emigration} and immigration {immigration}, as the run's net migration is {net}")]
pub struct ImpossibleTotal {
    emigration: i64,
    immigration: i64,
    pub net: i64,
}

impl Totals {
    /// One total, and the other that the run's net migration implies.
    ///
    /// # Errors
    ///
    /// The other would be negative.
    pub fn anchored(country: &Balance, known: Direction, total: u32) -> Result<Totals, ImpossibleTotal> {
        let net = country.end as i64 - country.start as i64 - country.births as i64 + country.deaths as i64;
        let (emigration, immigration) = match known {
            Direction::Emigration => (i64::from(total), i64::from(total) + net),
            Direction::Immigration => (i64::from(total) - net, i64::from(total)),
        };
        match (emigration.try_into(), immigration.try_into()) {
            (Ok(emigration), Ok(immigration)) => Ok(Totals { emigration, immigration, net }),
            _ => Err(ImpossibleTotal { emigration, immigration, net }),
        }
    }

    pub fn of(&self, direction: Direction) -> u64 {
        if direction == Direction::Emigration { self.emigration } else { self.immigration }
    }
}

/// One group's share of a total, as an exact fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Target {
    numerator: u64,
    denominator: u64,
    /// Made whole by largest remainder, so that the groups still sum to the total.
    pub whole: u64,
}

impl Target {
    pub fn unrounded(self) -> f64 {
        self.numerator as f64 / self.denominator as f64
    }

    /// Orders flows by their distance from the unrounded target.
    pub(crate) fn scaled_distance(self, flow: u64) -> u64 {
        (flow * self.denominator).abs_diff(self.numerator)
    }
}

/// Why the targets are the registered flows alone, and do not sum to the total.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unshared {
    BelowRegistered,
    NoUnregistered,
}

/// Each group keeps its registered migrants, and gets the rest in proportion to its unregistered ones.
pub fn targets(total: u64, groups: &[Migrants]) -> (Vec<Target>, Option<Unshared>) {
    let mut all = Migrants::default();
    groups.iter().for_each(|&group| all += group);
    let (rest, unshared) = match total.checked_sub(all.registered) {
        None => (0, Some(Unshared::BelowRegistered)),
        Some(_) if all.unregistered == 0 => (0, Some(Unshared::NoUnregistered)),
        Some(rest) => (rest, None),
    };
    let denominator = all.unregistered.max(1);
    let numerators: Vec<u64> =
        groups.iter().map(|group| group.registered * denominator + rest * group.unregistered).collect();
    let wholes = apportion(all.registered + rest, &numerators);
    let targets = numerators.into_iter().zip(wholes).map(|(numerator, whole)| Target { numerator, denominator, whole });
    (targets.collect(), unshared)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_remainders_go_in_row_order() {
        let groups = [(1, 1), (0, 1), (2, 1)].map(|(registered, unregistered)| Migrants { registered, unregistered });
        let whole = |total| targets(total, &groups).0.iter().map(|target| target.whole).collect::<Vec<_>>();
        assert_eq!(whole(8), [3, 2, 3]);
        assert_eq!((whole(2), targets(2, &groups).1), (vec![1, 0, 2], Some(Unshared::BelowRegistered)));
    }
}
