//! The table that puts a dimension's values into groups.

use std::collections::BTreeMap;

use crate::columns::Schema;
use crate::file::{Grid, Input, Whole};
use crate::{Flaw, ReadError, cell};

/// One row. The dimension's name is in its [normal form](cell::dimension_name).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Recoding {
    pub line: u64,
    pub dimension: String,
    pub value: String,
    pub group: String,
}

/// # Errors
///
/// An empty cell, or a value with two groups.
pub fn read(input: &Input) -> Result<Whole<Vec<Recoding>>, ReadError> {
    let schema = Schema { required: &["dimension", "value", "group"], optional: &[] };
    let mut groups = BTreeMap::new();
    let Whole { content, rows, notes } = Grid::entries(input, schema, |columns, cells| {
        let dimension = cells.required(columns.get("dimension"), |text| Ok(cell::dimension_name(&cell::label(text))));
        let [value, group] = ["value", "group"].map(|name| {
            // Both are the user's own words, so a group may be called `nat` or `none`.
            let label = cell::readable(cells.text(columns.get(name)));
            let label =
                label.and_then(|text| Some(cell::code(text)).filter(|text| !text.is_empty()).ok_or(cell::EMPTY));
            label.map_err(|flaw| cells.refuse(columns.get(name), flaw)).ok().map(String::from)
        });
        let row = Recoding { line: cells.row.line, dimension: dimension?, value: value?, group: group? };
        if *groups.entry((row.dimension.clone(), row.value.clone())).or_insert_with(|| row.group.clone()) != row.group {
            cells.refuse(
                columns.get("value"),
                Flaw::new("an earlier row gives this value another group", "keep one row"),
            );
        }
        Some(row)
    })?;
    Ok(Whole { content: content.into_iter().map(|(_, row)| row).collect(), rows, notes })
}
