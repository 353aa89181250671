//! Closes a table by single years as the Human Mortality Database does: `logit m(x) = u + v·(x - 80 + 0.5)`.

use super::dual::Dual;
use super::experience::{AGES, Groups};
use crate::linear::Cholesky;

const FIRST_FITTED: usize = 80;
/// Fitted rates replace the observed from an age with so few deaths, and at the latest from this age.
const FEW_DEATHS: f64 = 100.0;
const ALWAYS_REPLACED: usize = 95;
/// About what adults have: a rate of 0.05 at 80, which rises by a tenth a year.
const START: [f64; 2] = [-3.0, 0.1];
const MOST_STEPS: usize = 200;
const MOST_HALVINGS: usize = 40;
const CONVERGED: f64 = 1e-10;

/// What `u` and `v` are multiplied by.
fn terms(age: usize) -> [f64; 2] {
    [1.0, (age - FIRST_FITTED) as f64 + 0.5]
}

fn rate<const N: usize>([u, v]: [Dual<N>; 2], age: usize) -> Dual<N> {
    1.0 / (1.0 + (0.0 - u - v * terms(age)[1]).exp())
}

/// The Poisson likelihood of the closed single years from 80.
struct Likelihood<'a>(&'a Groups);

impl Likelihood<'_> {
    /// Each age with its deaths, its person-years and its rate on the line.
    fn ages(&self, line: [f64; 2]) -> impl Iterator<Item = (usize, f64, f64, f64)> {
        let Groups { first, deaths, person_years, .. } = self.0;
        let line = line.map(Dual::<0>::from);
        (FIRST_FITTED.max(*first)..self.0.open())
            .map(move |age| (age, deaths[age], person_years[age], rate(line, age).value))
    }

    fn logarithm(&self, line: [f64; 2]) -> f64 {
        self.ages(line).map(|(_, deaths, lived, m)| deaths * libm::log(m) - lived * m).sum()
    }

    fn score(&self, line: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|at| {
            self.ages(line).map(|(age, deaths, lived, m)| (deaths - lived * m) * (1.0 - m) * terms(age)[at]).sum()
        })
    }

    /// `weight` takes an age's deaths, expected deaths and rate. `None` unless the likelihood curves down.
    fn information(&self, line: [f64; 2], weight: fn(f64, f64, f64) -> f64) -> Option<Cholesky> {
        let entry = |row: usize, column: usize| {
            let of_age = |(age, deaths, lived, m)| weight(deaths, lived * m, m) * terms(age)[row] * terms(age)[column];
            self.ages(line).map(of_age).sum()
        };
        Cholesky::new(2, entry).ok()
    }

    fn expected_information(&self, line: [f64; 2]) -> Option<Cholesky> {
        self.information(line, |_, expected, m| expected * (1.0 - m) * (1.0 - m))
    }

    fn observed_information(&self, line: [f64; 2]) -> Option<Cholesky> {
        self.information(line, |deaths, expected, m| (1.0 - m) * (expected * (1.0 - m) + (deaths - expected) * m))
    }

    /// By Newton's method, with Fisher's scoring where the likelihood does not yet curve down.
    fn maximum(&self) -> Option<[f64; 2]> {
        let mut line = START;
        for _ in 0..MOST_STEPS {
            let information = self.observed_information(line).or_else(|| self.expected_information(line))?;
            let step = information.solve(self.score(line).into_iter());
            if step.iter().all(|change| change.abs() < CONVERGED) {
                return Some(line);
            }
            let before = self.logarithm(line);
            let shares = std::iter::successors(Some(1.0), |share| Some(share / 2.0)).take(MOST_HALVINGS);
            let mut tried = shares.map(|share| [0, 1].map(|at| line[at] + share * step[at]));
            // Near the top, rounding outweighs the gain.
            line = tried.find(|&next| self.logarithm(next) >= before - 1e-12 * before.abs())?;
        }
        None
    }

    /// The best line, with the errors that it has from each age's deaths.
    fn fit(&self) -> Option<[Dual; 2]> {
        let best = self.maximum().filter(|[_, v]| *v > 0.0)?;
        let information = self.observed_information(best)?;
        let mut line = best.map(Dual::from);
        for (age, deaths, _, m) in self.ages(best) {
            let by_death = information.solve(terms(age).into_iter().map(|term| term * (1.0 - m)));
            let error = self.0.uncertain_deaths(age) - deaths;
            line = [0, 1].map(|at| line[at] + by_death[at] * error);
        }
        Some(line)
    }
}

/// The rates from age 0 to 110 and over, or `None` if the fit fails or an earlier age has no person-years. Data that only
/// stand for rates have no age with few deaths.
pub(super) fn rates(observed: &Groups, is_rates: bool) -> Option<Vec<Dual>> {
    let line = Likelihood(observed).fit()?;
    let latest = ALWAYS_REPLACED.min(observed.open());
    let has_few = |age: &usize| !is_rates && observed.deaths[*age] <= FEW_DEATHS;
    let replaced = (FIRST_FITTED.max(observed.first)..latest).find(has_few).unwrap_or(latest).max(observed.first);
    let mut m = observed.rates(replaced).ok()?;
    m.extend((replaced..AGES).map(|age| rate(line, age)));
    Some(m)
}
