use foldhash::HashMap;
use serde::{Deserialize, Serialize};

/// A text that many rows share, such as a place's code or a sign's name.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Label {
    pub text: String,
    /// The column and line of its first use.
    pub column: String,
    pub line: u64,
    pub rows: u64,
}

/// A label's position in its piece's list, from 1. 0 is "none".
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LabelId(pub u32);

/// Numbers the labels of one piece.
#[derive(Default)]
pub(super) struct Labels {
    pub list: Vec<Label>,
    by_text: HashMap<String, LabelId>,
    by_short_cell: HashMap<ShortCell, LabelId>,
    by_long_cell: HashMap<Box<[u8]>, LabelId>,
}

/// A cell of 1 to 16 bytes as whole numbers, which hash and compare faster than a slice.
#[derive(PartialEq, Eq, Hash)]
struct ShortCell(u64, u64, usize);

impl ShortCell {
    #[inline(always)]
    fn of(cell: &[u8]) -> Option<ShortCell> {
        let (first, last) = match cell.len() {
            1..4 => (u64::from(cell[0]) << 8 | u64::from(cell[cell.len() / 2]), u64::from(cell[cell.len() - 1])),
            4..8 => (u32::from_le_bytes(*cell.first_chunk()?).into(), u32::from_le_bytes(*cell.last_chunk()?).into()),
            8..=16 => (u64::from_le_bytes(*cell.first_chunk()?), u64::from_le_bytes(*cell.last_chunk()?)),
            _ => return None,
        };
        Some(ShortCell(first, last, cell.len()))
    }
}

impl Labels {
    /// Counts a use of the label that `meaning` makes of this cell.
    #[inline(always)]
    pub fn id(&mut self, cell: &[u8], column: &str, line: u64, meaning: fn(&[u8]) -> String) -> LabelId {
        let known = match ShortCell::of(cell) {
            Some(short) => self.by_short_cell.get(&short),
            None => self.by_long_cell.get(cell),
        };
        let id = known.copied().unwrap_or_else(|| self.add(cell, column, line, meaning));
        self.list[id.0 as usize - 1].rows += 1;
        id
    }

    #[cold]
    fn add(&mut self, cell: &[u8], column: &str, line: u64, meaning: fn(&[u8]) -> String) -> LabelId {
        let id = *self.by_text.entry(meaning(cell)).or_insert_with_key(|text| {
            self.list.push(Label { text: text.clone(), column: column.to_owned(), line, rows: 0 });
            LabelId(self.list.len() as u32)
        });
        match ShortCell::of(cell) {
            Some(short) => self.by_short_cell.insert(short, id),
            None => self.by_long_cell.insert(cell.into(), id),
        };
        id
    }
}
