//! Reads Parquet. Whole numbers, floats and dates keep their types, and every other value becomes its text.
//!
//! The column names count as line 1, and the first row as line 2.

mod decode;
mod zones;

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use bytes::Bytes;
use decode::{Decoded, Window};
use jiff::tz::TimeZone;
use parquet::basic::Type;
use parquet::column::reader::ColumnReader;
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::reader::{ChunkReader, FileReader, Length, SerializedFileReader};
use parquet::schema::types::ColumnDescriptor;

use super::archive::Archive;
use super::batch::{Batch, Cells, CopiedText, Ending, Reader};
use super::container::too_large;
use super::records::WIDE_LINE;
use super::source::{Input, Inside, Source, Stream};
use crate::notes::shown;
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

const DAMAGED: Flaw = Flaw::new("the Parquet file is damaged, cut off or encrypted", "copy or export it again");

/// One file, of which only the footer has been read.
struct Part {
    stream: Stream,
    reader: SerializedFileReader<Stream>,
    zones: BTreeMap<String, Option<TimeZone>>,
    /// The columns that its path gives, as in `sex=male/part-0.parquet`. They follow its own.
    partitions: Vec<(String, String)>,
}

impl Part {
    fn open(source: &Arc<dyn Source>, path: &str) -> Result<Part, ReadError> {
        let stream = Stream::new(source);
        let reader = stream.guard(DAMAGED, || SerializedFileReader::new(stream.clone()))?;
        let pairs = reader.metadata().file_metadata().key_value_metadata().into_iter().flatten();
        let schema = pairs.filter(|pair| pair.key == "ARROW:schema").find_map(|pair| pair.value.as_deref());
        let mut part =
            Part { zones: schema.map(zones::zones).unwrap_or_default(), stream, reader, partitions: Vec::new() };
        for (name, value) in path.rsplit('/').skip(1).filter_map(|folder| folder.split_once('=')) {
            if part.header().iter().all(|own| own != name) {
                let value = if value == "__HIVE_DEFAULT_PARTITION__" { String::new() } else { unescaped(value) };
                part.partitions.push((name.to_owned(), value));
            }
        }
        Ok(part)
    }

    fn columns(&self) -> impl Iterator<Item = &ColumnDescriptor> {
        self.reader.metadata().file_metadata().schema_descr().columns().iter().map(|column| &**column)
    }

    /// Columns of lists have no name here, so nothing reads them.
    fn header(&self) -> Vec<String> {
        let is_read = |column: &ColumnDescriptor| column.max_rep_level() == 0 && column.name() != "__index_level_0__";
        let own = self.columns().map(|column| if is_read(column) { column.path().string() } else { String::new() });
        own.chain(self.partitions.iter().map(|(name, _)| name.clone())).collect()
    }
}

