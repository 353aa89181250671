//! Columns that nothing reads, but that may be meant to say which rows count.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use super::parsers::quick_date;
use crate::cell;
use crate::columns::{Columns, header_key};
use crate::file::{Batch, Run};
use crate::notes::{option, shown};
use crate::row::Row;

const SAMPLE_ROWS: usize = 100;
/// No flag, score or time is longer.
const SAMPLE_CELL_BYTES: usize = 48;

/// The cells that the unread columns have in a file's first rows, without the empty ones.
#[derive(Default)]
pub(super) struct UnreadSample {
    columns: Vec<(usize, Vec<Vec<u8>>)>,
    rows: usize,
}

impl UnreadSample {
    pub fn of(positions: impl Iterator<Item = usize>) -> UnreadSample {
        UnreadSample { columns: positions.map(|at| (at, Vec::new())).collect(), rows: 0 }
    }

    pub fn positions(&self) -> Vec<usize> {
        self.columns.iter().map(|&(at, _)| at).collect()
    }

    pub fn wants_more(&self) -> bool {
        !self.columns.is_empty() && self.rows < SAMPLE_ROWS
    }

    pub fn look(&mut self, row: Row) -> ControlFlow<()> {
        for (at, cells) in &mut self.columns {
            let text = row.cell(*at);
            cells.extend((!cell::is_missing(text)).then(|| text[..text.len().min(SAMPLE_CELL_BYTES)].to_vec()));
        }
        self.rows += 1;
        if self.wants_more() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    pub fn search(&mut self, run: &Run) {
        if self.wants_more() {
            // A fault in these records is reported when their piece is parsed.
            let _ = run.dialect.records(run.text, run.first_line, |row| self.look(row));
        }
    }

    /// Warns of each column that has held nothing but yes and no. `every_row` is what a row counts as.
    pub fn flag_warnings(&self, header: &[String], every_row: &str) -> Vec<String> {
        let warning = |(at, cells): &(usize, Vec<Vec<u8>>)| {
            let meanings: Vec<bool> = cells.iter().map(|text| cell::yes_or_no(text).ok()).collect::<Option<_>>()?;
            let yes = meanings.iter().position(|&is_yes| is_yes).map_or("1".into(), |row| cell::label(&cells[row]));
            let name = shown(&header[*at]);
            let remedy = option("where", &format!("{name}={yes}"));
            (!cells.is_empty()).then(|| {
                format!(
                    "the column `{name}` seems to hold yes or no, but is not read, so every row counts as {every_row}; \
                     if it says which do, give {remedy}"
                )
            })
        };
        self.columns.iter().filter_map(warning).collect()
    }

    /// The first column of numbers from 0 to 1 that are not all whole.
    pub fn scores(&self) -> Option<usize> {
        let holds_scores = |cells: &[Vec<u8>]| {
            cells.iter().all(|text| cell::score(text).is_ok())
                && cells.iter().any(|text| cell::real(text).is_ok_and(|score| score.fract() != 0.0))
        };
        self.columns.iter().find(|(_, cells)| holds_scores(cells)).map(|&(at, _)| at)
    }

    /// The columns that may hold times, and are not named as births. One that has been empty so far is among them.
    pub fn times(&self, columns: &Columns) -> Vec<usize> {
        const BIRTH: [&str; 10] =
            ["birth", "born", "sünni", "synni", "dzim", "gimim", "geburt", "naissance", "nacimiento", "födelse"];
        let is_birth = |name: String| name == "dob" || name == "yob" || BIRTH.iter().any(|word| name.contains(word));
        let may_be = |(at, cells): &&(usize, Vec<Vec<u8>>)| {
            let times = cells.iter().filter(|text| cell::seeming_year(text).is_some()).count();
            times * 2 >= cells.len() && !is_birth(header_key(&columns.header[*at]))
        };
        self.columns.iter().filter(may_be).map(|&(at, _)| at).collect()
    }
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
                self.filled += u64::from(year.is_none() && !cell::is_missing(text));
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
        self.filled > 0 && self.years.values().sum::<u64>() * 10 >= self.filled * 9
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
