//! Weights for death rates that come without counts.

/// For rates by the age from which each holds, the share of a life that is lived at each. The last age is open. Where
/// finer ages are pooled into one group, these are the right weights for their rates.
pub fn stationary(rates: &[(u32, f64)]) -> Vec<f64> {
    let mut survivors = 1.0;
    let lived = |(at, &(age, rate)): (usize, &(u32, f64))| {
        let entering: f64 = survivors;
        let Some(years) = rates.get(at + 1).map(|&(next, _)| f64::from(next - age)) else {
            return if rate > 0.0 { entering / rate } else { entering };
        };
        survivors = (entering * libm::exp(-years * rate)).max(1e-200);
        if rate > 0.0 { entering * -libm::expm1(-years * rate) / rate } else { entering * years }
    };
    rates.iter().enumerate().map(lived).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_constant_rate_gives_a_life_of_its_inverse() {
        let lived = stationary(&[(0, 0.02), (1, 0.02), (5, 0.02), (60, 0.02)]);
        assert!((lived.iter().sum::<f64>() - 50.0).abs() < 1e-9);
        assert!((lived[0] - (1.0 - libm::exp(-0.02)) / 0.02).abs() < 1e-12);
    }
}
