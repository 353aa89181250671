//! From a file, however it was saved, to rows or batches of cells.

mod archive;
mod batch;
mod container;
mod cut;
mod encoding;
mod grid;
mod header;
mod parquet;
mod records;
mod source;
mod text;
mod workbook;

pub(crate) use batch::{Batch, Cell, Ending, RawText, Reader, date_of, selected};
pub(crate) use container::Container;
pub(crate) use cut::{Run, RunSink, cut, several_sheets, whole_text};
pub use encoding::by_label as encoding_by_label;
pub(crate) use grid::Grid;
pub use grid::no_rows;
pub(crate) use header::Header;
pub(crate) use parquet::ParquetFile;
pub(crate) use records::Dialect;
pub use source::{Input, Source};
pub(crate) use text::TextStretch;

use crate::notes::Notes;

/// A table that was read whole.
#[derive(Clone, Debug, PartialEq)]
pub struct Whole<T> {
    pub content: T,
    /// The rows that are used.
    pub rows: u64,
    pub notes: Notes,
}
