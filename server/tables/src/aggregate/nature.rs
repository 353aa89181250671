//! What the name and labels of a column with no role say about adding it up.

use super::labels::{words, year_within};

/// How the rows that a column tells apart stand to each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Nature {
    /// Each person is in one, as with citizenships.
    Parts,
    /// Each death is in one, but the living are in all.
    Causes,
    /// Events add up over them, but a stock is the same persons again.
    Dates,
    /// Units, indicators, variants or sources.
    Alternatives,
    Unknown,
}

const PARTS: &str = "citizen national ethnic race educ marital birth born occupation employ language religion origin cohort \
                     triangle lexis rahvus kodakondsus";

/// The starts of words in a header. The first that fits decides.
const BY_NAME: [(Nature, &str); 6] = [
    (Nature::Alternatives, "variant scenario projection source revision version estimat basis"),
    (Nature::Parts, PARTS),
    (Nature::Causes, "cause icd diagnos surmapõhjus"),
    (Nature::Unknown, "administr territor"),
    (
        Nature::Alternatives,
        "unit measure indic freq agedef statistic series content variable method obs flag näitaja rādītāj rodikl",
    ),
    (Nature::Dates, "date quarter month week day time period year kvartal kuu aasta"),
];

fn has_word(text: &str, starts: &str) -> bool {
    words(text).iter().any(|word| starts.split(' ').any(|start| word.starts_with(start)))
}

/// Whether a label names what is counted, and not who.
pub(super) fn names_an_indicator(label: &str) -> bool {
    const NAMES: [&str; 9] =
        ["deaths", "population", "births", "number", "count", "persons", "exposure", "rate", "ratio"];
    const QUALIFIERS: [&str; 11] = [
        "rate",
        "rates",
        "percent",
        "per",
        "mean",
        "median",
        "average",
        "variant",
        "scenario",
        "provisional",
        "revised",
    ];
    match &words(label)[..] {
        [word] if NAMES.contains(&word.as_str()) => true,
        words => label.contains('%') || words.iter().any(|word| QUALIFIERS.contains(&word.as_str())),
    }
}

fn is_date(label: &str) -> bool {
    const MONTHS: &str = "jan feb mar apr may jun jul aug sep oct nov dec q1 q2 q3 q4";
    year_within(label).is_some() || has_word(label, MONTHS)
}

/// Whether a header could be that of the calendar year.
pub(super) fn names_time(header: &str) -> bool {
    const NAMES: [&str; 13] =
        ["time", "period", "year", "yr", "jahr", "zeit", "tid", "år", "año", "periodo", "année", "vuosi", "anno"];
    words(header).iter().any(|word| NAMES.contains(&word.as_str())) && !has_word(header, PARTS)
}

impl Nature {
    pub fn of(name: &str, labels: &[&str]) -> Nature {
        match BY_NAME.iter().find(|(_, starts)| has_word(name, starts)) {
            // As with the dates of occurrence and of registration.
            Some((Nature::Dates, _))
                if !labels.iter().any(|label| is_date(label) || label.contains(|c: char| c.is_ascii_digit())) =>
            {
                Nature::Unknown
            }
            Some(&(nature, _)) => nature,
            None if labels.iter().all(|label| is_date(label)) => Nature::Dates,
            None if labels.iter().any(|label| names_an_indicator(label)) => Nature::Alternatives,
            None => Nature::Unknown,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_goes_before_its_labels() {
        for (name, labels, nature) in [
            ("Marital status", ["single", "mean"], Nature::Parts),
            ("Year of birth", ["1950", "1951"], Nature::Parts),
            ("VariantLabel", ["a", "b"], Nature::Alternatives),
            ("Births variant", ["Low", "High"], Nature::Alternatives),
            ("date_type", ["occurred", "registered"], Nature::Unknown),
            ("community", ["a", "b"], Nature::Unknown),
            ("x", ["1 January", "1 July"], Nature::Dates),
            ("x", ["Deaths", "Deaths per 1000"], Nature::Alternatives),
        ] {
            assert_eq!(Nature::of(name, &labels), nature, "{name}");
        }
        assert!(names_time("TimeLabel") && !names_time("birth_year"));
    }
}
