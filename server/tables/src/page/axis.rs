//! From values to positions, with ticks at round numbers.

use super::grouped;

/// About how many gaps between ticks an axis has.
const GAPS: f64 = 5.0;

pub struct Axis {
    /// The ends, as logarithms on a logarithmic axis.
    low: f64,
    high: f64,
    step: f64,
    logarithmic: bool,
    positions: (f64, f64),
}

fn extent(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let ends = values.into_iter().filter(|value| value.is_finite()).map(|value| (value, value));
    ends.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((0.0, 1.0))
}

impl Axis {
    /// Covers the values, and ends at ticks. If they are all whole numbers, so are the ticks.
    pub fn linear(values: impl IntoIterator<Item = f64>, positions: (f64, f64)) -> Axis {
        let mut whole = true;
        let (low, high) =
            extent(values.into_iter().inspect(|value| whole &= !value.is_finite() || value.fract() == 0.0));
        let (low, high) = if high - low > 1e-9 { (low, high) } else { (low - f64::from(low != 0.0), high + 1.0) };
        let rough = ((high - low) / GAPS).max(f64::from(whole));
        let unit = libm::exp10(libm::log10(rough).floor());
        let step = unit * [1.0, 2.0, 5.0].into_iter().find(|factor| factor * unit >= 0.9 * rough).unwrap_or(10.0);
        let (low, high) = ((low / step + 1e-9).floor() * step, (high / step - 1e-9).ceil() * step);
        Axis { low, high, step, logarithmic: false, positions }
    }

    /// Covers the values above 0, from one power of ten to another.
    pub fn logarithmic(values: impl IntoIterator<Item = f64>, positions: (f64, f64)) -> Axis {
        let (low, high) = extent(values.into_iter().map(libm::log10));
        let (low, high) = (low.ceil() - 1.0, high.ceil());
        Axis { low, high, step: ((high - low) / 8.0).ceil(), logarithmic: true, positions }
    }

    /// Of a linear axis.
    pub fn covers(&self, value: f64) -> bool {
        (self.low..=self.high).contains(&value)
    }

    /// A value outside the axis is put at its end.
    pub fn position(&self, value: f64) -> f64 {
        let value = if self.logarithmic { libm::log10(value.max(0.0)) } else { value };
        let share = ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0);
        self.positions.0 + share * (self.positions.1 - self.positions.0)
    }

    /// Each tick's position and label.
    pub fn ticks(&self, as_years: bool) -> Vec<(f64, String)> {
        let tick = |number: u32| {
            let value = self.low + f64::from(number) * self.step;
            let (value, smallest) =
                if self.logarithmic { (libm::exp10(value), libm::exp10(value)) } else { (value, self.step) };
            let decimals = (-libm::log10(smallest) - 1e-9).ceil().max(0.0) as usize;
            let text = match value.round() as i64 {
                _ if value.abs() < smallest / 2.0 => "0".into(),
                whole if as_years => whole.to_string(),
                whole if smallest >= 1e6 => format!("{}M", whole / 1_000_000),
                whole if decimals == 0 => grouped(whole),
                _ => format!("{value:.decimals$}"),
            };
            (self.position(value), text)
        };
        (0..=((self.high - self.low) / self.step + 1e-6) as u32).map(tick).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: Axis) -> String {
        axis.ticks(false).into_iter().map(|(_, label)| label).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ticks_are_round_and_cover_any_values() {
        let linear = |values: &[f64]| labels(Axis::linear(values.iter().copied(), (0.0, 1.0)));
        assert_eq!(linear(&[0.0, 9300.0]), "0 2,000 4,000 6,000 8,000 10,000");
        assert_eq!(linear(&[-0.31, 0.5]), "-0.4 -0.2 0 0.2 0.4 0.6");
        assert_eq!([linear(&[0.0, 2.0]), linear(&[0.0]), linear(&[f64::NAN])], ["0 1 2", "0 1", "0 1"]);
        assert_eq!(labels(Axis::logarithmic([0.0, 0.002, 0.3], (0.0, 1.0))), "0.001 0.01 0.1 1");
    }
}
