//! Exact numbers: a cell's decimal, and the fractions that arithmetic makes of those.

use std::cmp::Ordering;
use std::fmt;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

const MOST_DECIMALS: usize = 18;
const POWERS_OF_TEN: [i64; MOST_DECIMALS + 1] = {
    let mut powers = [1; MOST_DECIMALS + 1];
    let mut at = 1;
    while at <= MOST_DECIMALS {
        powers[at] = powers[at - 1] * 10;
        at += 1;
    }
    powers
};

/// A result has more digits than exact arithmetic holds, which is about 38.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Overflow;

/// The number in one cell, or none: its digits, above five bits that say how many of them are decimals.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
pub struct Decimal(i64);

impl Decimal {
    pub const NULL: Decimal = Decimal(i64::MIN);
    /// Enough for any number that a program has written from a float.
    pub const DIGITS: usize = 17;
    const LIMIT: i64 = POWERS_OF_TEN[Decimal::DIGITS];

    /// `None` if it has too many digits.
    #[inline]
    pub fn whole(number: i64) -> Option<Decimal> {
        (number.unsigned_abs() < Decimal::LIMIT as u64).then_some(Decimal(number << 5))
    }

    /// Reads `-12.5`, with `mark` before the decimals. Decimals that do not fit are rounded, half away from zero.
    #[inline]
    pub fn parse(text: &[u8], mark: u8) -> Option<Decimal> {
        let (sign, text) = match text {
            [b'-', rest @ ..] => (-1, rest),
            [b'+', rest @ ..] => (1, rest),
            _ => (1, text),
        };
        let mut digits = 0;
        let mut decimals = None;
        for (at, &byte) in text.iter().enumerate() {
            let is_full = digits >= Decimal::LIMIT / 10 || decimals == Some(MOST_DECIMALS as i64);
            match byte {
                b'0'..=b'9' if !is_full => {
                    digits = digits * 10 + i64::from(byte - b'0');
                    decimals = decimals.map(|decimals| decimals + 1);
                }
                b'0'..=b'9' if decimals.is_some() && text[at..].iter().all(u8::is_ascii_digit) => {
                    digits += i64::from(byte >= b'5');
                    break;
                }
                _ if byte == mark && decimals.is_none() => decimals = Some(0),
                _ => return None,
            }
        }
        let has_digits = text.len() > usize::from(decimals.is_some());
        has_digits.then_some(Decimal((sign * digits) << 5 | decimals.unwrap_or(0)))
    }

    #[inline]
    pub fn is_null(self) -> bool {
        self == Decimal::NULL
    }

    #[inline]
    pub(super) fn decimals(self) -> usize {
        (self.0 & 31) as usize
    }

    /// Its digits when it is written with so many decimals, which are at least its own.
    #[inline]
    pub(super) fn digits_with(self, decimals: usize) -> i128 {
        i128::from(self.0 >> 5) * i128::from(POWERS_OF_TEN[decimals - self.decimals()])
    }
}

/// Equal numbers are written alike.
impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = self.0 >> 5;
        let unit = POWERS_OF_TEN[self.decimals()];
        write!(f, "{}{}", if digits < 0 { "-" } else { "" }, digits.abs() / unit)?;
        match digits.abs() % unit {
            0 => Ok(()),
            fraction => write!(f, ".{}", format!("{fraction:00$}", self.decimals()).trim_end_matches('0')),
        }
    }
}

/// A fraction that need not be in its lowest terms. Its denominator is above 0, or 0 for SQL's `NULL`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ratio {
    numerator: i128,
    denominator: i128,
}

impl From<Decimal> for Ratio {
    #[inline]
    fn from(decimal: Decimal) -> Ratio {
        if decimal.is_null() { Ratio::NULL } else { Ratio::of_digits((decimal.0 >> 5).into(), decimal.decimals()) }
    }
}

impl From<i64> for Ratio {
    #[inline]
    fn from(number: i64) -> Ratio {
        Ratio { numerator: number.into(), denominator: 1 }
    }
}

/// Checking a product of 128 bits is slow, and few need it.
#[inline]
fn product(one: i128, other: i128) -> Option<i128> {
    match (i64::try_from(one), i64::try_from(other)) {
        (Ok(one), Ok(other)) => Some(i128::from(one) * i128::from(other)),
        _ => one.checked_mul(other).filter(|&product| product != i128::MIN),
    }
}

/// Of a number and one that is above 0.
fn common_divisor(mut one: i128, mut other: i128) -> i128 {
    while other != 0 {
        (one, other) = (other, one.rem_euclid(other));
    }
    one
}

impl Ratio {
    pub const NULL: Ratio = Ratio { numerator: 0, denominator: 0 };

    #[inline]
    pub(super) fn of_digits(digits: i128, decimals: usize) -> Ratio {
        Ratio { numerator: digits, denominator: POWERS_OF_TEN[decimals].into() }
    }

    #[inline]
    pub fn is_null(self) -> bool {
        self.denominator == 0
    }

    fn in_lowest_terms(self) -> Ratio {
        let divisor = common_divisor(self.numerator, self.denominator);
        Ratio { numerator: self.numerator / divisor, denominator: self.denominator / divisor }
    }

