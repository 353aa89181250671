//! From the text of one cell to a value. Cells arrive trimmed and as valid UTF-8.

mod date;
mod month;
mod number;

use std::borrow::Cow;
use std::collections::BTreeMap;

pub use date::{
    BIRTH_YEARS, DateFormat, DateOrder, birth_date, date, death_date, is_blank_date, iso_date, order_evidence, year,
};
pub use month::{day_or_month, month, month_of_year, seeming_year};
pub(crate) use number::NOT_A_NUMBER;
pub use number::{DecimalMark, Numbers, real, score, weight, written_decimal};
use residex_methods::family::Address;
use residex_methods::{Event, GivenOverride, Settlement, Sex, Status};
use unicode_normalization::UnicodeNormalization;

use crate::{Flaw, Limits};

pub const EMPTY: Flaw = Flaw::new("the cell is empty", "fill it in, or remove the row");

/// What stands in for a cell that has no text. It is a fault only in a column that is read.
pub(crate) const UNCALCULATED: &str = "#UNCALCULATED!";
pub(crate) const BINARY: &str = "#BINARY!";

/// The cell, unless it is such a stand-in.
#[inline]
pub(crate) fn readable(cell: &[u8]) -> Result<&[u8], Flaw> {
    match cell {
        _ if cell == UNCALCULATED.as_bytes() => Err(Flaw::new(
            "the cell holds a formula that was never calculated",
            "open the workbook in a spreadsheet program, and save it",
        )),
        _ if cell == BINARY.as_bytes() => {
            Err(Flaw::new("the column holds bytes that are not UTF-8 text", "export it as text"))
        }
        _ => Ok(cell),
    }
}

/// Whether a cell is one of the ways in which databases and statistical programs write "no value".
#[inline(always)]
pub fn is_missing(cell: &[u8]) -> bool {
    #[inline(never)]
    fn is_mark(cell: &[u8]) -> bool {
        const MARKS: [&[u8]; 11] =
            [b"NA", b"NULL", b"\\N", b".", b"N/A", b"#N/A", b"NaN", b"NaT", b"<NA>", b"None", b"(null)"];
        MARKS.iter().any(|mark| mark.eq_ignore_ascii_case(cell))
    }
    match cell {
        [] => true,
        [b'.' | b'\\' | b'#' | b'<' | b'(' | b'N' | b'n', ..] => is_mark(cell),
        _ => false,
    }
}

/// The form in which names of signs and columns are compared: lower case, with `_` for spaces and hyphens.
pub fn normal_name(text: &str) -> String {
    let words = text.split(|c: char| c.is_whitespace() || c == '-').filter(|word| !word.is_empty());
    words.map(str::to_lowercase).collect::<Vec<_>>().join("_").nfc().collect()
}

/// A normal name of only letters, digits and `_`, which is safe in any header.
pub fn dimension_name(text: &str) -> String {
    let plain: String = normal_name(text).replace(|c: char| !c.is_alphanumeric(), " ");
    normal_name(&plain)
}

/// Drops the `.0` that a whole number gets from a program that held it as a float.
#[inline]
fn without_zero_fraction(cell: &[u8]) -> &[u8] {
    if cell.last() != Some(&b'0') {
        return cell;
    }
    let digits = cell.iter().take_while(|byte| byte.is_ascii_digit()).count();
    match &cell[digits..] {
        [b'.' | b',', zeros @ ..] if digits > 0 && zeros.len() <= 2 && zeros.iter().all(|&byte| byte == b'0') => {
            &cell[..digits]
        }
        _ => cell,
    }
}

/// A small whole number in plain digits, also from `1.0` or `1E+00`. Other text stays as it is.
pub(crate) fn as_whole_number(cell: &[u8]) -> Cow<'_, [u8]> {
    let scientific =
        cell.first().is_some_and(u8::is_ascii_digit) && cell.iter().any(|byte| byte.eq_ignore_ascii_case(&b'e'));
    match scientific.then(|| real(cell)) {
        Some(Ok(number)) if number.fract() == 0.0 && number < 1e4 => number.to_string().into_bytes().into(),
        _ => without_zero_fraction(cell).into(),
    }
}

/// For each text in lower case, the way in which it is most often written.
pub(crate) fn usual_spellings<'a>(texts: impl Iterator<Item = &'a str>) -> BTreeMap<String, String> {
    let mut counts = BTreeMap::<&str, u64>::new();
    texts.for_each(|text| *counts.entry(text).or_default() += 1);
    let mut spellings: Vec<(&str, u64)> = counts.into_iter().collect();
    spellings.sort_by_key(|&(text, count)| {
        (count, text.chars().any(char::is_lowercase) && text.chars().any(char::is_uppercase))
    });
    spellings.into_iter().map(|(text, _)| (text.to_lowercase(), text.to_owned())).collect()
}

/// Whether a spreadsheet could take this text for a formula. Text that looks guarded is guarded too, so that
/// removing one apostrophe always gives the original back.
pub(crate) fn needs_guard(text: &[u8]) -> bool {
    text.iter().find(|&&byte| byte != b'\'').is_some_and(|first| b"=+-@\t\r".contains(first))
}

