//! Countries, however a table names them.

use celes::Country;

use super::labels::{is_total, is_unknown, words};
use crate::cell;

/// Codes and names that the ISO's list lacks, or writes otherwise.
const OTHER_NAMES: [(&str, &str); 6] = [
    ("GR", "el"),
    ("GB", "uk unitedkingdom"),
    ("XK", "xk xkx xkv kosovo"),
    ("KR", "korea"),
    ("TR", "türkiye turkey"),
    ("SK", "slovakrepublic"),
];

/// The two-letter ISO code for a code of two or three letters or an English name.
pub fn iso_code(label: &str) -> Option<&'static str> {
    // As in `Germany (until 1990 former territory of the FRG)`.
    let name = words(label.split(" (").next().unwrap_or_default()).concat();
    let other = OTHER_NAMES.iter().find(|(_, names)| names.split(' ').any(|other| other == name));
    let listed =
        || name.parse::<Country>().or_else(|_| format!("the{name}").parse()).ok().map(|country| country.alpha2);
    // Other qualifiers, as in `France (metropolitan)`, make a territory of its own.
    let is_whole = !label.contains(" (") || label.contains("(until");
    other.map(|(code, _)| *code).or_else(listed).filter(|_| is_whole && !name.starts_with(|c: char| c.is_ascii_digit()))
}

/// The ISO code, or else the label itself.
pub fn country(label: &str) -> String {
    let label = cell::label(label.as_bytes());
    match iso_code(&label) {
        Some(code) => code.into(),
        None if label.len() <= 3 => label.to_uppercase(),
        None => label.into(),
    }
}

/// Whether a label stands in a column of countries for none: `unknown`, a dash, or a code such as `XX` or `999`.
pub fn is_no_country(label: &str) -> bool {
    let repeats = |mark: char| label.chars().all(|c| c.eq_ignore_ascii_case(&mark));
    is_unknown(label) || "-?09".chars().any(repeats) || label.len() > 1 && "xz".chars().any(repeats)
}

/// A country by its English name or code, or by the name that its own office uses in the languages that are read.
pub(super) fn is_country(label: &str) -> bool {
    const OWN_NAMES: &str =
        "eesti latvija lietuva suomi sverige riket norge danmark ísland deutschland österreich españa";
    iso_code(label).is_some() || OWN_NAMES.split(' ').any(|name| words(label).first().is_some_and(|word| word == name))
}

/// A group of countries, such as `EU27_2020`, `EA19` or `OECD`.
pub(super) fn is_union(label: &str) -> bool {
    let numbered = |start: &str| {
        label
            .strip_prefix(start)
            .is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit() || "_- ".contains(c)))
    };
    let lower = label.to_lowercase();
    ["EU", "EFTA", "EEA", "OECD", "DE_TOT"].contains(&label)
        || ["EU", "EEA", "EFTA", "OECD"].into_iter().any(numbered)
        || numbered("EA") && label.len() == 4
        || ["european union", "euro area", "european economic area", "european free trade"]
            .iter()
            .any(|name| lower.starts_with(name))
}

/// All countries together.
pub(super) fn is_everywhere(label: &str) -> bool {
    let words = words(label);
    is_total(label)
        || ["W", "WLD"].contains(&label)
        || words.first().is_some_and(|word| is_total(word) || word == "world") && !words.contains(&"other".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn codes_and_names_give_the_iso_code() {
        for (labels, code) in [
            ("DE|de|DEU|Germany|Germany (until 1990 former territory of the FRG)", "DE"),
            ("UK|GBR|United Kingdom", "GB"),
            ("EL|Greece", "GR"),
            ("Netherlands", "NL"),
            ("United States", "US"),
            ("Czechia", "CZ"),
            ("NA|Namibia", "NA"),
        ] {
            labels.split('|').for_each(|label| assert_eq!(country(label), code, "{label}"));
        }
        assert_eq!(["Other", "276", "France (metropolitan)"].map(iso_code), [None; 3]);
        assert!(is_union("EU27_2020") && !is_union("Eure") && is_everywhere("All countries"));
    }
}
