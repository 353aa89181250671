//! Divides a person-level file into pieces that can be parsed in any order and on any machine.
//!
//! A piece cannot know the header, the encoding or the order of dates alone. For plain UTF-8, the start of the file
//! is taken to tell them, and the rest is divided unread. A piece that finds otherwise says so, and the whole file is
//! then surveyed in one pass. Both ways give the same rows and the same faults.

use std::io;
use std::ops::Range;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::code_sets::CodeSets;
use super::splitter::Splitter;
use super::table::Table;
use crate::cell::{DateFormat, Numbers};
use crate::columns::Columns;
use crate::file::{Batch, Container, Dialect, Ending, Input, ParquetFile, Reader, Source, TextStretch, selected};
use crate::selection::Rule;
use crate::{Faults, ReadError};

/// The start of a file, from which the rest is guessed.
const SAMPLE_BYTES: u64 = 256 << 10;
/// With fewer lines than this, the sample might not hold the header and some rows.
const SAMPLE_LINES: usize = 150;
/// Pieces of a size that is not given start on multiples of this, where stores have their checksums.
const PIECE_STEP: u64 = 1 << 20;

/// Keeps the pieces of a file that had to be unpacked or converted.
pub trait Pieces {
    /// Returns the name to fetch the text by.
    fn keep(&mut self, text: Vec<u8>) -> io::Result<String>;
    fn fetch(&self, name: &str) -> io::Result<Bytes>;
}

impl Pieces for Vec<Bytes> {
    fn keep(&mut self, text: Vec<u8>) -> io::Result<String> {
        self.push(text.into());
        Ok((self.len() - 1).to_string())
    }

    fn fetch(&self, name: &str) -> io::Result<Bytes> {
        name.parse().ok().and_then(|at: usize| self.get(at).cloned()).ok_or_else(|| io::ErrorKind::NotFound.into())
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Piece {
    /// Whole records, where they stand in the file.
    InPlace {
        first_line: u64,
        dialect: Dialect,
        bytes: Range<u64>,
    },
    /// The records that follow the first line end in these bytes, up to the first line end after them. The first
    /// piece starts at a record, and knows its line.
    Unread {
        first_line: Option<u64>,
        dialect: Dialect,
        bytes: Range<u64>,
    },
    Converted {
        first_line: u64,
        dialect: Dialect,
        name: String,
    },
    Parquet {
        rows: Range<u64>,
    },
}

/// A person-level file's columns and pieces.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Layout {
    pub table: Table,
    pub(super) columns: Columns,
    /// Those that the job wants, whether or not the file has them.
    pub(super) attributes: Vec<String>,
    pub(super) date_format: Option<DateFormat>,
    /// Of a source.
    pub(super) numbers: Numbers,
    /// The columns that the file can hold as numbers, and not as text.
    pub(super) typed: Vec<usize>,
    pub(super) rules: Vec<Rule>,
    /// The unread columns that may hold times.
    pub(super) watched: Vec<usize>,
    pub(super) pieces: Vec<Piece>,
}

/// Larger files have larger pieces, up to what a task can hold.
pub(super) fn piece_bytes(input: &Input) -> u64 {
    let size = input.source.size();
    let count = size.div_ceil((size / 32).clamp(16 << 20, 32 << 20)).max(1);
    let even = (size / count + 1).next_multiple_of(PIECE_STEP).max(8 << 20);
    input.limits.piece_bytes.map_or(even, |given| given.max(1) as u64)
}

impl Layout {
    /// Reads only the start of the file where that will do.
    ///
    /// # Errors
    ///
    /// The file is not a table of this kind, or is past a limit. Faults of single rows are left to the pieces.
    pub fn split(input: &Input, table: Table, kept: &mut dyn Pieces) -> Result<Layout, ReadError> {
        Layout::guess(input, table)?.map_or_else(|| Layout::survey(input, table, kept), Ok)
    }

    /// Reads the whole file.
    ///
    /// # Errors
    ///
    /// As for [`split`](Self::split).
    pub fn survey(input: &Input, table: Table, kept: &mut dyn Pieces) -> Result<Layout, ReadError> {
        Ok(Splitter::split(input, table, kept)?.layout)
    }

