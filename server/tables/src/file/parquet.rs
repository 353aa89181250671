//! Reads Parquet as rows of text, so that its cells mean what the same cells would mean in CSV.
//!
//! The column names count as line 1, and the first row as line 2.

use std::io::Write;
use std::ops::{ControlFlow, Range};

use bytes::Bytes;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::file::reader::{ChunkReader, FileReader, Length, SerializedFileReader};
use parquet::schema::types::ColumnDescriptor;

use super::container::too_large;
use super::records::{LONG_LINE, Row, Span, WIDE_LINE, composed};
use super::source::{Input, Stream};
use crate::{Fault, Flaw, Limits, ReadError};

/// Cells that are decoded at a time.
const BATCH_CELLS: usize = 16_384;
const SECONDS_A_DAY: i64 = 86_400;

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

pub(super) struct ParquetFile {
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

    /// Visits a range of rows. Only the `wanted` columns are decoded, and the others read as empty.
    pub fn rows(
        &self,
        rows: Range<u64>,
        wanted: &[usize],
        visit: &mut dyn FnMut(Row) -> ControlFlow<()>,
    ) -> Result<(), ReadError> {
        let columns: Vec<&ColumnDescriptor> = self.columns().collect();
        let wanted: Vec<usize> = wanted.iter().copied().filter(|&at| columns[at].max_rep_level() == 0).collect();
        let (mut batch, mut spans) = (Batch::default(), vec![(0, 0); columns.len()]);
        let mut group_start = 0;
        for (index, group) in self.reader.metadata().row_groups().iter().enumerate() {
            let (mut next, end) = (rows.start.max(group_start), rows.end.min(group_start + group.num_rows() as u64));
            let mut skip = (next - group_start) as usize;
            group_start += group.num_rows() as u64;
            if next >= end {
                continue;
            }
            let mut readers: Vec<ColumnReader> = self.stream.guard(DAMAGED, || {
                let group = self.reader.get_row_group(index)?;
                wanted.iter().map(|&at| group.get_column_reader(at)).collect::<ParquetResult<_>>()
            })?;
            while next < end {
                let count = (BATCH_CELLS / wanted.len().max(1)).min((end - next) as usize);
                batch.start(std::mem::take(&mut skip), count);
                for (reader, &at) in readers.iter_mut().zip(&wanted) {
                    self.stream.guard(DAMAGED, || batch.decode(reader, columns[at]))?;
                    batch.check(next + 2, columns[at])?;
                }
                for row in 0..count {
                    wanted.iter().enumerate().for_each(|(column, &at)| spans[at] = batch.spans[column * count + row]);
                    if visit(Row { text: &batch.text, spans: &spans, line: next + 2, next: 0 }).is_break() {
                        return Ok(());
                    }
                    next += 1;
                }
            }
        }
        Ok(())
    }
}

/// Some rows' cells as text, column after column.
#[derive(Default)]
struct Batch {
    skip: usize,
    rows: usize,
    text: Vec<u8>,
    spans: Vec<Span>,
    /// The text that has been checked to be UTF-8.
    checked: usize,
}

impl Batch {
    /// A dictionary can repeat one long value for every row.
    const MOST_TEXT: usize = 64 << 20;

    fn start(&mut self, skip: usize, rows: usize) {
        (self.skip, self.rows, self.checked) = (skip, rows, 0);
        self.text.clear();
        self.spans.clear();
    }

    fn check(&mut self, line: u64, column: &ColumnDescriptor) -> Result<(), Fault> {
        let cells = &self.spans[self.spans.len() - self.rows..];
        let long = cells.iter().position(|(start, end)| (end - start) as usize > Limits::LINE_BYTES);
        if let Some(row) = long.or((self.text.len() > Self::MOST_TEXT).then_some(0)) {
            return Err(LONG_LINE.at(line + row as u64).in_column(column.name()));
        }
        let text = &self.text[std::mem::replace(&mut self.checked, self.text.len())..];
        let binary = |_| {
            Fault::new("the column holds bytes that are not UTF-8 text", "export it as text").in_column(column.name())
        };
        simdutf8::basic::from_utf8(text).map(drop).map_err(binary)
    }

