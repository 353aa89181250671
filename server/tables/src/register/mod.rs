//! The person-level tables. They are large, so they are divided into pieces, and each piece is parsed into columns.

mod code_sets;
mod date_order;
mod first_cells;
mod labels;
mod layout;
mod meanings;
mod memo;
mod parse;
mod parsers;
mod sign_times;
mod source;
mod splitter;
mod summary;
mod table;
#[cfg(test)]
mod tests;
mod time;
mod unread;
mod values;

pub use labels::{Label, LabelList};
pub use layout::{Layout, Pieces};
pub use parse::{ADDRESS_TEXT, ATTRIBUTE_COLUMNS, ParsedPiece, SIGN_SETS, SPELL};
pub use source::{Doubt, FILTERS, FINGERPRINT, MEASURES, RowFates, SPAN, SourceHeader, TEXT_MEASURES};
pub use splitter::source_header;
pub use summary::{FileSummary, PieceNumbers, PieceSummary, Summing};
pub use table::{TOO_MANY_SIGNS, Table};
pub use time::Time;
pub use unread::UnreadColumn;
pub use values::{NO_STATUS, Values, year_code};
