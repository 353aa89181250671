//! Adds places' names to the sheets of a workbook, which people read. The CSV files have codes alone.

use std::collections::BTreeMap;

use residex_frame::link::Places;
use residex_tables::write::{ResultTable, Value};

/// The columns that hold places' codes. `area` does so in the rows whose `level` is `place`.
const COLUMNS: [&str; 4] = ["place", "from_place", "to_place", "area"];

/// Names by code.
#[derive(Default)]
pub struct PlaceNames(BTreeMap<String, String>);

impl PlaceNames {
    /// They replace the names that those codes had.
    pub fn learn(&mut self, places: &Places) {
        self.0.extend(places.iter().filter_map(|(_, info)| Some((info.code.clone(), info.name()?.to_owned()))));
    }

    pub fn of(&self, code: &str) -> Option<&str> {
        self.0.get(code).map(String::as_str)
    }

    pub(super) fn added_to<'v>(&self, table: ResultTable<'v>) -> ResultTable<'v> {
        let position = |name: &str| table.columns.iter().position(|column| column == name);
        let level = position("level").filter(|_| position("area").is_some());
        let has_codes = |name: &&str| !self.0.is_empty() && (*name != "area" || level.is_some());
        let coded: Vec<usize> = COLUMNS.into_iter().filter(has_codes).filter_map(position).collect();
        if coded.is_empty() {
            return table;
        }
        let added = coded.iter().map(|&at| format!("{}_name", table.columns[at]));
        let mut named = ResultTable::with_columns(table.name, table.columns.iter().cloned().chain(added).collect());
        for row in table.rows() {
            let name = |&at: &usize| match &row[at] {
                Value::Text(code) if level.is_none_or(|level| row[level] == "place".into()) => {
                    self.of(code).map(String::from)
                }
                _ => None,
            };
            named.push(row.iter().cloned().chain(coded.iter().map(name).map(Value::from)));
        }
        named
    }
}
