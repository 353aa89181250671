//! Cholesky's factorisation, in a fixed order of operations. Libraries choose their kernels by processor, which would
//! change the last bits of a result.

/// A pivot this small beside its diagonal entry is rounding error. One person's difference in 100 million is far more.
const SINGULAR: f64 = 1e-11;

/// The lower triangle `L` of `L·Lᵀ`.
pub(crate) struct Cholesky(Vec<Vec<f64>>);

/// A column that earlier ones add up to.
pub(crate) struct Dependent {
    pub column: usize,
    /// The multiple of each earlier column.
    pub multiples: Vec<f64>,
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Cholesky {
    /// `entry` is asked only for the lower triangle.
    pub fn new(size: usize, entry: impl Fn(usize, usize) -> f64) -> Result<Cholesky, Dependent> {
        let mut factor = Cholesky(Vec::with_capacity(size));
        for column in 0..size {
            let mut row = factor.whitened((0..column).map(|earlier| entry(column, earlier)));
            let pivot = entry(column, column) - dot(&row, &row);
            if pivot <= SINGULAR * entry(column, column) {
                return Err(Dependent { column, multiples: factor.backward(row) });
            }
            row.push(pivot.sqrt());
            factor.0.push(row);
        }
        Ok(factor)
    }

    /// Solves `L·x = b`. With a precision as `L·Lᵀ`, that gives the combination `b` in independent errors of variance 1.
    pub fn whitened(&self, b: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut x = Vec::with_capacity(self.0.len() + 1);
        for (row, b) in self.0.iter().zip(b) {
            x.push((b - dot(row, &x)) / row[x.len()]);
        }
        x
    }

    /// Solves `Lᵀ·x = b`.
    fn backward(&self, mut b: Vec<f64>) -> Vec<f64> {
        for (at, row) in self.0.iter().enumerate().rev() {
            b[at] /= row[at];
            let known = b[at];
            b[..at].iter_mut().zip(row).for_each(|(b, entry)| *b -= entry * known);
        }
        b
    }

    pub fn solve(&self, b: impl Iterator<Item = f64>) -> Vec<f64> {
        self.backward(self.whitened(b))
    }

    /// `aᵀ·A⁻¹·a`: with the information as `A`, the variance of a combination of estimates.
    pub fn inverse_form(&self, a: impl Iterator<Item = f64>) -> f64 {
        let half = self.whitened(a);
        dot(&half, &half)
    }
}
