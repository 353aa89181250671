//! `a`: the years that those who die in a closed group live in it.

use super::dual::Dual;
use super::experience::Ages;
use crate::Sex;

/// From this infant death rate up, Coale and Demeny's factors are constants.
const HIGH_INFANT_RATE: f64 = 0.1072;

/// Coale-Demeny West: α, β, γ and δ, and then `a0` and `4a1` at a high infant rate.
fn west(sex: Option<Sex>) -> [f64; 6] {
    const MALE: [f64; 6] = [0.0425, 2.875, 1.653, 3.013, 0.33, 1.352];
    const FEMALE: [f64; 6] = [0.05, 3.0, 1.524, 1.627, 0.35, 1.361];
    match sex {
        Some(Sex::Male) => MALE,
        Some(Sex::Female) => FEMALE,
        None => std::array::from_fn(|at| (MALE[at] + FEMALE[at]) / 2.0),
    }
}

fn childhood(m0: Dual, sex: Option<Sex>) -> [Dual; 2] {
    let [alpha, beta, gamma, delta, high_a0, high_a1] = west(sex);
    if m0.value >= HIGH_INFANT_RATE {
        return [high_a0.into(), high_a1.into()];
    }
    let b = 1.0 + m0 * (1.0 - alpha);
    let q0 = 2.0 * m0 / (b + (b * b - 4.0 * beta * m0 * m0).sqrt());
    [alpha + beta * q0, gamma - delta * q0]
}

/// Andreev and Kingkade's factor for the first year of life.
fn infancy(m0: Dual, sex: Option<Sex>) -> Dual {
    match (sex, m0.value) {
        (Some(Sex::Male), ..0.0230) => 0.14929 - 1.99545 * m0,
        (Some(Sex::Male), ..0.08307) => 0.02832 + 3.26021 * m0,
        (Some(Sex::Male), _) => 0.29915.into(),
        (Some(Sex::Female), ..0.01724) => 0.14903 - 2.05527 * m0,
        (Some(Sex::Female), ..0.06891) => 0.04667 + 3.88089 * m0,
        (Some(Sex::Female), _) => 0.31411.into(),
        (None, _) => Sex::BOTH.into_iter().map(|sex| infancy(m0, Some(sex))).sum::<Dual>() / 2.0,
    }
}

/// Greville's factor for a five-year group, from its rate and those on either side.
pub(super) fn greville(m: Dual, below: Dual, above: Dual) -> Dual {
    let k = if below.value > 0.0 && above.value > 0.0 { (above / below).ln() / 10.0 } else { 0.0.into() };
    2.5 - 25.0 / 12.0 * (m - k)
}

fn constant_hazard(m: Dual, n: f64) -> Dual {
    // The formula cancels to nothing as the rate goes to 0, where this is its series.
    if m.value < 1e-4 { n / 2.0 - n * n / 12.0 * m } else { n + 1.0 / m - n / (1.0 - (-n * m).exp()) }
}

/// The factor of each closed group, and whether the constant hazard had to stand in for it. The `first` and
/// the last group lack a neighbour, and take the slope of the one beside them.
pub(super) fn factors(m: &[Dual], ages: Ages, first: usize, sex: Option<Sex>) -> impl Iterator<Item = (Dual, bool)> {
    let childhood = childhood(m[0], sex);
    (0..m.len()).map(move |group| {
        let middle = group.max(first + 1).min(m.len() - 2);
        let a = match group {
            0 if ages == Ages::Single => infancy(m[0], sex),
            _ if ages == Ages::Single => 0.5.into(),
            0 | 1 => childhood[group],
            2 | 3 => 2.5.into(),
            _ => greville(m[group], m[middle - 1], m[middle + 1]),
        };
        let usable = a.value > 0.0 && a.value < ages.width(group) && a.value * m[group].value < 1.0;
        (if usable { a } else { constant_hazard(m[group], ages.width(group)) }, !usable)
    })
}
