//! The headings of a table that has years, sexes or ages across its columns.

use crate::ReadOptions;
use crate::aggregate::age::Age;
use crate::aggregate::labels::{self, Part, is_total, year_in};
use crate::selection::same_label;

/// With fewer headings that read as ages, they could be counts.
const FEWEST_AGES: usize = 9;

/// A label as `--map` has it for one of these columns.
pub(super) fn mapped<'a>(text: &'a str, columns: &[&str], options: &'a ReadOptions) -> &'a str {
    let mut maps = columns.iter().filter_map(|column| options.map.get(*column)).flatten();
    maps.find(|(from, _)| same_label(from, text)).map_or(text, |(_, to)| to)
}

/// What the heading of a column of counts says, such as `Total 1998`, `Females` or `Age 5`.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Heading {
    pub year: Option<i32>,
    pub sex: Option<String>,
    pub age: Option<String>,
    pub rest: String,
}

/// A word without its footnote mark, and a year without the letter that calls it provisional or revised.
fn unmarked(word: &str) -> &str {
    let word = word.trim_end_matches(['*', '†', '¹', '²', '³', '⁴', '⁾']);
    word.strip_suffix(['p', 'r']).filter(|year| year_in(year).is_some()).unwrap_or(word)
}

impl Heading {
    pub fn add(&mut self, text: &str, options: &ReadOptions) {
        let translated = |text| mapped(text, &["sex", "age", "year"], options);
        let text = translated(text);
        let noted = text.split(" [note").next().unwrap_or(text);
        let mut words: Vec<&str> = noted.split([' ', '_']).map(unmarked).filter(|word| !word.is_empty()).collect();
        if let Some(at) = words.iter().rposition(|word| year_in(word).is_some()) {
            self.year = year_in(words.remove(at));
        }
        let whole = words.join(" ");
        let mut words: Vec<&str> =
            mapped(&whole, &["sex", "age"], options).split(' ').map(|word| mapped(word, &["sex"], options)).collect();
        let is_sex =
            |word: &&str| word.starts_with(char::is_alphabetic) && matches!(labels::sex(word), Ok(Part::Is(_)));
        if let Some(at) = words.iter().position(is_sex).filter(|_| !is_total(&words.join(" "))) {
            self.sex = Some(words.remove(at).to_owned());
        }
        let rest = words.join(" ");
        if Age::parse(&rest).is_ok_and(|age| age != Age::Total && age != Age::Unknown) {
            self.age = Some(rest);
        } else {
            self.rest = [self.rest.as_str(), &rest].join(" ").trim().to_owned();
        }
    }

    pub fn of(text: &str, options: &ReadOptions) -> Heading {
        let mut heading = Heading::default();
        heading.add(text, options);
        heading
    }
}

/// Whether a name in a header gives a year, a sex or an age.
pub(super) fn heads_counts(name: &str, options: &ReadOptions) -> bool {
    let Heading { year, sex, age, .. } = Heading::of(name, options);
    year.is_some() || sex.is_some() || age.is_some()
}

/// Whether headings hold ages that rise, and perhaps start again for another sex or year.
pub(super) fn has_ages<'a>(headings: impl Iterator<Item = &'a Heading>) -> bool {
    let starts: Vec<u32> = headings.filter_map(|heading| Age::parse(heading.age.as_ref()?).ok()?.start()).collect();
    let rises = starts.windows(2).filter(|pair| pair[0] < pair[1]).count();
    rises + 1 >= FEWEST_AGES && starts.windows(2).all(|pair| pair[0] <= pair[1] || pair[1] == starts[0])
}

/// Where the counts start, if the row heads a table with years, sexes or ages across its columns.
pub(super) fn first_across(names: &[String], options: &ReadOptions) -> Option<usize> {
    let headings: Vec<Heading> = names.iter().map(|name| Heading::of(name, options)).collect();
    let by_age = has_ages(headings.iter());
    let is_across =
        |heading: &Heading| heading.year.is_some() || heading.sex.is_some() || by_age && heading.age.is_some();
    let is_heading = |at: usize| {
        is_across(&headings[at]) || is_total(&headings[at].rest) || by_age && Age::parse(&headings[at].rest).is_ok()
    };
    let labels = (0..names.len()).rfind(|&at| !names[at].is_empty() && !is_heading(at)).map_or(0, |last| last + 1);
    let first = (labels..names.len()).find(|&at| !names[at].is_empty())?;
    let is_name = |at: usize| !names[at].starts_with(|c: char| c.is_ascii_digit()) && !is_heading(at);
    // Eurostat's workbooks have titles such as `Sex, Males`.
    let is_title = names[first + 1..].iter().all(String::is_empty)
        && ["Sex", "Time"].contains(&names[0].as_str())
        && names.get(1).is_some_and(String::is_empty);
    (first > 0 && !is_title && (0..first).all(is_name) && headings[first..].iter().any(is_across)).then_some(first)
}
