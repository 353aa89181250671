use std::collections::BTreeMap;

use residex_methods::derive::SourceProgram;
use serde::{Deserialize, Serialize};

use crate::cell::{DateFormat, DecimalMark};
use crate::columns::header_key;

/// What a user can say about a file when the file itself leaves doubt.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ReadOptions {
    /// The file's own header for a column, by the column's standard name.
    pub columns: BTreeMap<String, String>,
    /// A WHATWG encoding label.
    pub encoding: Option<String>,
    pub date_format: Option<DateFormat>,
    pub decimal: Option<DecimalMark>,
    /// A workbook's sheet, or a zip archive's file.
    pub sheet: Option<String>,
    /// By column, the values of the rows to keep.
    #[serde(default, rename = "where")]
    pub only: BTreeMap<String, Vec<String>>,
    /// By column, each text and what it is to be read as.
    #[serde(default)]
    pub map: BTreeMap<String, BTreeMap<String, String>>,
    /// The columns whose values are parts to be added up.
    #[serde(default)]
    pub sum_over: Vec<String>,
    #[serde(default)]
    pub wanted: Box<Wanted>,
}

/// What a job needs of a person-level table besides its usual columns.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Wanted {
    /// The names of at most as many as [`ATTRIBUTE_COLUMNS`](crate::register::ATTRIBUTE_COLUMNS) has.
    pub attributes: Vec<String>,
    /// Each address as it is written, besides its hash.
    pub address_text: bool,
    /// For a source of rules.
    #[serde(default)]
    pub source: Option<SourcePlan>,
}

/// What the rules of one year need of a source.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SourcePlan {
    /// The source's name.
    pub source: String,
    /// The year that rows must touch.
    pub year: i32,
    /// Every row is of that year, whatever its columns say.
    pub undated: bool,
    /// The columns that rules name, by which the header is found.
    pub names: Vec<String>,
    pub program: SourceProgram,
}

impl ReadOptions {
    /// `where` or `map`, if that option's values would be persons' ids.
    pub fn flag_on_ids(&self) -> Option<&'static str> {
        const OF_IDS: [&str; 6] = ["person_id", "mother_id", "father_id", "spouse_id", "old_id", "new_id"];
        let own_names = OF_IDS.iter().filter_map(|name| self.columns.get(*name)).map(String::as_str);
        let keys: Vec<String> = OF_IDS.into_iter().chain(own_names).map(header_key).collect();
        let holds_ids = |column: &String| keys.contains(&header_key(column));
        self.only.keys().any(holds_ids).then_some("where").or(self.map.keys().any(holds_ids).then_some("map"))
    }

    /// Each `--where`, `--map` and `--sum-over`, as [`Notes::options_used`](crate::notes::Notes) has them.
    pub fn on_columns(&self) -> impl Iterator<Item = String> {
        let filters = self.only.keys().map(|column| format!("--where {column}"));
        let maps = self.map.keys().map(|column| format!("--map {column}"));
        filters.chain(maps).chain(self.sum_over.iter().map(|column| format!("--sum-over {column}")))
    }
}

/// How large a file may be, and how it is divided.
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
    /// The counts in one published table, however it lays them out.
    pub const COUNTS: usize = 4_000_000;
}

impl Default for Limits {
    fn default() -> Self {
        Limits { unpacked_bytes: Limits::DEFAULT_UNPACKED_BYTES, piece_bytes: None }
    }
}
