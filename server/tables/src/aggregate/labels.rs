//! Labels and values that every kind of published table uses.

use residex_methods::Sex;

use crate::Flaw;
use crate::cell::{self, Numbers};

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
            _ => cell::readable(text.as_bytes()).and_then(parse).map(Part::Is),
        }
    }

    pub fn known(&self) -> Option<&T> {
        if let Part::Is(part) = self { Some(part) } else { None }
    }
}

/// Labels are compared without their letter case, spaces and punctuation.
fn is_one_of(text: &str, words: &[&str]) -> bool {
    let folded: String = text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect();
    words.iter().flat_map(|line| line.split(' ')).any(|word| word == folded)
}

pub(super) fn is_total(text: &str) -> bool {
    const WORDS: [&str; 6] = [
        "total totals all both bothsexes allages allareas wholecountry malesandfemales menandwomen grandtotal",
        "agetotal totalage sextotal allpersons",
        "kokku mehedjanaised kogueesti vanusedkokku vanuserühmadkokku",
        "kopā pavisam abidzimumi vīriešiunsievietes",
        "išviso viso vyraiirmoterys išvisopagalamžių",
        "insgesamt gesamt alle zusammen ambossexos ensemble totalt ialt yhteensä",
    ];
    text == "_T" || text == "_t" || is_one_of(text, &WORDS)
}

/// The ranges of ICD-10 that Eurostat and the WHO write for all causes of death.
pub(super) fn is_all_causes(text: &str) -> bool {
    ["A-R_V-Y", "A00-Y89"].contains(&text)
}

/// Codes that mean a total in SDMX, but could be any label elsewhere.
pub(super) fn is_sdmx_total(text: &str) -> bool {
    ["T", "COMPLET", "W"].contains(&text)
}

pub(super) fn is_unknown(text: &str) -> bool {
    const WORDS: [&str; 2] = [
        "unknown unk ageunknown unknownage countyunknown notstated unspecified",
        "teadmata vanusteadmata maakondteadmata nezināms nežinomas nenurodyta unbekannt alterunbekannt",
    ];
    is_one_of(text, &WORDS)
}

/// Eurostat writes `T` for both sexes, but an area may be called that.
pub(super) fn sex(text: &str) -> Result<Part<Sex>, Flaw> {
    match text {
        "T" | "t" => Ok(Part::Total),
        _ if is_one_of(text, &["männlich männer hombres varones hommes män mænd menn miehet"]) => {
            Ok(Part::Is(Sex::Male))
        }
        _ if is_one_of(text, &["weiblich frauen mujeres femmes kvinnor kvinder kvinner naiset"]) => {
            Ok(Part::Is(Sex::Female))
        }
        _ => Part::parse(text, cell::sex),
    }
}

/// A year, also as R writes it in a header.
pub(super) fn year_in(word: &str) -> Option<i32> {
    cell::year(word.strip_prefix('X').unwrap_or(word).as_bytes()).ok().filter(|year| (1700..2200).contains(year))
}

/// The first year that a label such as `2019Q1` or `31.12.2019` holds.
pub(super) fn year_within(label: &str) -> Option<i32> {
    label.split(|c: char| !c.is_ascii_digit()).find_map(year_in)
}

pub(super) fn spans_years(label: &str) -> bool {
    label.split(|c: char| !c.is_ascii_digit()).filter_map(year_in).count() > 1
}

/// The words of a header or title in lower case, also where only capitals part them.
pub(super) fn words(text: &str) -> Vec<String> {
    let mut spaced = String::new();
    for c in text.chars() {
        if c.is_uppercase() && spaced.ends_with(char::is_lowercase) {
            spaced.push(' ');
        }
        spaced.push(c);
    }
    spaced.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(str::to_lowercase).collect()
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
    matches!(split_flags(text).0, ":" | ".." | "..." | "...." | "....." | "......" | "…")
        || cell::is_missing(text.as_bytes())
        || text.starts_with(char::is_alphabetic) && is_one_of(text, &["notapplicable notavailable suppressed missing"])
}

/// A count, or `None` where the table says that it is missing. A dash is the published tables' zero.
pub(super) fn count(numbers: Numbers, text: &str) -> Result<Option<f64>, Flaw> {
    cell::readable(text.as_bytes())?;
    match split_flags(text).0 {
        _ if is_gap(text) => Ok(None),
        "-" | "–" => Ok(Some(0.0)),
        number => match numbers.read(number)? {
            count if count.abs() > 1e15 => Err(Flaw::new("the number is too large for a count", "check the column")),
            count => Ok(Some(count)),
        },
    }
}
