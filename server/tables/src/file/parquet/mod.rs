//! Reads Parquet. Whole numbers, floats and dates keep their types, and every other value becomes its text.
//!
//! The column names count as line 1, and the first row as line 2.

mod decode;

use std::ops::{ControlFlow, Range};

use bytes::Bytes;
use decode::Window;
use parquet::basic::Type;
use parquet::column::reader::ColumnReader;
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::file::reader::{ChunkReader, FileReader, Length, SerializedFileReader};
use parquet::schema::types::ColumnDescriptor;

use super::batch::{Batch, Cells, Ending, Reader};
use super::container::too_large;
use super::records::WIDE_LINE;
use super::source::{Input, Stream};
use crate::row::Row;
use crate::{Fault, Faults, Flaw, Limits, ReadError};

/// Cells that are decoded at a time.
const BATCH_CELLS: usize = 16_384;
/// The most text in a batch. A dictionary can repeat one long value for every row.
const BATCH_TEXT: usize = 64 << 20;

impl Length for Stream {
    fn len(&self) -> u64 {
        self.size()
    }
}

impl ChunkReader for Stream {
    type T = Stream;

    fn get_read(&self, start: u64) -> ParquetResult<Stream> {
        Ok(self.at(start))
    }

    fn get_bytes(&self, start: u64, length: usize) -> ParquetResult<Bytes> {
        let bytes = self.fetch(start, length as u64)?;
        if bytes.len() == length { Ok(bytes) } else { Err(ParquetError::EOF("the file ends early".into())) }
    }
}

/// An open file, of which only the footer has been read.
pub(crate) struct ParquetFile {
    stream: Stream,
    reader: SerializedFileReader<Stream>,
}

const DAMAGED: Flaw = Flaw::new("the Parquet file is damaged, cut off or encrypted", "copy or export it again");

impl ParquetFile {
    pub fn open(input: &Input) -> Result<ParquetFile, ReadError> {
        let stream = Stream::new(&input.source);
        let file = ParquetFile { reader: stream.guard(DAMAGED, || SerializedFileReader::new(stream.clone()))?, stream };
        let groups = file.reader.metadata().row_groups();
        let unpacked = groups.iter().fold(0_u64, |sum, group| sum.saturating_add(group.total_byte_size() as u64));
        // Run-length encoding can hold any number of rows in a few bytes.
        if unpacked.max(file.row_count()) > input.limits.unpacked_bytes {
            return Err(too_large(input.limits.unpacked_bytes).into());
        }
        if file.columns().count() > Limits::COLUMNS {
            return Err(WIDE_LINE.at(1).into());
        }
        Ok(file)
    }

    fn columns(&self) -> impl Iterator<Item = &ColumnDescriptor> {
        self.reader.metadata().file_metadata().schema_descr().columns().iter().map(|column| &**column)
    }

    /// Columns of lists have no name here, so nothing reads them.
    pub fn header(&self) -> Vec<String> {
        let is_read = |column: &ColumnDescriptor| column.max_rep_level() == 0 && column.name() != "__index_level_0__";
        self.columns().map(|column| if is_read(column) { column.path().string() } else { String::new() }).collect()
    }

    pub fn row_count(&self) -> u64 {
        self.reader.metadata().row_groups().iter().fold(0, |sum, group| sum.saturating_add(group.num_rows() as u64))
    }

    pub fn holds_text(&self, at: usize) -> bool {
        self.columns().nth(at).is_some_and(|column| column.physical_type() == Type::BYTE_ARRAY)
    }

    /// The line of a row.
    pub fn line(row: u64) -> u64 {
        row + 2
    }

    pub fn stretch(&self, rows: Range<u64>) -> impl Reader {
        Stretch { file: self, rows }
    }

    /// Visits every row as text. Only the `wanted` columns are decoded, and the others read as empty.
    pub fn rows(&self, wanted: &[usize], visit: &mut dyn FnMut(Row) -> ControlFlow<()>) -> Result<(), ReadError> {
        let mut spans = vec![(0, 0); self.columns().count()];
        let mut text = Vec::new();
        let mut scratch = Vec::new();
        let mut line = ParquetFile::line(0);
        let broken = self.batches(0..self.row_count(), wanted, &mut |batch| {
            (0..batch.lines.len()).try_for_each(|row| {
                text.clear();
                for &at in wanted {
                    let start = text.len() as u32;
                    text.extend_from_slice(batch.columns[at].get(row).text(&mut scratch));
                    spans[at] = (start, text.len() as u32);
                }
                line += 1;
                visit(Row { text: &text, spans: &spans, line: line - 1, next: 0 })
            })
        })?;
        broken.map_or(Ok(()), |fault| Err(fault.further_down(ParquetFile::line(0)).into()))
    }

    /// Returns the fault that ended the reading, if a cell had one. Lines count from 0 at the first of the rows.
    fn batches(
        &self,
        rows: Range<u64>,
        wanted: &[usize],
        visit: &mut dyn FnMut(&Batch) -> ControlFlow<()>,
    ) -> Result<Option<Fault>, ReadError> {
        let columns: Vec<&ColumnDescriptor> = self.columns().collect();
        let wanted: Vec<usize> = wanted.iter().copied().filter(|&at| columns[at].max_rep_level() == 0).collect();
        let mut group_start = 0;
        for (index, group) in self.reader.metadata().row_groups().iter().enumerate() {
            let mut next = rows.start.max(group_start);
            let mut skip = (next - group_start) as usize;
            group_start += group.num_rows() as u64;
            let end = rows.end.min(group_start);
            if next >= end {
                continue;
            }
            let mut readers: Vec<ColumnReader> = self.stream.guard(DAMAGED, || {
                let group = self.reader.get_row_group(index)?;
                wanted.iter().map(|&at| group.get_column_reader(at)).collect::<ParquetResult<_>>()
            })?;
            while next < end {
                let count = (BATCH_CELLS / wanted.len().max(1)).min((end - next) as usize);
                let mut window = Window { skip: std::mem::take(&mut skip), rows: count, text_left: BATCH_TEXT };
                let mut decoded = Vec::new();
                for (reader, &at) in readers.iter_mut().zip(&wanted) {
                    let column = self.stream.guard(DAMAGED, || window.decode(reader, columns[at]))?;
                    if let Err(fault) = window.check(&column) {
                        return Ok(Some(fault.further_down(next - rows.start).in_column(columns[at].name())));
                    }
                    decoded.push(column);
                }
                let lines: Vec<u32> = ((next - rows.start) as u32..).take(count).collect();
                let mut batch = Batch { lines: &lines, columns: vec![Cells::Empty; columns.len()] };
                wanted.iter().zip(&decoded).for_each(|(&at, column)| batch.columns[at] = column.cells());
                if visit(&batch).is_break() {
                    return Ok(None);
                }
                next += count as u64;
            }
        }
        Ok(None)
    }
}

/// A range of a file's rows.
struct Stretch<'a> {
    file: &'a ParquetFile,
    rows: Range<u64>,
}

impl Reader for Stretch<'_> {
    fn read(&self, wanted: &[usize], visit: &mut dyn FnMut(&Batch, &mut Faults)) -> Result<Ending, ReadError> {
        let mut faults = Faults::default();
        let broken = self.file.batches(self.rows.clone(), wanted, &mut |batch| {
            visit(batch, &mut faults);
            ControlFlow::Continue(())
        })?;
        Ok(Ending { lines: self.rows.end - self.rows.start, faults, broken })
    }
}
