//! Writes a sheet's cells as CSV, in which each line is the row of the same number.

use std::collections::BTreeMap;
use std::io::Write;

use calamine::{DataRef, Dimensions};

use crate::file::batch::write_float;
use crate::file::records::WIDE_LINE;
use crate::row::MERGED;
use crate::{Fault, Flaw, Limits};

pub(super) const DAMAGED: Flaw =
    Flaw::new("the file is a damaged or password-protected workbook", "save it again as xlsx or CSV, with no password");
/// Excel's own limit.
const ROWS: u32 = 1 << 20;

/// A sheet that is being written. Its cells must come in order.
#[derive(Default)]
pub(super) struct Lines {
    pub text: Vec<u8>,
    row: u32,
    column: u32,
    /// A heading that is merged over the last columns leaves no cells there, so rows are padded to this.
    last_column: u32,
    /// By its first cell, the last row of each merged range.
    merged: BTreeMap<(u32, u32), u32>,
    /// The cells that repeat the one above them: by position, their text and the last row to have it.
    repeats: BTreeMap<(u32, u32), (Vec<u8>, u32)>,
}

impl Lines {
    pub fn new(last_column: u32, merged: &[Dimensions]) -> Lines {
        Lines {
            last_column: if (last_column as usize) < Limits::COLUMNS { last_column } else { 0 },
            merged: merged.iter().map(|range| (range.start, range.end.0)).collect(),
            ..Lines::default()
        }
    }

    /// Writes one cell that is due before `position`, and says whether there was one.
    pub fn repeat_before(&mut self, position: (u32, u32)) -> Result<bool, Fault> {
        let Some(first) = self.repeats.first_entry().filter(|first| *first.key() <= position) else { return Ok(false) };
        let ((row, column), (text, last_row)) = first.remove_entry();
        // Some programs keep a value under a merged range. That one stands.
        if (row, column) < position {
            self.go_to((row, column))?;
            self.text.extend_from_slice(&text);
        }
        if row < last_row {
            self.repeats.insert((row + 1, column), (text, last_row));
        }
        Ok(true)
    }

    pub fn cell(&mut self, position: (u32, u32), value: &DataRef) -> Result<(), Fault> {
        self.go_to(position)?;
        let start = self.text.len();
        write_cell(value, &mut self.text);
        if let Some(&last_row) = self.merged.get(&position).filter(|&&last_row| last_row > position.0) {
            let mut text = self.text[start..].to_vec();
            let end = text.len() - usize::from(text.ends_with(b"\""));
            text.splice(end..end, MERGED.bytes());
            self.repeats.insert((position.0 + 1, position.1), (text, last_row));
        }
        Ok(())
    }

    /// Where the row after the last cell starts.
    pub fn end(&self) -> (u32, u32) {
        (self.row + 1, 0)
    }

    pub fn go_to(&mut self, (row, column): (u32, u32)) -> Result<(), Fault> {
        if column as usize >= Limits::COLUMNS {
            return Err(WIDE_LINE.at(u64::from(row) + 1));
        }
        if (row, column) < (self.row, self.column) || row > ROWS {
            return Err(DAMAGED.at(u64::from(self.row) + 1));
        }
        if row > self.row {
            self.text.extend(std::iter::repeat_n(b',', self.last_column.saturating_sub(self.column) as usize));
            self.text.extend(std::iter::repeat_n(b'\n', (row - self.row) as usize));
            self.row = row;
            self.column = 0;
        }
        self.text.extend(std::iter::repeat_n(b',', (column - self.column) as usize));
        self.column = column;
        Ok(())
    }
}

/// A number has no locale. With a fourth decimal, `800.125` cannot be taken for thousands.
fn write_number(number: f64, out: &mut Vec<u8>) {
    let start = out.len();
    write_float(number, 1e15, out);
    if matches!(out[start..], [.., b'.', _, _, b'0'..=b'9']) && number.abs() < 1000.0 {
        out.push(b'0');
    }
}

fn write_cell(value: &DataRef, out: &mut Vec<u8>) {
    // Writing to a vector cannot fail.
    let _ = match value {
        DataRef::Empty => Ok(()),
        DataRef::Int(number) => write!(out, "{number}"),
        DataRef::Float(number) => return write_number(*number, out),
        DataRef::Bool(yes) => write!(out, "{}", u8::from(*yes)),
        DataRef::Error(error) => write!(out, "{error}"),
        DataRef::DateTime(time) if time.is_datetime() && (1.0..3e6).contains(&time.as_f64()) => {
            let (year, month, day, ..) = time.to_ymd_hms_milli();
            write!(out, "{year:04}-{month:02}-{day:02}")
        }
        DataRef::DateTime(time) => write!(out, "{}", time.as_f64()),
        DataRef::SharedString(text) => write_text(text, out),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => write_text(text, out),
    };
}

fn write_text(text: &str, out: &mut Vec<u8>) -> std::io::Result<()> {
    match text.contains([',', ';', '\t', '|', '"', '\r', '\n']) {
        true => write!(out, "\"{}\"", text.replace(['\r', '\n'], " ").replace('"', "\"\"")),
        false => out.write_all(text.as_bytes()),
    }
}
