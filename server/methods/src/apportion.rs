//! Division by largest remainder.

use std::cmp::Reverse;

/// Whole shares of a total, in proportion to some weights. Equal remainders go in order. Weights that are all 0 get nothing.
pub fn apportion(total: u64, weights: &[u64]) -> Vec<u64> {
    let sum: u128 = weights.iter().map(|&weight| u128::from(weight)).sum();
    if sum == 0 {
        return vec![0; weights.len()];
    }
    let numerator = |at: usize| u128::from(total) * u128::from(weights[at]);
    let mut shares: Vec<u64> = (0..weights.len()).map(|at| (numerator(at) / sum) as u64).collect();
    let mut by_remainder: Vec<usize> = (0..weights.len()).collect();
    by_remainder.sort_by_key(|&at| Reverse(numerator(at) % sum));
    let short = total - shares.iter().sum::<u64>();
    by_remainder.into_iter().take(short as usize).for_each(|at| shares[at] += 1);
    shares
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_largest_remainders_get_the_rest_and_equal_ones_go_in_order() {
        assert_eq!(apportion(10, &[47, 16, 37]), [5, 1, 4]);
        assert_eq!([apportion(2, &[1, 1, 1]), apportion(2, &[0, 0, 0])], [[1, 1, 0], [0, 0, 0]]);
    }
}
