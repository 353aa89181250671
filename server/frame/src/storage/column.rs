//! A column's name and type, and the heading that leads it in a batch.

use std::marker::PhantomData;

use bytemuck::{CheckedBitPattern, NoUninit};
use residex_tables::IdSlice;
use residex_tables::register::Values;

/// Everything in a batch starts on a multiple of this, so that columns can be read where they lie.
pub(super) const ALIGNMENT: usize = 8;

/// A column of values that are stored as they lie in memory.
pub struct Column<T> {
    pub name: &'static str,
    values: PhantomData<T>,
}

/// A column of numbers in a list of labels. Each batch stores them in as few bytes as its largest needs.
pub struct LabelColumn {
    pub name: &'static str,
}

/// A column of persons' ids.
pub struct IdColumn {
    pub name: &'static str,
}

impl<T: NoUninit> Column<T> {
    pub const fn new(name: &'static str) -> Column<T> {
        Column { name, values: PhantomData }
    }

    pub fn of<'a>(&self, values: &'a [T]) -> Named<'a> {
        Named { name: self.name, data: ColumnData::Plain(bytemuck::cast_slice(values)) }
    }
}

impl LabelColumn {
    pub fn of<'a>(&self, numbers: &'a [u32]) -> Named<'a> {
        Named { name: self.name, data: ColumnData::Labels(numbers) }
    }
}

impl IdColumn {
    pub fn of<'a>(&self, ids: IdSlice<'a>) -> Named<'a> {
        Named { name: self.name, data: ColumnData::Ids(ids) }
    }
}

/// A column with its values, to be written.
#[derive(Clone, Copy)]
pub struct Named<'a> {
    pub name: &'a str,
    pub data: ColumnData<'a>,
}

/// The values of a column of any type.
#[derive(Clone, Copy)]
pub enum ColumnData<'a> {
    /// The same number of bytes for every row.
    Plain(&'a [u8]),
    Labels(&'a [u32]),
    Ids(IdSlice<'a>),
}

impl<'a> From<&'a Values> for ColumnData<'a> {
    fn from(values: &'a Values) -> ColumnData<'a> {
        match values {
            Values::Ids(ids) => ColumnData::Ids(ids.as_slice()),
            Values::Labels(numbers) => ColumnData::Labels(numbers),
            Values::Bytes(bytes) => ColumnData::Plain(bytes),
            Values::Words(words) => ColumnData::Plain(bytemuck::cast_slice(words)),
            Values::Longs(longs) => ColumnData::Plain(bytemuck::cast_slice(longs)),
        }
    }
}

/// Which of the three types a stored column has.
#[repr(u8)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, NoUninit, CheckedBitPattern)]
pub enum Kind {
    Plain = 0,
    Labels = 1,
    /// A word for each row, and then the text of the ids that are not packed.
    Ids = 2,
}

impl ColumnData<'_> {
    pub(super) fn kind(self) -> Kind {
        match self {
            ColumnData::Plain(_) => Kind::Plain,
            ColumnData::Labels(_) => Kind::Labels,
            ColumnData::Ids(_) => Kind::Ids,
        }
    }

    /// The bytes that each row takes. Labels and ids take none where no row has one.
    pub(super) fn width(self, rows: usize) -> usize {
        match self {
            ColumnData::Plain(bytes) => bytes.len().checked_div(rows).unwrap_or(0),
            ColumnData::Labels(numbers) => match numbers.iter().fold(0, |bits, number| bits | number) {
                0 => 0,
                1..=0xff => 1,
                0x100..=0xffff => 2,
                _ => 4,
            },
            ColumnData::Ids(ids) => 8 * usize::from(ids.words.iter().any(|&word| word != 0)),
        }
    }
}

/// What leads a column. Its name follows, and then its bytes, each padded to the alignment.
#[repr(C)]
#[derive(Clone, Copy, NoUninit, CheckedBitPattern)]
pub(super) struct ColumnHeading {
    pub bytes: u32,
    pub width: u16,
    pub kind: Kind,
    pub name_bytes: u8,
}

impl ColumnHeading {
    pub fn new(name: &str, kind: Kind, width: usize, bytes: usize) -> ColumnHeading {
        ColumnHeading { bytes: bytes as u32, width: width as u16, kind, name_bytes: name.len() as u8 }
    }

    /// Where the column's bytes start, from the start of the heading.
    pub fn data_start(self) -> usize {
        size_of::<ColumnHeading>() + usize::from(self.name_bytes).next_multiple_of(ALIGNMENT)
    }

    /// The room that the heading, the name and the bytes take.
    pub fn room(self) -> usize {
        self.data_start() + (self.bytes as usize).next_multiple_of(ALIGNMENT)
    }

    /// Writes the heading and the name at the start of zeroed room.
    pub fn write(self, name: &str, room: &mut [u8]) {
        let (heading, rest) = room.split_at_mut(size_of::<ColumnHeading>());
        heading.copy_from_slice(bytemuck::bytes_of(&self));
        rest[..name.len()].copy_from_slice(name.as_bytes());
    }
}

/// What leads a batch.
#[repr(C)]
#[derive(Clone, Copy, NoUninit, CheckedBitPattern)]
pub(super) struct BatchHeading {
    /// Of all its columns.
    pub bytes: u64,
    pub rows: u32,
    pub piece: u32,
}
