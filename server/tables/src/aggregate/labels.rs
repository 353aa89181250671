//! Labels and values that every kind of published table uses.

use crate::Flaw;
use crate::cell::{self, Numbers, keyword};

/// A row's place along one dimension.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Part<T> {
    /// All parts together, or a dimension that the table lacks.
    Total,
    Unknown,
    Is(T),
}

impl<T> Part<T> {
    pub(super) fn parse(text: &str, parse: impl FnOnce(&[u8]) -> Result<T, Flaw>) -> Result<Part<T>, Flaw> {
        match text {
            _ if is_total(text) => Ok(Part::Total),
            _ if is_unknown(text) => Ok(Part::Unknown),
            _ => parse(text.as_bytes()).map(Part::Is),
        }
    }

    pub fn known(&self) -> Option<&T> {
        if let Part::Is(part) = self { Some(part) } else { None }
    }
}

fn is_one_of(text: &str, words: &str) -> bool {
    words.split(' ').any(|word| keyword(text.as_bytes(), &[(word, ())]).is_some())
}

pub(super) fn is_total(text: &str) -> bool {
    is_one_of(text, "total all both both_sexes all_ages all_areas whole_country males_and_females men_and_women _t")
}

pub(super) fn is_unknown(text: &str) -> bool {
    is_one_of(text, "unknown unk age_unknown unknown_age county_unknown not_stated unspecified")
}

/// Eurostat writes `T` for both sexes, but an area may be called that.
pub(super) fn sex(text: &str) -> Result<Part<residex_methods::Sex>, Flaw> {
    if text.eq_ignore_ascii_case("t") { Ok(Part::Total) } else { Part::parse(text, cell::sex) }
}

/// Splits Eurostat's `533762 be` into the number and its flags.
pub(super) fn split_flags(text: &str) -> (&str, &str) {
    let number = text.trim_end_matches(|c: char| "bcdefimnprsuz@C".contains(c));
    match number.ends_with([' ', ':']) && !number.trim().is_empty() {
        true => (number.trim_end(), &text[number.len()..]),
        false => (text, ""),
    }
}

pub(super) fn is_gap(text: &str) -> bool {
    matches!(split_flags(text).0, ":" | ".." | "..." | "…") || cell::is_missing(text.as_bytes())
}

/// A count, or `None` where the table says that it is missing. A dash is the published tables' zero.
pub(super) fn count(numbers: Numbers, text: &str) -> Result<Option<f64>, Flaw> {
    match split_flags(text).0 {
        _ if is_gap(text) => Ok(None),
        "-" | "–" => Ok(Some(0.0)),
        number => match numbers.read(number)? {
            count if count.abs() > 1e15 => Err(Flaw::new("the number is too large for a count", "check the column")),
            count => Ok(Some(count)),
        },
    }
}
