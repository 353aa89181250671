//! What every format's reader yields: some rows at a time, column by column, each cell in the type that the file
//! gave it.
//!
//! A typed cell means what its [text](Cell::text) would mean in CSV. Parsers take short cuts for the types, and
//! fall back on that text.

use std::io::Write;

use residex_methods::Date;

use crate::person_id::first_bytes;
use crate::row::unpadded;
use crate::selection::Rule;
use crate::{Fault, Faults, ReadError};

/// A part of a table, in one format.
pub(crate) trait Reader {
    /// Hands on the rows that hold data, in order. Only the `wanted` columns need be filled. Faults of single rows
    /// are noted in what `visit` is given.
    ///
    /// Lines count from 0 at the start of the part.
    fn read(&self, wanted: &[usize], visit: &mut dyn FnMut(&Batch, &mut Faults)) -> Result<Ending, ReadError>;
}

/// How reading a part ended.
#[derive(Default)]
pub(crate) struct Ending {
    /// The lines that were passed.
    pub lines: u64,
    /// The rows that `--where` left out.
    pub unwanted: u64,
    pub faults: Faults,
    /// What made the rest of the part unreadable.
    pub broken: Option<Fault>,
}

/// Some rows of a table.
pub(crate) struct Batch<'a> {
    /// The line on which each row starts.
    pub lines: &'a [u32],
    /// By position in the header.
    pub columns: Vec<Cells<'a>>,
}

/// One column of a batch. `None` is a null.
#[derive(Clone, Copy)]
pub(crate) enum Cells<'a> {
    /// Row `r` runs from `starts[r × stride]` to one byte before the next start.
    Text {
        text: &'a [u8],
        starts: &'a [u32],
        stride: usize,
    },
    Whole(&'a [Option<i64>]),
    Real(&'a [Option<f64>]),
    /// Days since 1970.
    Days(&'a [Option<i64>]),
    /// A column that was not wanted, or cannot be read as cells.
    Empty,
}

#[derive(Clone, Copy)]
pub(crate) enum Cell<'a> {
    Text(RawText<'a>),
    Whole(i64),
    Real(f64),
    Day(i64),
    Null,
}

/// A cell's text with any padding, as the start of the longer text that holds it.
#[derive(Clone, Copy)]
pub(crate) struct RawText<'a> {
    rest: &'a [u8],
    pub length: usize,
}

impl<'a> RawText<'a> {
    #[inline(always)]
    pub fn bytes(self) -> &'a [u8] {
        &self.rest[..self.length]
    }

    /// The text as one number, with zeros after it. One load gives that, whatever the length.
    #[inline(always)]
    pub fn as_number(self) -> Option<u128> {
        let sixteen = self.rest.first_chunk().filter(|_| self.length <= 16)?;
        Some(u128::from_le_bytes(*sixteen) & first_bytes(self.length))
    }
}

impl RawText<'_> {
    /// The same number for a text of up to 16 bytes that stands too near the end for that one load.
    #[cold]
    pub fn padded_number(self) -> u128 {
        self.bytes().iter().rev().fold(0, |number, &byte| number << 8 | u128::from(byte))
    }
}

impl<'a> Cells<'a> {
    #[inline(always)]
    pub fn get(self, row: usize) -> Cell<'a> {
        match self {
            Cells::Text { text, starts, stride } => text_cell(text, starts[row * stride], starts[row * stride + 1]),
            Cells::Whole(values) => values[row].map_or(Cell::Null, Cell::Whole),
            Cells::Real(values) => values[row].map_or(Cell::Null, Cell::Real),
            Cells::Days(values) => values[row].map_or(Cell::Null, Cell::Day),
            Cells::Empty => Cell::Null,
        }
    }

    /// Text has a loop of its own, in which `visit` is compiled for text alone.
    #[inline(always)]
    pub fn for_each(self, rows: usize, mut visit: impl FnMut(usize, Cell<'a>)) {
        if let Cells::Text { text, starts, stride } = self {
            for row in 0..rows {
                visit(row, text_cell(text, starts[row * stride], starts[row * stride + 1]));
            }
        } else {
            for row in 0..rows {
                visit(row, self.get(row));
            }
        }
    }
}

