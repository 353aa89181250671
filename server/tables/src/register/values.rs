//! One parsed column.

use crate::IdVec;

/// A value for each row, as the numbers that are stored.
pub enum Values {
    Ids(IdVec),
    /// Numbers in the piece's list of labels, from 1. 0 is "none".
    Labels(Vec<u32>),
    Bytes(Vec<u8>),
    /// The same number of words for every row.
    Words(Vec<u32>),
    Longs(Vec<u64>),
}

impl From<Vec<u8>> for Values {
    fn from(bytes: Vec<u8>) -> Values {
        Values::Bytes(bytes)
    }
}

impl From<Vec<u32>> for Values {
    fn from(words: Vec<u32>) -> Values {
        Values::Words(words)
    }
}

impl From<Vec<u64>> for Values {
    fn from(longs: Vec<u64>) -> Values {
        Values::Longs(longs)
    }
}

/// The year that the code 0 would be.
pub(super) const FIRST_CODED_YEAR: i32 = 1900;

/// A sign's year as it is stored, in one byte. 0 is "undated".
#[inline(always)]
pub fn year_code(year: i32) -> u8 {
    (year - FIRST_CODED_YEAR).clamp(1, 255) as u8
}

/// Stands for an empty cell in the `status` of `previous`.
pub const NO_STATUS: u8 = u8::MAX;
