use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::cell::{DateFormat, DecimalMark};

/// What a user can say about a file when the file itself leaves doubt.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ReadOptions {
    /// The file's own header for a column, by the column's standard name.
    pub columns: BTreeMap<String, String>,
    /// A WHATWG encoding label.
    pub encoding: Option<String>,
    pub date_format: Option<DateFormat>,
    pub decimal: Option<DecimalMark>,
    pub sheet: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Limits {
    /// The most bytes that a file may unpack to.
    pub unpacked_bytes: u64,
    /// The size of the pieces that are parsed in parallel. `None` lets it follow the file's size.
    pub piece_bytes: Option<usize>,
}

impl Limits {
    pub const LINE_BYTES: usize = 1 << 20;
    pub const COLUMNS: usize = 4096;
    pub const ID_BYTES: usize = 64;
    pub const DEFAULT_UNPACKED_BYTES: u64 = 64 << 30;
    /// Tables that are not person-level are read whole, so they have a lower limit.
    pub const SMALL_TABLE_BYTES: u64 = 32 << 20;
}

impl Default for Limits {
    fn default() -> Self {
        Limits { unpacked_bytes: Limits::DEFAULT_UNPACKED_BYTES, piece_bytes: None }
    }
}
