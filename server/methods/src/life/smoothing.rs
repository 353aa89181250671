//! Lets each area borrow from all. An area's log rate is that of all areas together, plus a line that is straight between
//! six knots. The knots' values are normal across areas, and EM estimates their mean and covariance.

use super::columns::Rates;
use super::dual::{Dual, ERRORS};
use super::experience::{AGES, Ages, Experience, Groups};
use super::solve::{Method, Solved, note_of_size};
use super::table::{LifeTable, NotComputable, Note};
use crate::Sex;
use crate::linear::{Cholesky, dot};

/// Fewer cannot show the covariance of six values.
pub const FEWEST_AREAS: usize = 10;
const KNOTS: usize = 6;
const KNOT_AGES: [f64; KNOTS] = [0.0, 20.0, 45.0, 65.0, 80.0, 95.0];
const _: () = assert!(AGES + KNOTS <= ERRORS);
/// The open group is read so many years in.
const INTO_THE_OPEN: f64 = 2.5;
/// EM starts from areas that differ by a fifth at each knot. On Swedish municipalities, more rounds gain nothing.
const FIRST_VARIANCE: f64 = 0.04;
const ROUNDS: usize = 50;
const MOST_STEPS: usize = 100;
const CONVERGED: f64 = 1e-6;

/// A value for each knot.
type Line = [f64; KNOTS];

/// What each knot counts for at an age.
fn shares(age: f64) -> Line {
    let below = KNOT_AGES.iter().rposition(|&knot| knot <= age).unwrap_or(0).min(KNOTS - 2);
    let along = ((age - KNOT_AGES[below]) / (KNOT_AGES[below + 1] - KNOT_AGES[below])).min(1.0);
    let mut shares = [0.0; KNOTS];
    shares[below] = 1.0 - along;
    shares[below + 1] = along;
    shares
}

/// The same at the middle of each row, the last of which is open.
fn shares_by_row(ages: Ages, rows: usize) -> Vec<Line> {
    let into = |row| if row + 1 == rows { INTO_THE_OPEN } else { ages.width(row) / 2.0 };
    (0..rows).map(|row| shares(f64::from(ages.start_of(row)) + into(row))).collect()
}

fn add_outer(matrix: &mut [Line; KNOTS], weight: f64, line: &Line) {
    for (row, &factor) in matrix.iter_mut().zip(line).filter(|(_, factor)| **factor != 0.0) {
        row.iter_mut().zip(line).for_each(|(entry, other)| *entry += weight * factor * other);
    }
}

fn factorised(matrix: &[Line; KNOTS]) -> Option<Cholesky> {
    Cholesky::new(KNOTS, |row, column| matrix[row][column]).ok()
}

fn inverse(factor: &Cholesky) -> [Line; KNOTS] {
    std::array::from_fn(|knot| {
        let column = factor.solve((0..KNOTS).map(|other| f64::from(other == knot)));
        std::array::from_fn(|other| column[other])
    })
}

/// How the lines of all areas are spread.
struct Prior {
    mean: Line,
    precision: [Line; KNOTS],
}

/// One area, with the mode of its line's posterior.
struct Area {
    deaths: Vec<f64>,
    /// At the rates of all areas together.
    expected: Vec<f64>,
    mode: Line,
}

impl Area {
    /// The deaths that each row expects at the mode.
    fn fitted(&self, shares: &[Line]) -> impl Iterator<Item = f64> {
        self.expected.iter().zip(shares).map(|(expected, shares)| expected * libm::exp(dot(shares, &self.mode)))
    }

    /// Moves to the mode by Newton's method, and returns the posterior's precision there.
    fn climb(&mut self, shares: &[Line], prior: &Prior) -> Option<Cholesky> {
        for _ in 0..MOST_STEPS {
            let away: Line = std::array::from_fn(|knot| self.mode[knot] - prior.mean[knot]);
            let mut gradient = prior.precision.map(|row| -dot(&row, &away));
            let mut precision = prior.precision;
            for ((fitted, deaths), shares) in self.fitted(shares).zip(&self.deaths).zip(shares) {
                gradient.iter_mut().zip(shares).for_each(|(slope, share)| *slope += (deaths - fitted) * share);
                add_outer(&mut precision, fitted, shares);
            }
            let precision = factorised(&precision)?;
            let step = precision.solve(gradient.into_iter());
            // A step of over 1 in a log rate could overshoot.
            let longest = step.iter().fold(0.0, |longest, change| change.abs().max(longest));
            self.mode.iter_mut().zip(step).for_each(|(value, change)| *value += change / longest.max(1.0));
            if longest < CONVERGED {
                return Some(precision);
            }
        }
        None
    }

