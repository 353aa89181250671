//! Dates in the forms that exports have. The order of day and month is never guessed.

use std::ops::Range;
use std::str::FromStr;

use residex_methods::Date;
use serde::{Deserialize, Serialize};

use super::month::month_alone;
use crate::Flaw;

/// A birth date outside these is a placeholder for "unknown".
pub const BIRTH_YEARS: Range<i32> = 1800..2200;

const NOT_A_DATE: Flaw = Flaw::new("not a date", "write it as 2015-12-31, or name its form with --date-format");
const NO_SUCH_DAY: Flaw =
    Flaw::new("the calendar has no such day", "correct it, and keep day and month in one order throughout the column");
const AMBIGUOUS: Flaw = Flaw::new(
    "the date could have the day or the month first, and no other row settles it",
    "give --date-format DD/MM/YYYY or --date-format MM/DD/YYYY",
);
const SHORT_YEAR: Flaw = Flaw::new(
    "the year has two digits",
    "export it with four, or give a --date-format with YY if this is not a birth date",
);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
    YearFirst,
}

/// How to read the dates that do not explain themselves. ISO dates are always read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct DateFormat {
    pub order: DateOrder,
    /// Written with no separators.
    compact: bool,
    /// Years have two digits, from 1970 to 2069.
    short_year: bool,
}

impl From<DateOrder> for DateFormat {
    fn from(order: DateOrder) -> DateFormat {
        DateFormat { order, compact: false, short_year: false }
    }
}

impl FromStr for DateFormat {
    type Err = String;

    /// Takes `DD/MM/YYYY`, `%d/%m/%Y` or `dmy`.
    fn from_str(pattern: &str) -> Result<DateFormat, String> {
        let lower = pattern.to_lowercase().replace("%b", "m").replace("%e", "d");
        let first = |letter| lower.find(letter);
        let order = match (first('d'), first('m'), first('y')) {
            (Some(d), Some(m), Some(y)) if d < m && m < y => DateOrder::DayFirst,
            (Some(d), Some(m), Some(y)) if m < d && d < y => DateOrder::MonthFirst,
            (Some(d), Some(m), Some(y)) if y < m && m < d => DateOrder::YearFirst,
            _ => return Err(format!("`{pattern}` is not a date format; write one like DD/MM/YYYY or %m/%d/%Y")),
        };
        Ok(DateFormat {
            order,
            compact: lower.len() > 3 && lower.chars().all(|c| "dmy%".contains(c)),
            short_year: pattern.contains("%y") || lower.matches('y').count() == 2,
        })
    }
}

#[inline]
fn number(digits: &[u8]) -> Option<u32> {
    digits.iter().try_fold(0, |value, byte| byte.is_ascii_digit().then(|| value * 10 + u32::from(byte - b'0')))
}

/// A run of digits, or a month's name.
#[derive(Clone, Copy)]
struct Part {
    value: u32,
    /// 0 for a name.
    digits: usize,
}

/// The three parts of a date, and the separator after the first. A time may follow them.
fn parts(cell: &[u8], compact: Option<DateFormat>) -> Option<([Part; 3], u8)> {
    let is_time = |rest: &[u8]| match rest.strip_prefix(b".").unwrap_or(rest) {
        [] | [b'Z'] => true,
        [b' ' | b'T' | b't' | b':' | b',' | b'+', time @ ..] => {
            time.trim_ascii().first().is_some_and(u8::is_ascii_digit) && time.iter().any(|byte| b":.".contains(byte))
        }
        _ => false,
    };
    let digits = cell.iter().take_while(|byte| byte.is_ascii_digit()).count();
    if digits > 4 {
        let year = if compact.is_some_and(|format| format.short_year) && digits == 6 { 2 } else { 4 };
        let year_first = compact.is_none_or(|format| format.order == DateOrder::YearFirst);
        let mut rest = cell;
        let widths = if year_first { [year, 2, 2] } else { [2, 2, year] };
        let [a, b, c] = widths.map(|digits| Some(Part { value: number(rest.split_off(..digits)?)?, digits }));
        return (digits == year + 4 && (rest == b".0" || is_time(rest))).then_some(([a?, b?, c?], 0));
    }
    let (mut rest, mut separator) = (cell, None);
    let [a, b, c] = [0, 1, 2].map(|index| {
        if index > 0 {
            let gap = rest.iter().take(2).take_while(|byte| b"-/., ".contains(byte)).count();
            separator = separator.or(rest.split_off(..gap)?.first().copied());
        }
        let digits = rest.iter().take(5).take_while(|byte| byte.is_ascii_digit()).count();
        if digits > 0 {
            return Some(Part { value: number(rest.split_off(..digits)?)?, digits });
        }
        let letters = rest.iter().take_while(|byte| byte.is_ascii_alphabetic()).count();
        Some(Part { value: month_named(rest.split_off(..letters)?)?, digits: 0 })
    });
    is_time(rest).then_some(([a?, b?, c?], separator.unwrap_or(0)))
}

