//! The table of signs' weights.

use std::collections::BTreeMap;

use residex_methods::Weight;

use crate::columns::Schema;
use crate::file::{Grid, Input, Whole};
use crate::{Flaw, ReadError, cell};

/// The weights by sign.
///
/// # Errors
///
/// A bad cell, or a sign with two weights.
pub fn read(input: &Input) -> Result<Whole<BTreeMap<String, Weight>>, ReadError> {
    let mut content = BTreeMap::new();
    let table = Grid::entries(input, Schema { required: &["sign", "weight"], optional: &[] }, |columns, cells| {
        let sign = cells.required(columns.get("sign"), |text| Ok(cell::normal_name(&cell::code(text))));
        let weight = cells.required(columns.get("weight"), cell::weight)?;
        if *content.entry(sign?).or_insert(weight) != weight {
            cells.refuse(
                columns.get("sign"),
                Flaw::new("an earlier row gives this sign another weight", "keep one row"),
            );
        }
        Some(())
    })?;
    Ok(Whole { content, rows: table.rows, notes: table.notes })
}
