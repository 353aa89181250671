//! The table of blocked addresses. No message quotes one.

use residex_methods::family::Address;

use crate::columns::Schema;
use crate::file::{Grid, Input, Whole};
use crate::{ReadError, cell};

/// The address of each row, with its line.
///
/// # Errors
///
/// The column is missing, or a cell is empty.
pub fn read(input: &Input) -> Result<Whole<Vec<(u64, Address)>>, ReadError> {
    let schema = Schema { required: &["address"], optional: &[] };
    Grid::entries(input, schema, |columns, cells| {
        cells.required(columns.get("address"), |text| Ok(cell::address(text)))
    })
}
