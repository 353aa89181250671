//! From the API's loose fields to valid values.

use std::ops::RangeInclusive;

use residex_methods::Score;

/// The years that a run can be for. A stored sign's year takes one byte.
pub const YEARS: RangeInclusive<i32> = 1903..=2150;

#[derive(Debug, thiserror::Error)]
#[error("{field} {reason}")]
pub struct Invalid {
    pub field: String,
    pub reason: String,
}

impl Invalid {
    pub fn new(field: &str, reason: impl Into<String>) -> Invalid {
        Invalid { field: field.to_owned(), reason: reason.into() }
    }
}

pub fn required<'a, T>(field: &str, value: &'a Option<T>) -> Result<&'a T, Invalid> {
    value.as_ref().ok_or_else(|| Invalid::new(field, "is required"))
}

pub fn year(field: &str, year: i32) -> Result<i32, Invalid> {
    let outside = || Invalid::new(field, format!("must be from {} to {}", YEARS.start(), YEARS.end()));
    YEARS.contains(&year).then_some(year).ok_or_else(outside)
}

pub fn share(field: &str, value: Option<f64>, default: Score) -> Result<Score, Invalid> {
    value.map_or(Some(default), Score::from_f64).ok_or_else(|| Invalid::new(field, "must be from 0 to 1"))
}

/// A value that a later version of the API added must not pass for the default.
pub fn choice<E: TryFrom<i32>>(field: &str, value: i32) -> Result<E, Invalid> {
    E::try_from(value)
        .map_err(|_| Invalid::new(field, format!("has the value {value}, which this server does not know")))
}