pub(super) fn month_named(name: &[u8]) -> Option<u32> {
    const MONTHS: [&str; 12] = [
        "january",
        "february",
        "march",
        "april",
        "may",
        "june",
        "july",
        "august",
        "september",
        "october",
        "november",
        "december",
    ];
    let starts = |month: &str| month.as_bytes().get(..name.len()).is_some_and(|start| start.eq_ignore_ascii_case(name));
    (1..).zip(MONTHS).find(|(_, month)| name.len() >= 3 && starts(month)).map(|(number, _)| number)
}

/// What a cell says of its column's order: `None` if it needs none, and `Some(None)` if it fits both.
pub fn order_evidence(cell: &[u8]) -> Option<Option<DateOrder>> {
    let ([a, b, c], separator) = parts(cell, None)?;
    let needs_order = matches!((a.digits, b.digits, c.digits), (1 | 2, 1 | 2, 4)) && separator != b'.';
    needs_order.then_some(match (a.value > 12, b.value > 12) {
        (true, false) => Some(DateOrder::DayFirst),
        (false, true) => Some(DateOrder::MonthFirst),
        _ => None,
    })
}

/// A real day that is written just like `2015-12-31`.
#[inline(always)]
pub fn iso_date(cell: &[u8]) -> Option<Date> {
    let [y1, y2, y3, y4, b'-', m1, m2, b'-', d1, d2] = *cell else { return None };
    let digits = u64::from_le_bytes([y1, y2, y3, y4, m1, m2, d1, d2]) ^ 0x3030_3030_3030_3030;
    if (digits | digits.wrapping_add(0x7676_7676_7676_7676)) & 0x8080_8080_8080_8080 != 0 {
        return None;
    }
    let [century, _, year, _, month, _, day, _] = (digits * 10 + (digits >> 8)).to_le_bytes();
    Date::new(i32::from(century) * 100 + i32::from(year), month.into(), day.into())
}

pub fn date(cell: &[u8], format: Option<DateFormat>) -> Result<Date, Flaw> {
    iso_date(cell).map_or_else(|| other_date(cell, format), Ok)
}

fn other_date(cell: &[u8], format: Option<DateFormat>) -> Result<Date, Flaw> {
    // PostgreSQL's open ends.
    match cell {
        b"infinity" => return Date::new(9999, 12, 31).ok_or(NOT_A_DATE),
        b"-infinity" => return Date::new(1000, 1, 1).ok_or(NOT_A_DATE),
        _ => {}
    }
    let ([a, b, c], separator) = parts(cell, format.filter(|format| format.compact)).ok_or(NOT_A_DATE)?;
    let order = match format.map(|format| format.order) {
        _ if a.digits == 4 => DateOrder::YearFirst,
        _ if a.digits == 0 => DateOrder::MonthFirst,
        _ if b.digits == 0 && c.digits == 4 => DateOrder::DayFirst,
        Some(order) if order != DateOrder::YearFirst || c.digits != 4 => order,
        _ if c.digits == 2 => return Err(SHORT_YEAR),
        _ if separator == b'.' || a.value > 12 || a.value == b.value => DateOrder::DayFirst,
        _ if b.value > 12 => DateOrder::MonthFirst,
        _ => return Err(AMBIGUOUS),
    };
    let (year, month, day) = match order {
        DateOrder::DayFirst => (c, b, a),
        DateOrder::MonthFirst => (c, a, b),
        DateOrder::YearFirst => (a, b, c),
    };
    let year = match year.digits {
        _ if day.digits == 0 => return Err(NOT_A_DATE),
        4 => year.value,
        2 if format.is_some_and(|format| format.short_year) => year.value + if year.value < 70 { 2000 } else { 1900 },
        2 => return Err(SHORT_YEAR),
        _ => return Err(NOT_A_DATE),
    };
    Date::new(year as i32, month.value, day.value).ok_or(NO_SUCH_DAY)
}

