//! Numbers that carry their derivatives with respect to each age group's deaths.
//!
//! The method has switches, such as the rule for a high infant rate. Finite differences would go wrong for data that
//! sit exactly on one, and exact derivatives do not.

use std::iter::Sum;
use std::ops::{Add, Div, Mul, Sub};

use super::GROUPS;

#[derive(Clone, Copy, Debug)]
pub(super) struct Dual {
    pub value: f64,
    pub slopes: [f64; GROUPS],
}

impl From<f64> for Dual {
    fn from(value: f64) -> Dual {
        Dual { value, slopes: [0.0; GROUPS] }
    }
}

impl Dual {
    /// The deaths of one group.
    pub fn variable(value: f64, group: usize) -> Dual {
        let mut dual = Dual::from(value);
        dual.slopes[group] = 1.0;
        dual
    }

    /// The chain rule: a function of `self` with this value and this derivative.
    fn through(mut self, value: f64, derivative: f64) -> Dual {
        self.slopes.iter_mut().for_each(|slope| *slope *= derivative);
        Dual { value, ..self }
    }

    fn combine(mut self, own: f64, other: Dual, others: f64, value: f64) -> Dual {
        self.slopes.iter_mut().zip(other.slopes).for_each(|(slope, other)| *slope = *slope * own + other * others);
        Dual { value, ..self }
    }

    pub fn ln(self) -> Dual {
        self.through(libm::log(self.value), 1.0 / self.value)
    }

    pub fn exp(self) -> Dual {
        let value = libm::exp(self.value);
        self.through(value, value)
    }

    pub fn sqrt(self) -> Dual {
        let value = self.value.sqrt();
        self.through(value, 0.5 / value)
    }
}

macro_rules! arithmetic {
    ($trait:ident, $method:ident, |$a:ident, $b:ident| $value:expr, $by_a:expr, $by_b:expr) => {
        impl $trait for Dual {
            type Output = Dual;
            fn $method(self, other: Dual) -> Dual {
                let ($a, $b) = (self.value, other.value);
                self.combine($by_a, other, $by_b, $value)
            }
        }

        impl $trait<f64> for Dual {
            type Output = Dual;
            fn $method(self, $b: f64) -> Dual {
                let $a = self.value;
                self.through($value, $by_a)
            }
        }

        impl $trait<Dual> for f64 {
            type Output = Dual;
            fn $method(self, other: Dual) -> Dual {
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

impl Sum for Dual {
    fn sum<I: Iterator<Item = Dual>>(terms: I) -> Dual {
        terms.fold(Dual::from(0.0), Add::add)
    }
}
