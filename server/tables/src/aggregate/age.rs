use crate::Flaw;

use super::labels::{is_total, is_unknown};

const OLDEST: u32 = 150;

/// Words in labels, and what each means. Of two that overlap, the longer comes first.
const TRANSLATIONS: [(&str, &str); 5] = [
    ("older", "over"),
    (
        "et plus|plus|ja vanemad|ja enam|ja üle|un vairāk|un vecāki|ir vyresni|ir daugiau|und mehr|und älter|y más|y mas|og derover",
        "+",
    ),
    ("jaunāki par|alla |iki |unter |menos de|moins de", "<"),
    (" bis ", "to"),
    (
        "years|year|yrs|old|aged|age|of|from|aastased|aastat|aasta|gadiem|gadi|gads|gadu|metai|metų|jährige|jahren|jahre|jahr|años|año|ans|år",
        "",
    ),
];

/// What the label in an age column says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Age {
    /// A single year or a group's lower bound. The other rows decide which.
    From(u32),
    /// From the first up to, but not including, the second.
    Between(u32, u32),
    AndOver(u32),
    /// Eurostat's `Y_OPEN`: whatever lies above the other rows.
    Rest,
    Unknown,
    Total,
}

impl Age {
    pub fn start(self) -> Option<u32> {
        match self {
            Age::From(start) | Age::Between(start, _) | Age::AndOver(start) => Some(start),
            _ => None,
        }
    }

    pub fn parse(text: &str) -> Result<Age, Flaw> {
        let lower = text.to_lowercase().replace(['–', '—', '−', '‑'], "-");
        let (shape, numbers) = shape(&String::from_utf8_lossy(&crate::cell::as_whole_number(lower.as_bytes())));
        let age = match (shape.trim_start_matches(['y', 'x']), &numbers[..]) {
            _ if is_total(text) => Age::Total,
            _ if is_unknown(text) => Age::Unknown,
            ("open" | "open-endedclass", []) => Age::Rest,
            ("#", &[age]) => Age::From(age),
            ("#-", &[age]) if lower.contains("jährige") => Age::From(age),
            ("in#st" | "on#st", [1]) => Age::Between(0, 1),
            ("<#" | "lt#" | "under#" | "lessthan#", &[end]) if end > 0 => Age::Between(0, end),
            ("#+" | "#-" | ">=#" | "≥#" | "ge#" | "#andover" | "#orover" | "#ormore" | "#andabove", &[age]) => {
                Age::AndOver(age)
            }
            ("#-<#" | "#to<#", &[first, end]) if first < end => Age::Between(first, end),
            ("#-#" | "#to#" | "#t#", &[first, last]) if first <= last => Age::Between(first, last.saturating_add(1)),
            _ => return Err(not_an_age(&lower)),
        };
        if numbers.iter().any(|&number| number > OLDEST) { Err(not_an_age("")) } else { Ok(age) }
    }
}

impl std::fmt::Display for Age {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match *self {
            Age::From(age) => write!(f, "{age}"),
            Age::Between(start, end) if end == start + 1 => write!(f, "{start}"),
            Age::Between(start, end) => write!(f, "{start}-{}", end - 1),
            Age::AndOver(age) => write!(f, "{age}+"),
            Age::Rest => f.write_str("Y_OPEN"),
            Age::Unknown => f.write_str("unknown"),
            Age::Total => f.write_str("total"),
        }
    }
}

/// The label with `#` for each number and without its filler words, and the numbers.
fn shape(label: &str) -> (String, Vec<u32>) {
    let (mut shape, mut numbers) = (String::new(), Vec::new());
    for run in label.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).map(String::from_utf8_lossy) {
        let number = run.starts_with(|c: char| c.is_ascii_digit()).then(|| run.parse().unwrap_or(u32::MAX));
        shape.push_str(if number.is_some() { "#" } else { &run });
        numbers.extend(number);
    }
    let mut shape = TRANSLATIONS.iter().fold(shape, |shape, (words, meaning)| {
        words.split('|').fold(shape, |shape, word| shape.replace(word, meaning))
    });
    shape.retain(|c| !c.is_whitespace() && c != '_');
    (shape, numbers)
}

fn not_an_age(label: &str) -> Flaw {
    if ["apr", "jan", "sep", "may", "oct"].iter().any(|month| label.contains(month))
        || label.matches(['-', '.', '/']).count() == 2
    {
        return Flaw::new(
            "a spreadsheet turned the age group into a date",
            "write the group's lower bound, or keep the column as text",
        );
    }
    Flaw::new(
        "not an age",
        "write a year of age such as 5, a group such as 5-9, or an open group such as 85+, or give --map age:LABEL=5-9",
    )
}

#[cfg(test)]
mod tests {
    use super::Age::*;
    use super::*;

    #[test]
    fn labels_as_offices_write_them() {
        for (labels, age) in [
            ("85+|85 +|85+ years|Y_GE85|85 and over|85 years or over|85 and older|>=85", AndOver(85)),
            ("1-4|1–4|Y1-4|1 - 4 years|From 1 to 4 years|01-04", Between(1, 5)),
            ("In 1st year|On 1st year|Y_LT1|<1|Under 1|Less than 1 year", Between(0, 1)),
            ("85 ja vanemad|85 gadi un vairāk|85 ir vyresni|85 Jahre und mehr|85 y mas|85+ år", AndOver(85)),
            ("alla 1 aasta|iki 1 metų|unter 1 Jahr|< 1 year", Between(0, 1)),
            ("1 bis unter 5 Jahre|1-4 gadi|Y1T4", Between(1, 5)),
            ("10|10.0|10 years|Y10|Age10|10-Jährige|10 metų", From(10)),
            ("Y_OPEN|Open-ended age class", Rest),
            ("TOTAL|All ages|AllAges|Age, total|Kokku|Pavisam|Iš viso", Total),
            ("UNK|Age unknown", Unknown),
        ] {
            labels.split('|').for_each(|label| assert_eq!(Age::parse(label), Ok(age), "{label}"));
        }
    }

    #[test]
    fn other_labels_are_refused() {
        for label in ["", "-1", "9-5", "1.5", "1 4", "6 months", "42008", "old"] {
            assert!(Age::parse(label).is_err(), "{label}");
        }
        assert!(Age::parse("05-Sep").unwrap_err().cause.contains("date"));
    }
}
