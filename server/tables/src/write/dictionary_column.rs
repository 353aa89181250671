//! A Parquet column whose distinct values are known beforehand. The `parquet` crate's writer would look each row's value
//! up again, which takes ten times as long.

use std::io::Write;

use bytes::Bytes;
use parquet::basic::{Compression, Encoding};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::ParquetError;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::writer::{SerializedPageWriter, SerializedRowGroupWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;

/// A row group, and the column that it takes next.
type NextColumn<'a, 'g, W> = (&'a mut SerializedRowGroupWriter<'g, W>, ColumnDescPtr);

/// Values in the format's plain encoding.
#[derive(Default)]
pub(super) struct Dictionary {
    bytes: Vec<u8>,
    count: u32,
}

impl Dictionary {
    pub fn push_text(&mut self, text: &[u8]) {
        self.push_number(text.len() as i32);
        self.bytes.extend_from_slice(text);
    }

    pub fn push_number(&mut self, number: i32) {
        self.bytes.extend_from_slice(&number.to_le_bytes());
        self.count += 1;
    }

    /// The bits that a position in it takes.
    fn width(&self) -> u32 {
        self.count.max(2).next_power_of_two().ilog2()
    }

    /// Writes a column that has each value in turn, for so many rows.
    pub fn write_runs<W: Write + Send>(
        self,
        target: NextColumn<W>,
        lengths: impl Iterator<Item = usize>,
    ) -> Result<(), ParquetError> {
        let (mut data, mut rows) = (vec![self.width() as u8], 0);
        for (position, length) in (0_u32..).zip(lengths) {
            // A run of up to 63 has a header of one byte.
            for done in (0..length).step_by(63) {
                data.push(((length - done).min(63) << 1) as u8);
                data.extend_from_slice(&position.to_le_bytes()[..self.width().div_ceil(8) as usize]);
            }
            rows += length;
        }
        self.write_pages(target, data, rows)
    }

    /// `positions` has one for each row with a value, and in an optional column `has_value` says which rows those are.
    pub fn write<W: Write + Send>(
        self,
        target: NextColumn<W>,
        positions: &[u32],
        has_value: Option<&[u32]>,
    ) -> Result<(), ParquetError> {
        let mut data = Vec::new();
        if let Some(levels) = has_value.map(|levels| packed(levels, 1)) {
            data.extend_from_slice(&(levels.len() as u32).to_le_bytes());
            data.extend(levels);
        }
        data.push(self.width() as u8);
        data.extend(packed(positions, self.width()));
        self.write_pages(target, data, has_value.unwrap_or(positions).len())
    }

    fn write_pages<W: Write + Send>(
        self,
        (group, column): NextColumn<W>,
        data: Vec<u8>,
        rows: usize,
    ) -> Result<(), ParquetError> {
        let pages = [
            Page::DictionaryPage {
                buf: self.bytes.into(),
                num_values: self.count,
                encoding: Encoding::PLAIN,
                is_sorted: false,
            },
            Page::DataPage {
                buf: data.into(),
                num_values: rows as u32,
                encoding: Encoding::RLE_DICTIONARY,
                def_level_encoding: Encoding::RLE,
                rep_level_encoding: Encoding::RLE,
                statistics: None,
            },
        ];
        let mut chunk = TrackedWrite::new(Vec::new());
        let mut data_page_offset = 0;
        for page in pages {
            let size = page.buffer().len();
            data_page_offset =
                SerializedPageWriter::new(&mut chunk).write_page(CompressedPage::new(page, size))?.offset;
        }
        let chunk = Bytes::from(chunk.into_inner()?);
        let metadata = ColumnChunkMetaData::builder(column)
            .set_compression(Compression::UNCOMPRESSED)
            .set_encodings(vec![Encoding::PLAIN, Encoding::RLE, Encoding::RLE_DICTIONARY])
            .set_num_values(rows as i64)
            .set_total_compressed_size(chunk.len() as i64)
            .set_total_uncompressed_size(chunk.len() as i64)
            .set_dictionary_page_offset(Some(0))
            .set_data_page_offset(data_page_offset as i64)
            .build()?;
        let (bytes_written, rows_written) = (chunk.len() as u64, rows as u64);
        group.append_column(
            &chunk,
            ColumnCloseResult {
                bytes_written,
                rows_written,
                metadata,
                bloom_filter: None,
                column_index: None,
                offset_index: None,
            },
        )
    }
}

/// Numbers of `width` bits, as bit-packed runs of the format's hybrid encoding. A run has up to 63 groups of eight.
fn packed(numbers: &[u32], width: u32) -> Vec<u8> {
    let mut out = Vec::with_capacity(numbers.len() * width as usize / 7 + 64);
    for run in numbers.chunks(63 * 8) {
        let groups = run.len().div_ceil(8);
        out.push((groups << 1 | 1) as u8);
        let end = out.len() + groups * width as usize;
        let (mut pending, mut bits) = (0_u64, 0);
        for &number in run {
            pending |= u64::from(number) << bits;
            bits += width;
            if bits >= 32 {
                out.extend_from_slice(&(pending as u32).to_le_bytes());
                (pending, bits) = (pending >> 32, bits - 32);
            }
        }
        out.extend_from_slice(&pending.to_le_bytes());
        out.resize(end, 0);
    }
    out
}

#[cfg(test)]
mod tests {
    #[test]
    fn numbers_are_packed_as_in_the_example_of_the_formats_specification() {
        assert_eq!(super::packed(&[0, 1, 2, 3, 4, 5, 6, 7], 3), [3, 0b1000_1000, 0b1100_0110, 0b1111_1010]);
    }
}
