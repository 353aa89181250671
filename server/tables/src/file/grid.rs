//! A small table, held whole.

use std::ops::ControlFlow;

use super::container::{Container, too_large};
use super::cut::{Run, RunSink, cut};
use super::header::{Header, Judge};
use super::parquet::ParquetFile;
use super::records::{EXTRA_CELLS, composed};
use super::{Input, Whole};
use crate::columns::{Cells, Columns, Schema};
use crate::row::{Row, Span};
use crate::{Fault, Faults, Limits, ReadError};

#[derive(Default)]
pub(crate) struct Grid {
    pub header: Vec<String>,
    pub header_line: u64,
    /// `None` where the file holds numbers as numbers.
    pub delimiter: Option<u8>,
    warning: Option<String>,
    text: Vec<u8>,
    spans: Vec<Span>,
    /// Each row's line, and the end of its spans.
    rows: Vec<(u64, usize)>,
}

impl Grid {
    pub fn read(input: &Input, judge: &Judge) -> Result<Grid, ReadError> {
        let unpacked_bytes = input.limits.unpacked_bytes.min(Limits::SMALL_TABLE_BYTES);
        let input = &Input { limits: Limits { unpacked_bytes, ..input.limits }, ..input.clone() };
        let mut grid = Grid::default();
        match Container::of(input)? {
            Container::Parquet => {
                let file = ParquetFile::open(input)?;
                (grid.header, grid.header_line) = (file.header(), 1);
                let all: Vec<usize> = (0..grid.header.len()).collect();
                let fits = |grid: &Grid| (grid.text.len() + grid.spans.len()) as u64 <= unpacked_bytes;
                file.rows(&all, &mut |row| {
                    grid.push(row);
                    if fits(&grid) { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
                })?;
                if !fits(&grid) {
                    return Err(too_large(unpacked_bytes).into());
                }
            }
            container => grid.warning = cut(input, container, judge, &mut grid)?,
        }
        Ok(grid)
    }

    pub fn columns(&self, schema: Schema, input: &Input) -> Result<Columns, ReadError> {
        let mut columns = schema.locate(&self.header, self.header_line, &input.options).map_err(ReadError::Faults)?;
        columns.notes.warnings.extend(self.warning.clone());
        Ok(columns)
    }

    /// Reads a table that has one entry a row.
    pub fn entries<T>(
        input: &Input,
        schema: Schema,
        mut entry: impl FnMut(&Columns, &mut Cells) -> Option<T>,
    ) -> Result<Whole<Vec<(u64, T)>>, ReadError> {
        let mut grid = Grid::read(input, &|names| schema.fit(names, &input.options))?;
        let columns = grid.columns(schema, input)?;
        let mut faults = grid.drop_footnotes(|row| {
            let others_empty = columns.positions().filter(|&at| !row.cell(at).is_empty()).count() <= 1;
            !(others_empty && row.cells().find(|cell| !cell.is_empty()).is_some_and(|note| note.contains([' ', ':'])))
        });
        let entries =
            grid.rows().filter_map(|row| Some((row.line, entry(&columns, &mut Cells { row, faults: &mut faults })?)));
        let content = entries.collect();
        faults.or(Whole { content, rows: grid.rows.len() as u64, notes: columns.notes })
    }

    /// Drops the rows below the last one that is data, and returns the faults in the shape of the rest.
    pub fn drop_footnotes(&mut self, is_data: impl Fn(Row) -> bool) -> Faults {
        let rows = (0..self.rows.len()).rfind(|&at| is_data(self.row(at))).map_or(0, |last| last + 1);
        self.rows.truncate(rows);
        let mut faults = Faults::default();
        if rows == 0 {
            faults.push(no_rows().at(self.header_line));
        }
        for row in self.rows().filter(|row| row.width() > self.header.len()) {
            faults.note(row.line, None, EXTRA_CELLS);
        }
        faults
    }

    pub fn drop_first(&mut self, rows: usize) {
        *self = self.rebuilt(
            self.header.clone(),
            self.rows().skip(rows).map(|row| (row.line, row.cells().map(str::to_owned).collect())),
        );
    }

    /// The same file's table in another shape. Each row keeps the line that it came from.
    pub fn rebuilt(&self, header: Vec<String>, rows: impl Iterator<Item = (u64, Vec<String>)>) -> Grid {
        let mut grid = Grid {
            header,
            header_line: self.header_line,
            delimiter: self.delimiter,
            warning: self.warning.clone(),
            ..Grid::default()
        };
        rows.for_each(|(line, cells)| grid.push_cells(line, cells.iter().map(String::as_bytes)));
        grid
    }

    pub fn row(&self, at: usize) -> Row<'_> {
        let start = at.checked_sub(1).map_or(0, |before| self.rows[before].1);
        let (line, end) = self.rows[at];
        Row { text: &self.text, spans: &self.spans[start..end], line, next: 0 }
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        (0..self.rows.len()).map(|at| self.row(at))
    }

    fn push(&mut self, row: Row) {
        if row.is_filler() || row.cells().eq(self.header.iter().map(String::as_str)) {
            return;
        }
        let filled = (0..row.width()).rfind(|&at| !row.cell(at).is_empty()).map_or(0, |last| last + 1);
        self.push_cells(row.line, (0..filled).map(|at| row.cell(at)));
    }

    fn push_cells<'a>(&mut self, line: u64, cells: impl Iterator<Item = &'a [u8]>) {
        for cell in cells {
            let start = self.text.len() as u32;
            self.text.extend_from_slice(cell);
            self.spans.push((start, self.text.len() as u32));
        }
        self.rows.push((line, self.spans.len()));
    }
}

/// The fault of a table that must have rows.
pub fn no_rows() -> Fault {
    Fault::new("the file is empty but for its header", "check the export that wrote it")
}

impl RunSink for Grid {
    fn start(&mut self, header: &Header) -> Result<bool, ReadError> {
        let delimiter = Some(header.dialect.delimiter);
        *self = Grid { header: header.names.clone(), header_line: header.line, delimiter, ..Grid::default() };
        Ok(false)
    }

    fn run(&mut self, run: Run) -> Result<(), ReadError> {
        Ok(run.dialect.records(&composed(run.text), run.first_line, |row| {
            self.push(row);
            ControlFlow::Continue(())
        })?)
    }
}
