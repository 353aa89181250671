//! What is wrong with a file: where, why, and what to do. Faults of one kind are counted together.

use std::{fmt, io};

use serde::{Deserialize, Serialize};

/// How many lines a fault lists.
const LINES_SHOWN: usize = 5;
/// How many kinds of fault a file lists. Causes that quote a label could otherwise be as many as the rows.
const KINDS_SHOWN: usize = 40;

/// What is wrong with a cell or a row, wherever it stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Flaw {
    pub cause: &'static str,
    pub remedy: &'static str,
}

impl Flaw {
    pub const fn new(cause: &'static str, remedy: &'static str) -> Flaw {
        Flaw { cause, remedy }
    }

    pub fn at(self, line: u64) -> Fault {
        Fault::new(self.cause, self.remedy).at(line)
    }
}

/// One kind of fault in one file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fault {
    pub column: Option<String>,
    pub cause: String,
    pub remedy: String,
    /// Rows with this fault.
    pub count: u64,
    /// The first few of them, counted from 1. Empty when the fault is the whole file's.
    pub lines: Vec<u64>,
}

impl Fault {
    pub fn new(cause: impl Into<String>, remedy: impl Into<String>) -> Fault {
        Fault { column: None, cause: cause.into(), remedy: remedy.into(), count: 1, lines: Vec::new() }
    }

    pub fn at(self, line: u64) -> Fault {
        Fault { lines: vec![line], ..self }
    }

    /// The fault of so many rows, which have these lines if they have any.
    pub fn in_rows(self, count: u64, mut lines: Vec<u64>) -> Fault {
        lines.sort_unstable();
        lines.truncate(LINES_SHOWN);
        Fault { count, lines, ..self }
    }

    /// The fault of a part of a file, once it is known how many lines come before that part.
    pub(crate) fn further_down(self, lines: u64) -> Fault {
        Fault { lines: self.lines.iter().map(|line| line + lines).collect(), ..self }
    }

    pub fn in_column(self, column: &str) -> Fault {
        Fault { column: Some(column.to_owned()), ..self }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = self.lines.first().map(|line| format!("line {line}"));
        let column = self.column.as_ref().map(|column| format!("column {column}"));
        let place: Vec<String> = line.into_iter().chain(column).collect();
        if !place.is_empty() {
            write!(f, "{}: ", place.join(", "))?;
        }
        f.write_str(&self.cause)?;
        if self.count > 1 && !self.lines.is_empty() {
            let lines: Vec<String> = self.lines.iter().map(u64::to_string).collect();
            let more = if self.count > lines.len() as u64 { ", …" } else { "" };
            write!(f, " ({} rows: lines {}{more})", self.count, lines.join(", "))?;
        }
        write!(f, "; {}", self.remedy)
    }
}

/// Every kind of fault found in one file, in order of first appearance.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Faults(Vec<Fault>);

impl Faults {
    /// Counts a flaw. Lines must come in rising order.
    #[cold]
    pub fn note(&mut self, line: u64, column: Option<&str>, flaw: Flaw) {
        match self.0.iter_mut().find(|known| known.cause == flaw.cause && known.column.as_deref() == column) {
            Some(known) if known.lines.len() == LINES_SHOWN => known.count += 1,
            _ => self.push(Fault { column: column.map(str::to_owned), ..flaw.at(line) }),
        }
    }

    pub fn push(&mut self, fault: Fault) {
        match self.0.iter_mut().find(|known| known.cause == fault.cause && known.column == fault.column) {
            Some(known) => {
                known.count += fault.count;
                known.lines.extend(fault.lines);
                known.lines.sort_unstable();
                known.lines.dedup();
                known.lines.truncate(LINES_SHOWN);
            }
            None => self.0.push(fault),
        }
        self.0.sort_by_key(|fault| fault.lines.first().copied());
        self.0.truncate(KINDS_SHOWN);
    }

    /// Takes out the names of those columns that no message may show.
    pub fn hide_columns(&mut self, is_hidden: impl Fn(&str) -> bool) {
        for fault in std::mem::take(&mut self.0) {
            self.push(if fault.column.as_deref().is_some_and(&is_hidden) { fault.in_column("…") } else { fault });
        }
    }

    pub fn merge(&mut self, other: Faults) {
        other.0.into_iter().for_each(|fault| self.push(fault));
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Fault> {
        self.0.iter()
    }

    /// `value`, unless there are faults.
    ///
    /// # Errors
    ///
    /// The faults.
    pub fn or<T>(self, value: T) -> Result<T, ReadError> {
        if self.is_empty() { Ok(value) } else { Err(ReadError::Faults(self)) }
    }
}

impl From<Fault> for Faults {
    fn from(fault: Fault) -> Faults {
        Faults(vec![fault])
    }
}

impl fmt::Display for Faults {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.iter().map(Fault::to_string).collect::<Vec<_>>().join("\n"))
    }
}

#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    /// The file is at fault, so reading it again will not help.
    #[error("{0}")]
    Faults(Faults),
    /// The [`Source`](crate::file::Source) failed.
    #[error("cannot fetch the file: {0}")]
    Source(#[from] io::Error),
}

impl From<Fault> for ReadError {
    fn from(fault: Fault) -> ReadError {
        ReadError::Faults(fault.into())
    }
}
