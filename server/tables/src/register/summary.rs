//! What the pieces of a file found, put together. Lines and labels become the file's own here.

use std::collections::BTreeMap;

use residex_methods::checks::Months;
use serde::{Deserialize, Serialize};

use super::code_sets::CodeSets;
use super::labels::{Label, Labels};
use super::layout::Layout;
use super::source::RowFates;
use super::table::{MAX_PLACES, TOO_MANY_PLACES, Table};
use super::unread::UnreadColumn;
use crate::Faults;
use crate::file::no_rows;
use crate::notes::{Notes, OUTSIDE_WHERE, shown};
use crate::page::grouped;
use crate::selection::nothing_kept;

/// What one piece holds besides its rows. Its lines count from 0 at its start.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PieceSummary {
    pub(super) rows: u64,
    pub(super) unwanted: u64,
    pub(super) lines: u64,
    pub(super) labels: Vec<Label>,
    pub(super) years: BTreeMap<i32, u64>,
    pub(super) months: BTreeMap<i32, Months>,
    pub(super) births_without_day: u64,
    /// For each column that the layout watches.
    pub(super) unread: Vec<UnreadColumn>,
    pub(super) codes: CodeSets,
    pub(super) fates: RowFates,
    pub(super) faults: Faults,
    /// The piece met something that the start of the file did not foretell.
    pub(super) needs_survey: bool,
}

impl PieceSummary {
    /// For a piece that could not be read at all.
    pub fn unreadable(faults: Faults) -> PieceSummary {
        PieceSummary { faults, ..PieceSummary::default() }
    }
}

/// How a piece's own numbers become the file's.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PieceNumbers {
    pub first_line: u64,
    /// The position in the file's labels of each of the piece's own.
    pub labels: Vec<u32>,
}

/// What a person-level file holds besides its rows.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FileSummary {
    pub table: Table,
    /// What messages call each column: its standard name, or else its own.
    pub header: Vec<String>,
    /// The standard names of the columns that the file has.
    pub columns: Vec<String>,
    /// The names in the header that nothing reads.
    pub ignored: Vec<String>,
    pub notes: Notes,
    pub rows: u64,
    /// Its places, signs or countries, and its attributes. In a file of ids, the one sign has an empty text.
    pub labels: Vec<Label>,
    /// Each value in the `year` column of `previous`, with the first line that has it.
    pub years: BTreeMap<i32, u64>,
    /// The rows of dated signs, by year.
    pub months: BTreeMap<i32, Months>,
    /// The unread columns that hold times, where those could be meant to leave rows out.
    pub unread_times: Vec<UnreadColumn>,
    /// Of a source of rules.
    pub fates: RowFates,
    pub faults: Faults,
    pub pieces: Vec<PieceNumbers>,
}

impl FileSummary {
    pub fn has_column(&self, name: &str) -> bool {
        self.columns.iter().any(|column| column == name)
    }
}

/// A [`FileSummary`] that pieces are still being added to, in their order.
pub struct Summing<'a> {
    layout: &'a Layout,
    summary: FileSummary,
    labels: Labels,
    codes: CodeSets,
    births_without_day: u64,
    next_line: u64,
    needs_survey: bool,
}

impl<'a> Summing<'a> {
    pub fn new(layout: &'a Layout) -> Summing<'a> {
        let columns = &layout.columns;
        let read = layout.table.positions_read(columns);
        let mut header: Vec<String> = columns.header.iter().map(|name| shown(name).to_owned()).collect();
        let names = layout.table.schema().names().map(|name| -> &str { name });
        let found: Vec<&str> = names
            .chain(layout.attributes.iter().map(String::as_str))
            .filter(|name| columns.position(name).is_some())
            .collect();
        for (name, at) in found.iter().filter_map(|name| Some((name, columns.position(name)?))) {
            header[at] = (*name).to_owned();
        }
        let mut notes = columns.notes.clone();
        layout.table.sign_columns(columns).into_iter().for_each(|(at, _)| notes.give_role(at, "a sign"));
        let summary = FileSummary {
            table: layout.table,
            header,
            columns: found.into_iter().map(str::to_owned).collect(),
            ignored: columns.others().filter(|(at, _)| !read.contains(at)).map(|(_, name)| name.to_owned()).collect(),
            notes,
            rows: 0,
            labels: Vec::new(),
            years: BTreeMap::new(),
            months: BTreeMap::new(),
            unread_times: layout.watched.iter().map(|&at| UnreadColumn::named(&columns.header[at])).collect(),
            fates: RowFates::default(),
            faults: Faults::default(),
            pieces: Vec::new(),
        };
        Summing {
            layout,
            summary,
            labels: Labels::default(),
            codes: CodeSets::default(),
            births_without_day: 0,
            next_line: 0,
            needs_survey: false,
        }
    }

    pub fn add(&mut self, piece: PieceSummary) {
        let first_line = self.layout.first_line(self.summary.pieces.len()).unwrap_or(self.next_line);
        self.next_line = first_line + piece.lines;
        self.needs_survey |= piece.needs_survey;
        self.summary.rows += piece.rows;
        self.births_without_day += piece.births_without_day;
        self.summary.unread_times.iter_mut().zip(&piece.unread).for_each(|(all, part)| all.merge(part));
        self.codes.merge(piece.codes);
        self.summary.fates.merge(piece.fates);
        self.summary.notes.leave_out(OUTSIDE_WHERE, piece.unwanted);
        for fault in piece.faults.iter() {
            self.summary.faults.push(fault.clone().further_down(first_line));
        }
        for (year, line) in piece.years {
            self.summary.years.entry(year).or_insert(first_line + line);
        }
        for (year, months) in piece.months {
            self.summary.months.entry(year).or_default().iter_mut().zip(months).for_each(|(sum, rows)| *sum += rows);
        }
        let labels = piece.labels.iter().map(|label| self.position_of(label, first_line)).collect();
        self.summary.pieces.push(PieceNumbers { first_line, labels });
    }

    fn position_of(&mut self, label: &Label, first_line: u64) -> u32 {
        let line = first_line + label.line;
        if self.labels.list.len() >= MAX_PLACES && self.labels.find(label.list, &label.text).is_none() {
            self.summary.faults.note(line, Some(&self.summary.header[usize::from(label.column)]), TOO_MANY_PLACES);
            // The fault fails the job, so no figure depends on which label stands in.
            return 0;
        }
        let number = self.labels.add(label.list, &label.text, label.column, line, label.rows);
        self.labels.spell(number, label.written());
        number - 1
    }

    /// `None` if the pieces cannot be trusted until the whole file has been [surveyed](Layout::survey).
    pub fn finish(mut self) -> Option<FileSummary> {
        if self.summary.rows == 0 && self.summary.notes.rows_left_out() > 0 {
            self.summary.faults.push(nothing_kept());
        } else if self.summary.rows == 0 && self.summary.faults.is_empty() && !self.summary.table.may_be_empty() {
            self.summary.faults.push(no_rows().at(1));
        }
        self.codes
            .faults(self.layout.table, &self.layout.columns, &self.layout.rules)
            .into_iter()
            .for_each(|fault| self.summary.faults.push(fault));
        self.summary.unread_times.retain(UnreadColumn::holds_times);
        if self.births_without_day > 0 {
            let rows = grouped(self.births_without_day);
            self.summary
                .notes
                .remarks
                .push(format!("{rows} birth dates have no day; an age at death takes it to be the 15th"));
        }
        (!self.needs_survey).then_some(FileSummary { labels: self.labels.list, ..self.summary })
    }
}
