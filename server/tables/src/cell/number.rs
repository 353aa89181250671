use residex_methods::derive::Decimal;
use residex_methods::{Score, Weight};
use serde::{Deserialize, Serialize};

use crate::Flaw;

pub(crate) const NOT_A_NUMBER: Flaw =
    Flaw::new("not a number", "write it like 1315.5, with one decimal mark throughout the file");
const AMBIGUOUS: Flaw = Flaw::new(
    "the separator could mark thousands or decimals, and no other number settles it",
    "give --decimal point or --decimal comma",
);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum DecimalMark {
    Point,
    Comma,
}

impl DecimalMark {
    fn of(mark: char) -> DecimalMark {
        if mark == ',' { DecimalMark::Comma } else { DecimalMark::Point }
    }

    fn other(self) -> DecimalMark {
        if self == DecimalMark::Point { DecimalMark::Comma } else { DecimalMark::Point }
    }
}

fn is_space(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\'' | '’')
}

/// What a number's separators say of the decimal mark.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Evidence {
    None,
    Settles(DecimalMark),
    /// One separator with three digits after it, as in `1,315`.
    Either(DecimalMark),
}

fn evidence(text: &str) -> Evidence {
    let Some(at) = text.rfind(['.', ',']) else { return Evidence::None };
    let (whole, separator, rest) = (text[..at].trim_start_matches(['-', '+', '−']), &text[at..=at], &text[at + 1..]);
    let mark = DecimalMark::of(if separator == "," { ',' } else { '.' });
    let digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    if whole.contains(separator) {
        Evidence::Settles(mark.other())
    } else if (1..=3).contains(&whole.len())
        && !whole.starts_with('0')
        && rest.len() == 3
        && digits(whole)
        && digits(rest)
    {
        Evidence::Either(mark)
    } else {
        Evidence::Settles(mark)
    }
}

/// The number as Rust writes one, if its groups of thousands are well formed.
fn plain(text: &str, mark: DecimalMark) -> Option<String> {
    let (decimal, thousands) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
    let (sign, text) = text.strip_prefix(['-', '−']).map_or(("", text), |rest| ("-", rest));
    let (whole, fraction) = text.split_once(decimal).map_or((text, None), |(whole, fraction)| (whole, Some(fraction)));
    let groups: Vec<&str> = whole.split(|c| c == thousands || is_space(c)).collect();
    let grouped = (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3);
    let plain =
        format!("{sign}{}{}", groups.concat(), fraction.map(|fraction| format!(".{fraction}")).unwrap_or_default());
    ((groups.len() == 1 || grouped) && plain.parse::<f64>().is_ok_and(f64::is_finite)).then_some(plain)
}

/// A number that is never in the thousands, so that a lone separator is its decimal mark.
fn small(cell: &[u8]) -> Option<String> {
    let text = str::from_utf8(cell).ok()?;
    match evidence(text) {
        Evidence::None => plain(text, DecimalMark::Point),
        Evidence::Settles(mark) | Evidence::Either(mark) => plain(text, mark),
    }
}

/// A number with a point, and perhaps an exponent.
pub fn written_decimal(text: &str) -> Option<Decimal> {
    let spelt_out = || Decimal::parse(text.parse::<f64>().ok()?.to_string().as_bytes(), b'.');
    Decimal::parse(text.as_bytes(), b'.').or_else(|| text.contains(['e', 'E']).then(spelt_out)?)
}

/// A coefficient, mean or share.
pub fn real(cell: &[u8]) -> Result<f64, Flaw> {
    small(cell).and_then(|text| text.parse().ok()).ok_or(NOT_A_NUMBER)
}

/// Plain decimal digits, which can be rounded exactly.
fn digits(cell: &[u8]) -> Option<String> {
    let text = small(cell)?;
    if text.contains(['e', 'E']) { text.parse::<f64>().ok().map(|value| value.to_string()) } else { Some(text) }
}

#[inline]
pub fn score(cell: &[u8]) -> Result<Score, Flaw> {
    Score::parse(cell)
        .or_else(|| Score::parse(digits(cell)?.as_bytes()))
        .ok_or(Flaw::new("not a score", "write a number from 0 to 1"))
}

pub fn weight(cell: &[u8]) -> Result<Weight, Flaw> {
    digits(cell)
        .and_then(|text| Weight::parse(text.as_bytes()))
        .ok_or(Flaw::new("not a weight", "write a number from -1000000 to 1000000"))
}

/// Reads the counts of one table, where `1,315` means what the table's other numbers say it means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Numbers {
    mark: Option<DecimalMark>,
    /// The user chose the mark, so a number that contradicts it is an error.
    declared: bool,
    /// The column's numbers were held as numbers, and so have a point whatever its text has.
    typed: bool,
}

