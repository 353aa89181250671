//! Result tables.

mod dictionary_column;
mod persons;
mod signs;
mod target;
mod workbook;

use std::borrow::Cow;

pub use persons::{LabelValues, PersonsRow, PersonsWriter};
use residex_methods::{Score, Sex, Weight};
pub use signs::{SignsOf, SignsWriter};
pub use target::PersonsFormat;
pub use workbook::{Workbook, WorkbookError};

use crate::cell::needs_guard;

fn guarded(text: &[u8]) -> Cow<'_, [u8]> {
    if needs_guard(text) { [b"'", text].concat().into() } else { text.into() }
}

/// Appends text as one CSV cell that no spreadsheet runs.
fn push_text(text: &[u8], out: &mut Vec<u8>) {
    let text = guarded(text);
    // A spreadsheet that expects another separator would start a new cell after it.
    if !text.iter().any(|byte| b",;\t\"\r\n".contains(byte)) {
        return out.extend_from_slice(&text);
    }
    out.push(b'"');
    for &byte in &*text {
        out.extend(std::iter::repeat_n(byte, if byte == b'"' { 2 } else { 1 }));
    }
    out.push(b'"');
}

#[derive(Clone, Debug, PartialEq)]
pub enum Value<'a> {
    Empty,
    Text(Cow<'a, str>),
    Whole(i64),
    /// A number and its decimals.
    Fixed(f64, usize),
    /// A number of any size, to 12 significant digits.
    Real(f64),
}

impl<'a> From<&'a str> for Value<'a> {
    fn from(text: &'a str) -> Self {
        Value::Text(text.into())
    }
}

impl From<String> for Value<'_> {
    fn from(text: String) -> Self {
        Value::Text(text.into())
    }
}

impl From<Sex> for Value<'_> {
    fn from(sex: Sex) -> Self {
        sex.name().into()
    }
}

impl From<f64> for Value<'_> {
    fn from(number: f64) -> Self {
        Value::Real(number)
    }
}

impl From<Score> for Value<'_> {
    fn from(score: Score) -> Self {
        Value::Fixed(score.to_f64(), 9)
    }
}

impl From<Weight> for Value<'_> {
    fn from(weight: Weight) -> Self {
        Value::Fixed(weight.to_f64(), 9)
    }
}

impl<'a, T: Into<Value<'a>>> From<Option<T>> for Value<'a> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Value::Empty, Into::into)
    }
}

macro_rules! whole_numbers {
    ($($type:ty),*) => {$(
        impl From<$type> for Value<'_> {
            fn from(number: $type) -> Self {
                Value::Whole(number as i64)
            }
        }
    )*};
}
whole_numbers!(i32, i64, u32, u64, usize);

/// Makes a row of [`Value`]s from anything that converts to them.
#[macro_export]
macro_rules! row {
    ($($value:expr),* $(,)?) => { [$($crate::write::Value::from($value)),*] };
}

/// A result table. Its maker adds the rows in their final order.
#[derive(Clone, Debug, PartialEq)]
pub struct ResultTable<'a> {
    pub name: &'static str,
    /// Names of letters, digits and `_`, which need no quotes.
    pub columns: Vec<String>,
    cells: Vec<Value<'a>>,
}

impl<'a> ResultTable<'a> {
    /// `header` lists the columns with commas between them.
    pub fn new(name: &'static str, header: &'static str) -> Self {
        ResultTable::with_columns(name, header.split(',').map(String::from).collect())
    }

    pub fn with_columns(name: &'static str, columns: Vec<String>) -> Self {
        ResultTable { name, columns, cells: Vec::new() }
    }

    /// # Panics
    ///
    /// If the row is not as wide as the header.
    pub fn push(&mut self, row: impl IntoIterator<Item = Value<'a>>) {
        let before = self.cells.len();
        self.cells.extend(row);
        assert_eq!(self.cells.len() - before, self.columns.len(), "a row of {} has the wrong width", self.name);
    }

    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[Value<'a>]> {
        self.cells.chunks(self.columns.len())
    }

    pub fn to_csv(&self) -> Vec<u8> {
        let mut out = (self.columns.join(",") + "\n").into_bytes();
        self.rows().for_each(|row| push_line(row, &mut out));
        out
    }
}

/// Appends a row as one line of CSV.
pub fn push_line<'a>(row: impl IntoIterator<Item = &'a Value<'a>>, out: &mut Vec<u8>) {
    for value in row {
        match value {
            Value::Empty => {}
            Value::Text(text) => push_text(text.as_bytes(), out),
            Value::Whole(number) => out.extend_from_slice(itoa::Buffer::new().format(*number).as_bytes()),
            Value::Fixed(number, decimals) => out.extend_from_slice(format!("{number:.decimals$}").as_bytes()),
            Value::Real(number) => out.extend_from_slice(significant(*number).as_bytes()),
        }
        out.push(b',');
    }
    out.pop();
    out.push(b'\n');
}

/// The number that reading a [`Value::Real`] back gives.
pub fn as_written(number: f64) -> f64 {
    format!("{number:.11e}").parse().unwrap_or(number)
}

fn significant(number: f64) -> String {
    let rounded = as_written(number);
    if rounded == 0.0 || (1e-5..1e15).contains(&rounded.abs()) {
        (rounded + 0.0).to_string()
    } else {
        format!("{rounded:e}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::file::Input;

    #[test]
    fn labels_that_look_like_formulas_are_guarded_and_read_back() {
        let counties = ["=1+1", "'=1+1", "-", "@x", "'t Hart", "a,\"b\"", "=\"007\"", "<b>x</b>"];
        let mut table = ResultTable::new("places", "place,county");
        counties.iter().enumerate().for_each(|(code, &county)| table.push(row![code, county]));
        let csv = table.to_csv();
        assert!(csv.starts_with(b"place,county\n0,'=1+1\n1,''=1+1\n2,'-\n3,'@x\n4,'t Hart\n"));

        let places = crate::places::read(&Input::from_bytes(csv)).unwrap().content;
        assert_eq!(places.values().map(|place| place.county.as_deref().unwrap()).collect::<Vec<_>>(), counties);
    }

    #[test]
    fn reals_keep_twelve_digits_at_any_size() {
        assert_eq!(
            [1.0 / 3.0, 100_000.0, 3.17e-20, -0.0].map(significant),
            ["0.333333333333", "100000", "3.17e-20", "0"]
        );
    }
}