    /// The line with its errors: those of its posterior, and the share of the standard's that its own deaths undo.
    fn line(&self, shares: &[Line], precision: &Cholesky, standard: &Groups) -> [Dual; KNOTS] {
        let mut line: [Dual; KNOTS] = std::array::from_fn(|knot| {
            let errors = precision.whitened((0..KNOTS).map(|other| f64::from(other == knot)));
            Dual::uncertain(self.mode[knot], AGES, &errors)
        });
        for (row, fitted) in self.fitted(shares).enumerate().filter(|(_, fitted)| *fitted > 0.0) {
            let relative_error = standard.uncertain_deaths(row) / standard.deaths[row] - 1.0;
            let pull = precision.solve(shares[row].iter().map(|share| share * fitted));
            line = std::array::from_fn(|knot| line[knot] - pull[knot] * relative_error);
        }
        line
    }
}

/// One round of EM. `None` if the covariance has become singular.
fn improved(prior: &Prior, areas: &mut [Area], shares: &[Line]) -> Option<Prior> {
    let weight = 1.0 / areas.len() as f64;
    let mut mean = [0.0; KNOTS];
    let mut covariance = [[0.0; KNOTS]; KNOTS];
    for area in areas.iter_mut() {
        let own = inverse(&area.climb(shares, prior)?);
        covariance.as_flattened_mut().iter_mut().zip(own.as_flattened()).for_each(|(sum, own)| *sum += weight * own);
        mean.iter_mut().zip(area.mode).for_each(|(sum, value)| *sum += weight * value);
    }
    for area in areas.iter() {
        add_outer(&mut covariance, weight, &std::array::from_fn(|knot| area.mode[knot] - mean[knot]));
    }
    Some(Prior { mean, precision: inverse(&factorised(&covariance)?) })
}

fn estimated(areas: &mut [Area], shares: &[Line]) -> Prior {
    let precision = std::array::from_fn(|row| std::array::from_fn(|column| f64::from(row == column) / FIRST_VARIANCE));
    let mut prior = Prior { mean: [0.0; KNOTS], precision };
    for _ in 0..ROUNDS {
        let Some(next) = improved(&prior, areas, shares) else { break };
        prior = next;
    }
    prior
}

/// The smoothed table of each area, or `None` for one whose line cannot be found. All take the open age of `all`, which
/// is their experience together, and no area's data may end before it.
///
/// # Errors
///
/// All areas together have no table.
pub fn smooth(
    method: Method,
    all: &Experience,
    areas: &[&Experience],
    sex: Option<Sex>,
) -> Result<Vec<Option<LifeTable>>, NotComputable> {
    let Solved { observed: standard, rates, table } = method.solve(all, sex)?;
    let shares = shares_by_row(method.ages, standard.open() + 1);
    let area = |data: &&Experience| {
        let own = Groups::of(data, method.ages, method.ages.start_of(standard.open()));
        let expected = |row: usize| match standard.person_years[row] {
            lived if lived > 0.0 => own.person_years[row] * standard.deaths[row] / lived,
            _ => 0.0,
        };
        Area { expected: (0..shares.len()).map(expected).collect(), deaths: own.deaths, mode: [0.0; KNOTS] }
    };
    let mut fits: Vec<Area> = areas.iter().map(area).collect();
    let prior = estimated(&mut fits, &shares);

    // Makeham's curve is fitted to each area's rates, and Kannisto's is part of the standard.
    let closeout = if method.ages == Ages::Abridged { method.closeout } else { table.closeout };
    let is_shared = |note: &&Note| matches!(note, Note::OpenAgeLowered { .. } | Note::KannistoFailed);
    let shares_in_table = shares_by_row(method.ages, rates.m.len());
    let smoothed = |(fit, data): (&mut Area, &&Experience)| {
        let precision = fit.climb(&shares, &prior)?;
        let line = fit.line(&shares, &precision, &standard);
        let factor = |shares: &Line| line.iter().zip(shares).map(|(&value, &share)| value * share).sum::<Dual>().exp();
        let m = rates.m.iter().zip(&shares_in_table).map(|(&m, shares)| m * factor(shares)).collect();
        let mut own = Rates { m, ..rates }.table(sex, closeout).ok()?;
        own.notes.extend(table.notes.iter().filter(is_shared).cloned().chain(note_of_size(data)));
        Some(own)
    };
    Ok(fits.iter_mut().zip(areas).map(smoothed).collect())
}
