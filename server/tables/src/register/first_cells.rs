//! What the first rows of a file show of some columns: above all of those that nothing reads, but that may be meant to
//! say which rows count.

use std::ops::ControlFlow;

use super::unread::is_no_date;
use crate::cell;
use crate::columns::{Columns, header_key};
use crate::file::Run;
use crate::notes::{option, shown};
use crate::row::Row;

const SAMPLE_ROWS: usize = 100;
/// No flag, score or time is longer.
const SAMPLE_CELL_BYTES: usize = 48;

/// The cells that some columns have in a file's first rows, without the empty ones.
#[derive(Default)]
pub(super) struct FirstCells {
    columns: Vec<(usize, Vec<Vec<u8>>)>,
    rows: usize,
}

impl FirstCells {
    pub fn of(positions: impl Iterator<Item = usize>) -> FirstCells {
        FirstCells { columns: positions.map(|at| (at, Vec::new())).collect(), rows: 0 }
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

    pub fn texts(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().flat_map(|(_, cells)| cells).filter_map(|text| str::from_utf8(text).ok())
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

    pub fn statuses(&self) -> Option<usize> {
        let holds_statuses =
            |cells: &[Vec<u8>]| !cells.is_empty() && cells.iter().all(|text| cell::status(text).is_ok());
        self.columns.iter().find(|(_, cells)| holds_statuses(cells)).map(|&(at, _)| at)
    }

    /// The columns that may hold times, and are not named as births. One that has been empty so far is among them.
    pub fn times(&self, columns: &Columns) -> Vec<usize> {
        const BIRTH: &str = "birth birthdate birthday birthyear birthmonth sünniaeg synniaeg sünnikuupäev sünniaasta dzimšanasdatums \
                             dzimšanasgads gimimodata geburtsdatum geburtsjahr naissance nacimiento födelsedatum";
        let is_birth = |name: String| {
            ["dob", "yob", "born"].contains(&&*name) || BIRTH.split(' ').any(|word| name.ends_with(word))
        };
        let may_be = |(at, cells): &&(usize, Vec<Vec<u8>>)| {
            let times = cells.iter().filter(|text| cell::seeming_year(text).is_some()).count();
            let filled = cells.iter().filter(|text| !is_no_date(text)).count();
            times * 3 >= filled && !is_birth(header_key(&columns.header[*at]))
        };
        self.columns.iter().filter(may_be).map(|&(at, _)| at).collect()
    }
}
