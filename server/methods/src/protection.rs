//! The cell key method. Each person has a fixed random key, a cell's key is the sum of its persons' keys, and that
//! picks the cell's noise. So the same persons get the same noise in any table, and asking twice reveals nothing.

use serde::{Deserialize, Serialize};

/// The limits of the noise.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Noise {
    pub largest_change: u32,
    pub variance: f64,
    /// No count from 1 up to, but not including, this one is published.
    pub smallest_count: u32,
}

impl Default for Noise {
    fn default() -> Self {
        Noise { largest_change: 2, variance: 1.08, smallest_count: 2 }
    }
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("no noise within these limits has mean 0 and this variance for a count of {0}")]
pub struct Infeasible(u64);

/// Persons, and the sum of their keys modulo 2³².
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cell {
    pub count: u32,
    pub key: u32,
}

impl std::ops::AddAssign for Cell {
    fn add_assign(&mut self, other: Cell) {
        self.count += other.count;
        self.key = self.key.wrapping_add(other.key);
    }
}

/// For each count from 1, every change with its probability. The last row serves all larger counts.
#[derive(Clone, Debug)]
pub struct NoiseTable(Vec<Vec<(i64, f64)>>);

impl NoiseTable {
    /// # Errors
    ///
    /// Names the first count for which the limits contradict each other.
    pub fn new(noise: Noise) -> Result<NoiseTable, Infeasible> {
        let (largest, smallest) = (i64::from(noise.largest_change), i64::from(noise.smallest_count.max(1)));
        let row = |count: i64| {
            let allowed = (-largest..=largest).filter(|change| count + change == 0 || count + change >= smallest);
            most_uncertain(&allowed.collect::<Vec<_>>(), noise.variance).ok_or(Infeasible(count as u64))
        };
        (1..=smallest + largest).map(row).collect::<Result<_, _>>().map(NoiseTable)
    }

    /// The count to publish. An empty cell stays empty.
    pub fn perturb(&self, cell: Cell) -> u64 {
        let Some(row) = (cell.count as usize).min(self.0.len()).checked_sub(1) else { return 0 };
        let (mut left, mut chosen) = (f64::from(cell.key) / 2_f64.powi(32), 0);
        for &(change, probability) in &self.0[row] {
            (left, chosen) = (left - probability, change);
            if left < 0.0 {
                break;
            }
        }
        u64::from(cell.count).saturating_add_signed(chosen)
    }
}

/// The distribution of greatest entropy with mean 0 and a variance. It has the form `exp(a v + b v²)`, where the mean
/// rises with `a`, and at mean 0 the variance rises with `b`.
fn most_uncertain(changes: &[i64], variance: f64) -> Option<Vec<(i64, f64)>> {
    let distribution = |a: f64, b: f64| {
        let exponent = |change: i64| a * change as f64 + b * (change * change) as f64;
        let highest = changes.iter().map(|&change| exponent(change)).fold(f64::MIN, f64::max);
        let weights: Vec<f64> = changes.iter().map(|&change| libm::exp(exponent(change) - highest)).collect();
        let total: f64 = weights.iter().sum();
        changes.iter().zip(weights).map(|(&change, weight)| (change, weight / total)).collect::<Vec<_>>()
    };
    let moment = |of: &[(i64, f64)], power: u32| of.iter().map(|(change, p)| change.pow(power) as f64 * p).sum::<f64>();
    let centred = |b: f64| distribution(root(2000.0, |a| moment(&distribution(a, b), 1)), b);
    let found = centred(root(40.0, |b| moment(&centred(b), 2) - variance));
    (moment(&found, 1).abs() < 1e-9 && (moment(&found, 2) - variance).abs() < 1e-9).then_some(found)
}

/// Where a rising function crosses 0, within `bound` of 0.
fn root(bound: f64, function: impl Fn(f64) -> f64) -> f64 {
    let (mut low, mut high) = (-bound, bound);
    for _ in 0..56 {
        let middle = (low + high) / 2.0;
        if function(middle) < 0.0 { low = middle } else { high = middle }
    }
    low
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The changes that evenly spread keys give.
    fn changes(table: &NoiseTable, count: u32) -> Vec<i64> {
        (0..1 << 16).map(|key| table.perturb(Cell { count, key: key << 16 }) as i64 - i64::from(count)).collect()
    }

    #[test]
    fn every_count_gets_noise_of_mean_0_and_the_stated_variance_within_its_limits() {
        for noise in [Noise::default(), Noise { largest_change: 5, variance: 3.0, smallest_count: 3 }] {
            let table = NoiseTable::new(noise).unwrap();
            assert!(changes(&table, 0).iter().all(|&change| change == 0));
            for count in (1..12).chain([1_000_000]) {
                let changes = changes(&table, count);
                let moment = |power| changes.iter().map(|change| change.pow(power)).sum::<i64>() as f64 / 65536.0;
                assert!(moment(1).abs() < 1e-3 && (moment(2) - noise.variance).abs() < 1e-3, "{count}");
                let hidden = 1..i64::from(noise.smallest_count);
                assert!(changes.iter().all(|change| !hidden.contains(&(i64::from(count) + change))));
                assert!(changes.iter().all(|change| change.abs() <= noise.largest_change.into()));
            }
        }
    }

    #[test]
    fn the_default_table_is_the_one_worked_out_by_hand() {
        let table = NoiseTable::new(Noise::default()).unwrap().0;
        // A count of 1 has three possible changes, and three constraints fix their probabilities.
        for (found, expected) in table[0].iter().zip([(-1, 77.0 / 150.0), (1, 69.0 / 150.0), (2, 4.0 / 150.0)]) {
            assert!(found.0 == expected.0 && (found.1 - expected.1).abs() < 1e-9, "{found:?}");
        }
        // Greatest entropy under a given variance makes the logarithm of the probability a parabola.
        let [far, near, none, ..] = table[3][..] else { panic!("a count of 4 has five changes") };
        assert!((libm::log(far.1 / none.1) - 4.0 * libm::log(near.1 / none.1)).abs() < 1e-8);
    }

    #[test]
    fn limits_that_contradict_each_other_are_refused() {
        let refusal = |variance| NoiseTable::new(Noise { variance, ..Noise::default() }).unwrap_err();
        assert_eq!([0.5, 2.5].map(refusal), [Infeasible(1), Infeasible(1)]);
    }
}