/// Undoes the `%20` of a folder's name.
fn unescaped(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = pieces.next().unwrap_or_default().as_bytes().to_vec();
    for piece in pieces {
        match piece.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
            Some(byte) => bytes.extend([byte].into_iter().chain(piece.bytes().skip(2))),
            None => bytes.extend([b'%'].into_iter().chain(piece.bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// A table in one Parquet file, or in several that follow each other.
pub(crate) struct ParquetFile {
    parts: Vec<Part>,
    /// The columns in which most timestamps of a batch looked like local midnights, written in UTC.
    shifted: RefCell<BTreeSet<usize>>,
}

impl ParquetFile {
    pub fn open(input: &Input) -> Result<ParquetFile, ReadError> {
        let parts = match &input.source.read(0..input.source.size().min(2))?[..] {
            b"PK" => {
                let inside = |bytes| Arc::new(Inside(input.source.clone(), bytes)) as Arc<dyn Source>;
                let members = Archive::open(input)?.0.into_iter();
                members.map(|member| Part::open(&inside(member.bytes), &member.name)).collect::<Result<_, _>>()?
            }
            _ => vec![Part::open(&input.source, "")?],
        };
        let file = ParquetFile { parts, shifted: RefCell::default() };
        let header = file.header();
        if header.len() > Limits::COLUMNS {
            return Err(WIDE_LINE.at(1).into());
        }
        if file
            .parts
            .iter()
            .any(|part| part.header() != header || part.partitions.len() != file.parts[0].partitions.len())
        {
            return Err(Fault::new(
                "the Parquet parts differ in their columns",
                "keep only one table's parts in the folder",
            )
            .into());
        }
        // Run-length encoding can hold any number of rows in a few bytes.
        if file.unpacked_bytes(&Vec::from_iter(0..header.len())).max(file.row_count()) > input.limits.unpacked_bytes {
            return Err(too_large(input.limits.unpacked_bytes).into());
        }
        Ok(file)
    }

    pub fn header(&self) -> Vec<String> {
        self.parts.first().map(Part::header).unwrap_or_default()
    }

    pub fn format(&self) -> String {
        if self.parts.len() == 1 { "Parquet".into() } else { format!("Parquet in {} parts", self.parts.len()) }
    }

    fn row_groups(&self) -> impl Iterator<Item = (&Part, usize, &RowGroupMetaData)> {
        self.parts.iter().flat_map(|part| {
            part.reader.metadata().row_groups().iter().enumerate().map(move |(index, group)| (part, index, group))
        })
    }

    pub fn row_count(&self) -> u64 {
        self.row_groups().fold(0, |sum, (_, _, group)| sum.saturating_add(group.num_rows() as u64))
    }

    pub fn unpacked_bytes(&self, columns: &[usize]) -> u64 {
        let chunks =
            self.row_groups().flat_map(|(_, _, group)| columns.iter().filter_map(|&at| group.columns().get(at)));
        chunks.fold(0, |sum, chunk| sum.saturating_add(chunk.uncompressed_size() as u64))
    }

    pub fn holds_text(&self, at: usize) -> bool {
        self.parts
            .iter()
            .any(|part| part.columns().nth(at).is_none_or(|column| column.physical_type() == Type::BYTE_ARRAY))
    }

    /// Whether a column's first timestamps look like the midnights of a zone that the file does not name.
    pub fn seems_shifted(&self, at: usize) -> Result<bool, ReadError> {
        self.batches(0..self.row_count(), &[at], &mut |_| ControlFlow::Break(()))?;
        Ok(self.shifted.borrow().contains(&at))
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
        let mut spans = vec![(0, 0); self.header().len()];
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
        let header = self.header();
        let wanted: Vec<usize> = wanted.iter().copied().filter(|&at| !header[at].is_empty()).collect();
        let mut group_start = 0_u64;
        for (part, index, group) in self.row_groups() {
            let mut next = rows.start.max(group_start);
            let mut skip = (next - group_start) as usize;
            group_start = group_start.saturating_add(group.num_rows() as u64);
            let end = rows.end.min(group_start);
            if next >= end {
                continue;
            }
            let columns: Vec<&ColumnDescriptor> = part.columns().collect();
            let mut readers: Vec<Option<ColumnReader>> = part.stream.guard(DAMAGED, || {
                let group = part.reader.get_row_group(index)?;
                let reader = |&at: &usize| (at < columns.len()).then(|| group.get_column_reader(at)).transpose();
                wanted.iter().map(reader).collect::<ParquetResult<_>>()
            })?;
            while next < end {
                let count = (BATCH_CELLS / wanted.len().max(1)).min((end - next) as usize);
                let skip = std::mem::take(&mut skip);
                let mut window = Window { skip, rows: count, text_left: BATCH_TEXT, zone: None, foreign_midnights: 0 };
                let mut decoded = Vec::new();
                for (reader, &at) in readers.iter_mut().zip(&wanted) {
                    let Some(reader) = reader else {
                        decoded.push(repeated(&part.partitions[at - columns.len()].1, count));
                        continue;
                    };
                    let unknown = || {
                        Fault::new("the column's time zone is not known", "export it as dates")
                            .in_column(shown(&header[at]))
                    };
                    window.zone =
                        part.zones.get(&header[at]).map(|zone| zone.clone().ok_or_else(unknown)).transpose()?;
                    let column = part.stream.guard(DAMAGED, || window.decode(reader, columns[at]))?;
                    if let Err(fault) = window.check(&column) {
                        return Ok(Some(fault.further_down(next - rows.start).in_column(shown(columns[at].name()))));
                    }
                    if std::mem::take(&mut window.foreign_midnights) * 2 > count {
                        self.shifted.borrow_mut().insert(at);
                    }
                    decoded.push(column);
                }
                let lines: Vec<u32> = ((next - rows.start) as u32..).take(count).collect();
                let mut batch = Batch { lines: &lines, columns: vec![Cells::Empty; header.len()] };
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

fn repeated(text: &str, rows: usize) -> Decoded {
    let mut copied = CopiedText::new();
    for _ in 0..rows {
        copied.text.extend_from_slice(text.as_bytes());
        copied.end_cell();
    }
    Decoded::Text(copied)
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
        Ok(Ending { lines: self.rows.end - self.rows.start, faults, broken, unwanted: 0 })
    }
}
