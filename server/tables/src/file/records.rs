//! Splits delimited text into records and cells.
//!
//! A quote opens a quoted cell only at a cell's start, after any spaces. Elsewhere it is an ordinary character.

use std::borrow::Cow;
use std::ops::ControlFlow;

use memchr::{memchr, memchr_iter, memchr2, memrchr};
use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;
use wide::u8x16;

use crate::row::{Row, Span};
use crate::{Fault, Flaw, Limits};

pub(crate) const LONG_LINE: Flaw = Flaw::new(
    "the line is longer than the limit of 1 MiB",
    "check that this is a text table, and that every quote that opens a cell is closed",
);
pub(super) const WIDE_LINE: Flaw =
    Flaw::new("the line has more than the limit of 4096 columns", "leave out the columns that are not needed");
pub(super) const EXTRA_CELLS: Flaw = Flaw::new(
    "the row has more cells than the header",
    "put quotes around cells that contain the separator, such as numbers with a decimal comma",
);
const OPEN_QUOTE: Flaw = Flaw::new("a quote opens a cell and is never closed", "close it, or remove it");
const SWALLOWED_ROWS: Flaw = Flaw::new(
    "a quote opens a cell that takes in the next lines, and those look like rows of their own",
    "remove the stray quote, and the one that closes it further down",
);
const AFTER_QUOTE: Flaw = Flaw::new(
    "text follows the quote that closes a cell",
    "write a quote inside a quoted cell as two quotes, and check that every quoted cell is closed",
);

/// What separates the cells and the records of one file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Dialect {
    pub delimiter: u8,
    /// `\n`, or `\r` in a file that has no other line end. The `\r` of CRLF is trimmed as padding.
    pub newline: u8,
}

/// Text with each accent joined to its letter. macOS and some databases write them apart, and both forms look alike.
pub(super) fn composed(text: &[u8]) -> Cow<'_, [u8]> {
    // The combining accents of Latin, Greek and Cyrillic start with one of these two bytes.
    match memchr2(0xcc, 0xcd, text).and_then(|_| str::from_utf8(text).ok()) {
        Some(text) => text.nfc().collect::<String>().into_bytes().into(),
        None => text.into(),
    }
}

impl Dialect {
    /// A bit for each of the 64 bytes from `at` that is a delimiter, a line end or a quote.
    #[inline(always)]
    fn marks(self, text: &[u8], at: usize) -> u64 {
        let mut padded = [0; 64];
        let block = text[at..].first_chunk::<64>().unwrap_or_else(|| {
            padded[..text.len() - at].copy_from_slice(&text[at..]);
            &padded
        });
        let wanted = [self.delimiter, self.newline, b'"'].map(u8x16::splat);
        block.as_chunks::<16>().0.iter().enumerate().fold(0, |marks, (lane, &bytes)| {
            let bytes = u8x16::from_array(bytes);
            let found = bytes.simd_eq(wanted[0]) | bytes.simd_eq(wanted[1]) | bytes.simd_eq(wanted[2]);
            marks | u64::from(found.to_bitmask()) << (16 * lane)
        })
    }

    /// For text with no quotes: writes where each cell starts, and then where the last one's successor would.
    /// Returns the number of cells that a separator ends. `starts` may be left longer than that.
    pub fn cell_starts(self, text: &[u8], starts: &mut Vec<u32>) -> usize {
        /// Marks that are written at a time, whether or not there are as many, since a branch on each costs more.
        const STEP: usize = 8;
        if starts.len() <= text.len() + STEP {
            starts.resize(text.len() + STEP + 1, 0);
        }
        let mut cells = 0;
        for block in (0..text.len()).step_by(64) {
            let mut marks = self.marks(text, block);
            let mut next = cells + 1;
            cells += marks.count_ones() as usize;
            while marks != 0 {
                for start in &mut starts[next..next + STEP] {
                    // The top bit changes no real mark, and spares a test for 0.
                    *start = block as u32 + (marks | 1 << 63).trailing_zeros() + 1;
                    marks &= marks.wrapping_sub(1);
                }
                next += STEP;
            }
        }
        cells
    }