/// Undoes the two ways of making a spreadsheet keep text as text: `="007"`, and the apostrophe before a formula.
#[inline]
fn unguarded(cell: &[u8]) -> &[u8] {
    match cell {
        [b'=', b'"', text @ .., b'"'] if !text.is_empty() => text,
        [b'\'', text @ ..] if needs_guard(text) => text,
        _ => cell,
    }
}

/// Free text, such as the name of a county.
pub fn label(cell: &[u8]) -> Cow<'_, str> {
    String::from_utf8_lossy(unguarded(cell))
}

/// A code, such as a place's.
pub fn code(cell: &[u8]) -> Cow<'_, str> {
    String::from_utf8_lossy(without_zero_fraction(unguarded(cell)))
}

/// A label that is kept as it is written, or `None` for no value. `NA` is Namibia, and `None` may be a religion.
pub fn attribute(cell: &[u8]) -> Option<Cow<'_, str>> {
    let is_label = [&b"NA"[..], b"None"].iter().any(|label| label.eq_ignore_ascii_case(cell));
    (is_label || !is_missing(cell)).then(|| code(cell))
}

/// An address is kept as a hash, which is the same in any letter case and spacing.
pub fn address(cell: &[u8]) -> Address {
    let text = code(cell).to_lowercase();
    plain_address(text.split_whitespace().collect::<Vec<_>>().join(" ").as_bytes())
}

/// The same for text that has no capitals and no spaces to spare.
#[inline]
pub(crate) fn plain_address(text: &[u8]) -> Address {
    if text.is_empty() { Address::NONE } else { bytemuck::cast(xxhash_rust::xxh3::xxh3_64(text).max(1)) }
}

/// A person's id.
///
/// # Errors
///
/// It is too long, or a spreadsheet has destroyed it.
#[inline]
pub fn id(cell: &[u8]) -> Result<&[u8], Flaw> {
    if cell.len() <= Limits::ID_BYTES && all_digits(cell) { Ok(cell) } else { unusual_id(cell) }
}

#[inline]
fn all_digits(cell: &[u8]) -> bool {
    let eight = |bytes: &[u8; 8]| {
        let word = u64::from_le_bytes(*bytes) ^ 0x3030_3030_3030_3030;
        (word | word.wrapping_add(0x7676_7676_7676_7676)) & 0x8080_8080_8080_8080 == 0
    };
    match (cell.first_chunk(), cell.last_chunk()) {
        (Some(first), Some(last)) if cell.len() <= 16 => eight(first) && eight(last),
        _ => cell.iter().all(u8::is_ascii_digit),
    }
}

fn unusual_id(cell: &[u8]) -> Result<&[u8], Flaw> {
    let id = without_zero_fraction(unguarded(cell));
    if id.iter().any(|byte| b"\n\r".contains(byte)) {
        return Err(Flaw::new("the id runs over more than one line", "look for a stray quote at its start"));
    }
    if id.len() > Limits::ID_BYTES {
        return Err(Flaw::new("the id is longer than the limit of 64 bytes", "check that this column holds ids"));
    }
    if matches!(id, [b'#', .., b'!' | b'?' | b'#']) {
        return Err(Flaw::new(
            "the cell holds a spreadsheet's error in place of an id",
            "mend the formula, or export the table again",
        ));
    }
    if is_scientific(id) {
        return Err(Flaw::new(
            "a spreadsheet such as Excel turned the id into a rounded number in scientific notation, which destroyed it",
            "export the table again from its source, and keep the column as text",
        ));
    }
    Ok(id)
}

/// `3,68053E+10` and `1e+05`, but not a hexadecimal id such as `12e45`.
fn is_scientific(cell: &[u8]) -> bool {
    let Some(e) = cell.iter().position(|byte| byte.eq_ignore_ascii_case(&b'e')) else { return false };
    let (signed, exponent) = cell[e + 1..].strip_prefix(b"+").map_or((false, &cell[e + 1..]), |rest| (true, rest));
    let mantissa = match &cell[..e] {
        [b'1'..=b'9'] => signed,
        [b'1'..=b'9', b'.' | b',', fraction @ ..] => all_digits(fraction),
        _ => false,
    };
    mantissa && (1..=3).contains(&exponent.len()) && all_digits(exponent)
}

/// Looks a cell up among keywords, in any letter case and with spaces or hyphens for underscores.
#[inline]
pub(crate) fn keyword<T: Copy>(cell: &[u8], words: &[(&str, T)]) -> Option<T> {
    let cell = &*as_whole_number(cell);
    let fold = |byte: u8| if matches!(byte, b' ' | b'-') { b'_' } else { byte.to_ascii_lowercase() };
    let matches = |word: &str| word.len() == cell.len() && word.bytes().zip(cell).all(|(a, &b)| a == fold(b));
    words.iter().find(|(word, _)| matches(word)).map(|&(_, value)| value)
}

