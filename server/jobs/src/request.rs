//! From the API's loose fields to valid values.

use std::ops::RangeInclusive;

use residex_methods::Score;
use residex_proto::v1;
use residex_queue::{Millis, Name, Priority};

const LONGEST_NAME: usize = 200;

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

/// `None` if it is empty.
pub fn short_text(field: &str, text: &str) -> Result<Option<String>, Invalid> {
    if text.len() > LONGEST_NAME || text.contains(char::is_control) {
        return Err(Invalid::new(field, format!("must have at most {LONGEST_NAME} bytes, and no control characters")));
    }
    Ok((!text.is_empty()).then(|| text.to_owned()))
}

pub fn name(text: &str, replace: bool) -> Result<Option<Name>, Invalid> {
    Ok(short_text("name", text)?.map(|text| Name { text, replace }))
}

pub fn priority(value: i32) -> Result<Option<Priority>, Invalid> {
    Ok(match choice("priority", value)? {
        v1::Priority::Unspecified => None,
        v1::Priority::High => Some(Priority::High),
        v1::Priority::Normal => Some(Priority::Normal),
        v1::Priority::Low => Some(Priority::Low),
    })
}

pub fn time_limit(deadline: Option<prost_types::Duration>) -> Result<Option<Millis>, Invalid> {
    let millis = |deadline| {
        Millis::try_from(std::time::Duration::try_from(deadline).ok()?.as_millis()).ok().filter(|millis| *millis > 0)
    };
    deadline
        .map(|deadline| millis(deadline).ok_or_else(|| Invalid::new("deadline", "must be a millisecond or more")))
        .transpose()
}

pub fn period(period: Option<v1::Period>) -> Result<Option<std::ops::RangeInclusive<i32>>, Invalid> {
    match period {
        Some(v1::Period { first, last }) if 1000 <= first && first <= last && last <= 9999 => Ok(Some(first..=last)),
        Some(_) => Err(Invalid::new("period", "must be two four-digit years, the earlier first")),
        None => Ok(None),
    }
}
