//! Opens an xls file. Its reader holds every sheet at once, and copies a shared text or formula into each cell that
//! uses it, so what the file would grow to is added up first.

use std::io::Read;

use calamine::{Xls, XlsError, XlsOptions};

use super::HELD_BYTES;
use super::lines::DAMAGED;
use crate::file::source::Stream;
use crate::{Fault, Limits, ReadError};

/// Kinds of record, from Microsoft's MS-XLS.
const FORMULA: u16 = 0x0006;
const CONTINUE: u16 = 0x003C;
const SHEET: u16 = 0x0085;
const SHARED_TEXTS: u16 = 0x00FC;
const CELL_OF_SHARED_TEXT: u16 = 0x00FD;
const ARRAY_FORMULA: u16 = 0x0221;
const SHARED_FORMULA: u16 = 0x04BC;
const START: u16 = 0x0809;
/// A formula's text is up to about this many times as long as its tokens.
const FORMULA_GROWTH: u64 = 4;

/// Also says whether the font changes between two digits, as it does before a raised footnote mark.
pub(super) fn open(stream: &Stream, limit: u64) -> Result<(Xls<Stream>, bool), ReadError> {
    let refused = |cause: &str| Err(Fault::new(cause, "save it as xlsx or CSV").into());
    if stream.size() > limit.min(Limits::SMALL_TABLE_BYTES) {
        return refused("the xls file is larger than the limit of 32 MiB");
    }
    let workbook = stream.guard(DAMAGED, || workbook_stream(stream))?;
    if copied_bytes(&workbook) > HELD_BYTES {
        return refused("the workbook's texts unpack to more than the limit of 128 MiB");
    }
    let has_marks = shared_texts(&workbook).any(|text| text.has_mark);
    drop(workbook);
    let mut options = XlsOptions::default();
    options.max_cells = Limits::COUNTS;
    let opened = stream.guard(DAMAGED, || match Xls::new_with_options(stream.clone(), options) {
        Err(XlsError::CellLimitExceeded { .. }) => Ok(None),
        opened => opened.map(Some),
    })?;
    let Some(book) = opened else {
        return refused("the xls file's sheets span more than the limit of 4 million cells");
    };
    Ok((book, has_marks))
}

fn workbook_stream(stream: &Stream) -> std::io::Result<Vec<u8>> {
    let mut file = cfb::CompoundFile::open(stream.clone())?;
    let mut bytes = Vec::new();
    let part = file.open_stream("Workbook").or_else(|_| file.open_stream("Book"))?;
    part.take(Limits::SMALL_TABLE_BYTES).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn records(mut bytes: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    std::iter::from_fn(move || {
        let kind = u16::from_le_bytes(*bytes.split_off(..2)?.first_chunk()?);
        let length = u16::from_le_bytes(*bytes.split_off(..2)?.first_chunk()?);
        Some((kind, bytes.split_off(..usize::from(length))?))
    })
}

/// About how many bytes of text the cells hold, once each has its own copy.
fn copied_bytes(workbook: &[u8]) -> u64 {
    let of_kind = |wanted: u16| records(workbook).filter(move |(kind, _)| *kind == wanted).map(|(_, data)| data);
    let lengths: Vec<u16> = shared_texts(workbook).map(|text| text.length).collect();
    let length_in = |cell: &[u8]| lengths.get(u32::from_le_bytes(*cell.get(6..)?.first_chunk()?) as usize).copied();
    let of_texts: u64 = of_kind(CELL_OF_SHARED_TEXT).filter_map(length_in).map(u64::from).sum();
    let longest_formula = of_kind(SHARED_FORMULA).chain(of_kind(ARRAY_FORMULA)).map(<[u8]>::len).max().unwrap_or(0);
    let of_formulas = of_kind(FORMULA).count() as u64 * longest_formula as u64 * FORMULA_GROWTH;
    // Sheets that have no start of their own can each lead to another's cells.
    let repeats = 1 + of_kind(SHEET).count().saturating_sub(of_kind(START).count().saturating_sub(1)) as u64;
    (of_texts + of_formulas).saturating_mul(repeats)
}

/// What matters here of one shared text.
struct SharedText {
    /// In characters.
    length: u16,
    has_mark: bool,
}

fn shared_texts(workbook: &[u8]) -> impl Iterator<Item = SharedText> {
    let mut from_texts = records(workbook).skip_while(|(kind, _)| *kind != SHARED_TEXTS);
    let first = from_texts.next().and_then(|(_, data)| data.get(8..)).unwrap_or_default();
    let continued = from_texts.take_while(|(kind, _)| *kind == CONTINUE).map(|(_, data)| data);
    let mut texts = SharedTexts { record: first, continued };
    std::iter::from_fn(move || texts.next_text())
}

/// The table of shared texts, which runs on through several records.
struct SharedTexts<'a, Continued> {
    record: &'a [u8],
    continued: Continued,
}

impl<'a, Continued: Iterator<Item = &'a [u8]>> SharedTexts<'a, Continued> {
    fn byte(&mut self) -> Option<u8> {
        while self.record.is_empty() {
            self.record = self.continued.next()?;
        }
        self.record.split_off_first().copied()
    }

    fn number(&mut self, bytes: usize) -> Option<usize> {
        (0..bytes).try_fold(0, |number, at| Some(number | usize::from(self.byte()?) << (8 * at)))
    }

    fn next_text(&mut self) -> Option<SharedText> {
        let length = self.number(2)?;
        let mut flags = self.byte()?;
        let runs = if flags & 8 != 0 { self.number(2)? } else { 0 };
        let phonetic_bytes = if flags & 4 != 0 { self.number(4)? } else { 0 };
        let mut is_digit = Vec::new();
        for _ in 0..length {
            // Each further record says again how wide the characters are.
            if self.record.is_empty() {
                flags = self.byte()?;
            }
            let character = self.number(1 + usize::from(flags & 1))?;
            is_digit.push(u8::try_from(character).is_ok_and(|byte| byte.is_ascii_digit()));
        }
        let mut has_mark = false;
        for _ in 0..runs {
            let start = self.number(2)?;
            let _font = self.number(2)?;
            has_mark |= start > 0 && is_digit.get(start - 1..=start) == Some(&[true, true]);
        }
        (0..phonetic_bytes).try_for_each(|_| self.byte().map(drop))?;
        Some(SharedText { length: length as u16, has_mark })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn record(kind: u16, data: &[u8]) -> Vec<u8> {
        [&kind.to_le_bytes()[..], &(data.len() as u16).to_le_bytes(), data].concat()
    }

    #[test]
    fn each_cell_counts_its_shared_text_also_where_that_runs_on_in_wide_characters() {
        let cell = |text: u8| record(CELL_OF_SHARED_TEXT, &[0, 0, 0, 0, 0, 0, text, 0, 0, 0]);
        let workbook = [
            record(SHARED_TEXTS, b"\0\0\0\0\0\0\0\0\x03\0\0ab"),
            record(CONTINUE, b"\x01c\0\x05\0\0hello"),
            cell(0),
            cell(1),
            cell(1),
            cell(9),
        ];
        assert_eq!(copied_bytes(&workbook.concat()), 3 + 5 + 5);
    }
}
