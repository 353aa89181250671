//! Divides a person-level file into pieces that can be parsed in any order and on any machine.
//!
//! A piece cannot know the header, the encoding or the order of dates alone. For plain UTF-8, the start of the file
//! is taken to tell them, and the rest is divided unread. A piece that finds otherwise says so, and the whole file is
//! then surveyed in one pass. Both ways give the same rows and the same faults.

use std::io;
use std::ops::Range;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::date_order::OrderSearch;
use super::table::Table;
use super::unread_flags::FlagSearch;
use crate::cell::DateFormat;
use crate::columns::Columns;
use crate::file::{
    Batch, Container, Dialect, Ending, Header, Input, ParquetFile, Reader, Run, RunSink, Source, TextStretch, cut,
    selected,
};
use crate::selection::{Rule, rules};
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
enum Piece {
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
    rules: Vec<Rule>,
    pieces: Vec<Piece>,
}

/// Larger files have larger pieces, up to what a task can hold.
fn piece_bytes(input: &Input) -> u64 {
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
    ) -> Result<Ending, ReadError> {
        let wanted = self.table.positions_read(&self.columns);
        let mut unwanted = 0;
        let visit = &mut |batch: &Batch, faults: &mut Faults| match self.rules[..] {
            [] => visit(batch, faults),
            _ => unwanted += selected(batch, &self.rules, &wanted, |kept| visit(kept, faults)),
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
        Ok(Ending { unwanted, ..ending })
    }
}

/// The piece that records are still being added to.
struct OpenPiece {
    first_line: u64,
    dialect: Dialect,
    offset: Option<u64>,
    length: usize,
    text: Vec<u8>,
}

/// One pass over a whole file.
struct Splitter<'a> {
    input: &'a Input,
    layout: Layout,
    kept: &'a mut dyn Pieces,
    piece_bytes: usize,
    open: Option<OpenPiece>,
    order: OrderSearch,
    flags: FlagSearch,
}

impl<'a> Splitter<'a> {
    fn split(input: &'a Input, table: Table, kept: &'a mut dyn Pieces) -> Result<Splitter<'a>, ReadError> {
        let layout = Layout {
            table,
            columns: Columns::default(),
            attributes: input.options.wanted.attributes.clone(),
            date_format: input.options.date_format,
            rules: Vec::new(),
            pieces: Vec::new(),
        };
        let piece_bytes = piece_bytes(input) as usize;
        let (order, flags) = Default::default();
        let mut splitter = Splitter { input, layout, kept, piece_bytes, open: None, order, flags };
        match Container::of(input)? {
            Container::Parquet => splitter.split_parquet()?,
            container => {
                let saved = cut(input, container, &|names| table.schema().fit(names, &input.options), &mut splitter)?;
                splitter.layout.columns.notes.format = saved.format;
                splitter.layout.columns.notes.warnings.extend(saved.warning);
            }
        }
        splitter.close_piece()?;
        splitter.layout.columns.notes.warnings.extend(splitter.flags.warnings(&splitter.layout.columns.header));
        splitter.layout.date_format = splitter.layout.date_format.or(splitter.order.found.map(DateFormat::from));
        Ok(splitter)
    }

    fn locate(&mut self, header: &[String], line: u64) -> Result<(), ReadError> {
        self.layout.columns = self.layout.table.locate(header, line, &self.input.options).map_err(ReadError::Faults)?;
        self.layout.rules = rules(&mut self.layout.columns, &self.input.options);
        let read = self.layout.table.positions_read(&self.layout.columns);
        self.layout.rules.retain(|rule| read.contains(&rule.at));
        let date = ["birth_date", "date"].into_iter().find_map(|name| self.layout.columns.position(name));
        self.order.column = date.filter(|_| self.layout.date_format.is_none());
        if self.layout.table == Table::NamedSign {
            self.flags = FlagSearch::among_unread(&self.layout.columns);
        }
        Ok(())
    }

    fn split_parquet(&mut self) -> Result<(), ReadError> {
        let file = ParquetFile::open(self.input)?;
        self.locate(&file.header(), 1)?;
        self.layout.columns.notes.format = file.format();
        for name in ["birth_date", "date"] {
            if self.layout.columns.position(name).map_or(Ok(false), |at| file.seems_shifted(at))? {
                self.layout.columns.notes.warnings.push(format!(
                    "the column {name} seems to hold local midnights in UTC, so its dates are a day early; export it as dates"
                ));
            }
        }
        if let Some(date) = self.order.column.filter(|&at| file.holds_text(at)) {
            file.rows(&[date], &mut |row| self.order.look(row, true))?;
        }
        if self.flags.wants_more() {
            // An unread column may be of any type, and cannot fail the job.
            let _ = file.rows(&self.flags.positions(), &mut |row| self.flags.look(row));
        }
        let rows = (self.piece_bytes as u64 / 32).max(1);
        let starts = (0..file.row_count()).step_by(rows as usize);
        self.layout.pieces =
            starts.map(|start| Piece::Parquet { rows: start..file.row_count().min(start + rows) }).collect();
        Ok(())
    }

    fn close_piece(&mut self) -> io::Result<()> {
        if let Some(OpenPiece { first_line, dialect, offset, length, text }) = self.open.take() {
            self.layout.pieces.push(match offset {
                Some(start) => Piece::InPlace { first_line, dialect, bytes: start..start + length as u64 },
                None => Piece::Converted { first_line, dialect, name: self.kept.keep(text)? },
            });
        }
        Ok(())
    }
}

impl RunSink for Splitter<'_> {
    fn start(&mut self, header: &Header) -> Result<bool, ReadError> {
        self.open = None;
        self.order = OrderSearch::default();
        self.layout.pieces.clear();
        let bare_ids = header.fit.columns == 0 && self.layout.table.takes_bare_ids(&header.names);
        let names = if bare_ids { vec!["person_id".to_owned()] } else { header.names.clone() };
        self.locate(&names, header.line)?;
        Ok(bare_ids)
    }

    fn run(&mut self, run: Run) -> Result<(), ReadError> {
        self.order.search(&run);
        self.flags.search(&run);
        let Run { text, dialect, first_line, offset } = run;
        let open = self.open.get_or_insert(OpenPiece { first_line, dialect, offset, length: 0, text: Vec::new() });
        open.length += text.len();
        if offset.is_none() {
            open.text.extend_from_slice(text);
        }
        if open.length >= self.piece_bytes {
            self.close_piece()?;
        }
        Ok(())
    }
}
