//! From the physical values of one Parquet column to cells, by the column's logical type.

use std::io::Write;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::schema::types::ColumnDescriptor;

use crate::cell::BINARY;
use crate::file::batch::{Cells, CopiedText, write_float};
use crate::file::records::{LONG_LINE, composed};
use crate::{Fault, Limits};

const SECONDS_A_DAY: i64 = 86_400;

/// One column of a batch.
pub(super) enum Decoded {
    Text(CopiedText),
    Whole(Vec<Option<i64>>),
    Real(Vec<Option<f64>>),
    Days(Vec<Option<i64>>),
}

impl Decoded {
    pub fn cells(&self) -> Cells<'_> {
        match self {
            Decoded::Text(text) => text.cells(0, 1),
            Decoded::Whole(values) => Cells::Whole(values),
            Decoded::Real(values) => Cells::Real(values),
            Decoded::Days(values) => Cells::Days(values),
        }
    }
}

/// The rows that a batch takes from each column's reader.
pub(super) struct Window {
    pub skip: usize,
    pub rows: usize,
    /// 0 once the batch has too much text.
    pub text_left: usize,
    /// The zone of the column that is being decoded, if the file names one.
    pub zone: Option<TimeZone>,
    /// Its timestamps that look like the midnights of a zone that the file does not name.
    pub foreign_midnights: usize,
}

impl Window {
    pub fn check(&self, column: &Decoded) -> Result<(), Fault> {
        let Decoded::Text(CopiedText { starts, .. }) = column else { return Ok(()) };
        let long = starts.windows(2).position(|cell| (cell[1] - cell[0] - 1) as usize > Limits::LINE_BYTES);
        if let Some(row) = long.or((self.text_left == 0).then_some(0)) {
            return Err(LONG_LINE.at(row as u64));
        }
        Ok(())
    }

    pub fn decode(&mut self, reader: &mut ColumnReader, column: &ColumnDescriptor) -> ParquetResult<Decoded> {
        let meaning = Meaning::of(column);
        let unsigned = meaning == Meaning::Unsigned;
        Ok(match reader {
            ColumnReader::BoolColumnReader(reader) => Decoded::Whole(self.read(reader, column, |&yes| yes.into())?),
            ColumnReader::Int32ColumnReader(reader) => {
                let widened = |&value: &i32| if unsigned { (value as u32).into() } else { value.into() };
                self.integers(self.read(reader, column, widened)?, meaning)
            }
            ColumnReader::Int64ColumnReader(reader) => {
                self.integers(self.read(reader, column, |&value| value)?, meaning)
            }
            ColumnReader::Int96ColumnReader(reader) => {
                self.integers(self.read(reader, column, |time| time.to_seconds())?, Meaning::Date(SECONDS_A_DAY))
            }
            ColumnReader::FloatColumnReader(reader) => {
                self.text(&self.read(reader, column, |&value| value)?, |&value, out| write_float(value, 1e7, out))
            }
            ColumnReader::DoubleColumnReader(reader) => Decoded::Real(self.read(reader, column, |&value| value)?),
            ColumnReader::ByteArrayColumnReader(reader) => self
                .text(&self.read(reader, column, Clone::clone)?, |bytes, out| meaning.write_bytes(bytes.data(), out)),
            ColumnReader::FixedLenByteArrayColumnReader(reader) => self
                .text(&self.read(reader, column, Clone::clone)?, |bytes, out| meaning.write_bytes(bytes.data(), out)),
        })
    }

    fn integers(&mut self, mut values: Vec<Option<i64>>, meaning: Meaning) -> Decoded {
        match meaning {
            Meaning::Date(units) => {
                values.iter_mut().flatten().for_each(|value| *value = self.day(*value, units));
                Decoded::Days(values)
            }
            Meaning::Decimal(scale @ 1..) => {
                self.text(&values, |&value, out| write_decimal(&value.to_be_bytes(), scale, out))
            }
            Meaning::Unsigned if values.iter().flatten().any(|&value| value < 0) => {
                self.text(&values, |&value, out| out.extend_from_slice((value as u64).to_string().as_bytes()))
            }
            _ => Decoded::Whole(values),
        }
    }