    /// Visits each record of `text`, which starts at `line` and is under 4 GiB.
    #[inline]
    pub fn records(
        self,
        text: &[u8],
        mut line: u64,
        mut visit: impl FnMut(Row) -> ControlFlow<()>,
    ) -> Result<(), Fault> {
        let (mut spans, mut unquoted) = (Vec::<Span>::new(), Vec::new());
        let (mut start, mut block, mut marks) = (0, 0, self.marks(text, 0));
        while start < text.len() {
            spans.clear();
            let mut cell = start;
            let end = loop {
                while marks == 0 && block + 64 < text.len() {
                    block += 64;
                    marks = self.marks(text, block);
                }
                let at = if marks == 0 { text.len() } else { block + marks.trailing_zeros() as usize };
                marks &= marks.wrapping_sub(1);
                spans.push((cell as u32, at as u32));
                cell = at + 1;
                if text.get(at) != Some(&self.delimiter) || spans.len() > Limits::COLUMNS {
                    break at;
                }
            };
            let mut row = Row { text, spans: &[], line, next: end + 1 };
            if text.get(end) == Some(&b'"') {
                row.next = self.unquote(text, start, &mut unquoted, &mut spans).map_err(|flaw| flaw.at(line))?;
                row.text = &unquoted;
                let line_ends = unquoted.iter().filter(|&&byte| byte == self.newline).count();
                if line_ends > 0 && self.swallows_rows(&text[start..row.next.min(text.len())]) {
                    return Err(SWALLOWED_ROWS.at(line));
                }
                line += line_ends as u64;
                block = row.next.min(text.len());
                marks = self.marks(text, block);
            }
            if row.next - start > Limits::LINE_BYTES + 1 {
                return Err(LONG_LINE.at(row.line));
            }
            if spans.len() > Limits::COLUMNS {
                return Err(WIDE_LINE.at(row.line));
            }
            (row.spans, start, line) = (&spans, row.next, line + 1);
            if visit(row).is_break() {
                break;
            }
        }
        Ok(())
    }

    /// Whether most lines of one record are shaped like its first: as many cells, and a like code in one of them.
    #[cold]
    fn swallows_rows(self, record: &[u8]) -> bool {
        let cells = |line| Vec::from_iter(<[u8]>::split(line, |&byte| byte == self.delimiter).map(<[u8]>::trim_ascii));
        let lines = record.split(|&byte| byte == self.newline).filter(|line| !line.trim_ascii().is_empty());
        let lines: Vec<Vec<&[u8]>> = lines.take(100).map(cells).collect();
        let Some((first, later)) = lines.split_first().filter(|(first, _)| first.len() > 1) else { return false };
        let is_code =
            |cell: &[u8]| cell.iter().any(u8::is_ascii_digit) && !cell.iter().any(|byte| b" \"".contains(byte));
        let are_alike =
            |(one, other): (&&[u8], &&[u8])| is_code(one) && is_code(other) && one.len().abs_diff(other.len()) <= 1;
        let is_row = |line: &&Vec<&[u8]>| line.len() == first.len() && first.iter().zip(*line).any(are_alike);
        later.iter().filter(is_row).count() * 2 > later.len()
    }

    fn is_padding(self, byte: u8) -> bool {
        matches!(byte, b' ' | b'\t' | b'\r') && byte != self.delimiter && byte != self.newline
    }

    /// Copies the record at `at` without its quoting, and returns where the next one starts.
    fn unquote(self, text: &[u8], mut at: usize, out: &mut Vec<u8>, spans: &mut Vec<Span>) -> Result<usize, Flaw> {
        let skip_padding = |at: usize| at + text[at..].iter().take_while(|&&byte| self.is_padding(byte)).count();
        out.clear();
        spans.clear();
        loop {
            let start = out.len() as u32;
            at = skip_padding(at);
            if text.get(at) == Some(&b'"') {
                loop {
                    let close = at + 1 + memchr(b'"', &text[at + 1..]).ok_or(OPEN_QUOTE)?;
                    out.extend_from_slice(&text[at + 1..close]);
                    at = close + 1;
                    if text.get(at) != Some(&b'"') {
                        break;
                    }
                    out.push(b'"');
                }
                at = skip_padding(at);
                if text.get(at).is_some_and(|byte| ![self.delimiter, self.newline].contains(byte)) {
                    return Err(AFTER_QUOTE);
                }
            } else {
                let end = memchr2(self.delimiter, self.newline, &text[at..]).map_or(text.len(), |length| at + length);
                out.extend_from_slice(&text[at..end]);
                at = end;
            }
            spans.push((start, out.len() as u32));
            at += 1;
            if text.get(at - 1) != Some(&self.delimiter) || spans.len() > Limits::COLUMNS {
                return Ok(at);
            }
        }
    }

    /// The length of the whole records that `text` starts with.
    pub fn whole_records(self, text: &[u8]) -> usize {
        let line_end = |from: usize, to: usize| memrchr(self.newline, &text[from..to]).map(|at| from + at + 1);
        let (mut whole, mut outside_since) = (0, 0);
        let mut quotes = memchr_iter(b'"', text).peekable();
        while let Some(open) = quotes.next() {
            let before = text[..open].iter().rfind(|&&byte| !self.is_padding(byte));
            if before.is_some_and(|byte| ![self.delimiter, self.newline].contains(byte)) {
                continue;
            }
            whole = line_end(outside_since, open).unwrap_or(whole);
            outside_since = loop {
                let Some(close) = quotes.next() else { return whole };
                if quotes.next_if_eq(&(close + 1)).is_none() {
                    break close + 1;
                }
            };
        }
        line_end(outside_since, text.len()).unwrap_or(whole)
    }
}
