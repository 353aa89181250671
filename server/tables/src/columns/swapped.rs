//! Guesses which other table a file is, when it does not fit the flag that gave it.

use super::header_key;

/// Each flag, and the columns that mark its table. A table comes before any whose marks it also has.
const MARKS: [(&str, &[&str]); 15] = [
    ("previous", &["person_id", "sex", "birth_date", "score"]),
    ("persons", &["person_id", "sex", "birth_date"]),
    ("events", &["person_id", "event", "date"]),
    ("signs", &["person_id", "sign"]),
    ("overrides", &["person_id", "status"]),
    ("truth", &["person_id", "resident"]),
    ("id-changes", &["old_id", "new_id"]),
    ("deaths", &["sex", "age", "deaths"]),
    ("population", &["sex", "age", "population"]),
    ("places", &["place", "county"]),
    ("rules", &["sign", "source", "where"]),
    ("weights", &["sign", "weight"]),
    ("model", &["variable", "coefficient"]),
    ("recode", &["dimension", "value", "group"]),
    ("mirror", &["country", "year", "value"]),
];

/// The flag of the table that has such a header.
pub(crate) fn fitting_flag(header: &[String]) -> Option<&'static str> {
    let keys: Vec<String> = header.iter().map(|name| header_key(name)).collect();
    let has_all = |marks: &[&str]| marks.iter().all(|mark| keys.contains(&header_key(mark)));
    MARKS.iter().find(|(_, marks)| has_all(marks)).map(|(flag, _)| *flag)
}

pub(crate) fn hint(flag: &str) -> String {
    format!("it looks like a file for --{flag}, so check that two files are not swapped")
}
