//! From a file, however it was saved, to rows of text cells.

mod container;
mod cut;
mod encoding;
mod grid;
mod header;
mod layout;
mod parquet;
mod records;
mod source;
#[cfg(test)]
mod tests;
mod xlsx;

pub use encoding::by_label as encoding_by_label;
pub(crate) use grid::Grid;
pub use grid::no_rows;
pub use layout::{Layout, Pieces};
pub(crate) use records::Row;
pub use source::{Input, Source};

pub use crate::columns::Notes;

/// A table that was read whole.
#[derive(Clone, Debug, PartialEq)]
pub struct Whole<T> {
    pub content: T,
    pub rows: u64,
    pub notes: Notes,
}