    /// The day on which a date or a timestamp falls, in its own zone.
    fn day(&mut self, value: i64, units_a_day: i64) -> i64 {
        if units_a_day < SECONDS_A_DAY {
            return value;
        }
        let seconds = value.div_euclid(units_a_day / SECONDS_A_DAY);
        let offset =
            self.zone.as_ref().zip(Timestamp::from_second(seconds).ok()).map(|(zone, time)| zone.to_offset(time));
        let local = seconds.saturating_add(offset.map_or(0, |offset| offset.seconds().into()));
        // Midnight east of Greenwich is a late hour of the day before.
        self.foreign_midnights += usize::from(local % 1800 == 0 && local.rem_euclid(SECONDS_A_DAY) > SECONDS_A_DAY / 2);
        local.div_euclid(SECONDS_A_DAY)
    }

    fn text<V>(&mut self, values: &[Option<V>], write: impl Fn(&V, &mut Vec<u8>)) -> Decoded {
        let mut copied = CopiedText::new();
        for value in values {
            if let Some(value) = value.as_ref().filter(|_| copied.text.len() < self.text_left) {
                write(value, &mut copied.text);
            }
            copied.end_cell();
        }
        self.text_left = self.text_left.saturating_sub(copied.text.len());
        Decoded::Text(copied)
    }

    fn read<T: DataType, V>(
        &self,
        reader: &mut ColumnReaderImpl<T>,
        column: &ColumnDescriptor,
        convert: impl Fn(&T::T) -> V,
    ) -> ParquetResult<Vec<Option<V>>> {
        let mut levels = Vec::new();
        let mut values = Vec::new();
        if reader.skip_records(self.skip)? != self.skip
            || reader.read_records(self.rows, Some(&mut levels), None, &mut values)?.0 != self.rows
        {
            return Err(ParquetError::EOF("a column ends early".into()));
        }
        let mut values = values.iter().map(convert);
        let is_present = |row: usize| levels.get(row).is_none_or(|&level| level == column.max_def_level());
        Ok((0..self.rows).map(|row| if is_present(row) { values.next() } else { None }).collect())
    }
}

/// A whole number of units of so many decimals, from its bytes in two's complement. Its fraction ends in no zero.
fn write_decimal(bytes: &[u8], scale: usize, out: &mut Vec<u8>) {
    let is_negative = bytes.first().is_some_and(|&byte| byte >= 0x80);
    // The lowest digit comes first.
    let mut digits = vec![0_u8; scale.max(3 * bytes.len()) + 1];
    let mut multiply_and_add = |factor: u32, mut carry: u32| {
        for digit in &mut digits {
            carry += u32::from(*digit) * factor;
            *digit = (carry % 10) as u8;
            carry /= 10;
        }
    };
    bytes.iter().for_each(|&byte| multiply_and_add(256, if is_negative { !byte } else { byte }.into()));
    multiply_and_add(1, is_negative.into());
    let text: String = digits.iter().rev().map(|&digit| char::from(b'0' + digit)).collect();
    let (whole, fraction) = text.split_at(text.len() - scale);
    let sign = if is_negative { "-" } else { "" };
    let number = format!("{sign}{:0>1}.{}", whole.trim_start_matches('0'), fraction.trim_end_matches('0'));
    out.extend_from_slice(number.trim_end_matches('.').as_bytes());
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

    fn write_bytes(self, bytes: &[u8], out: &mut Vec<u8>) {
        match self {
            Meaning::Decimal(scale) if bytes.len() <= 32 => write_decimal(bytes, scale, out),
            Meaning::Decimal(_) => out.extend_from_slice(b"out of range"),
            Meaning::Uuid => {
                for (at, byte) in bytes.iter().enumerate() {
                    let _ = write!(out, "{}{byte:02x}", if matches!(at, 4 | 6 | 8 | 10) { "-" } else { "" });
                }
            }
            _ if bytes.is_ascii() => out.extend_from_slice(bytes),
            _ if simdutf8::basic::from_utf8(bytes).is_err() => out.extend_from_slice(BINARY.as_bytes()),
            _ => out.extend_from_slice(&composed(bytes)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_of_any_width_are_written_exactly() {
        let written = |bytes: &[u8], scale| {
            let mut out = Vec::new();
            write_decimal(bytes, scale, &mut out);
            String::from_utf8(out).unwrap()
        };
        assert_eq!(written(&(-1250_i64).to_be_bytes(), 3), "-1.25");
        assert_eq!(written(&[0], 2), "0");
        assert_eq!(written(&[5], 4), "0.0005");
        // 2¹²⁸, which no built-in integer holds.
        let wide = [&[0; 15][..], &[1], &[0; 16]].concat();
        assert_eq!(written(&wide, 38), "3.40282366920938463463374607431768211456");
    }
}