#[inline]
pub fn sex(cell: &[u8]) -> Result<Sex, Flaw> {
    use Sex::{Female, Male};
    match cell {
        b"male" | b"M" | b"1" => Ok(Male),
        b"female" | b"F" | b"2" => Ok(Female),
        _ => {
            let male = ["m", "1", "male", "males", "man", "men"].map(|word| (word, Male));
            let female = ["f", "2", "female", "females", "woman", "women"].map(|word| (word, Female));
            let in_baltic_words = || match String::from_utf8_lossy(cell).to_lowercase().as_str() {
                "mees" | "mehed" | "vīrietis" | "vīrieši" | "vyras" | "vyrai" => Some(Male),
                "naine" | "naised" | "sieviete" | "sievietes" | "moteris" | "moterys" => Some(Female),
                _ => None,
            };
            keyword(cell, &male)
                .or_else(|| keyword(cell, &female))
                .or_else(in_baltic_words)
                .ok_or(Flaw::new("not a sex", "write male or female, M or F, or 1 or 2, or give --map sex:LABEL=male"))
        }
    }
}

#[inline]
pub fn yes_or_no(cell: &[u8]) -> Result<bool, Flaw> {
    match cell {
        b"1" => Ok(true),
        b"0" => Ok(false),
        _ => keyword(cell, &["1", "true", "t", "yes", "y"].map(|word| (word, true)))
            .or_else(|| keyword(cell, &["0", "false", "f", "no", "n"].map(|word| (word, false))))
            .ok_or(Flaw::new("not a yes or no", "write 1 or 0, true or false, or yes or no")),
    }
}

pub fn status(cell: &[u8]) -> Result<Status, Flaw> {
    let words = [Status::Resident, Status::NonResident, Status::OnHold].map(|status| (status.name(), status));
    keyword(cell, &words).ok_or(Flaw::new("not a status", "write resident, non_resident or on_hold"))
}

pub fn override_status(cell: &[u8]) -> Result<GivenOverride, Flaw> {
    let words = [
        ("resident", GivenOverride::Resident),
        ("non_resident", GivenOverride::NonResident),
        ("raise_group", GivenOverride::RaiseGroup),
    ];
    keyword(cell, &words)
        .ok_or(Flaw::new("not a status that an override can set", "write resident, non_resident or raise_group"))
}

pub fn event(cell: &[u8]) -> Result<Event, Flaw> {
    let words = [
        ("birth", Event::Birth),
        ("death", Event::Death),
        ("death_abroad", Event::DeathAbroad),
        ("immigration", Event::Immigration),
        ("emigration", Event::Emigration),
        ("death_cancelled", Event::DeathCancelled),
    ];
    keyword(cell, &words).ok_or(Flaw::new(
        "not an event",
        "write birth, death, death_abroad, immigration, emigration or death_cancelled",
    ))
}

pub fn settlement(cell: &[u8]) -> Result<Settlement, Flaw> {
    keyword(cell, &[("urban", true), ("rural", false)])
        .map(|is_urban| if is_urban { Settlement::Urban } else { Settlement::Rural })
        .ok_or(Flaw::new("not a kind of settlement", "write urban or rural"))
}

/// Whether a text from a person-level file has too many digits to be shown in a message.
pub fn may_be_an_id(text: &str) -> bool {
    text.bytes().filter(u8::is_ascii_digit).count() > 4
}

/// What is left of a code after a spreadsheet or a change of letter case.
pub fn worn(code: &str) -> Cow<'_, str> {
    let code = code.trim_start_matches('0');
    if code.bytes().all(|byte| byte.is_ascii_digit()) { code.into() } else { code.to_lowercase().into() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_stay_text() {
        for (cell, expected) in [
            ("007", "007"),
            ("12e45", "12e45"),
            ("010190-12345", "010190-12345"),
            ("47157688325.0", "47157688325"),
            ("12.000", "12.000"),
            ("=\"007\"", "007"),
            ("'=1+1", "=1+1"),
            ("'t Hart", "'t Hart"),
        ] {
            assert_eq!(id(cell.as_bytes()), Ok(expected.as_bytes()), "{cell}");
        }
    }

    #[test]
    fn ids_that_a_spreadsheet_rounded_are_refused() {
        for cell in ["3,68053E+10", "3.68053e+10", "4E+10", "3.68053E10"] {
            assert!(id(cell.as_bytes()).unwrap_err().cause.contains("Excel"), "{cell}");
        }
    }

    #[test]
    fn an_id_has_at_most_64_bytes() {
        assert!(id(&[b'7'; 64]).is_ok());
        assert!(id(&[b'7'; 65]).is_err());
    }

    #[test]
    fn keywords_match_in_any_spelling() {
        assert_eq!(event(b"Death Abroad"), Ok(Event::DeathAbroad));
        assert_eq!(status(b"NON-RESIDENT"), Ok(Status::NonResident));
        assert_eq!(sex(b"2.0"), Ok(Sex::Female));
        assert!(sex(b"0").is_err());
    }
}
