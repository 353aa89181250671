//! Reads a stretch of delimited text as batches.
//!
//! Most text has no quotes, and as many cells in each line as the header. There the separators alone give the cells,
//! and nothing is copied. All other text goes record by record, with the same result.

use std::borrow::Cow;
use std::ops::{ControlFlow, Range};

use bytes::Buf;
use memchr::{memchr, memchr_iter};

use super::batch::{Batch, Cells, CopiedText, Ending, Reader};
use super::cut::check_text;
use super::records::{Dialect, EXTRA_CELLS, LONG_LINE, composed};
use super::source::Source;
use crate::row::Row;
use crate::{Fault, Faults, Flaw, Limits, ReadError};

const CUT_OFF: Flaw = Flaw::new("the last row is incomplete, so the file may be cut off", "copy or export it again");
/// The text of one batch. With its cells' starts, it stays in the processor's cache while each column is parsed.
const BATCH_BYTES: usize = 48 << 10;
/// What is fetched at a time to find the end of a stretch's last line.
const OVERRUN_BYTES: u64 = 64 << 10;

/// The records in a range of UTF-8 text.
pub(crate) struct TextStretch<'a> {
    pub source: &'a dyn Source,
    pub dialect: Dialect,
    pub header: &'a [String],
    pub bytes: Range<u64>,
    /// Whether the start and the end fall anywhere. The records then start or end after the next line end from there,
    /// so that neighbouring stretches meet.
    pub ragged_start: bool,
    pub ragged_end: bool,
}

impl Reader for TextStretch<'_> {
    fn read(&self, wanted: &[usize], visit: &mut dyn FnMut(&Batch, &mut Faults)) -> Result<Ending, ReadError> {
        let mut batcher = Batcher {
            dialect: self.dialect,
            header: self.header,
            wanted,
            visit,
            unfinished: Vec::new(),
            starts: Vec::new(),
            lines: Vec::new(),
            ending: Ending::default(),
        };
        let broken = self.feed(&mut batcher)?.err();
        Ok(Ending { broken, ..batcher.ending })
    }
}

impl TextStretch<'_> {
    fn feed(&self, batcher: &mut Batcher) -> std::io::Result<Result<(), Fault>> {
        let limit = if self.ragged_end { self.source.size() } else { self.bytes.end };
        let mut at = self.bytes.start;
        let mut started = !self.ragged_start;
        while at < limit {
            let overrun = at >= self.bytes.end;
            let next_stride = (at + 1).next_multiple_of(self.source.stride());
            let until = if overrun { at + OVERRUN_BYTES } else { next_stride.min(self.bytes.end) }.min(limit);
            let mut block = self.source.read(at..until)?;
            at = until;
            let line_end = memchr(self.dialect.newline, &block).map(|end| end + 1);
            if let (true, Some(end)) = (overrun, line_end) {
                block.truncate(end);
                at = limit;
            }
            if !started {
                if line_end.is_none() && at - self.bytes.start > Limits::LINE_BYTES as u64 {
                    return Ok(Err(LONG_LINE.at(0)));
                }
                block.advance(line_end.unwrap_or(block.len()));
                started = line_end.is_some();
            }
            if let Err(fault) = batcher.feed(&block) {
                return Ok(Err(fault));
            }
        }
        Ok(batcher.finish())
    }
}

/// Turns text that arrives in blocks into batches.
struct Batcher<'a> {
    dialect: Dialect,
    header: &'a [String],
    wanted: &'a [usize],
    visit: &'a mut dyn FnMut(&Batch, &mut Faults),
    /// The start of the record that the last block ended in.
    unfinished: Vec<u8>,
    starts: Vec<u32>,
    lines: Vec<u32>,
    ending: Ending,
}

