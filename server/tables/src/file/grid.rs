//! A small table, held whole.

use std::ops::ControlFlow;

use super::container::{Container, too_large};
use super::cut::{Run, RunSink, Saved, cut, cut_sheet};
use super::header::{Header, Judge};
use super::parquet::ParquetFile;
use super::records::{EXTRA_CELLS, composed};
use super::workbook::Workbook;
use super::{Input, Whole};
use crate::columns::{Cells, Columns, Schema};
use crate::notes::OUTSIDE_WHERE;
use crate::row::{Row, Span};
use crate::selection::{Rule, nothing_kept, rules};
use crate::{Fault, Faults, ReadError};

/// A header and rows of text. Cells keep their padding, which can show how areas nest.
#[derive(Default)]
pub(crate) struct Grid {
    pub header: Vec<String>,
    pub header_line: u64,
    /// The filled cells of each line above the header.
    pub titles: Vec<Vec<String>>,
    pub sheet: Option<String>,
    /// The sheets of its workbook that no table was read from.
    pub unread_sheets: Vec<String>,
    /// `None` where the file holds numbers as numbers.
    pub delimiter: Option<u8>,
    pub format: String,
    pub warning: Option<String>,
    /// The rows that were dropped from its foot.
    pub footnotes: u64,
    text: Vec<u8>,
    spans: Vec<Span>,
    /// Each row's line, and the end of its spans.
    rows: Vec<(u64, usize)>,
}

