//! One pass over a person-level file finds what its pieces cannot know alone: header, boundaries and date order.

use std::io;
use std::ops::{ControlFlow, Range};

use bytes::Bytes;
use memchr::memchr_iter;
use serde::{Deserialize, Serialize};

use super::container::Container;
use super::cut::{Run, RunSink, cut};
use super::header::Header;
use super::parquet::ParquetFile;
use super::records::{Dialect, Row, composed};
use super::{Input, Notes};
use crate::cell::{self, DateFormat, DateOrder};
use crate::columns::Columns;
use crate::register::Table;
use crate::{Faults, Flaw, ReadError};

pub(super) const EXTRA_CELLS: Flaw = Flaw::new(
    "the row has more cells than the header",
    "put quotes around cells that contain the separator, such as numbers with a decimal comma",
);
const CUT_OFF: Flaw = Flaw::new("the last row is incomplete, so the file may be cut off", "copy or export it again");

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
    InPlace { first_line: u64, dialect: Dialect, bytes: Range<u64> },
    Converted { first_line: u64, dialect: Dialect, name: String },
    Parquet { rows: Range<u64> },
}

/// A person-level file, divided into pieces that can be parsed in any order and on any machine.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Layout {
    pub table: Table,
    pub(crate) columns: Columns,
    pub(crate) date_format: Option<DateFormat>,
    pieces: Vec<Piece>,
}

impl Layout {
    /// # Errors
    ///
    /// The file is not a table of this kind, or is past a limit. Faults of single rows are left to the pieces.
    pub fn split(input: &Input, table: Table, kept: &mut dyn Pieces) -> Result<Layout, ReadError> {
        // Larger pieces for larger files keep the number of reads by each shard in bounds.
        let piece_bytes =
            input.limits.piece_bytes.unwrap_or((input.source.size() / 32).clamp(4 << 20, 32 << 20) as usize);
        let layout =
            Layout { table, columns: Columns::default(), date_format: input.options.date_format, pieces: Vec::new() };
        let mut splitter = Splitter { input, layout, kept, piece_bytes, open: None, order: OrderSearch::default() };
        let warning = match Container::of(input)? {
            Container::Parquet => splitter.split_parquet().map(|()| None)?,
            container => cut(input, container, &|names| table.schema().fit(names, &input.options), &mut splitter)?,
        };
        splitter.layout.columns.notes.warnings.extend(warning);
        splitter.close_piece()?;
        let Splitter { mut layout, order, .. } = splitter;
        layout.date_format = layout.date_format.or(order.found.map(DateFormat::from));
        Ok(layout)
    }

    pub fn pieces(&self) -> usize {
        self.pieces.len()
    }

    /// The size of a piece's text, or 0 if that is not known.
    pub fn text_bytes(&self, piece: usize) -> usize {
        match &self.pieces[piece] {
            Piece::InPlace { bytes, .. } => (bytes.end - bytes.start) as usize,
            Piece::Converted { .. } | Piece::Parquet { .. } => 0,
        }
    }

    pub fn notes(&self) -> &Notes {
        &self.columns.notes
    }

    pub fn has_column(&self, name: &str) -> bool {
        self.columns.position(name).is_some()
    }

    /// Visits the rows of one piece that hold data, and returns the faults that were noted.
    #[inline]
    pub(crate) fn rows(
        &self,
        input: &Input,
        kept: &dyn Pieces,
        piece: usize,
        mut visit: impl FnMut(Row, &mut Faults),
    ) -> Result<Faults, ReadError> {
        let mut faults = Faults::default();
        let (first_line, dialect, text) = match &self.pieces[piece] {
            Piece::InPlace { first_line, dialect, bytes } => (first_line, dialect, input.source.read(bytes.clone())?),
            Piece::Converted { first_line, dialect, name } => (first_line, dialect, kept.fetch(name)?),
            Piece::Parquet { rows } => {
                let wanted = self.table.positions_read(&self.columns);
                ParquetFile::open(input)?.rows(rows.clone(), &wanted, &mut |row| {
                    visit(row, &mut faults);
                    ControlFlow::Continue(())
                })?;
                return Ok(faults);
            }
        };
        let (width, text) = (self.columns.header.len(), composed(&text));
        let split = dialect.records(
            &text,
            *first_line,
            #[inline(always)]
            |row| {
                let ordinary = row.width() == width && row.cell(0).first().is_some_and(u8::is_ascii_digit);
                if ordinary || self.is_data(row, text.len(), &mut faults) {
                    visit(row, &mut faults);
                }
                ControlFlow::Continue(())
            },
        );
        split.unwrap_or_else(|fault| faults.push(fault));
        Ok(faults)
    }

