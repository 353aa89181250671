//! The true population from a probability sample of a run's persons: the run's own total, and the weighted sum of its
//! errors in the sample.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use crate::Z_95;

/// So many units are a weight of 1.
pub const ONE: u64 = 1_000_000;

/// Whole sums over a sample, with `d` the true status less the run's. Those of any split of it merge to the same whole.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Survey {
    /// Persons whose weight is missing or under 1, which no probability sample gives.
    pub unweighted: u64,
    /// Persons whose status the run has wrong.
    pub errors: u64,
    /// `Σ w` and `Σ w·(w - 1)`
    everyone: [i128; 2],
    /// `Σ w·d` and `Σ w·(w - 1)·d²`
    correction: [i128; 2],
}

/// A total, and the standard error of its estimate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub persons: f64,
    pub standard_error: f64,
}

impl Estimate {
    fn of([sum, variance]: [i128; 2]) -> Estimate {
        Estimate { persons: sum as f64 / ONE as f64, standard_error: (variance as f64).sqrt() / ONE as f64 }
    }

    /// The 95% interval.
    pub fn interval(self) -> [f64; 2] {
        [-Z_95, Z_95].map(|errors| self.persons + errors * self.standard_error)
    }
}

impl Survey {
    /// `weight` is in units, and at most a billion persons.
    pub fn count(&mut self, weight: u64, in_run: bool, in_truth: bool) {
        if weight < ONE {
            self.unweighted += 1;
            return;
        }
        let spread = i128::from(weight) * i128::from(weight - ONE);
        let error = i128::from(in_truth) - i128::from(in_run);
        *self += Survey {
            unweighted: 0,
            errors: u64::from(error != 0),
            everyone: [weight.into(), spread],
            correction: [error * i128::from(weight), error * error * spread],
        };
    }

    /// How many persons the sample stands for.
    pub fn represented(&self) -> Estimate {
        Estimate::of(self.everyone)
    }

    pub fn true_population(&self, in_run: u64) -> Estimate {
        let correction = Estimate::of(self.correction);
        Estimate { persons: in_run as f64 + correction.persons, ..correction }
    }
}

impl AddAssign for Survey {
    fn add_assign(&mut self, other: Survey) {
        self.unweighted += other.unweighted;
        self.errors += other.errors;
        self.everyone = [0, 1].map(|at| self.everyone[at].saturating_add(other.everyone[at]));
        self.correction = [0, 1].map(|at| self.correction[at].saturating_add(other.correction[at]));
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn surveys_of_two_thousand_cover_the_truth_nineteen_times_in_twenty() {
        const PERSONS: u64 = 40_000;
        const SURVEYS: usize = 1500;
        // The run counts nine in ten, and errs on 2.5%: more often by counting someone who has left.
        let in_run = |person: u64| person % 200 < 180;
        let in_truth = |person: u64| (3..182).contains(&(person % 200));
        let [counted, truth] =
            [in_run, in_truth].map(|is: fn(u64) -> bool| (0..PERSONS).filter(|&person| is(person)).count());
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let covers = |_: &usize| {
            let mut survey = Survey::default();
            for person in 0..PERSONS {
                // Half of them are sampled at one and a half times the rate of the rest.
                let rate = if person % 2 == 0 { 0.06 } else { 0.04 };
                if random.random_bool(rate) {
                    survey.count((ONE as f64 / rate) as u64, in_run(person), in_truth(person));
                }
            }
            let [lower, upper] = survey.true_population(counted as u64).interval();
            (lower..=upper).contains(&(truth as f64))
        };
        let coverage = (0..SURVEYS).filter(covers).count() as f64 / SURVEYS as f64;
        println!("the survey's interval covers {coverage}");
        assert!((0.93..=0.97).contains(&coverage), "{coverage}");
    }
}