    fn decode(&mut self, reader: &mut ColumnReader, column: &ColumnDescriptor) -> ParquetResult<()> {
        let meaning = Meaning::of(column);
        match reader {
            ColumnReader::BoolColumnReader(reader) => {
                self.read(reader, column, |&yes, out| out.push(b'0' + u8::from(yes)))
            }
            ColumnReader::Int32ColumnReader(reader) => self.read(reader, column, |&value, out| {
                meaning.write(if meaning == Meaning::Unsigned { (value as u32).into() } else { value.into() }, out);
            }),
            ColumnReader::Int64ColumnReader(reader) => self.read(reader, column, |&value, out| {
                meaning.write(if meaning == Meaning::Unsigned { (value as u64).into() } else { value.into() }, out);
            }),
            ColumnReader::Int96ColumnReader(reader) => {
                self.read(reader, column, |time, out| Meaning::Date(SECONDS_A_DAY).write(time.to_seconds().into(), out))
            }
            ColumnReader::FloatColumnReader(reader) => {
                self.read(reader, column, |&value, out| write_float(value, 1e7, out))
            }
            ColumnReader::DoubleColumnReader(reader) => {
                self.read(reader, column, |&value, out| write_float(value, 1e15, out))
            }
            ColumnReader::ByteArrayColumnReader(reader) => {
                self.read(reader, column, |bytes, out| meaning.write_bytes(bytes.data(), out))
            }
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                self.read(reader, column, |bytes, out| meaning.write_bytes(bytes.data(), out))
            }
        }
    }

    fn read<T: DataType>(
        &mut self,
        reader: &mut ColumnReaderImpl<T>,
        column: &ColumnDescriptor,
        write: impl Fn(&T::T, &mut Vec<u8>),
    ) -> ParquetResult<()> {
        let (mut levels, mut values) = (Vec::new(), Vec::new());
        if reader.skip_records(self.skip)? != self.skip
            || reader.read_records(self.rows, Some(&mut levels), None, &mut values)?.0 != self.rows
        {
            return Err(ParquetError::EOF("a column ends early".into()));
        }
        let mut values = values.iter();
        for row in 0..self.rows {
            let start = self.text.len();
            let present = levels.get(row).is_none_or(|&level| level == column.max_def_level());
            if let Some(value) = present.then(|| values.next()).flatten().filter(|_| start <= Self::MOST_TEXT) {
                write(value, &mut self.text);
            }
            self.spans.push((start as u32, self.text.len() as u32));
        }
        Ok(())
    }
}

/// From `exact_below` up a float has lost digits, so it is written in the notation that ids refuse.
pub(super) fn write_float<F: Copy + Into<f64> + std::fmt::Display>(value: F, exact_below: f64, out: &mut Vec<u8>) {
    let text = if value.into().abs() >= exact_below {
        format!("{:e}", value.into()).replace('e', "e+")
    } else {
        value.to_string()
    };
    out.extend_from_slice(text.as_bytes());
}

/// What a column's integers or bytes stand for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Meaning {
    Plain,
    Unsigned,
    /// Units since 1970, so many to a day.
    Date(i64),
    /// With so many decimals.
    Decimal(usize),
    Uuid,
}

impl Meaning {
    fn of(column: &ColumnDescriptor) -> Meaning {
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Timestamp(time)), _) => Meaning::Date(match time.unit {
                TimeUnit::MILLIS => SECONDS_A_DAY * 1000,
                TimeUnit::MICROS => SECONDS_A_DAY * 1_000_000,
                TimeUnit::NANOS => SECONDS_A_DAY * 1_000_000_000,
            }),
            (Some(LogicalType::Uuid), _) => Meaning::Uuid,
            (_, ConvertedType::TIMESTAMP_MILLIS) => Meaning::Date(SECONDS_A_DAY * 1000),
            (_, ConvertedType::TIMESTAMP_MICROS) => Meaning::Date(SECONDS_A_DAY * 1_000_000),
            (_, ConvertedType::DATE) => Meaning::Date(1),
            (_, ConvertedType::DECIMAL) => Meaning::Decimal(column.type_scale().clamp(0, 76) as usize),
            (_, ConvertedType::UINT_32 | ConvertedType::UINT_64) => Meaning::Unsigned,
            _ => Meaning::Plain,
        }
    }

    fn write(self, value: i128, out: &mut Vec<u8>) {
        // Writing to a vector cannot fail.
        let _ = match self {
            Meaning::Date(units) => {
                let day = (value as i64).div_euclid(units).checked_mul(SECONDS_A_DAY);
                match day.and_then(|second| jiff::Timestamp::from_second(second).ok()) {
                    Some(time) => write!(out, "{}", jiff::tz::Offset::UTC.to_datetime(time).date()),
                    None => write!(out, "out of range"),
                }
            }
            Meaning::Decimal(scale @ 1..) => {
                let digits = format!("{:0width$}", value.unsigned_abs(), width = scale + 1);
                let (whole, fraction) = digits.split_at(digits.len() - scale);
                let number = format!("{}{whole}.{}", if value < 0 { "-" } else { "" }, fraction.trim_end_matches('0'));
                out.write_all(number.trim_end_matches('.').as_bytes())
            }
            _ => match i64::try_from(value) {
                Ok(value) => out.write_all(itoa::Buffer::new().format(value).as_bytes()),
                Err(_) => write!(out, "{value}"),
            },
        };
    }

    fn write_bytes(self, bytes: &[u8], out: &mut Vec<u8>) {
        match self {
            Meaning::Decimal(_) if bytes.len() <= 16 => {
                let sign = if bytes.first().is_some_and(|&byte| byte >= 0x80) { -1 } else { 0 };
                self.write(bytes.iter().fold(sign, |value, &byte| value << 8 | i128::from(byte)), out);
            }
            Meaning::Decimal(_) => out.extend_from_slice(b"out of range"),
            Meaning::Uuid => {
                for (at, byte) in bytes.iter().enumerate() {
                    let _ = write!(out, "{}{byte:02x}", if matches!(at, 4 | 6 | 8 | 10) { "-" } else { "" });
                }
            }
            _ if bytes.is_ascii() => out.extend_from_slice(bytes),
            _ => out.extend_from_slice(&composed(bytes)),
        }
    }
}
