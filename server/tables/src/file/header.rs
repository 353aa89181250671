//! Finds the delimiter and the header row, below any titles.

use std::ops::ControlFlow;

use memchr::memchr;
use unicode_normalization::UnicodeNormalization;

use super::container::empty_file;
use super::records::{Dialect, LONG_LINE, WIDE_LINE};
use crate::columns::Fit;
use crate::{Fault, Limits};

/// The header must be among this many first lines.
const LINES_SEARCHED: usize = 100;
/// Enough text to hold a header of the longest length, and some rows.
pub(super) const HEAD_BYTES: usize = 2 * Limits::LINE_BYTES;
const BOM: &[u8] = b"\xef\xbb\xbf";

/// Says how well a row would do as the header.
pub(crate) type Judge<'a> = dyn Fn(&[String]) -> Fit + 'a;

#[derive(Clone, Debug)]
pub(crate) struct Header {
    pub dialect: Dialect,
    pub names: Vec<String>,
    pub fit: Fit,
    pub line: u64,
    /// The filled cells of each line above it.
    pub titles: Vec<Vec<String>>,
    /// Where the header starts in the text, and where the row after it does.
    pub start: usize,
    pub end: usize,
}

impl Header {
    /// The best header in the first lines of `head`. If no line fits at all, that is the first one with any text.
    pub fn find(head: &[u8], judge: &Judge) -> Result<Header, Fault> {
        let lone_return = memchr(b'\r', head).is_some_and(|at| memchr(b'\n', head).is_none_or(|feed| at + 1 < feed));
        let count = |wanted: u8| head.iter().filter(|&&byte| byte == wanted).count();
        let newline = if lone_return && count(b'\r') > 2 * count(b'\n') { b'\r' } else { b'\n' };
        let mut start = if head.starts_with(BOM) { BOM.len() } else { 0 };
        // A space comes last, for R's write.table.
        let mut delimiters = b",;\t| ".to_vec();
        let mut best: Option<Header> = None;
        for line in (1..).take(LINES_SEARCHED) {
            let rest = head.get(start..).unwrap_or_default();
            let length = memchr(newline, rest).unwrap_or(rest.len());
            if length > Limits::LINE_BYTES {
                return Err(LONG_LINE.at(line));
            }
            if let Some(delimiter) = declared_delimiter(&rest[..length]).filter(|_| line == 1) {
                delimiters = vec![delimiter];
            } else {
                for &delimiter in delimiters.iter().filter(|&&delimiter| delimiter != b' ' || rest.starts_with(b"\"")) {
                    let Some(found) = Header::at(head, start, line, Dialect { delimiter, newline }, judge)? else {
                        continue;
                    };
                    if best.as_ref().is_none_or(|best| found.beats(best)) {
                        best = Some(found);
                    }
                }
            }
            start += length + 1;
            if start >= head.len() || best.as_ref().is_some_and(|best| best.fit.complete && best.fit.columns > 1) {
                break;
            }
        }
        let mut header = best.ok_or_else(empty_file)?;
        if header.has_row_names(head) {
            header.names.insert(0, String::new());
        }
        for line in
            head[..header.start].strip_prefix(BOM).unwrap_or(&head[..header.start]).split(|&byte| byte == newline)
        {
            // A title need not keep the rules of quoting.
            let cells =
                line.split(|&byte| byte == header.dialect.delimiter && byte != b' ').map(String::from_utf8_lossy);
            let cells = cells.map(|cell| cell.trim().trim_matches('"').to_owned()).filter(|cell| !cell.is_empty());
            header.titles.push(cells.collect());
        }
        header.titles.retain(|cells| !cells.is_empty());
        Ok(header)
    }

    fn at(head: &[u8], start: usize, line: u64, dialect: Dialect, judge: &Judge) -> Result<Option<Header>, Fault> {
        let mut header = None;
        let split = dialect.records(head.get(start..).unwrap_or_default(), line, |row| {
            if !row.is_filler() {
                let names: Vec<String> = row.cells().map(|name| name.nfc().collect()).collect();
                let end = head.len().min(start + row.next);
                header = Some(Header { dialect, fit: judge(&names), names, line, titles: Vec::new(), start, end });
            }
            ControlFlow::Break(())
        });
        // Bad quoting here only means that this is a title, or the wrong delimiter.
        match split {
            Err(fault) if fault.cause == WIDE_LINE.cause => Err(fault),
            _ => Ok(header),
        }
    }

    fn beats(&self, other: &Header) -> bool {
        self.fit > other.fit || self.fit == other.fit && self.line == other.line && self.names.len() > other.names.len()
    }

    /// R's `write.table` numbers the rows in a column that the header leaves out.
    fn has_row_names(&self, head: &[u8]) -> bool {
        let (mut rows, mut numbered) = (0, true);
        let body = &head[self.end..];
        let _ = self.dialect.records(body, 0, |row| {
            rows += 1;
            numbered &= row.width() == self.names.len() + 1 && row.str(0) == rows.to_string();
            if numbered && rows < 20 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        numbered && body.starts_with(b"\"1\"") && head[self.start..].starts_with(b"\"")
    }

    /// The line on which the rows start.
    pub fn next_line(&self, head: &[u8]) -> u64 {
        self.line + head[self.start..self.end].iter().filter(|&&byte| byte == self.dialect.newline).count() as u64
    }
}

/// Excel's `sep=;` line.
fn declared_delimiter(line: &[u8]) -> Option<u8> {
    let (word, rest) = line.strip_prefix(b"\"").unwrap_or(line).split_at_checked(3)?;
    let rest = rest.strip_prefix(b" ").unwrap_or(rest).strip_prefix(b"=")?;
    rest.first().copied().filter(|byte| word.eq_ignore_ascii_case(b"sep") && b",;\t|".contains(byte))
}
