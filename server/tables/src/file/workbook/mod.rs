//! Reads a workbook's sheets as CSV.

mod lines;
mod xls;

use std::io::Read;
use std::ops::ControlFlow;

use calamine::{Data, DataRef, Reader, Sheet, SheetType, SheetVisible, Xls, Xlsx};
use lines::{DAMAGED, Lines};
use zip::ZipArchive;

use super::container::{Container, TextSink, empty_file, too_large};
use super::header::{HEAD_BYTES, Header, Judge};
use super::records::LONG_LINE;
use super::source::{FETCH_BYTES, Input, Stream};
use crate::cell::UNCALCULATED;
use crate::columns::Fit;
use crate::{Fault, Limits, ReadError};

/// Everything but an xlsx file's sheets is held in memory, the workbook's shared texts above all.
const HELD_BYTES: u64 = 128 << 20;

/// Whether some text has a digit and then a raised one. The reader joins them, so that 29¹ becomes 291.
fn has_raised_digit(xml: &[u8]) -> bool {
    use memchr::memmem::{find, find_iter, rfind};
    find_iter(xml, b"\"superscript\"").any(|at| {
        let before = &xml[at.saturating_sub(1000)..at];
        let after = &xml[at..xml.len().min(at + 1000)];
        let plain = rfind(before, b"</t></r>").filter(|&end| find(&before[end..], b"</si>").is_none());
        let last_of = |text: &[u8]| text.last().is_some_and(u8::is_ascii_digit);
        plain.is_some_and(|end| last_of(&before[..end]))
            && find(after, b"</t>").is_some_and(|end| last_of(&after[..end]))
    })
}

/// Unpacks the archive without keeping it, since the sizes that it declares may be false. Says whether it
/// [has a raised digit](has_raised_digit).
fn survey(stream: &Stream, limit: u64) -> Result<bool, ReadError> {
    let mut archive = stream.guard(DAMAGED, || ZipArchive::new(stream.clone()))?;
    if archive.decompressed_size().is_some_and(|declared| declared > u128::from(limit)) {
        return Err(too_large(limit).into());
    }
    let (mut unpacked, mut held, mut chunk) = (0, 0, Vec::new());
    let mut has_marks = false;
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
            has_marks |= has_raised_digit(&chunk);
            chunk.clear();
        }
    }
    Ok(has_marks)
}

enum Book {
    Xlsx(Box<Xlsx<Stream>>),
    Xls(Box<Xls<Stream>>),
}

/// An open workbook.
pub(super) struct Workbook {
    stream: Stream,
    book: Book,
    /// What its sheets may still unpack to. Every cell can repeat one long shared text.
    room: u64,
    limit: u64,
    has_marks: bool,
}

type Visit<'a> = dyn FnMut(&[u8]) -> Result<ControlFlow<()>, ReadError> + 'a;
type Placed<'a> = Option<((u32, u32), DataRef<'a>)>;

fn write_sheet<'a>(
    mut lines: Lines,
    mut next_cell: impl FnMut() -> Result<Placed<'a>, ReadError>,
    visit: &mut Visit,
) -> Result<(), ReadError> {
    loop {
        let cell = next_cell()?;
        if cell.as_ref().is_some_and(|(_, value)| *value == DataRef::Empty) {
            continue;
        }
        let position = cell.as_ref().map_or(lines.end(), |(position, _)| *position);
        loop {
            if lines.text.len() as u64 >= FETCH_BYTES / 4 && visit(&std::mem::take(&mut lines.text))?.is_break() {
                return Ok(());
            }
            if !lines.repeat_before(position)? {
                break;
            }
        }
        let Some((_, value)) = cell else {
            lines.go_to(position)?;
            return visit(&lines.text).map(drop);
        };
        lines.cell(position, &value)?;
    }
}

fn borrowed(value: &Data) -> DataRef<'_> {
    match value {
        Data::Empty => DataRef::Empty,
        Data::Int(number) => DataRef::Int(*number),
        Data::Float(number) => DataRef::Float(*number),
        Data::Bool(yes) => DataRef::Bool(*yes),
        Data::Error(error) => DataRef::Error(error.clone()),
        Data::DateTime(time) => DataRef::DateTime(*time),
        Data::String(text) | Data::DateTimeIso(text) | Data::DurationIso(text) => DataRef::SharedString(text),
    }
}

pub(super) fn choose_among(cause: &str, sheets: &[String]) -> Fault {
    Fault::new(cause, format!("give --sheet with one of: {}", sheets.join(", ")))
}

