//! What became of the rows of each source's files.

use std::collections::{BTreeMap, BTreeSet};

use residex_frame::source::{RowAccount, Source};
use residex_methods::checks::Months;
use residex_tables::Fault;
use residex_tables::notes::listed;
use residex_tables::page::grouped;
use residex_tables::register::{Doubt, RowFates, UnreadColumn};

use crate::ledger::{Entry, Ledger};

/// One file of a source.
pub struct FileAccount {
    pub source: String,
    pub file: String,
    pub rows: u64,
    pub fates: RowFates,
    /// Used rows that are the same as an earlier one.
    pub repeated: u64,
    months: Option<Months>,
    /// Its position in the ledger.
    entry: usize,
}

fn unread_time(source: &str, column: &UnreadColumn, year: i32) -> Fault {
    let cause = format!("it seems to hold dates or years, but is not read, so every row would count as of {year}");
    let remedy = format!(
        "if it says when a row holds, give {}, or name a spell's columns as start and end; if not, give --undated {source}",
        column.option_to_read(&format!("{source}:"))
    );
    Fault::new(cause, remedy).in_column(&column.name)
}

fn doubt(source: &str, (column, doubt): &(String, Doubt)) -> Option<String> {
    match doubt {
        Doubt::NearMiss(text) => Some(format!(
            "cells of {column} differ from a rule's {} only in letter case or leading zeros, and do not equal it; if they \
             mean the same, list both with IN, or use ILIKE",
            listed([text.as_str()])
        )),
        Doubt::NoValue(text) => Some(format!(
            "{column} has cells with {text}, which is kept as text; if it means no value, give --map {source}:{column}:{text}="
        )),
        Doubt::HoldsNumbers | Doubt::HoldsDates => None,
    }
}

/// Columns that rules compare with each other, and of which some cells are numbers and some are dates.
fn numbers_beside_dates(doubts: &BTreeSet<(String, Doubt)>) -> Option<Fault> {
    let holding = |kind| doubts.iter().filter(move |(_, doubt)| *doubt == kind).map(|(column, _)| column.as_str());
    let [numbers, dates] = [Doubt::HoldsNumbers, Doubt::HoldsDates].map(|kind| listed(holding(kind)));
    let cause = format!("rules compare columns with each other, of which {numbers} has numbers and {dates} has dates");
    let remedy = "correct the cells, or write a column of numbers in the rules as in 1 * amount";
    (!numbers.is_empty() && !dates.is_empty()).then(|| Fault::new(cause, remedy))
}

impl FileAccount {
    /// Enters a parsed file in the ledger, with its faults and warnings.
    pub fn enter(source: &str, file: &Source, year: i32, ledger: &mut Ledger) -> FileAccount {
        let summary = &file.summary;
        let RowFates { without_time, outside_year, unmatched, without_person, used, ref doubts } = summary.fates;
        let mut rows = RowAccount {
            read: used + outside_year,
            outside_year,
            faults: summary.faults.clone(),
            ..RowAccount::default()
        };
        summary.unread_times.iter().for_each(|column| rows.faults.push(unread_time(source, column, year)));
        numbers_beside_dates(doubts).into_iter().for_each(|fault| rows.faults.push(fault));
        let mut notes = summary.notes.clone();
        let all_rows = summary.rows + notes.rows_left_out();
        let left_out = [("no_rule", unmatched), ("no_time", without_time), ("no_person", without_person)];
        notes
            .left_out
            .extend(left_out.into_iter().filter(|&(_, rows)| rows > 0).map(|(reason, rows)| (reason.to_owned(), rows)));
        notes.warnings.extend(doubts.iter().filter_map(|found| doubt(source, found)));
        if without_time > 0 {
            notes.warnings.push(format!(
                "{} rows have an empty date, month, year or start, and are left out",
                grouped(without_time)
            ));
        }
        if without_person > 0 {
            notes
                .warnings
                .push(format!("{} rows meet a rule but have no id for it, and are left out", grouped(without_person)));
        }
        if outside_year > 0 && outside_year + without_time == summary.rows {
            notes.warnings.push(format!("no row touches {year}, which is the year before --year"));
        }
        ledger.record(Entry { origin: file.origin.clone(), rows, relatives: BTreeMap::new(), notes });
        FileAccount {
            source: source.to_owned(),
            file: file.origin.name(),
            rows: all_rows,
            fates: summary.fates.clone(),
            repeated: 0,
            months: summary.months.get(&year).copied(),
            entry: ledger.entries.len() - 1,
        }
    }

    pub fn enter_repeated(&mut self, rows: u64, ledger: &mut Ledger) {
        self.repeated = rows;
        let remark = format!("{} used rows are the same as another in every cell, and count again", grouped(rows));
        ledger.entries[self.entry].notes.remarks.extend((rows > 0).then_some(remark));
    }
}

/// The used rows of each month, for each source whose rows have one.
pub fn months(accounts: &[FileAccount]) -> Vec<(String, Months)> {
    let of_source = |files: &[FileAccount]| {
        let mut all = Months::default();
        for file in files {
            all.iter_mut().zip(file.months?).for_each(|(sum, rows)| *sum += rows);
        }
        Some((format!("the source {}", files[0].source), all))
    };
    accounts.chunk_by(|a, b| a.source == b.source).filter_map(of_source).collect()
}