    fn is_data(&self, row: Row, text_length: usize, faults: &mut Faults) -> bool {
        let header = &self.columns.header;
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
}

/// Looks for a date that shows whether days or months come first.
#[derive(Default)]
struct OrderSearch {
    column: Option<usize>,
    found: Option<DateOrder>,
    dates_seen: u64,
    /// Some date fitted both orders.
    needed: bool,
}

impl OrderSearch {
    const SAMPLE: u64 = 200;

    fn is_open(&self) -> bool {
        self.column.is_some() && self.found.is_none()
    }

    fn wants_more(&self) -> bool {
        self.is_open() && (self.needed || self.dates_seen < Self::SAMPLE)
    }

    fn look(&mut self, row: Row, to_the_end: bool) -> ControlFlow<()> {
        if let Some(evidence) = self.column.and_then(|at| cell::order_evidence(row.cell(at))) {
            (self.found, self.needed) = (evidence, true);
        }
        self.dates_seen += 1;
        if self.wants_more() || to_the_end && self.is_open() {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    }

    fn search(&mut self, run: &Run) {
        let has_slashed_date = self.is_open()
            && memchr_iter(b'/', run.text).any(|at| run.text[at + 1..].iter().take(3).any(|&b| b == b'/'));
        if self.wants_more() || has_slashed_date {
            // A fault in these records is reported when their piece is parsed.
            let _ = run.dialect.records(run.text, run.first_line, |row| self.look(row, has_slashed_date));
        }
    }
}

struct OpenPiece {
    first_line: u64,
    dialect: Dialect,
    offset: Option<u64>,
    length: usize,
    text: Vec<u8>,
}

struct Splitter<'a> {
    input: &'a Input,
    layout: Layout,
    kept: &'a mut dyn Pieces,
    piece_bytes: usize,
    open: Option<OpenPiece>,
    order: OrderSearch,
}

impl Splitter<'_> {
    fn locate(&mut self, header: &[String], line: u64) -> Result<(), ReadError> {
        self.layout.columns = self.layout.table.locate(header, line, &self.input.options).map_err(ReadError::Faults)?;
        let date = ["birth_date", "date"].into_iter().find_map(|name| self.layout.columns.position(name));
        self.order.column = date.filter(|_| self.layout.date_format.is_none());
        Ok(())
    }

    fn split_parquet(&mut self) -> Result<(), ReadError> {
        let file = ParquetFile::open(self.input)?;
        self.locate(&file.header(), 1)?;
        if let Some(date) = self.order.column.filter(|&at| file.holds_text(at)) {
            file.rows(0..file.row_count(), &[date], &mut |row| self.order.look(row, true))?;
        }
        let rows = (self.piece_bytes as u64 / 16).max(1);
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
        (self.open, self.order) = (None, OrderSearch::default());
        self.layout.pieces.clear();
        let bare_ids = header.fit.columns == 0 && self.layout.table.takes_bare_ids(&header.names);
        let names = if bare_ids { vec!["person_id".to_owned()] } else { header.names.clone() };
        self.locate(&names, header.line)?;
        Ok(bare_ids)
    }

    fn run(&mut self, run: Run) -> Result<(), ReadError> {
        self.order.search(&run);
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
