//! Numbers that carry their sampling errors through a calculation, as slopes along independent errors of variance 1.
//!
//! The method has switches, such as the rule for a high infant rate. Finite differences would go wrong for data that
//! sit exactly on one, and exact derivatives do not.

use std::iter::Sum;
use std::ops::{Add, Div, Mul, Sub};

/// One for the deaths at each age, and one for each knot of a smoothed line.
pub(super) const ERRORS: usize = 117;

/// With `N` at 0 it is a plain number, for searches that need no slopes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Dual<const N: usize = ERRORS> {
    pub value: f64,
    slopes: [f64; N],
}

impl<const N: usize> From<f64> for Dual<N> {
    fn from(value: f64) -> Self {
        Dual { value, slopes: [0.0; N] }
    }
}

impl<const N: usize> Dual<N> {
    /// It has these slopes along the errors from `first` on.
    pub fn uncertain(value: f64, first: usize, slopes: &[f64]) -> Self {
        let mut dual = Self::from(value);
        dual.slopes[first..][..slopes.len()].copy_from_slice(slopes);
        dual
    }

    pub fn standard_error(&self) -> f64 {
        self.slopes.iter().map(|slope| slope * slope).sum::<f64>().sqrt()
    }

    /// The chain rule: a function of `self` with this value and this derivative.
    fn through(mut self, value: f64, derivative: f64) -> Dual<N> {
        self.slopes.iter_mut().for_each(|slope| *slope *= derivative);
        Dual { value, ..self }
    }

    fn combine(mut self, own: f64, other: Dual<N>, others: f64, value: f64) -> Dual<N> {
        self.slopes.iter_mut().zip(other.slopes).for_each(|(slope, other)| *slope = *slope * own + other * others);
        Dual { value, ..self }
    }

    pub fn ln(self) -> Dual<N> {
        self.through(libm::log(self.value), 1.0 / self.value)
    }

    pub fn exp(self) -> Dual<N> {
        let value = libm::exp(self.value);
        self.through(value, value)
    }

    pub fn sqrt(self) -> Dual<N> {
        let value = self.value.sqrt();
        self.through(value, 0.5 / value)
    }
}

macro_rules! arithmetic {
    ($trait:ident, $method:ident, |$a:ident, $b:ident| $value:expr, $by_a:expr, $by_b:expr) => {
        impl<const N: usize> $trait for Dual<N> {
            type Output = Dual<N>;
            fn $method(self, other: Dual<N>) -> Dual<N> {
                let ($a, $b) = (self.value, other.value);
                self.combine($by_a, other, $by_b, $value)
            }
        }

        impl<const N: usize> $trait<f64> for Dual<N> {
            type Output = Dual<N>;
            fn $method(self, $b: f64) -> Dual<N> {
                let $a = self.value;
                self.through($value, $by_a)
            }
        }

        impl<const N: usize> $trait<Dual<N>> for f64 {
            type Output = Dual<N>;
            fn $method(self, other: Dual<N>) -> Dual<N> {
                let ($a, $b) = (self, other.value);
                other.through($value, $by_b)
            }
        }
    };
}

arithmetic!(Add, add, |a, b| a + b, 1.0, 1.0);
arithmetic!(Sub, sub, |a, b| a - b, 1.0, -1.0);
arithmetic!(Mul, mul, |a, b| a * b, b, a);
arithmetic!(Div, div, |a, b| a / b, 1.0 / b, -a / (b * b));

impl<const N: usize> Sum for Dual<N> {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Dual<N> {
        terms.fold(Dual::from(0.0), Add::add)
    }
}