impl Batcher<'_> {
    fn feed(&mut self, block: &[u8]) -> Result<(), Fault> {
        let first_line = memchr(self.dialect.newline, block).map_or(block.len(), |end| end + 1);
        let (line, rest) = block.split_at(if self.unfinished.is_empty() { 0 } else { first_line });
        // The first line mostly completes the unfinished record, and the rest then needs no copy.
        for text in [line, rest].into_iter().filter(|text| !text.is_empty()) {
            let joined = match std::mem::take(&mut self.unfinished) {
                start if start.is_empty() => Cow::Borrowed(text),
                start => Cow::Owned([&start, text].concat()),
            };
            let taken = self.take_whole_records(&joined)?;
            self.unfinished.extend_from_slice(&joined[taken..]);
        }
        if self.unfinished.len() > Limits::LINE_BYTES { Err(LONG_LINE.at(self.ending.lines)) } else { Ok(()) }
    }

    fn finish(&mut self) -> Result<(), Fault> {
        let last = std::mem::take(&mut self.unfinished);
        self.take(&last)
    }

    /// Returns the number of bytes taken.
    fn take_whole_records(&mut self, text: &[u8]) -> Result<usize, Fault> {
        let mut rest = text;
        loop {
            let length = match self.dialect.whole_records(&rest[..rest.len().min(BATCH_BYTES)]) {
                0 => self.dialect.whole_records(&rest[..rest.len().min(2 * Limits::LINE_BYTES)]),
                length => length,
            };
            if length == 0 {
                return Ok(text.len() - rest.len());
            }
            self.take(&rest[..length])?;
            rest = &rest[length..];
        }
    }

    fn take(&mut self, text: &[u8]) -> Result<(), Fault> {
        check_text(text, self.ending.lines, self.dialect.newline, false)?;
        let text = composed(text);
        let lines = memchr_iter(self.dialect.newline, &text).count();
        if self.find_plain_cells(&text, lines) {
            self.pass_on_in_place(&text, lines);
        } else {
            self.pass_on_copies(&text)?;
        }
        self.ending.lines += lines as u64;
        Ok(())
    }

    /// Finds where each cell starts, and says whether that is all there is to know: every line is a row of data.
    fn find_plain_cells(&mut self, text: &[u8], lines: usize) -> bool {
        let newline = self.dialect.newline;
        if text.len() > BATCH_BYTES || text.last() != Some(&newline) || memchr(b'"', text).is_some() {
            return false;
        }
        let width = self.header.len();
        let first_name = self.header[0].as_bytes();
        let could_be_filler = |line: &[u8]| match line[0] {
            b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' => {
                Some(&line[0]) == first_name.first() && line.starts_with(first_name)
            }
            _ => true,
        };
        self.dialect.cell_starts(text, &mut self.starts) == lines * width
            && (0..lines).all(|row| {
                let line = &text[self.starts[row * width] as usize..self.starts[(row + 1) * width] as usize];
                line.last() == Some(&newline) && !could_be_filler(line)
            })
    }

    fn pass_on_in_place(&mut self, text: &[u8], rows: usize) {
        let first = self.ending.lines as u32;
        self.lines.clear();
        self.lines.extend(first..first + rows as u32);
        let stride = self.header.len();
        let columns = (0..stride).map(|at| Cells::Text { text, starts: &self.starts[at..], stride }).collect();
        (self.visit)(&Batch { lines: &self.lines, columns }, &mut self.ending.faults);
    }

    fn pass_on_copies(&mut self, text: &[u8]) -> Result<(), Fault> {
        let mut copied = CopiedText::new();
        self.lines.clear();
        let split = self.dialect.records(text, self.ending.lines, |row| {
            let ordinary = row.width() == self.header.len() && row.cell(0).first().is_some_and(u8::is_ascii_digit);
            if ordinary || is_data(row, self.header, text.len(), &mut self.ending.faults) {
                self.lines.push(row.line as u32);
                for &at in self.wanted {
                    copied.text.extend_from_slice(row.cell(at));
                    copied.end_cell();
                }
            }
            ControlFlow::Continue(())
        });
        if !self.lines.is_empty() {
            let mut columns = vec![Cells::Empty; self.header.len()];
            for (number, &at) in self.wanted.iter().enumerate() {
                columns[at] = copied.cells(number, self.wanted.len());
            }
            (self.visit)(&Batch { lines: &self.lines, columns }, &mut self.ending.faults);
        }
        split
    }
}

fn is_data(row: Row, header: &[String], text_length: usize, faults: &mut Faults) -> bool {
    // Files that were joined end to end repeat their header.
    if row.is_filler() || row.cells().eq(header.iter().map(String::as_str)) {
        return false;
    }
    let flaw = if row.cells().skip(header.len()).any(|cell| !cell.is_empty()) {
        EXTRA_CELLS
    } else if row.next > text_length && header.iter().skip(row.width()).any(|name| !name.is_empty()) {
        CUT_OFF
    } else {
        return true;
    };
    faults.note(row.line, None, flaw);
    false
}