#[inline(always)]
fn text_cell(text: &[u8], start: u32, next: u32) -> Cell<'_> {
    Cell::Text(RawText { rest: &text[start as usize..], length: (next - start - 1) as usize })
}

impl<'a> Cell<'a> {
    /// Whether it holds nothing at all, not even padding or a mark for "no value".
    #[inline(always)]
    pub fn is_empty(self) -> bool {
        matches!(self, Cell::Null | Cell::Text(RawText { length: 0, .. }))
    }

    /// The cell as CSV would have it, without padding. A typed value is written into `scratch`.
    #[inline]
    pub fn text<'t>(self, scratch: &'t mut Vec<u8>) -> &'t [u8]
    where
        'a: 't,
    {
        scratch.clear();
        match self {
            Cell::Text(raw) => return unpadded(raw.bytes()),
            Cell::Whole(number) => scratch.extend_from_slice(itoa::Buffer::new().format(number).as_bytes()),
            Cell::Real(number) => write_float(number, 1e15, scratch),
            // Writing to a vector cannot fail.
            Cell::Day(days) => drop(match date_of(days) {
                Some(date) => write!(scratch, "{date}"),
                None => write!(scratch, "out of range"),
            }),
            Cell::Null => {}
        }
        scratch
    }
}

/// The day so many after 1 January 1970.
pub(crate) fn date_of(days: i64) -> Option<Date> {
    let time = jiff::Timestamp::from_second(days.checked_mul(86_400)?).ok()?;
    let day = jiff::tz::Offset::UTC.to_datetime(time).date();
    Date::new(day.year().into(), day.month() as u32, day.day() as u32)
}

/// From `exact_below` up a float has lost digits, so it is written in the notation that ids refuse.
pub(crate) fn write_float<F: Copy + Into<f64> + std::fmt::Display>(value: F, exact_below: f64, out: &mut Vec<u8>) {
    let text = if value.into().abs() >= exact_below {
        format!("{:e}", value.into()).replace('e', "e+")
    } else {
        value.to_string()
    };
    out.extend_from_slice(text.as_bytes());
}

/// Cells of text that were copied one after another, for [`Cells::Text`].
pub(super) struct CopiedText {
    pub text: Vec<u8>,
    pub starts: Vec<u32>,
}

impl CopiedText {
    pub fn new() -> CopiedText {
        CopiedText { text: Vec::new(), starts: vec![0] }
    }

    /// Ends the cell whose bytes were added to `text` last.
    #[inline(always)]
    pub fn end_cell(&mut self) {
        self.text.push(b',');
        self.starts.push(self.text.len() as u32);
    }

    /// Every `stride`-th cell from `first` on.
    pub fn cells(&self, first: usize, stride: usize) -> Cells<'_> {
        Cells::Text { text: &self.text, starts: &self.starts[first..], stride }
    }
}

/// Visits the rows of a batch that the rules keep, with their cells mapped. Returns how many they leave out.
pub(crate) fn selected(batch: &Batch, rules: &[Rule], wanted: &[usize], visit: impl FnOnce(&Batch)) -> u64 {
    let mut scratch = Vec::new();
    let mut copied = CopiedText::new();
    let mut lines = Vec::new();
    for (row, &line) in batch.lines.iter().enumerate() {
        let mut keeps =
            |rule: &Rule| rule.keeps(&String::from_utf8_lossy(batch.columns[rule.at].get(row).text(&mut scratch)));
        if !rules.iter().all(&mut keeps) {
            continue;
        }
        lines.push(line);
        for &at in wanted {
            let text = String::from_utf8_lossy(batch.columns[at].get(row).text(&mut scratch));
            let rule = rules.iter().find(|rule| rule.at == at);
            copied.text.extend_from_slice(rule.map_or(&*text, |rule| rule.mapped(&text)).as_bytes());
            copied.end_cell();
        }
    }
    if !lines.is_empty() {
        let mut columns = vec![Cells::Empty; batch.columns.len()];
        wanted.iter().enumerate().for_each(|(number, &at)| columns[at] = copied.cells(number, wanted.len()));
        visit(&Batch { lines: &lines, columns });
    }
    (batch.lines.len() - lines.len()) as u64
}
