//! A sign's weight says how much more often definite residents show it than definite non-residents.

use serde::{Deserialize, Serialize};

use crate::{Facts, Person, Score, SignSets, Weight};

/// The highest previous score of a definite non-resident.
const DEFINITELY_ABSENT: Score = Score::clamped(100_000_000);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Estimator {
    LogRatio,
    Ratio,
    Simple,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum WeightsError {
    #[error("nobody in previous has a score of 1")]
    NoDefiniteResidents,
    #[error("nobody in previous has a score of 0.1 or less")]
    NoDefiniteNonResidents,
    #[error("definite residents' weighted signs do not sum to a positive number")]
    NoScale,
}

/// Persons by what their previous score says of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
struct Pools([u64; 4]);

impl Pools {
    const RESIDENT: usize = 0;
    const ABSENT: usize = 1;
    const UNCERTAIN: usize = 2;
    const NEW: usize = 3;

    #[inline]
    fn of(person: &Person) -> usize {
        match person.previous_score {
            _ if !person.facts.has(Facts::IN_PREVIOUS) => Pools::NEW,
            Score::ONE => Pools::RESIDENT,
            score if score <= DEFINITELY_ABSENT => Pools::ABSENT,
            _ => Pools::UNCERTAIN,
        }
    }

    fn merge(&mut self, other: &Pools) {
        self.0.iter_mut().zip(other.0).for_each(|(sum, part)| *sum += part);
    }
}

/// Who shows each sign.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SignCounts {
    persons: Pools,
    signs: Vec<Pools>,
    fractional_scores: u64,
}

impl SignCounts {
    pub fn new(signs: usize) -> SignCounts {
        SignCounts { signs: vec![Pools::default(); signs], ..SignCounts::default() }
    }

    pub fn count(&mut self, persons: &[Person], signs: &SignSets) {
        for (row, person) in persons.iter().enumerate() {
            let pool = Pools::of(person);
            self.persons.0[pool] += 1;
            self.fractional_scores += u64::from(!matches!(person.previous_score, Score::ZERO | Score::ONE));
            signs.for_each(row, |sign| self.signs[sign.index()].0[pool] += 1);
        }
    }

    pub fn merge(&mut self, other: &SignCounts) {
        self.persons.merge(&other.persons);
        self.signs.iter_mut().zip(&other.signs).for_each(|(sum, part)| sum.merge(part));
        self.fractional_scores += other.fractional_scores;
    }

    /// How many persons show each sign.
    pub fn shown(&self) -> impl Iterator<Item = u64> {
        self.signs.iter().map(|pools| pools.0.iter().sum())
    }

    pub fn definite_residents(&self) -> u64 {
        self.persons.0[Pools::RESIDENT]
    }

    /// Whether every previous score is 0 or 1, as in a census baseline.
    pub fn starts_from_baseline(&self) -> bool {
        self.fractional_scores == 0
    }

    /// The weight of each sign, scaled so that definite residents keep their mean sum of signs.
    ///
    /// # Errors
    ///
    /// Fails when either pool is empty or the scale is not positive. [`Estimator::Simple`] never fails.
    pub fn weights(&self, estimator: Estimator) -> Result<Vec<Weight>, WeightsError> {
        if estimator == Estimator::Simple {
            return Ok(vec![Weight::ONE; self.signs.len()]);
        }
        if self.persons.0[Pools::RESIDENT] == 0 {
            return Err(WeightsError::NoDefiniteResidents);
        }
        if self.persons.0[Pools::ABSENT] == 0 {
            return Err(WeightsError::NoDefiniteNonResidents);
        }
        let share = |sign: &Pools, pool: usize| (sign.0[pool] as f64 + 0.5) / (self.persons.0[pool] as f64 + 1.0);
        let raw = |sign: &Pools| {
            let ratio = share(sign, Pools::RESIDENT) / share(sign, Pools::ABSENT);
            if estimator == Estimator::LogRatio { libm::log(ratio) } else { ratio }
        };
        let residents = |sign: &Pools| sign.0[Pools::RESIDENT] as f64;
        let scale = self.signs.iter().map(residents).sum::<f64>()
            / self.signs.iter().map(|sign| residents(sign) * raw(sign)).sum::<f64>();
        if !(scale.is_finite() && scale > 0.0) {
            return Err(WeightsError::NoScale);
        }
        self.signs.iter().map(|sign| Weight::rounded(raw(sign) * scale).ok_or(WeightsError::NoScale)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn counts(residents: u64, absent: u64, signs: &[(u64, u64)]) -> SignCounts {
        let signs = signs.iter().map(|&(a, b)| Pools([a, b, 0, 0])).collect();
        SignCounts { persons: Pools([residents, absent, 0, 0]), signs, fractional_scores: 0 }
    }

    #[test]
    fn ratio_weights_match_a_hand_calculation() {
        // The ratios are 7.5/1.5 = 5 and 4.5/4.5 = 1, and the scale is (7 + 4) / (7 × 5 + 4 × 1) = 11/39.
        let weights = counts(9, 9, &[(7, 1), (4, 4)]).weights(Estimator::Ratio).unwrap();
        assert_eq!(weights.iter().map(Weight::to_string).collect::<Vec<_>>(), ["1.410256410", "0.282051282"]);
    }

    #[test]
    fn weights_that_cannot_be_estimated_are_refused() {
        let log_ratio = |counts: SignCounts| counts.weights(Estimator::LogRatio).unwrap_err();
        assert_eq!(log_ratio(counts(0, 9, &[(0, 1)])), WeightsError::NoDefiniteResidents);
        assert_eq!(log_ratio(counts(9, 0, &[(1, 0)])), WeightsError::NoDefiniteNonResidents);
        assert_eq!(log_ratio(counts(9, 9, &[(1, 8)])), WeightsError::NoScale);
    }
}