impl Workbook {
    pub fn open(input: &Input, container: Container) -> Result<Workbook, ReadError> {
        let stream = Stream::new(&input.source);
        let limit = input.limits.unpacked_bytes;
        let (book, has_marks) = if container == Container::Xls {
            let (book, has_marks) = xls::open(&stream, limit)?;
            (Book::Xls(book.into()), has_marks)
        } else {
            let has_marks = survey(&stream, limit)?;
            (Book::Xlsx(stream.guard(DAMAGED, || Xlsx::new(stream.clone()))?.into()), has_marks)
        };
        Ok(Workbook { stream, book, room: limit, limit, has_marks })
    }

    pub fn warning(&self) -> Option<String> {
        let warning = "a number has a raised footnote mark, which is read as its last digit; remove the mark";
        self.has_marks.then(|| warning.into())
    }

    fn worksheets(&self) -> impl Iterator<Item = &Sheet> {
        let sheets = match &self.book {
            Book::Xlsx(book) => book.sheets_metadata(),
            Book::Xls(book) => book.sheets_metadata(),
        };
        sheets.iter().filter(|sheet| sheet.typ == SheetType::WorkSheet)
    }

    /// The names of all other sheets, the hidden ones too.
    pub fn sheets_but(&self, read: &[String]) -> Vec<String> {
        self.worksheets().map(|sheet| sheet.name.clone()).filter(|name| !read.contains(name)).collect()
    }

    fn text(&mut self, sheet: &str, visit: &mut Visit) -> Result<(), ReadError> {
        let stream = &self.stream;
        match &mut self.book {
            Book::Xlsx(book) => {
                let merged = stream.guard(DAMAGED, || book.merge_cells_by_sheet_name(sheet))?;
                let mut cells = stream.guard(DAMAGED, || book.worksheet_cells_reader(sheet))?;
                let lines = Lines::new(cells.dimensions().end.1, &merged);
                let next = || {
                    let cell = stream.guard(DAMAGED, || cells.next_cell_with_formula_metadata())?;
                    Ok(cell.map(|cell| match cell.value {
                        DataRef::Empty if cell.formula.is_some() => (cell.pos, DataRef::SharedString(UNCALCULATED)),
                        value => (cell.pos, value),
                    }))
                };
                write_sheet(lines, next, visit)
            }
            Book::Xls(book) => {
                let merged = stream.guard(DAMAGED, || book.merge_cells_by_sheet_name(sheet))?;
                let range = stream.guard(DAMAGED, || book.worksheet_range(sheet))?;
                let (top, left) = range.start().unwrap_or_default();
                let placed = |(row, column, value)| ((top + row as u32, left + column as u32), borrowed(value));
                let mut cells = range.used_cells().map(placed);
                write_sheet(Lines::new(range.end().unwrap_or_default().1, &merged), || Ok(cells.next()), visit)
            }
        }
    }

    /// The sheet that was asked for, or else those that have the table's columns, or else those that have the most.
    pub fn sheets(&mut self, asked: Option<&str>, judge: &Judge) -> Result<Vec<String>, ReadError> {
        let sheets = self.worksheets().filter(|sheet| asked.is_some() || sheet.visible == SheetVisible::Visible);
        let names: Vec<String> = sheets.map(|sheet| sheet.name.clone()).collect();
        if let Some(asked) = asked {
            let found = names.iter().find(|name| name.to_lowercase() == asked.to_lowercase()).cloned();
            return Ok(vec![found.ok_or_else(|| choose_among("the workbook has no sheet of that name", &names))?]);
        }
        let mut fits = Vec::new();
        for name in names.iter().filter(|_| names.len() > 1) {
            let mut head = Vec::new();
            self.text(name, &mut |text| {
                head.extend_from_slice(text);
                Ok(if head.len() < HEAD_BYTES / 8 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
            })?;
            fits.push(Header::find(&head, judge).map(|header| header.fit).unwrap_or_default());
        }
        // A sheet for each sex has no column for it.
        let best = fits.iter().max().filter(|best| best.columns > 1 || best.complete);
        let is_best = |fit: &Fit| best.is_some_and(|best| fit.complete || fit == best);
        let mut fitting: Vec<String> =
            names.iter().zip(&fits).filter(|(_, fit)| is_best(fit)).map(|(name, _)| name.clone()).collect();
        if fitting.is_empty() {
            fitting.push(names.into_iter().next().ok_or_else(empty_file)?);
        }
        Ok(fitting)
    }

    pub fn as_csv(&mut self, sheet: &str, sink: &mut TextSink) -> Result<(), ReadError> {
        let limit = self.limit;
        let mut room = self.room;
        self.text(sheet, &mut |text| {
            room = room.checked_sub(text.len() as u64).ok_or_else(|| too_large(limit))?;
            sink(text).map(ControlFlow::Continue)
        })?;
        self.room = room;
        Ok(())
    }
}