impl Numbers {
    /// `delimiter` is that of a text file. Other files hold numbers as numbers, and these arrive with a point.
    pub fn settle<'a>(
        declared: Option<DecimalMark>,
        delimiter: Option<u8>,
        cells: impl Iterator<Item = &'a str>,
    ) -> Numbers {
        if declared.is_some() && delimiter.is_some() {
            return Numbers { mark: declared, declared: true, typed: false };
        }
        let (mut settled, mut doubtful, mut ungrouped_thousands) = ([false; 2], [false; 2], false);
        for cell in cells {
            match evidence(cell) {
                Evidence::Settles(mark) => settled[mark as usize] |= plain(cell, mark).is_some(),
                Evidence::Either(mark) => doubtful[mark as usize] = true,
                Evidence::None => {
                    ungrouped_thousands |= cell.len() > 3 && cell.bytes().all(|byte| byte.is_ascii_digit())
                }
            }
        }
        let mark = match (settled, doubtful, delimiter) {
            ([true, false], _, _) => Some(DecimalMark::Point),
            ([false, true], _, Some(_)) => Some(DecimalMark::Comma),
            (_, [true, false], None) => Some(DecimalMark::Point),
            (_, _, None) => declared,
            ([true, true], _, _) => None,
            // A program that writes decimal commas does not separate its cells with commas.
            (_, _, Some(b',')) => Some(DecimalMark::Point),
            (_, [true, false], _) if ungrouped_thousands => Some(DecimalMark::Point),
            _ => None,
        };
        Numbers { mark, declared: false, typed: false }
    }

    /// For a workbook, whose numbers have no locale. The mark then settles only the text that leaves doubt.
    pub fn beside_typed_cells(self) -> Numbers {
        Numbers { declared: false, ..self }
    }

    /// For a column in which a point is never a mark for thousands.
    pub fn of_typed_column(self) -> Numbers {
        Numbers { declared: false, typed: true, ..self }
    }

    pub fn read(self, text: &str) -> Result<f64, Flaw> {
        self.plain(text)?.parse().or(Err(NOT_A_NUMBER))
    }

    /// The same with no rounding.
    pub fn read_exactly(self, text: &str) -> Result<Decimal, Flaw> {
        let too_long = Flaw::new("the number has more than 17 digits", "compare a code with text in single quotes");
        written_decimal(&self.plain(text)?).ok_or(too_long)
    }

    /// The decimal mark, as [`Decimal::parse`] takes it. If none is settled, it is a byte that no number has.
    pub fn mark_byte(self) -> u8 {
        let mark = if self.typed { Some(DecimalMark::Point) } else { self.mark };
        mark.map_or(0, |mark| if mark == DecimalMark::Point { b'.' } else { b',' })
    }

    fn plain(self, text: &str) -> Result<String, Flaw> {
        let mark = match evidence(text) {
            Evidence::Settles(mark) if !self.declared => mark,
            Evidence::Either(DecimalMark::Point) if self.typed => DecimalMark::Point,
            Evidence::None => DecimalMark::Point,
            _ => self.mark.ok_or(AMBIGUOUS)?,
        };
        plain(text, mark).ok_or(NOT_A_NUMBER)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first(delimiter: u8, cells: &[&str]) -> Result<f64, Flaw> {
        Numbers::settle(None, Some(delimiter), cells.iter().copied()).read(cells[0])
    }

    #[test]
    fn counts_that_explain_themselves() {
        for cell in
            ["1315944", "1 315 944", "1\u{a0}315\u{202f}944", "1,315,944", "1.315.944", "1'315'944", "1315944,0"]
        {
            assert_eq!(first(b';', &[cell]), Ok(1_315_944.0), "{cell}");
        }
        assert_eq!(first(b';', &["1.315,5"]), Ok(1315.5));
        assert_eq!(first(b',', &["1e+05"]), Ok(100_000.0));
    }

    #[test]
    fn the_table_settles_a_lone_separator() {
        assert_eq!(first(b';', &["1,315", "2,5"]), Ok(1.315));
        assert_eq!(first(b';', &["1,315", "2,000,000"]), Ok(1315.0));
        assert_eq!(first(b',', &["1,315", "20"]), Ok(1315.0));
        assert_eq!(first(b';', &["1,315", "20"]), Err(AMBIGUOUS));
        assert_eq!(first(b';', &["1.315", "20"]), Err(AMBIGUOUS));
    }

    #[test]
    fn malformed_numbers_are_refused() {
        for cell in ["1 2", "12,34,5", "inf", "NaN", "1e999", "12abc", "--1", "-"] {
            assert_eq!(first(b';', &[cell]), Err(NOT_A_NUMBER), "{cell}");
        }
    }

    #[test]
    fn scores_in_any_spelling() {
        for cell in ["0.875", "0,875", ",875", "8.75e-1", "8,75E-01"] {
            assert_eq!(score(cell.as_bytes()), Ok(Score::clamped(875_000_000)), "{cell}");
        }
    }
}
