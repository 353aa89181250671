//! Maximum likelihood by Newton's method.
//!
//! The steps are taken on the raw 0/1 variables, where a person touches only the few that hold. Standardising is a
//! change of scale, made at the end. Column 0 is the intercept, and variable `v` is column `v + 1`.

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use crate::linear::Cholesky;

/// Each person's terms are rounded to multiples of 1 / this, so that their sums are exact in any order.
const UNIT: f64 = (1_u64 << 44) as f64;
/// So many such terms fit in 64 bits.
const PERSONS_A_BATCH: u32 = 1 << 18;
const MOST_STEPS: usize = 80;
/// A full step from a poor start can overshoot to where the likelihood is flat.
const LONGEST_STEP: f64 = 4.0;
const CONVERGED_STEP: f64 = 1e-9;
/// A step that still moves a coefficient this far, while promising next to nothing, is heading for infinity.
const RUNAWAY_STEP: f64 = 0.1;
const NEGLIGIBLE_GAIN: f64 = 1e-6;

fn triangle(row: usize, column: usize) -> usize {
    row * (row + 1) / 2 + column
}

/// The likelihood and its derivatives at one point, over some persons.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sums {
    /// For each column, the persons for whom it holds: non-residents, and residents.
    counts: Vec<[u64; 2]>,
    log_likelihood: i128,
    gradient: Vec<i128>,
    information: Vec<i128>,
}

impl Sums {
    pub fn new(variables: usize) -> Sums {
        let columns = variables + 1;
        Sums {
            counts: vec![[0; 2]; columns],
            log_likelihood: 0,
            gradient: vec![0; columns],
            information: vec![0; triangle(columns, 0)],
        }
    }

    pub fn merge(&mut self, other: &Sums) {
        self.counts.as_flattened_mut().iter_mut().zip(other.counts.as_flattened()).for_each(|(sum, part)| *sum += part);
        self.log_likelihood += other.log_likelihood;
        self.gradient.iter_mut().zip(&other.gradient).for_each(|(sum, part)| *sum += part);
        self.information.iter_mut().zip(&other.information).for_each(|(sum, part)| *sum += part);
    }

    fn log_likelihood(&self) -> f64 {
        self.log_likelihood as f64 / UNIT
    }
}

/// Adds persons to [`Sums`].
pub struct Summer<'a> {
    coefficients: &'a [f64],
    sums: Sums,
    /// The latest persons' information, in the narrower integers that add faster.
    batch: Vec<i64>,
    in_batch: u32,
    columns: Vec<usize>,
}

impl<'a> Summer<'a> {
    pub fn new(coefficients: &'a [f64]) -> Summer<'a> {
        let sums = Sums::new(coefficients.len() - 1);
        Summer { coefficients, batch: vec![0; sums.information.len()], sums, in_batch: 0, columns: Vec::new() }
    }

    /// `variables` are those that hold, in rising order.
    pub fn add(&mut self, resident: bool, variables: impl Iterator<Item = usize>) {
        self.columns.clear();
        self.columns.push(0);
        self.columns.extend(variables.map(|variable| variable + 1));
        let linear: f64 = self.columns.iter().map(|&column| self.coefficients[column]).sum();
        // Working from the chance of the unlikelier outcome keeps its digits when it is tiny.
        let odds = libm::exp(-linear.abs());
        let (unlikelier, expected) = (odds / (1.0 + odds), resident == (linear >= 0.0));
        let miss = if expected { unlikelier } else { 1.0 - unlikelier };
        let fixed = |value: f64| (value * UNIT + 0.5) as i64;
        let (residual, weight) =
            (if resident { fixed(miss) } else { -fixed(miss) }, fixed(unlikelier * (1.0 - unlikelier)));
        self.sums.log_likelihood -= i128::from(fixed(libm::log1p(odds) + if expected { 0.0 } else { linear.abs() }));
        for (at, &row) in self.columns.iter().enumerate() {
            self.sums.counts[row][usize::from(resident)] += 1;
            self.sums.gradient[row] += i128::from(residual);
            let entries = &mut self.batch[triangle(row, 0)..];
            self.columns[..=at].iter().for_each(|&column| entries[column] += weight);
        }
        self.in_batch += 1;
        if self.in_batch == PERSONS_A_BATCH {
            self.flush();
        }
    }

    fn flush(&mut self) {
        self.sums
            .information
            .iter_mut()
            .zip(&mut self.batch)
            .for_each(|(sum, part)| *sum += i128::from(std::mem::take(part)));
        self.in_batch = 0;
    }

    pub fn finish(mut self) -> Sums {
        self.flush();
        self.sums
    }
}

/// Why there is no estimate. The numbers are those of variables.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Unfittable {
    /// The sample lacks residents, or non-residents.
    OneOutcome,
    /// Variables that are the same for everyone, and those that alone foretell some persons' outcome.
    Degenerate {
        constant: Vec<usize>,
        separating: Vec<usize>,
    },
    /// A variable, and those that add up to it.
    Collinear(usize, Vec<usize>),
    /// Together, these foretell some persons' outcome.
    Separating(Vec<usize>),
    NotConverged,
}