    fn guess(input: &Input, table: Table) -> Result<Option<Layout>, ReadError> {
        let size = input.source.size();
        let step = piece_bytes(input);
        if size <= step || size > input.limits.unpacked_bytes || Container::of(input)? != Container::Plain {
            return Ok(None);
        }
        let mut sample = input.source.read(0..size.min(SAMPLE_BYTES))?;
        if sample.len() as u64 != size {
            if memchr::memchr_iter(b'\n', &sample).count() < SAMPLE_LINES {
                return Ok(None);
            }
            sample.truncate(memchr::memrchr(b'\n', &sample).map_or(0, |end| end + 1));
        }
        let sample = Input { source: std::sync::Arc::new(sample), ..input.clone() };
        let mut converted = Vec::<Bytes>::new();
        let Ok(Splitter { layout, order, .. }) = Splitter::split(&sample, table, &mut converted) else {
            return Ok(None);
        };
        let Some(&Piece::InPlace { first_line, dialect, ref bytes }) = layout.pieces.first() else { return Ok(None) };
        let piece = |number: u64| Piece::Unread {
            first_line: (number * step <= bytes.start).then_some(first_line),
            dialect,
            bytes: bytes.start.max(number * step)..size.min((number + 1) * step),
        };
        let pieces = (bytes.start / step..size.div_ceil(step)).map(piece).collect();
        Ok((!order.is_in_doubt()).then_some(Layout { pieces, ..layout }))
    }

    pub fn pieces(&self) -> usize {
        self.pieces.len()
    }

    pub(super) fn is_guessed(&self) -> bool {
        matches!(self.pieces.first(), Some(Piece::Unread { .. }))
    }

    /// Whether the file is a list of the ids that show one sign.
    pub(super) fn lists_one_sign(&self) -> bool {
        self.table.holds_signs()
            && self.columns.position("sign").is_none()
            && self.table.sign_columns(&self.columns).is_empty()
    }

    /// `None` where only the pieces before it can tell.
    pub(super) fn first_line(&self, piece: usize) -> Option<u64> {
        match &self.pieces[piece] {
            Piece::InPlace { first_line, .. } | Piece::Converted { first_line, .. } => Some(*first_line),
            Piece::Unread { first_line, .. } => *first_line,
            Piece::Parquet { rows } => Some(ParquetFile::line(rows.start)),
        }
    }

    /// Enough for the usual rows, so that columns seldom have to move as they grow.
    pub(super) fn expected_rows(&self, piece: usize) -> usize {
        let shortest_row = 10 + 4 * self.columns.header.len();
        match &self.pieces[piece] {
            Piece::InPlace { bytes, .. } | Piece::Unread { bytes, .. } => {
                (bytes.end - bytes.start) as usize / shortest_row
            }
            Piece::Parquet { rows } => (rows.end - rows.start) as usize,
            Piece::Converted { .. } => 0,
        }
    }

    pub(super) fn read(
        &self,
        input: &Input,
        kept: &dyn Pieces,
        piece: usize,
        visit: &mut dyn FnMut(&Batch, &mut Faults),
    ) -> Result<(Ending, CodeSets), ReadError> {
        let wanted = match self.table {
            // Only all of its cells tell whether a row is repeated.
            Table::Source => (0..self.columns.header.len()).collect(),
            _ => [self.table.positions_read(&self.columns), self.watched.clone()].concat(),
        };
        let mut unwanted = 0;
        let mut codes = CodeSets::to_watch(&self.columns, &self.rules);
        let visit = &mut |batch: &Batch, faults: &mut Faults| match self.rules[..] {
            [] => visit(batch, faults),
            _ => {
                codes.look(batch);
                unwanted += selected(batch, &self.rules, &wanted, |kept| visit(kept, faults));
            }
        };
        let mut text =
            |source: &dyn Source, dialect: &Dialect, bytes: &Range<u64>, [ragged_start, ragged_end]: [bool; 2]| {
                let header = &self.columns.header;
                TextStretch { source, dialect: *dialect, header, bytes: bytes.clone(), ragged_start, ragged_end }
                    .read(&wanted, visit)
            };
        let ending = match &self.pieces[piece] {
            Piece::InPlace { dialect, bytes, .. } => text(&*input.source, dialect, bytes, [false; 2]),
            Piece::Unread { first_line, dialect, bytes } => {
                text(&*input.source, dialect, bytes, [first_line.is_none(), true])
            }
            Piece::Converted { dialect, name, .. } => {
                let converted = kept.fetch(name)?;
                text(&converted, dialect, &(0..converted.size()), [false; 2])
            }
            Piece::Parquet { rows } => ParquetFile::open(input)?.stretch(rows.clone()).read(&wanted, visit),
        }?;
        Ok((Ending { unwanted, ..ending }, codes))
    }
}
