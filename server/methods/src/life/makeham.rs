//! Closes a table as the UN's LIFTB does: `q / (1 - q) = A + B·C^x`, fitted to the last six closed groups.

use super::dual::Dual;
use super::separation::greville;

pub(super) const FITTED: usize = 6;
const EXTRAPOLATED: usize = 14;
const PASSES: usize = 10;
const PLAUSIBLE_C: std::ops::RangeInclusive<f64> = 1.05..=1.25;
/// Survivors below this, out of 100,000, are nobody.
const FEWEST_SURVIVORS: f64 = 0.001;

/// For a given `C` the model is a straight line through the odds. `x` counts years from the last closed group.
struct Line<const N: usize> {
    a: Dual<N>,
    b: Dual<N>,
    squared_error: f64,
    /// Has the sign of the fall in squared error as `ln C` rises, so it is 0 at the best `C`.
    gain: Dual<N>,
}

fn line<const N: usize>(odds: &[Dual<N>; FITTED], log_c: Dual<N>) -> Line<N> {
    let x = |at: usize| 5.0 * (at as f64 - (FITTED - 1) as f64);
    let z: [Dual<N>; FITTED] = std::array::from_fn(|at| (log_c * x(at)).exp());
    let mean = |values: &[Dual<N>; FITTED]| values.iter().copied().sum::<Dual<N>>() / FITTED as f64;
    let mean_z = mean(&z);
    let mean_odds = mean(odds);
    let b = (0..FITTED).map(|at| (z[at] - mean_z) * (odds[at] - mean_odds)).sum::<Dual<N>>()
        / z.iter().map(|&z| (z - mean_z) * (z - mean_z)).sum::<Dual<N>>();
    let a = mean_odds - b * mean_z;
    let residuals: [Dual<N>; FITTED] = std::array::from_fn(|at| odds[at] - a - b * z[at]);
    let gain = b * (0..FITTED).map(|at| residuals[at] * z[at] * x(at)).sum::<Dual<N>>();
    Line { a, b, squared_error: residuals.iter().map(|residual| residual.value * residual.value).sum(), gain }
}

/// `ln C` of the least-squares fit, unless that lies far outside the plausible range.
fn best_log_c(odds: &[Dual; FITTED]) -> Option<Dual> {
    let values = odds.map(|odds| Dual::<0>::from(odds.value));
    let at = |log_c: f64| line(&values, log_c.into());
    // Steps of 0.01 around the plausible range, and wider ones out to where the curve is a step. None is 0.
    let near = (-6..30).map(|step| 0.005 + 0.01 * f64::from(step));
    let grid: Vec<f64> =
        [-3.0, -1.0, -0.5, -0.3, -0.2, -0.1].into_iter().chain(near).chain([0.35, 0.4, 0.5, 0.7, 1.0, 3.0]).collect();
    let errors = grid.iter().map(|&log_c| at(log_c).squared_error);
    let best = errors.enumerate().min_by(|a, b| a.1.total_cmp(&b.1))?.0;
    if !(0.03..0.25).contains(&grid[best]) {
        return None;
    }
    let (mut low, mut high) = (grid[best - 1], grid[best + 1]);
    for _ in 0..44 {
        let middle = (low + high) / 2.0;
        *(if at(middle).gain.value > 0.0 { &mut low } else { &mut high }) = middle;
    }
    // One Newton step from the root leaves its value, and gives it its derivatives.
    let curvature = (at(low + 1e-5).gain.value - at(low - 1e-5).gain.value) / 2e-5;
    (curvature < 0.0).then(|| low - line(odds, low.into()).gain / curvature)
}

/// The years that `survivors` have left at the open age, or `None` if the fit is not plausible.
pub(super) fn years_left(q: &[Dual], last_closed_rate: Dual, survivors: Dual) -> Option<Dual> {
    let odds = q.last_chunk::<FITTED>()?.map(|q| q / (1.0 - q));
    let log_c = best_log_c(&odds).filter(|log_c| PLAUSIBLE_C.contains(&libm::exp(log_c.value)))?;
    let fit = Some(line(&odds, log_c)).filter(|fit| fit.b.value > 0.0)?;
    let q: [Dual; EXTRAPOLATED] = std::array::from_fn(|group| {
        let odds = fit.a + fit.b * (log_c * (5.0 * (group + 1) as f64)).exp();
        odds / (1.0 + odds)
    });

    let mut a = [Dual::from(2.5); EXTRAPOLATED];
    for _ in 0..PASSES {
        let rates = q.iter().zip(a).map(|(&q, a)| q / (5.0 - (5.0 - a) * q));
        let m: Vec<Dual> = [last_closed_rate].into_iter().chain(rates).chain([1.0.into()]).collect();
        a = std::array::from_fn(|group| {
            Some(greville(m[group + 1], m[group], m[group + 2])).filter(|a| a.value > 0.0).unwrap_or(0.5.into())
        });
    }

    let (mut alive, mut years) = (survivors, Dual::from(0.0));
    for (q, a) in q.into_iter().zip(a) {
        let next = Some(alive * (1.0 - q)).filter(|next| next.value >= FEWEST_SURVIVORS).unwrap_or(0.0.into());
        years = years + 5.0 * next + a * (alive - next);
        alive = next;
    }
    Some(years)
}
