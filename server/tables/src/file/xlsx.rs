//! Reads a workbook's sheet as CSV, in which each line is the row of the same number.

use std::io::{Read, Write};
use std::ops::ControlFlow;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};
use zip::ZipArchive;

use super::batch::write_float;
use super::container::{TextSink, too_large};
use super::header::{HEAD_BYTES, Header, Judge};
use super::records::{LONG_LINE, WIDE_LINE};
use super::source::{FETCH_BYTES, Input, Stream};
use crate::{Fault, Flaw, Limits, ReadError};

const DAMAGED: Flaw = Flaw::new(
    "the file is a damaged workbook, or a zip archive that is no xlsx workbook",
    "save it again as xlsx or CSV, or unpack it",
);
/// Everything but the sheets is held in memory, the workbook's shared texts above all.
const HELD_BYTES: u64 = 128 << 20;
/// Excel's own limit.
const ROWS: u32 = 1 << 20;

/// Unpacks the archive without keeping it, since the sizes that it declares may be false.
fn check_size(stream: &Stream, limit: u64) -> Result<(), ReadError> {
    let mut archive = stream.guard(DAMAGED, || ZipArchive::new(stream.clone()))?;
    if archive.decompressed_size().is_some_and(|declared| declared > u128::from(limit)) {
        return Err(too_large(limit).into());
    }
    let (mut unpacked, mut held, mut chunk) = (0, 0, Vec::new());
    for index in 0..archive.len() {
        let mut part = stream.guard(DAMAGED, || archive.by_index(index))?;
        let name = String::from_utf8_lossy(part.name_raw()).to_lowercase();
        let (is_xml, is_sheet) = (name.ends_with(".xml") || name.ends_with(".rels"), name.contains("worksheets/"));
        while is_xml && stream.guard(DAMAGED, || part.by_ref().take(FETCH_BYTES).read_to_end(&mut chunk))? > 0 {
            unpacked += chunk.len() as u64;
            held += if is_sheet { 0 } else { chunk.len() as u64 };
            if unpacked > limit {
                return Err(too_large(limit).into());
            }
            if held > HELD_BYTES {
                return Err(Fault::new(
                    "the workbook's texts unpack to more than the limit of 128 MiB",
                    "save the table as CSV",
                )
                .into());
            }
            if chunk.len() == Limits::LINE_BYTES && !chunk.contains(&b'<') {
                return Err(Fault::new(LONG_LINE.cause, "check the workbook for a cell with that much text").into());
            }
            chunk.clear();
        }
    }
    Ok(())
}

fn write_cell(value: &DataRef, out: &mut Vec<u8>) {
    // Writing to a vector cannot fail.
    let _ = match value {
        DataRef::Empty => Ok(()),
        DataRef::Int(number) => write!(out, "{number}"),
        DataRef::Float(number) => return write_float(*number, 1e15, out),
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

struct Workbook {
    stream: Stream,
    book: Xlsx<Stream>,
}

type Visit<'a> = dyn FnMut(&[u8]) -> Result<ControlFlow<()>, ReadError> + 'a;

impl Workbook {
    fn text(&mut self, sheet: &str, visit: &mut Visit) -> Result<(), ReadError> {
        let mut cells = self.stream.guard(DAMAGED, || self.book.worksheet_cells_reader(sheet))?;
        // A heading that is merged over the last columns leaves no cells there, so rows are padded to the sheet's width.
        let last_column = Some(cells.dimensions().end.1).filter(|&last| (last as usize) < Limits::COLUMNS).unwrap_or(0);
        let (mut text, mut at) = (Vec::new(), (0, 0));
        loop {
            let cell = self.stream.guard(DAMAGED, || cells.next_cell())?;
            let (row, column) = match &cell {
                Some(cell) if *cell.get_value() == DataRef::Empty => continue,
                Some(cell) => cell.get_position(),
                None => (at.0 + 1, 0),
            };
            if column as usize >= Limits::COLUMNS {
                return Err(WIDE_LINE.at(u64::from(row) + 1).into());
            }
            if (row, column) < at || row > ROWS {
                return Err(DAMAGED.at(u64::from(at.0) + 1).into());
            }
            if row > at.0 {
                text.extend(std::iter::repeat_n(b',', last_column.saturating_sub(at.1) as usize));
                text.extend(std::iter::repeat_n(b'\n', (row - at.0) as usize));
                at = (row, 0);
            }
            text.extend(std::iter::repeat_n(b',', (column - at.1) as usize));
            at.1 = column;
            cell.iter().for_each(|cell| write_cell(cell.get_value(), &mut text));
            if (cell.is_none() || text.len() as u64 >= FETCH_BYTES / 4)
                && (visit(&std::mem::take(&mut text))?.is_break() || cell.is_none())
            {
                return Ok(());
            }
        }
    }

    /// The sheet that was asked for, or else the only one that has the table's columns.
    fn choose(&mut self, asked: Option<&str>, judge: &Judge) -> Result<String, ReadError> {
        let mut sheets = self.book.sheets_metadata().to_vec();
        sheets.retain(|sheet| {
            sheet.typ == SheetType::WorkSheet && (asked.is_some() || sheet.visible == SheetVisible::Visible)
        });
        let mut names: Vec<String> = sheets.into_iter().map(|sheet| sheet.name).collect();
        let choose_among = |cause: &str, names: &[String]| {
            Fault::new(cause, format!("give --sheet with one of: {}", names.join(", ")))
        };
        if let Some(asked) = asked {
            let found = names.iter().find(|name| name.to_lowercase() == asked.to_lowercase()).cloned();
            return Ok(found.ok_or_else(|| choose_among("the workbook has no sheet of that name", &names))?);
        }
        let mut fitting = Vec::new();
        for name in names.iter().filter(|_| names.len() > 1) {
            let mut head = Vec::new();
            self.text(name, &mut |text| {
                head.extend_from_slice(text);
                Ok(if head.len() < HEAD_BYTES / 8 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
            })?;
            fitting.extend(Header::find(&head, judge).is_ok_and(|header| header.fit.complete).then(|| name.clone()));
        }
        if fitting.len() > 1 {
            return Err(choose_among("several sheets could be the table", &fitting).into());
        }
        names.truncate(1);
        Ok(fitting.pop().or(names.pop()).ok_or_else(super::container::empty_file)?)
    }
}

pub(super) fn as_csv(input: &Input, judge: &Judge, sink: &mut TextSink) -> Result<(), ReadError> {
    let (stream, limit) = (Stream::new(&input.source), input.limits.unpacked_bytes);
    check_size(&stream, limit)?;
    let mut workbook = Workbook { book: stream.guard(DAMAGED, || Xlsx::new(stream.clone()))?, stream };
    let (sheet, mut written) = (workbook.choose(input.options.sheet.as_deref(), judge)?, 0);
    workbook.text(&sheet, &mut |text| {
        // Every cell of a sheet can repeat one long shared text.
        written += text.len() as u64;
        if written > limit { Err(too_large(limit).into()) } else { sink(text).map(ControlFlow::Continue) }
    })
}