    /// `combine` makes the result's numerator of the two over one denominator.
    #[inline]
    fn aligned(self, other: Ratio, combine: fn(i128, i128) -> Option<i128>) -> Result<Ratio, Overflow> {
        if self.is_null() || other.is_null() {
            return Ok(Ratio::NULL);
        }
        let over = |one: Ratio, other: Ratio, shared: i128| {
            let [own_factor, others_factor] = [other, one].map(|ratio| ratio.denominator / shared);
            let numerator = combine(product(one.numerator, own_factor)?, product(other.numerator, others_factor)?);
            let numerator = numerator.filter(|&numerator| numerator != i128::MIN)?;
            Some(Ratio { numerator, denominator: product(one.denominator, own_factor)? })
        };
        let in_lowest_terms = || {
            let [one, other] = [self, other].map(Ratio::in_lowest_terms);
            over(one, other, common_divisor(one.denominator, other.denominator))
        };
        over(self, other, 1).or_else(in_lowest_terms).ok_or(Overflow)
    }

    pub(super) fn plus(self, other: Ratio) -> Result<Ratio, Overflow> {
        self.aligned(other, i128::checked_add)
    }

    pub(super) fn minus(self, other: Ratio) -> Result<Ratio, Overflow> {
        self.aligned(other, i128::checked_sub)
    }

    /// It has the sign of `self`, and is `NULL` where `other` is 0.
    pub(super) fn remainder(self, other: Ratio) -> Result<Ratio, Overflow> {
        if other.numerator == 0 { Ok(Ratio::NULL) } else { self.aligned(other, i128::checked_rem) }
    }

    pub(super) fn times(self, other: Ratio) -> Result<Ratio, Overflow> {
        if self.is_null() || other.is_null() {
            return Ok(Ratio::NULL);
        }
        let multiplied = |[one, other]: [Ratio; 2]| {
            let numerator = product(one.numerator, other.numerator)?;
            Some(Ratio { numerator, denominator: product(one.denominator, other.denominator)? })
        };
        let cancelled = || {
            let [one, other] = [self, other].map(Ratio::in_lowest_terms);
            let crossed =
                [Ratio { denominator: other.denominator, ..one }, Ratio { denominator: one.denominator, ..other }];
            multiplied(crossed.map(Ratio::in_lowest_terms))
        };
        multiplied([self, other]).or_else(cancelled).ok_or(Overflow)
    }

    /// `NULL` where `other` is 0.
    pub(super) fn over(self, other: Ratio) -> Result<Ratio, Overflow> {
        let numerator = other.denominator * other.numerator.signum();
        self.times(Ratio { numerator, denominator: other.numerator.abs() })
    }

    /// `None` if either is `NULL`.
    #[inline]
    pub(super) fn compare(self, other: Ratio) -> Option<Ordering> {
        if self.is_null() || other.is_null() {
            return None;
        }
        match product(self.numerator, other.denominator).zip(product(other.numerator, self.denominator)) {
            Some((one, other)) => Some(one.cmp(&other)),
            None => Some(self.compare_by_whole_parts(other)),
        }
    }

    /// As in Euclid's algorithm, the numbers only shrink, so nothing overflows.
    #[cold]
    fn compare_by_whole_parts(self, other: Ratio) -> Ordering {
        let whole = |ratio: Ratio| ratio.numerator.div_euclid(ratio.denominator);
        let inverse_of_rest = |ratio: Ratio| Ratio {
            numerator: ratio.denominator,
            denominator: ratio.numerator.rem_euclid(ratio.denominator),
        };
        whole(self).cmp(&whole(other)).then_with(|| match [self, other].map(inverse_of_rest) {
            [one, other] if one.is_null() || other.is_null() => other.is_null().cmp(&one.is_null()),
            [one, other] => other.compare_by_whole_parts(one),
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn number(text: &str) -> Ratio {
        Decimal::parse(text.as_bytes(), b'.').unwrap().into()
    }

    #[test]
    fn text_is_read_exactly_up_to_seventeen_digits() {
        let read = |text: &str| Decimal::parse(text.as_bytes(), b'.').map(|decimal| decimal.to_string());
        for (text, expected) in [
            ("-012.50", "-12.5"),
            ("-0.05", "-0.05"),
            (".5", "0.5"),
            ("7.", "7"),
            ("0.30000000000000004", "0.30000000000000004"),
            ("99999999999999999", "99999999999999999"),
            ("1234567890.123456749", "1234567890.1234567"),
            ("0.0000000000000000005", "0.000000000000000001"),
        ] {
            assert_eq!(read(text).as_deref(), Some(expected));
        }
        for text in ["", "-", ".", "1.2.3", "1,5", "100000000000000000", "0.123456789012345678x"] {
            assert_eq!(read(text), None, "{text}");
        }
    }

    #[test]
    fn arithmetic_has_no_binary_error_and_nothing_is_divided_by_zero() {
        let equals =
            |result: Result<Ratio, Overflow>, text| result.unwrap().compare(number(text)) == Some(Ordering::Equal);
        assert!(equals(number("0.1").plus(number("0.2")), "0.3"));
        assert!(equals(number("1").over(number("-3")).unwrap().times(number("3")), "-1"));
        assert!(equals(number("-7.5").remainder(number("2")), "-1.5"));
        assert!(
            number("1").over(number("0.0")).unwrap().is_null() && number("1").remainder(number("0")).unwrap().is_null()
        );
        let large = number("99999999999999999");
        assert_eq!(large.times(large).unwrap().times(large), Err(Overflow));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn fractions_too_large_to_cross_multiply_compare_like_their_small_twins(
            numerators in [-9..9_i128, -9..9_i128],
            denominators in [1..9_i128, 1..9_i128],
        ) {
            let [one, other] = [0, 1].map(|at| Ratio { numerator: numerators[at] << 100, denominator: denominators[at] << 100 });
            prop_assert_eq!(one.compare(other), Some((numerators[0] * denominators[1]).cmp(&(numerators[1] * denominators[0]))));
            prop_assert_eq!(one.minus(other).unwrap().compare(0.into()), one.compare(other));
        }
    }
}
