//! Counts the years in a column that nothing reads.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::parsers::quick_date;
use crate::cell;
use crate::file::Batch;
use crate::notes::{option, shown};

/// Whether a cell is a way of writing "no date": only punctuation or zeros, or an open end.
pub(super) fn is_no_date(text: &[u8]) -> bool {
    text.iter().all(|byte| byte.is_ascii_punctuation() || b"0 ".contains(byte))
        || ["–", "—", "infinity", "-infinity"].map(str::as_bytes).contains(&text)
}

/// What an unread column holds, if it is one of times.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct UnreadColumn {
    pub name: String,
    /// The cells that are not empty,
    pub filled: u64,
    /// those of them that look like times, by year,
    pub years: BTreeMap<i32, u64>,
    /// and those of these that are a year alone.
    bare_years: u64,
}

impl UnreadColumn {
    pub(super) fn named(name: &str) -> UnreadColumn {
        UnreadColumn { name: shown(name).to_owned(), ..UnreadColumn::default() }
    }

    pub(super) fn count(&mut self, batch: &Batch, at: usize) {
        let mut scratch = Vec::new();
        batch.columns[at].for_each(batch.lines.len(), |_, cell| {
            let year = quick_date(cell).map(|date| date.year()).or_else(|| {
                let text = cell.text(&mut scratch);
                let year = cell::seeming_year(text);
                self.filled += u64::from(year.is_none() && !cell::is_missing(text) && !is_no_date(text));
                self.bare_years += u64::from(year.is_some() && cell::year(text).is_ok());
                year
            });
            // Placeholders say "not yet", as an empty cell does.
            if let Some(year) = year.filter(|year| (1901..=2100).contains(year)) {
                self.filled += 1;
                *self.years.entry(year).or_default() += 1;
            }
        });
    }

    pub(super) fn merge(&mut self, other: &UnreadColumn) {
        self.filled += other.filled;
        self.bare_years += other.bare_years;
        other.years.iter().for_each(|(&year, rows)| *self.years.entry(year).or_default() += rows);
    }

    pub(super) fn holds_times(&self) -> bool {
        self.filled > 0 && self.years.values().sum::<u64>() * 2 > self.filled
    }

    pub fn holds_bare_years(&self) -> bool {
        self.bare_years * 2 > self.filled
    }

    /// The option that has it read as the rows' time. `scope` is a file's role and a colon, or nothing.
    pub fn option_to_read(&self, scope: &str) -> String {
        self.option_to_read_as(scope, if self.holds_bare_years() { "year" } else { "date" })
    }

    pub fn option_to_read_as(&self, scope: &str, role: &str) -> String {
        option("column", &format!("{scope}{role}={}", self.name))
    }
}
