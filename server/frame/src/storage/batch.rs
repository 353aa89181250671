//! Reads the named columns of some rows in one bucket. A batch describes itself, so a new column changes no format.

use bytemuck::CheckedBitPattern;
use bytemuck::checked::{cast_slice, pod_read_unaligned};
use bytes::Bytes;
use residex_tables::IdSlice;

use super::column::{ALIGNMENT, BatchHeading, Column, ColumnHeading, IdColumn, Kind, LabelColumn};

/// Some rows of one bucket.
#[derive(Default)]
pub struct Batch {
    pub rows: usize,
    /// Which piece of its file the rows come from.
    pub piece: usize,
    /// Runs of columns. Where a name stands twice, the first counts.
    bodies: Vec<Bytes>,
}

/// One column as it is stored.
#[derive(Clone, Copy)]
pub struct StoredColumn<'a> {
    name: &'a [u8],
    pub kind: Kind,
    width: usize,
    bytes: &'a [u8],
}

/// Words as the bytes that they lie in.
struct Words(Vec<u64>);

impl AsRef<[u8]> for Words {
    fn as_ref(&self) -> &[u8] {
        bytemuck::cast_slice(&self.0)
    }
}

/// Allocators align nearly every buffer, but none promises it for bytes.
fn aligned(bytes: Bytes) -> Bytes {
    if bytes.as_ptr().addr().is_multiple_of(ALIGNMENT) {
        return bytes;
    }
    Bytes::from_owner(Words(bytemuck::pod_collect_to_vec(&bytes)))
}

impl Batch {
    /// The batches in a bucket's bytes.
    pub fn all_in(bytes: Bytes) -> impl Iterator<Item = Batch> {
        let mut rest = aligned(bytes);
        std::iter::from_fn(move || {
            let heading: BatchHeading = pod_read_unaligned(rest.get(..size_of::<BatchHeading>())?);
            let body =
                rest.split_to(size_of::<BatchHeading>() + heading.bytes as usize).split_off(size_of::<BatchHeading>());
            Some(Batch { rows: heading.rows as usize, piece: heading.piece as usize, bodies: vec![body] })
        })
    }

    /// Adds the columns of another batch of the same rows. They give way to those that this one has.
    pub fn underlay(&mut self, other: Batch) {
        assert!(self.bodies.is_empty() || self.rows == other.rows, "the layers of a frame have the same rows");
        self.rows = other.rows;
        self.bodies.extend(other.bodies);
    }

    pub fn columns(&self) -> impl Iterator<Item = StoredColumn<'_>> {
        self.bodies.iter().flat_map(|body| {
            let mut rest = &body[..];
            std::iter::from_fn(move || {
                let heading: ColumnHeading = pod_read_unaligned(rest.get(..size_of::<ColumnHeading>())?);
                let room = rest.split_off(..heading.room())?;
                Some(StoredColumn {
                    name: &room[size_of::<ColumnHeading>()..][..heading.name_bytes.into()],
                    kind: heading.kind,
                    width: heading.width.into(),
                    bytes: &room[heading.data_start()..][..heading.bytes as usize],
                })
            })
        })
    }

    pub fn find(&self, name: &str) -> Option<StoredColumn<'_>> {
        self.columns().find(|column| column.name == name.as_bytes())
    }

    /// Empty if the batch lacks the column.
    pub fn values<T: CheckedBitPattern>(&self, column: &Column<T>) -> &[T] {
        self.find(column.name).map_or(&[], |stored| cast_slice(stored.plain()))
    }

    /// All 0 if the batch lacks the column.
    pub fn labels(&self, column: &LabelColumn) -> Vec<u32> {
        self.find(column.name).map_or_else(|| vec![0; self.rows], |stored| stored.labels(self.rows))
    }

    /// Gives none for every row if the batch lacks the column.
    pub fn ids(&self, column: &IdColumn) -> IdSlice<'_> {
        self.find(column.name).map_or(IdSlice::default(), |stored| stored.ids(self.rows))
    }
}

impl<'a> StoredColumn<'a> {
    pub fn name(self) -> &'a str {
        str::from_utf8(self.name).expect("a column's name is text")
    }

    pub fn plain(self) -> &'a [u8] {
        assert_eq!(self.kind, Kind::Plain, "{}", self.name());
        self.bytes
    }

    /// The bytes of one row's value or label.
    pub fn row(self, row: usize) -> &'a [u8] {
        &self.bytes[row * self.width..][..self.width]
    }

    pub fn label(self, row: usize) -> u32 {
        self.row(row).iter().rev().fold(0, |number, &byte| number << 8 | u32::from(byte))
    }

    pub fn labels(self, rows: usize) -> Vec<u32> {
        assert_eq!(self.kind, Kind::Labels, "{}", self.name());
        match self.width {
            0 => vec![0; rows],
            1 => self.bytes.iter().map(|&number| number.into()).collect(),
            2 => bytemuck::cast_slice(self.bytes).iter().map(|&number: &u16| number.into()).collect(),
            _ => bytemuck::cast_slice(self.bytes).to_vec(),
        }
    }

    pub fn ids(self, rows: usize) -> IdSlice<'a> {
        assert_eq!(self.kind, Kind::Ids, "{}", self.name());
        let (words, text) = self.bytes.split_at(rows * self.width);
        IdSlice { words: bytemuck::cast_slice(words), text }
    }
}