impl Grid {
    /// Of a Parquet file, only the columns that are `wanted` are decoded.
    fn read(input: &Input, judge: &Judge, wanted: &dyn Fn(&[String]) -> Vec<usize>) -> Result<Grid, ReadError> {
        let mut grid = Grid::default();
        let container = Container::of(input)?;
        if container != Container::Parquet {
            let saved = cut(&input.small(), container, judge, &mut grid)?;
            return Ok(grid.saved(saved));
        }
        let file = ParquetFile::open(input)?;
        let limit = input.small().limits.unpacked_bytes;
        grid.header = file.header();
        grid.header_line = 1;
        let wanted = wanted(&grid.header);
        if file.row_count().max(file.unpacked_bytes(&wanted)) > limit {
            return Err(too_large(limit).into());
        }
        let fits = |grid: &Grid| (grid.text.len() + grid.spans.len()) as u64 <= limit;
        file.rows(&wanted, &mut |row| {
            grid.push(row);
            if fits(&grid) { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        grid.format = file.format();
        if fits(&grid) { Ok(grid) } else { Err(too_large(limit).into()) }
    }

    /// The file's table, or that of each sheet that has its columns.
    pub fn read_sheets(input: &Input, judge: &Judge) -> Result<Vec<Grid>, ReadError> {
        let container = Container::of(input)?;
        if !container.is_workbook() {
            return Ok(vec![Grid::read(input, judge, &|header| (0..header.len()).collect())?]);
        }
        let mut workbook = Workbook::open(&input.small(), container)?;
        let sheets = workbook.sheets(input.options.sheet.as_deref(), judge)?;
        let unread = workbook.sheets_but(&sheets);
        let read = |sheet: String| {
            let mut grid = Grid::default();
            let saved = cut_sheet(input, container, &mut workbook, &sheet, judge, &mut grid)?;
            Ok(Grid { sheet: Some(sheet), unread_sheets: unread.clone(), ..grid.saved(saved) })
        };
        sheets.into_iter().map(read).collect()
    }

    fn saved(self, Saved { format, warning }: Saved) -> Grid {
        Grid { format, warning, ..self }
    }

    /// Reads a table that has one entry a row.
    pub fn entries<T>(
        input: &Input,
        schema: Schema,
        entry: impl FnMut(&Columns, &mut Cells) -> Option<T>,
    ) -> Result<Whole<Vec<(u64, T)>>, ReadError> {
        Grid::entries_of(input, schema, false, entry)
    }

    /// The same, for a table whose further columns are read too.
    pub fn entries_with_others<T>(
        input: &Input,
        schema: Schema,
        entry: impl FnMut(&Columns, &mut Cells) -> Option<T>,
    ) -> Result<Whole<Vec<(u64, T)>>, ReadError> {
        Grid::entries_of(input, schema, true, entry)
    }

    fn entries_of<T>(
        input: &Input,
        schema: Schema,
        with_others: bool,
        mut entry: impl FnMut(&Columns, &mut Cells) -> Option<T>,
    ) -> Result<Whole<Vec<(u64, T)>>, ReadError> {
        let options = &input.options;
        let wanted = |header: &[String]| {
            let mut columns = schema.locate(header, 1, options).unwrap_or_default();
            rules(&mut columns, options);
            columns.positions().chain(columns.others().filter(|_| with_others).map(|(at, _)| at)).collect()
        };
        let mut grid = Grid::read(input, &|names| schema.fit(names, options), &wanted)?;
        let mut columns = schema.locate(&grid.header, grid.header_line, options).map_err(ReadError::Faults)?;
        let mut faults = grid.drop_footnotes(|row| {
            let others_empty = columns.positions().filter(|&at| !row.cell(at).is_empty()).count() <= 1;
            let is_prose = row.cells().find(|cell| !cell.is_empty()).is_some_and(|note| note.contains([' ', ':']));
            // In a table of one column, nothing tells a footnote from a row.
            !(others_empty && is_prose && schema.names().count() > 1)
        });
        let rules = rules(&mut columns, options);
        let kept = grid.selected(&rules);
        if kept.rows.is_empty() && !grid.rows.is_empty() {
            faults.push(nothing_kept());
        }
        let entries =
            kept.rows().filter_map(|row| Some((row.line, entry(&columns, &mut Cells { row, faults: &mut faults })?)));
        let content = entries.collect();
        let mut notes = columns.notes;
        notes.leave_out(OUTSIDE_WHERE, (grid.rows.len() - kept.rows.len()) as u64);
        notes.footnotes = grid.footnotes;
        notes.format = grid.format;
        notes.warnings.extend(grid.warning);
        faults.or(Whole { content, rows: kept.rows.len() as u64, notes })
    }

    fn selected(&self, rules: &[Rule]) -> Grid {
        let mut kept = Grid::default();
        for row in self.rows().filter(|row| rules.iter().all(|rule| rule.keeps(row.str(rule.at)))) {
            let mapped =
                |at| rules.iter().find(|rule| rule.at == at).map_or(row.str(at), |rule| rule.mapped(row.str(at)));
            let width = rules.iter().map(|rule| rule.at + 1).fold(row.width(), usize::max);
            kept.push_cells(row.line, (0..width).map(|at| mapped(at).as_bytes()));
        }
        kept
    }

    /// Drops the rows below the last one that is data, and returns the faults in the shape of the rest.
    pub fn drop_footnotes(&mut self, is_data: impl Fn(Row) -> bool) -> Faults {
        let rows = (0..self.rows.len()).rfind(|&at| is_data(self.row(at))).map_or(0, |last| last + 1);
        self.footnotes += (self.rows.len() - rows) as u64;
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

    /// Leaves the table without rows, and returns them under its header.
    pub fn take_rows(&mut self) -> Grid {
        use std::mem::take;
        let header = self.header.clone();
        Grid {
            header,
            text: take(&mut self.text),
            spans: take(&mut self.spans),
            rows: take(&mut self.rows),
            ..Grid::default()
        }
    }

    pub fn drop_first(&mut self, rows: usize) {
        let all = self.take_rows();
        all.rows().skip(rows).for_each(|row| self.push_cells(row.line, (0..row.width()).map(|at| row.padded(at))));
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
        self.push_cells(row.line, (0..filled).map(|at| row.padded(at)));
    }

    pub fn push_cells<'a>(&mut self, line: u64, cells: impl Iterator<Item = &'a [u8]>) {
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
        *self = Grid {
            header: header.names.clone(),
            header_line: header.line,
            titles: header.titles.clone(),
            delimiter,
            ..Grid::default()
        };
        Ok(false)
    }

    fn run(&mut self, run: Run) -> Result<(), ReadError> {
        Ok(run.dialect.records(&composed(run.text), run.first_line, |row| {
            self.push(row);
            ControlFlow::Continue(())
        })?)
    }
}
