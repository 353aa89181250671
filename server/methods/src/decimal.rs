//! Numbers with exactly nine decimals, held as whole billionths.

use std::fmt;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

pub(crate) const BILLION: i64 = 1_000_000_000;

/// A number from 0 to 1: a person's score, a threshold, a rate of the recursion, or an α.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable, Serialize, Deserialize)]
pub struct Score(u32);

impl Score {
    pub const ZERO: Score = Score(0);
    pub const HALF: Score = Score(500_000_000);
    pub const ONE: Score = Score(BILLION as u32);

    /// The nearest score to so many billionths.
    #[inline]
    pub const fn clamped(billionths: i64) -> Score {
        Score(if billionths < 0 {
            0
        } else if billionths > BILLION {
            BILLION as u32
        } else {
            billionths as u32
        })
    }

    /// Reads plain decimal text, rounding half up. `None` unless it is a number from 0 to 1.
    #[inline]
    pub fn parse(text: &[u8]) -> Option<Score> {
        parse_billionths(text).filter(|value| (0..=BILLION).contains(value)).map(Score::clamped)
    }

    /// Rounds the shortest decimal form of `value`, so that 0.7 is 0.7 and not its binary neighbour.
    pub fn from_f64(value: f64) -> Option<Score> {
        Score::parse(value.to_string().as_bytes())
    }

    /// Rounds a computed probability half up.
    #[inline]
    pub fn from_probability(probability: f64) -> Score {
        Score::clamped((probability * 1e9 + 0.5) as i64)
    }

    #[inline]
    pub const fn billionths(self) -> i64 {
        self.0 as i64
    }

    pub fn to_f64(self) -> f64 {
        f64::from(self.0) / 1e9
    }
}

/// The weight of a sign of life. It can be negative.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Weight(i64);

impl Weight {
    pub const ONE: Weight = Weight(BILLION);
    /// The largest size of a weight. It keeps the sum of 1,024 weights inside 64 bits.
    pub const LIMIT: i64 = 1_000_000;

    pub fn from_billionths(billionths: i64) -> Option<Weight> {
        (billionths.unsigned_abs() <= (Self::LIMIT * BILLION) as u64).then_some(Weight(billionths))
    }

    /// Reads plain decimal text, rounding half up.
    pub fn parse(text: &[u8]) -> Option<Weight> {
        Weight::from_billionths(parse_billionths(text)?)
    }

    /// Rounds a computed weight half up.
    pub fn rounded(value: f64) -> Option<Weight> {
        value.is_finite().then(|| Weight::from_billionths((value * 1e9 + 0.5).floor() as i64))?
    }

    pub const fn billionths(self) -> i64 {
        self.0
    }

    pub fn to_f64(self) -> f64 {
        self.0 as f64 / 1e9
    }
}

/// Reads `-12.345` exactly. A half rounds away from zero.
#[inline]
fn parse_billionths(text: &[u8]) -> Option<i64> {
    let (sign, text) = match text {
        [b'-', rest @ ..] => (-1, rest),
        [b'+', rest @ ..] => (1, rest),
        _ => (1, text),
    };
    let point = text.iter().position(|&byte| byte == b'.').unwrap_or(text.len());
    let (whole, fraction) = (&text[..point], text.get(point + 1..).unwrap_or_default());
    if whole.len() > 9 || whole.len() + fraction.len() == 0 {
        return None;
    }
    let digit = |byte: u8| byte.is_ascii_digit().then(|| i64::from(byte - b'0'));
    let mut value = 0;
    for &byte in whole {
        value = value * 10 + digit(byte)?;
    }
    let (kept, dropped) = fraction.split_at(fraction.len().min(9));
    for &byte in kept {
        value = value * 10 + digit(byte)?;
    }
    value *= 10_i64.pow(9 - kept.len() as u32);
    let rounds_up = dropped.first().is_some_and(|&byte| byte >= b'5');
    dropped.iter().all(u8::is_ascii_digit).then_some(sign * (value + i64::from(rounds_up)))
}

fn write_billionths(value: i64, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let sign = if value < 0 { "-" } else { "" };
    write!(f, "{sign}{}.{:09}", value.abs() / BILLION, value.abs() % BILLION)
}

impl fmt::Display for Score {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_billionths(self.billionths(), f)
    }
}

impl fmt::Display for Weight {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_billionths(self.0, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_rounds_half_up_at_the_ninth_decimal() {
        let read = |text: &str| Score::parse(text.as_bytes()).map(Score::billionths);
        assert_eq!(read("0.6999999995"), Some(700_000_000));
        assert_eq!(read("0.69999999949999"), Some(699_999_999));
        assert_eq!(read(".5"), Some(500_000_000));
        assert_eq!(read("1"), Some(BILLION));
        for bad in ["", ".", "-0.1", "1.000000001", "0.5x", "0.1234567890x", "NaN"] {
            assert_eq!(read(bad), None, "{bad}");
        }
    }

    #[test]
    fn a_negative_weight_keeps_its_sign_below_one() {
        assert_eq!(Weight::parse(b"-0.25").unwrap().to_string(), "-0.250000000");
    }
}