/// Like [`date`], but may lack its day, never guesses the century, and refuses the placeholders that databases use for "unknown".
#[inline]
pub fn birth_date(cell: &[u8], format: Option<DateFormat>) -> Result<Date, Flaw> {
    // Six digits are no month where the user has said that they are a date.
    let is_day = format.is_some_and(|format| format.compact && format.short_year);
    let read = date(cell, format.map(|format| DateFormat { short_year: false, ..format }));
    match read
        .or_else(|flaw| month_alone(cell).filter(|month| !is_day && BIRTH_YEARS.contains(&month.year())).ok_or(flaw))
    {
        Ok(date) if BIRTH_YEARS.contains(&date.year()) => Ok(date),
        Ok(_) => {
            Err(Flaw::new("the birth date is not between 1800 and 2199", "replace the placeholder by a real date"))
        }
        Err(SHORT_YEAR) => Err(Flaw::new(
            "the year has two digits, and the century of a birth date is never guessed",
            "export the dates with four-digit years",
        )),
        Err(flaw) => Err(flaw),
    }
}

/// Whether a cell is empty, or all zeros as in `0000-00-00`.
pub fn is_blank_date(cell: &[u8]) -> bool {
    cell.iter().all(|byte| b"0-./: ".contains(byte))
}

/// [`Date::NONE`] for the placeholders that databases give the living.
pub fn death_date(cell: &[u8], format: Option<DateFormat>) -> Result<Date, Flaw> {
    if is_blank_date(cell) {
        return Ok(Date::NONE);
    }
    date(cell, format).map(|date| if (1901..BIRTH_YEARS.end).contains(&date.year()) { date } else { Date::NONE })
}

#[inline]
pub fn year(cell: &[u8]) -> Result<i32, Flaw> {
    let year = Some(super::as_whole_number(cell)).filter(|digits| digits.len() == 4).and_then(|digits| number(&digits));
    year.filter(|year| *year >= 1000)
        .map(|year| year as i32)
        .ok_or(Flaw::new("not a year", "write it with four digits"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(cell: &str, format: &str) -> Result<String, Flaw> {
        date(cell.as_bytes(), format.parse().ok()).map(|date| date.to_string())
    }

    #[test]
    fn dates_that_explain_themselves() {
        for cell in [
            "2015-04-03",
            "2015-04-03 00:00:00",
            "2015-04-03T23:59:59.123+02:00",
            "2015/4/3",
            "20150403",
            "20150403.0",
            "03.04.2015",
            "3.4.2015 0:00",
            "03.04.2015.",
            "03apr2015",
            "03APR2015:00:00:00",
            "3-Apr-2015",
            "3 April 2015",
            "Apr 3, 2015",
        ] {
            assert_eq!(read(cell, "").as_deref(), Ok("2015-04-03"), "{cell}");
        }
    }

    #[test]
    fn a_format_settles_the_rest() {
        assert_eq!(read("03/04/2015", ""), Err(AMBIGUOUS));
        assert_eq!(read("03.04.15", ""), Err(SHORT_YEAR));
        for (cell, format) in [
            ("03/04/2015", "DD/MM/YYYY"),
            ("4/3/2015 12:00 AM", "%m/%d/%Y"),
            ("03042015", "ddmmyyyy"),
            ("03-APR-15", "DD-MON-YY"),
            ("150403", "%y%m%d"),
            ("2015-04-03", "mdy"),
        ] {
            assert_eq!(read(cell, format).as_deref(), Ok("2015-04-03"), "{cell}");
        }
    }

    #[test]
    fn what_is_not_a_date_is_refused() {
        for cell in ["42369", "2015", "2015-04", "2015-04-031", "2015-04-03x", "2015-02-29", "31122015", "apr may 2015"]
        {
            assert!(read(cell, "").is_err(), "{cell}");
        }
        assert!(birth_date(b"03.04.15", "dd.mm.yy".parse().ok()).unwrap_err().cause.contains("century"));
        assert!(birth_date(b"9999-12-31", None).is_err());
    }
}
