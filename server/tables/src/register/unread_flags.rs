//! Every row of a register's file shows its sign. An unread column of yes and no may be meant to say which rows do.

use std::ops::ControlFlow;

use crate::cell;
use crate::columns::Columns;
use crate::file::Run;
use crate::notes::{option, shown};
use crate::row::Row;

const SAMPLE_ROWS: usize = 100;

/// A column that has held nothing but yes and no so far.
struct Flag {
    at: usize,
    has_value: bool,
    /// How it writes yes.
    yes: Option<String>,
}

impl Flag {
    /// Whether it is still one after this cell.
    fn takes(&mut self, text: &[u8]) -> bool {
        if cell::is_missing(text) {
            return true;
        }
        let Ok(is_yes) = cell::yes_or_no(text) else { return false };
        self.has_value = true;
        if is_yes {
            self.yes.get_or_insert_with(|| String::from_utf8_lossy(text).into_owned());
        }
        true
    }
}

/// Looks for such columns in a file's first rows.
#[derive(Default)]
pub(super) struct FlagSearch {
    flags: Vec<Flag>,
    rows_seen: usize,
}

impl FlagSearch {
    pub fn among_unread(columns: &Columns) -> FlagSearch {
        let flags = columns.others().map(|(at, _)| Flag { at, has_value: false, yes: None });
        FlagSearch { flags: flags.collect(), rows_seen: 0 }
    }

    pub fn positions(&self) -> Vec<usize> {
        self.flags.iter().map(|flag| flag.at).collect()
    }

    pub fn wants_more(&self) -> bool {
        !self.flags.is_empty() && self.rows_seen < SAMPLE_ROWS
    }

    pub fn look(&mut self, row: Row) -> ControlFlow<()> {
        self.flags.retain_mut(|flag| flag.takes(row.cell(flag.at)));
        self.rows_seen += 1;
        if self.wants_more() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    pub fn search(&mut self, run: &Run) {
        if self.wants_more() {
            // A fault in these records is reported when their piece is parsed.
            let _ = run.dialect.records(run.text, run.first_line, |row| self.look(row));
        }
    }

    pub fn warnings(&self, header: &[String]) -> Vec<String> {
        let warning = |flag: &Flag| {
            let name = shown(&header[flag.at]);
            format!(
                "the column `{name}` seems to hold yes or no, but is not read, so every row counts as showing the sign; \
                 if it says which do, give {}",
                option("where", &format!("{name}={}", flag.yes.as_deref().unwrap_or("1")))
            )
        };
        self.flags.iter().filter(|flag| flag.has_value).map(warning).collect()
    }
}
