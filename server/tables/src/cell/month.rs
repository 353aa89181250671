//! Months, and the year of whatever looks like a time.

use residex_methods::Date;

use super::date::{DateFormat, date, month_named};
use crate::Flaw;

const NOT_A_MONTH: Flaw = Flaw::new("not a month of some year", "write it as 2015-12");

/// The runs of digits and of letters in a cell.
fn words(cell: &[u8]) -> impl Iterator<Item = &[u8]> {
    let alike =
        |a: &u8, b: &u8| (a.is_ascii_digit(), a.is_ascii_alphabetic()) == (b.is_ascii_digit(), b.is_ascii_alphabetic());
    cell.chunk_by(alike).filter(|word| word[0].is_ascii_alphanumeric())
}

fn number(word: &[u8]) -> Option<u32> {
    str::from_utf8(word).ok()?.parse().ok()
}

/// A month by its number or English name alone.
pub fn month_of_year(cell: &[u8]) -> Option<u32> {
    let cell = super::without_zero_fraction(cell);
    number(cell).filter(|month| cell.len() <= 2 && (1..=12).contains(month)).or_else(|| month_named(cell))
}

/// `2015-12`, `12.2015`, `201512`, `2015M12`, `Dec 2015` or `2015-12-00`.
pub(super) fn month_alone(cell: &[u8]) -> Option<Date> {
    let cell = super::without_zero_fraction(super::unguarded(cell));
    let mut parts = words(cell).filter(|word| !word.eq_ignore_ascii_case(b"m"));
    let (year, month) = match [(); 4].map(|()| parts.next()) {
        [Some(both), None, ..] if both.len() == 6 => both.split_at(4),
        // As a number, October would have lost its zero.
        [Some(year), Some([b'1']), None, _] if year.len() == 4 && matches!(cell[4], b'.' | b',') => return None,
        [Some(year), Some(month), None | Some(b"00"), None] if year.len() == 4 && cell.starts_with(year) => {
            (year, month)
        }
        [Some(month), Some(year), None, _] | [Some(b"00"), Some(month), Some(year), None] if year.len() == 4 => {
            (year, month)
        }
        _ => return None,
    };
    Date::in_month(number(year).filter(|&year| year >= 1000)? as i32, month_of_year(month)?)
}

/// A date, which may lack its day.
pub fn day_or_month(cell: &[u8], format: Option<DateFormat>) -> Result<Date, Flaw> {
    date(cell, format).or_else(|flaw| month_alone(cell).ok_or(flaw))
}

/// A whole date stands for its month, since spreadsheets make one of `2015-12`.
pub fn month(cell: &[u8], format: Option<DateFormat>) -> Result<Date, Flaw> {
    let of_day = |day: Date| Date::in_month(day.year(), day.month()).ok_or(NOT_A_MONTH);
    month_alone(cell).map_or_else(|| date(cell, format).or(Err(NOT_A_MONTH)).and_then(of_day), Ok)
}

/// The year of a cell that looks like a year, a month, a quarter or a date in any language. It is a guess, and fit
/// only for a warning.
pub fn seeming_year(cell: &[u8]) -> Option<i32> {
    let cell = super::without_zero_fraction(cell);
    let is_year = |year: &u32| (1900..=2100).contains(year);
    let mut numbers = words(cell).filter(|word| word[0].is_ascii_digit());
    let year = match [(); 3].map(|()| numbers.next()) {
        _ if cell.len() > 40 => None,
        [Some(compact), ..] if compact.len() == 6 => month_alone(cell).map(|month| month.year() as u32),
        [Some(compact), ..] if compact.len() == 8 => date(cell, None).ok().map(|day| day.year() as u32),
        [Some(day), Some(month), Some(year)] if day.len() <= 2 && month.len() <= 2 && year.len() == 2 => {
            let is_date = cell.len() <= 8 && !cell.contains(&b':');
            number(year).filter(|_| is_date).map(|year| year + if year < 70 { 2000 } else { 1900 })
        }
        // Excel shows a month as `Jan-11`.
        [Some(year), None, _] if year.len() == 2 && cell.len() == 6 && month_named(&cell[..3]).is_some() => {
            number(year).map(|year| year + if year < 70 { 2000 } else { 1900 })
        }
        first if first.iter().flatten().all(|word| matches!(word.len(), 1 | 2 | 4)) => {
            first.into_iter().flatten().filter_map(number).find(is_year)
        }
        _ => None,
    };
    year.filter(is_year).map(|year| year as i32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_month_is_read_however_it_is_written() {
        for text in [
            "2015-03",
            "2015/3",
            "03.2015",
            "3/2015",
            "201503",
            "201503.0",
            "2015M03",
            "Mar 2015",
            "2015-03-00",
            "00.03.2015",
            "2015-03-17",
        ] {
            assert_eq!(month(text.as_bytes(), None).ok(), Date::in_month(2015, 3), "{text}");
        }
        for text in ["2015", "3", "2015-13", "2015.1", "2015Q1", "15-03", "2015-W03", "010140"] {
            assert!(month(text.as_bytes(), None).is_err(), "{text}");
        }
    }

    #[test]
    fn times_in_any_language_show_their_year_and_other_numbers_none() {
        for text in [
            "2014",
            "2014.0",
            "2014-05",
            "5. märts 2014",
            "2014. gada 5. marts",
            "20140305",
            "05.03.14",
            "2014Q1",
            "Mar-14",
            "2014-03-05 10:00:00.123",
        ] {
            assert_eq!(seeming_year(text.as_bytes()), Some(2014), "{text}");
        }
        for text in ["38001010001", "1234", "12", "work", "10:20:30", "250.50", "20149999"] {
            assert_eq!(seeming_year(text.as_bytes()), None, "{text}");
        }
    }
}
