//! The table of places.

use std::collections::BTreeMap;

use residex_methods::Settlement;

use crate::columns::Schema;
use crate::file::{Grid, Input, Whole};
use crate::{Fault, Faults, ReadError, cell};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PlaceRow {
    pub line: u64,
    pub county: Option<String>,
    pub settlement: Option<Settlement>,
    pub merged_into: Option<String>,
}

/// The places by their codes.
///
/// # Errors
///
/// A bad cell, or a place that is listed twice in different ways.
pub fn read(input: &Input) -> Result<Whole<BTreeMap<String, PlaceRow>>, ReadError> {
    let schema = Schema { required: &["place", "county"], optional: &["name", "settlement", "merged_into"] };
    let Whole { content: entries, rows, notes } = Grid::entries(input, schema, |columns, cells| {
        let code = |text| Ok(cell::code(text).into_owned());
        let place = cells.required(columns.get("place"), code);
        let merged_into = cells.optional(columns.get("merged_into"), code);
        let county = match merged_into {
            Some(None) => cells.required(columns.get("county"), code).map(Some),
            _ => cells.optional(columns.get("county"), code),
        };
        let settlement = cells.optional(columns.get("settlement"), cell::settlement);
        Some((
            place?,
            PlaceRow { line: cells.row.line, county: county?, settlement: settlement?, merged_into: merged_into? },
        ))
    })?;
    let (mut content, mut faults) = (BTreeMap::<String, PlaceRow>::new(), Faults::default());
    let counties = cell::usual_spellings(entries.iter().filter_map(|(_, (_, row))| row.county.as_deref()));
    for (line, (code, mut row)) in entries {
        row.county = row.county.and_then(|county| counties.get(&county.to_lowercase()).cloned());
        let first = content.entry(code).or_insert_with(|| row.clone());
        if *first != (PlaceRow { line: first.line, ..row }) {
            faults.push(
                Fault::new("an earlier row describes this place differently", "keep one row")
                    .at(line)
                    .in_column("place"),
            );
        }
    }
    faults.or(Whole { content, rows, notes })
}