/// A coefficient of a standardised variable, or the intercept, which has mean 0 and sd 1.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Estimate {
    pub coefficient: f64,
    pub mean: f64,
    pub sd: f64,
    pub standard_error: f64,
}

impl Estimate {
    /// Of Wald's test, two-sided.
    pub fn p_value(&self) -> f64 {
        libm::erfc((self.coefficient / self.standard_error).abs() / std::f64::consts::SQRT_2)
    }

    pub fn odds_ratio(&self) -> f64 {
        libm::exp(self.coefficient)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fit {
    pub intercept: Estimate,
    pub variables: Vec<Estimate>,
    pub persons: u64,
    pub minus_2ll: f64,
    pub nagelkerke_r2: f64,
    pub steps: usize,
}

/// Where the search for the maximum stands between two passes over the sample.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Search {
    /// The coefficients to sum the sample at next.
    pub point: Vec<f64>,
    /// The step that led there.
    step: Vec<f64>,
    steps: usize,
    /// The log-likelihood with the intercept alone, and the highest so far.
    null: f64,
    best: f64,
}

impl Search {
    /// `outcomes` counts the sample's non-residents and residents.
    ///
    /// # Errors
    ///
    /// One of them is 0.
    pub fn start(variables: usize, outcomes: [u64; 2]) -> Result<Search, Unfittable> {
        if outcomes.contains(&0) {
            return Err(Unfittable::OneOutcome);
        }
        let mut point = vec![0.0; variables + 1];
        point[0] = libm::log(outcomes[1] as f64 / outcomes[0] as f64);
        Ok(Search { step: vec![0.0; point.len()], point, steps: 0, null: 0.0, best: f64::NEG_INFINITY })
    }

    /// Takes one step, given the sample's sums at the point.
    ///
    /// # Errors
    ///
    /// The sums show that there is no estimate.
    pub fn advance(mut self, sums: &Sums) -> Result<ControlFlow<Fit, Search>, Unfittable> {
        self.steps += 1;
        if self.steps == 1 {
            self.null = sums.log_likelihood();
            degenerate(sums).map_or(Ok(()), Err)?;
        }
        if sums.log_likelihood() < self.best - NEGLIGIBLE_GAIN {
            self.step.iter_mut().for_each(|step| *step /= 2.0);
            self.point.iter_mut().zip(&self.step).for_each(|(value, step)| *value -= step);
        } else if let Some(fit) = self.newton_step(sums)? {
            return Ok(ControlFlow::Break(fit));
        }
        if self.steps < MOST_STEPS { Ok(ControlFlow::Continue(self)) } else { Err(Unfittable::NotConverged) }
    }

