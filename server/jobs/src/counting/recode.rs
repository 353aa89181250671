//! Puts a dimension's values into the groups that a recode file gives them, and accounts for its rows.

use std::collections::{BTreeMap, BTreeSet};

use residex_engine::{Attempt, Stop};
use residex_frame::link::UNKNOWN;
use residex_frame::source::{File, Origin, RowAccount};
use residex_tables::Fault;
use residex_tables::aggregate::{country, iso_code};
use residex_tables::cell::worn;
use residex_tables::notes::{Notes, listed};
use residex_tables::recode::{self, Recoding};

use crate::ledger::{Entry, Ledger, failure, faulty};

/// The value that stands for all that no other row names, except `unknown`.
const THE_REST: &str = "*";

/// What a dimension's values are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scale {
    Text,
    /// Ages or years, each the first of so many.
    Numbers {
        width: i64,
    },
}

/// A job's recode file, if it has one, and what has become of its rows.
#[derive(Default)]
pub struct Recode {
    file: Option<File>,
    rows: Vec<Recoding>,
    notes: Notes,
    /// The positions of the rows that are about one of the table's dimensions, and of those that found a value there.
    tried: BTreeSet<usize>,
    used: BTreeSet<usize>,
    /// The values that found nothing, and are not a country that nobody happens to have.
    misspelt: Vec<String>,
}

/// `15`, `15-64` or `65+`, as its first number and the one after its last.
fn range(text: &str) -> Option<(i64, Option<i64>)> {
    let number = |text: &str| text.trim().parse::<u16>().ok().map(i64::from);
    match (text.strip_suffix('+'), text.split_once(['-', '–'])) {
        (Some(first), _) => Some((number(first)?, None)),
        (_, Some((first, last))) => Some((number(first)?, Some(number(last)? + 1))),
        _ => Some((number(text)?, Some(number(text)? + 1))),
    }
}

/// A dimension's values, ready to be found.
struct Values<'v> {
    all: &'v [&'v str],
    by_worn_form: BTreeMap<String, Vec<&'v str>>,
    scale: Scale,
    are_countries: bool,
}

impl<'v> Values<'v> {
    /// Those that a row's value means.
    fn named(&self, text: &str) -> Result<Vec<&'v str>, Fault> {
        let Scale::Numbers { width } = self.scale else {
            let text = if self.are_countries { country(text) } else { text.to_owned() };
            let alike = self.by_worn_form.get(&*worn(&text)).cloned().unwrap_or_default();
            return Ok(alike.iter().find(|value| **value == text).map_or(alike.clone(), |exact| vec![exact]));
        };
        let no_range = || Fault::new("not a number or a range", "write it like 15, 15-64 or 65+, in a column of text");
        let (first, end) =
            range(text).filter(|(first, end)| end.is_none_or(|end| end > *first)).ok_or_else(no_range)?;
        if first % width != 0 || end.is_some_and(|end| end % width != 0 && end != first + 1) {
            return Err(Fault::new("the range divides a five-year group", "recode age, in place of age5"));
        }
        let is_inside =
            |value: &&str| value.parse().is_ok_and(|value: i64| value >= first && end.is_none_or(|end| value < end));
        Ok(self.all.iter().copied().filter(is_inside).collect())
    }
}

impl Recode {
    pub fn read(attempt: &Attempt, file: Option<&File>, ledger: &mut Ledger) -> Result<Recode, Stop> {
        let Some(file) = file else { return Ok(Recode::default()) };
        let table =
            ledger.unless_faulty(file, recode::read(&file.open(attempt)?))?.ok_or_else(|| failure(&ledger.problems))?;
        Ok(Recode { file: Some(file.clone()), rows: table.content, notes: table.notes, ..Recode::default() })
    }

