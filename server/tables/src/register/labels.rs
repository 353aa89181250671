//! The texts that many rows share, such as places' codes and signs' names. Rows hold only their numbers.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

/// What a label is one of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum LabelList {
    /// The table's places, signs or countries.
    #[default]
    Own,
    /// The attribute in this position among those that the job wants.
    Attribute(u8),
}

impl LabelList {
    fn index(self) -> usize {
        if let LabelList::Attribute(number) = self { usize::from(number) + 1 } else { 0 }
    }
}

/// One such text, and where a file uses it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Label {
    pub text: String,
    pub list: LabelList,
    /// The position in the header, and the line, of its first use.
    pub column: u16,
    pub line: u64,
    pub rows: u64,
    /// How it was first written, where that is not its text.
    pub spelling: Option<String>,
}

impl Label {
    pub fn written(&self) -> &str {
        self.spelling.as_deref().unwrap_or(&self.text)
    }
}

/// Numbers labels from 1, in the order in which they are met. 0 is "none".
#[derive(Default)]
pub(super) struct Labels {
    pub list: Vec<Label>,
    /// For each [`LabelList`].
    numbers: Vec<HashMap<Box<str>, u32>>,
}

impl Labels {
    pub fn find(&self, list: LabelList, text: &str) -> Option<u32> {
        self.numbers.get(list.index())?.get(text).copied()
    }

    /// Notes how a label is written, unless that is known.
    pub fn spell(&mut self, number: u32, written: &str) {
        let label = &mut self.list[number as usize - 1];
        if label.spelling.is_none() && label.text != written {
            label.spelling = Some(written.to_owned());
        }
    }

    /// Notes uses of a text, the first of them in this column and line.
    pub fn add(&mut self, list: LabelList, text: &str, column: u16, line: u64, rows: u64) -> u32 {
        let Some(number) = self.find(list, text) else {
            self.list.push(Label { text: text.to_owned(), list, column, line, rows, spelling: None });
            self.numbers.resize_with(self.numbers.len().max(list.index() + 1), HashMap::default);
            self.numbers[list.index()].insert(text.into(), self.list.len() as u32);
            return self.list.len() as u32;
        };
        let known = &mut self.list[number as usize - 1];
        known.rows += rows;
        if line < known.line {
            known.line = line;
            known.column = column;
        }
        number
    }
}