    /// The fit, if this step was too short to matter.
    fn newton_step(&mut self, sums: &Sums) -> Result<Option<Fit>, Unfittable> {
        self.best = sums.log_likelihood();
        let entry = |row, column| sums.information[triangle(row, column)] as f64 / UNIT;
        let information = Cholesky::new(self.point.len(), entry).map_err(|found| match self.steps {
            1 => Unfittable::Collinear(found.column - 1, beyond(1e-6, &found.multiples)),
            _ => Unfittable::Separating(beyond(RUNAWAY_STEP, &self.step)),
        })?;
        let gradient = || sums.gradient.iter().map(|&slope| slope as f64 / UNIT);
        self.step = information.solve(gradient());
        let length = self.step.iter().fold(0.0, |most, step| step.abs().max(most));
        if length > RUNAWAY_STEP && information.inverse_form(gradient()) < NEGLIGIBLE_GAIN {
            return Err(Unfittable::Separating(beyond(RUNAWAY_STEP, &self.step)));
        }
        self.step.iter_mut().for_each(|step| *step *= (LONGEST_STEP / length).min(1.0));
        self.point.iter_mut().zip(&self.step).for_each(|(value, step)| *value += step);
        Ok((length < CONVERGED_STEP).then(|| standardise(&self.point, sums, &information, self.null, self.steps)))
    }
}

/// The variables whose columns have a value of this size.
fn beyond(size: f64, columns: &[f64]) -> Vec<usize> {
    (1..columns.len()).filter(|&column| columns[column].abs() > size).map(|column| column - 1).collect()
}

fn degenerate(sums: &Sums) -> Option<Unfittable> {
    let (all, mut constant, mut separating) = (sums.counts[0], Vec::new(), Vec::new());
    for (variable, &with) in sums.counts[1..].iter().enumerate() {
        let without = [all[0] - with[0], all[1] - with[1]];
        if with == [0, 0] || without == [0, 0] {
            constant.push(variable);
        } else if with.contains(&0) || without.contains(&0) {
            separating.push(variable);
        }
    }
    (constant.len() + separating.len() > 0).then_some(Unfittable::Degenerate { constant, separating })
}

fn standardise(raw: &[f64], sums: &Sums, information: &Cholesky, null: f64, steps: usize) -> Fit {
    let persons: u64 = sums.counts[0].iter().sum();
    let n = persons as f64;
    let means: Vec<f64> = sums.counts.iter().map(|counts| counts.iter().sum::<u64>() as f64 / n).collect();
    let variable = |column: usize| {
        let (mean, unit) = (means[column], (0..raw.len()).map(|other| f64::from(u8::from(other == column))));
        let sd = (mean * (1.0 - mean) * n / (n - 1.0)).sqrt();
        Estimate { coefficient: raw[column] * sd, mean, sd, standard_error: information.inverse_form(unit).sqrt() * sd }
    };
    let intercept = Estimate {
        coefficient: raw.iter().zip(&means).map(|(coefficient, mean)| coefficient * mean).sum(),
        mean: 0.0,
        sd: 1.0,
        standard_error: information.inverse_form(means.iter().copied()).sqrt(),
    };
    let nagelkerke_r2 = libm::expm1(2.0 * (null - sums.log_likelihood()) / n) / libm::expm1(2.0 * null / n);
    Fit {
        intercept,
        variables: (1..raw.len()).map(variable).collect(),
        persons,
        minus_2ll: -2.0 * sums.log_likelihood(),
        nagelkerke_r2,
        steps,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each cell has its variables, its non-residents and its residents.
    fn fit_cells(variables: usize, cells: &[(&[usize], u64, u64)]) -> Result<Fit, Unfittable> {
        let outcomes = [cells.iter().map(|cell| cell.1).sum(), cells.iter().map(|cell| cell.2).sum()];
        let mut search = Search::start(variables, outcomes)?;
        loop {
            let mut summer = Summer::new(&search.point);
            for &(holding, absent, resident) in cells {
                (0..absent + resident).for_each(|person| summer.add(person < resident, holding.iter().copied()));
            }
            let sums = summer.finish();
            match search.advance(&sums)? {
                ControlFlow::Break(fit) => return Ok(fit),
                ControlFlow::Continue(next) => search = next,
            }
        }
    }

    #[test]
    fn one_variable_gives_the_log_odds_ratio_and_woolfs_error() {
        // The rare cell sends an unlimited first step far past the answer.
        let estimate = fit_cells(1, &[(&[], 3, 20_000), (&[0], 9, 1)]).unwrap().variables[0];
        assert!((estimate.coefficient / estimate.sd - libm::log(3.0 / 9.0 / 20_000.0)).abs() < 1e-8);
        assert!(
            (estimate.standard_error / estimate.sd - f64::sqrt(1.0 / 3.0 + 1.0 / 20_000.0 + 1.0 / 9.0 + 1.0)).abs()
                < 1e-8
        );
    }

    #[test]
    fn variables_that_cannot_be_estimated_are_named() {
        let degenerate = Unfittable::Degenerate { constant: vec![0, 2], separating: vec![1] };
        assert_eq!(fit_cells(3, &[(&[0], 5, 5), (&[0, 1], 0, 5)]), Err(degenerate));
        assert_eq!(
            fit_cells(4, &[(&[1], 5, 5), (&[0, 3], 2, 5), (&[2, 3], 3, 4), (&[], 1, 1)]),
            Err(Unfittable::Collinear(3, vec![0, 2]))
        );
        // Everyone in the reference category is resident, which no single variable shows.
        assert_eq!(fit_cells(2, &[(&[], 0, 9), (&[0], 2, 5), (&[1], 3, 4)]), Err(Unfittable::Separating(vec![0, 1])));
        assert_eq!(fit_cells(1, &[(&[], 0, 9), (&[0], 0, 5)]), Err(Unfittable::OneOutcome));
    }
}