    /// The group of each value that has one, or `None` if no row is about the dimension. The rows of a level of
    /// geography serve its `from_` and `to_` too.
    pub(super) fn groups(
        &mut self,
        name: &str,
        scale: Scale,
        values: &[&str],
    ) -> Result<Option<BTreeMap<String, String>>, Stop> {
        let level = name.strip_prefix("from_").or(name.strip_prefix("to_"));
        let is_listed = |name: &&str| self.rows.iter().any(|row| row.dimension == *name);
        let (Some(file), Some(listed_as)) = (&self.file, Some(name).filter(is_listed).or(level.filter(is_listed)))
        else {
            return Ok(None);
        };
        let mut by_worn_form = BTreeMap::<String, Vec<&str>>::new();
        values.iter().for_each(|value| by_worn_form.entry(worn(value).into()).or_default().push(value));
        let known = Values { all: values, by_worn_form, scale, are_countries: name == "country" };

        let mut rows: Vec<(usize, &Recoding)> =
            self.rows.iter().enumerate().filter(|(_, row)| row.dimension == listed_as).collect();
        rows.sort_by_key(|(_, row)| row.value == THE_REST);
        let mut groups = BTreeMap::<String, String>::new();
        for (at, row) in rows {
            let refused = |fault: Fault| faulty(file, fault.at(row.line).in_column("value"));
            let named = match &*row.value {
                THE_REST => {
                    values.iter().copied().filter(|value| *value != UNKNOWN && !groups.contains_key(*value)).collect()
                }
                text => known.named(text).map_err(refused)?,
            };
            self.tried.insert(at);
            self.used.extend((!named.is_empty()).then_some(at));
            let is_country = |label: &str| iso_code(label) == Some(label);
            let is_absent_country =
                (name == "country" || is_country(&row.value.to_uppercase())) && iso_code(&row.value).is_some();
            self.misspelt
                .extend((named.is_empty() && row.value != THE_REST && !is_absent_country).then(|| row.value.clone()));
            for value in named {
                if *groups.entry(value.to_owned()).or_insert_with(|| row.group.clone()) != row.group {
                    return Err(refused(Fault::new(
                        "an earlier row gives this value, or a part of it, another group",
                        "keep one",
                    )));
                }
            }
        }
        Ok(Some(groups))
    }

    /// Call once every dimension is resolved. A row whose value nobody has is unlinked, as most of a list of countries is.
    pub fn record(self, ledger: &mut Ledger) {
        let Recode { file: Some(file), rows, mut notes, tried, used, misspelt } = self else { return };
        let others =
            || rows.iter().enumerate().filter(|(at, _)| !tried.contains(at)).map(|(_, row)| row.dimension.as_str());
        let dimensions = listed(BTreeSet::from_iter(others()));
        if tried.is_empty() {
            notes.warnings.push(format!("--recode had no effect, as --by has none of {dimensions}"));
        } else if !dimensions.is_empty() {
            notes.remarks.push(format!("the rows for {dimensions} are not used, as --by has no such dimension"));
        }
        let misspelt = listed(BTreeSet::from_iter(misspelt.iter().map(String::as_str)));
        notes
            .warnings
            .extend((!misspelt.is_empty()).then(|| format!("no run has the values {misspelt}; check their spelling")));
        notes.left_out.extend((!dimensions.is_empty()).then(|| ("not in --by".to_owned(), others().count() as u64)));
        let account = RowAccount {
            read: tried.len() as u64,
            unlinked: (tried.len() - used.len()) as u64,
            ..RowAccount::default()
        };
        ledger.record(Entry { origin: Origin::File(file.into()), rows: account, relatives: BTreeMap::new(), notes });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each value's group, for rows like `LV=EU`, or the start of the fault.
    fn grouped(name: &str, scale: Scale, values: &str, rows: &str) -> String {
        let row = |row: &str| {
            let (value, group) = row.split_once('=').unwrap();
            Recoding {
                line: 2,
                dimension: name.trim_start_matches("to_").into(),
                value: value.into(),
                group: group.into(),
            }
        };
        let file = File { role: String::new(), name: String::new(), hash: String::new(), options: Default::default() };
        let mut recode = Recode { file: Some(file), rows: rows.split(' ').map(row).collect(), ..Recode::default() };
        let values: Vec<&str> = values.split(' ').collect();
        match recode.groups(name, scale, &values) {
            Ok(groups) => Vec::from_iter(
                values.iter().map(|value| groups.as_ref().unwrap().get(*value).map_or("-", String::as_str)),
            )
            .join(" "),
            Err(stop) => format!("{stop:?}"),
        }
    }

    #[test]
    fn values_are_found_as_a_spreadsheet_leaves_them_and_the_rest_spares_the_unknown() {
        assert_eq!(grouped("to_place", Scale::Text, "0784 0037 unknown", "784=capital"), "capital - -");
        assert_eq!(grouped("citizenship", Scale::Text, "LV NA unknown", "*=other lv=EU"), "EU other -");
        assert_eq!(grouped("country", Scale::Text, "GB GR", "UK=left EL=EU"), "left EU");
    }

    #[test]
    fn ranges_must_not_overlap_or_divide_a_group() {
        let [single, five] = [1, 5].map(|width| Scale::Numbers { width });
        assert_eq!(grouped("age", single, "0 14 15 64 65 100", "0-14=a 15–64=b 65+=c"), "a a b b c c");
        assert_eq!(grouped("age5", five, "0 5 10 15", "0-9=a 10=b"), "a a b -");
        assert!(grouped("age5", five, "0 15", "0-17=a").contains("divides a five-year group"));
        assert!(grouped("age", single, "15", "0-15=a 15-64=b").contains("another group"));
        assert!(grouped("age", single, "15", "2014-05-09=a").contains("not a number or a range"));
    }
}
