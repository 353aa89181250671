//! The table of places.

use std::collections::{BTreeMap, BTreeSet};

use residex_methods::Settlement;
use serde::{Deserialize, Serialize};

use crate::columns::{Cells, Column, Columns, Schema};
use crate::file::{Grid, Input, Whole};
use crate::notes::{Notes, listed};
use crate::{Fault, Faults, Flaw, ReadError, cell};

/// Further columns past these are not read.
const MOST_LEVELS: usize = 32;

/// One place, as its row describes it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PlaceRow {
    pub line: u64,
    pub county: Option<String>,
    pub settlement: Option<Settlement>,
    pub merged_into: Option<String>,
    /// `None` if it has none.
    pub details: Option<Box<Details>>,
}

/// What no method depends on. It is stored in runs' records, and must stay readable.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Details {
    pub name: Option<String>,
    /// The place's area at each further level of geography, by the level's name.
    pub levels: BTreeMap<String, String>,
}

/// Each further column and the name of its level. Of two with one name, neither is read.
fn levels(columns: &Columns) -> Vec<(usize, String)> {
    let named = columns.others().map(|(at, name)| (at, cell::dimension_name(name)));
    let named: Vec<(usize, String)> = named.filter(|(_, name)| !name.is_empty()).take(MOST_LEVELS).collect();
    let is_alone = |(_, name): &&(usize, String)| named.iter().filter(|(_, other)| other == name).count() == 1;
    named.iter().filter(is_alone).cloned().collect()
}

fn settlement(text: &[u8]) -> Result<Option<Settlement>, Flaw> {
    let label = cell::code(text);
    match label.to_lowercase().as_str() {
        "unknown" => Ok(None),
        "total" | "all" => Err(Flaw::new("results use this word for all settlements together", "give it another name")),
        _ => Ok(Some(cell::settlement(text).unwrap_or_else(|_| Settlement::Other(label.into())))),
    }
}

fn details(columns: &Columns, levels: &[(usize, String)], cells: &Cells) -> Option<Box<Details>> {
    let label =
        |at| cell::readable(cells.text(Column { name: "", at })).ok().and_then(cell::attribute).map(String::from);
    let details = Details {
        name: label(columns.position("name")),
        levels: levels.iter().filter_map(|(at, level)| Some((level.clone(), label(Some(*at))?))).collect(),
    };
    (details != Details::default()).then(|| details.into())
}

/// Writes each county, settlement and further area in the way that most rows do.
fn respell(rows: &mut [(u64, (String, PlaceRow))]) {
    let places = || rows.iter().map(|(_, (_, row))| row);
    let counties = cell::usual_spellings(places().filter_map(|row| row.county.as_deref()));
    let settlements = cell::usual_spellings(places().filter_map(|row| Some(row.settlement.as_ref()?.name())));
    let areas = places().flat_map(|row| &row.details).flat_map(|details| details.levels.values());
    let areas = cell::usual_spellings(areas.map(String::as_str));
    for (_, (_, row)) in rows {
        row.county.iter_mut().for_each(|county| county.clone_from(&counties[&county.to_lowercase()]));
        if let Some(Settlement::Other(label)) = &mut row.settlement {
            *label = settlements[&label.to_lowercase()].as_str().into();
        }
        let own = row.details.iter_mut().flat_map(|details| details.levels.values_mut());
        own.for_each(|area| area.clone_from(&areas[&area.to_lowercase()]));
    }
}

/// Leaves the first row with what both say, and returns the levels in which they differ.
fn reconcile(first: &mut PlaceRow, other: PlaceRow) -> Vec<String> {
    let [mut own, others] = [first.details.take(), other.details].map(Option::unwrap_or_default);
    let differs = |level: &&String| own.levels.get(*level) != others.levels.get(*level);
    let differing: Vec<String> = own.levels.keys().chain(others.levels.keys()).filter(differs).cloned().collect();
    own.levels.retain(|level, _| !differing.contains(level));
    own.name = own.name.max(others.name);
    first.details = Some(own);
    differing
}

fn warn_of_misspelt_settlements(places: &BTreeMap<String, PlaceRow>, notes: &mut Notes) {
    let labels: BTreeSet<&str> = places.values().filter_map(|row| Some(row.settlement.as_ref()?.name())).collect();
    for label in labels {
        let near = ["urban", "rural"].into_iter().find(|word| strsim::osa_distance(&label.to_lowercase(), word) == 1);
        notes
            .warnings
            .extend(near.map(|word| format!("the settlement `{label}` is a kind of its own, and not {word}")));
    }
}

/// The places by their codes.
///
/// # Errors
///
/// A bad cell, or a place that is listed twice in different ways.
pub fn read(input: &Input) -> Result<Whole<BTreeMap<String, PlaceRow>>, ReadError> {
    let schema = Schema { required: &["place", "county"], optional: &["name", "settlement", "merged_into"] };
    let mut further = None;
    let Whole { content: mut entries, rows, mut notes } =
        Grid::entries_with_others(input, schema, |columns, cells| {
            let code = |text| Ok(cell::code(text).into_owned());
            let place = cells.required(columns.get("place"), code);
            let merged_into = cells.optional(columns.get("merged_into"), code);
            let county = match merged_into {
                Some(None) => cells.required(columns.get("county"), code).map(Some),
                _ => cells.optional(columns.get("county"), code),
            };
            let settlement = cells.optional(columns.get("settlement"), settlement).map(Option::flatten);
            let details = details(columns, further.get_or_insert_with(|| levels(columns)), cells);
            let line = cells.row.line;
            Some((
                place?,
                PlaceRow { line, county: county?, settlement: settlement?, merged_into: merged_into?, details },
            ))
        })?;
    further.into_iter().flatten().for_each(|(at, level)| notes.give_role(at, format!("the level {level}")));
    respell(&mut entries);
    let mut content = BTreeMap::<String, PlaceRow>::new();
    let mut faults = Faults::default();
    let mut unsettled = BTreeSet::new();
    for (line, (code, row)) in entries {
        let Some(first) = content.get_mut(&code) else {
            content.insert(code, row);
            continue;
        };
        if (&first.county, &first.settlement, &first.merged_into) != (&row.county, &row.settlement, &row.merged_into) {
            let fault = Fault::new("an earlier row describes this place differently", "keep one row");
            faults.push(fault.at(line).in_column("place"));
        }
        unsettled.extend(reconcile(first, row));
    }
    if !unsettled.is_empty() {
        let levels = listed(unsettled.iter().map(String::as_str));
        notes.warnings.push(format!("rows of one place differ in {levels}, so that is unknown for those places"));
    }
    warn_of_misspelt_settlements(&content, &mut notes);
    faults.or(Whole { content, rows, notes })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn further_columns_are_levels_and_a_settlement_is_any_label() {
        let text = "place,county,settlement,NUTS 3,Name\n1,A,Small town,NA,One\n2,A,SMALL TOWN,ee1,\n3,A,URBAN,EE1,\n\
                    4,A,Small town,EE1,\n5,A,urbn,x,\n5,A,urbn,y,\n";
        let Whole { content, notes, .. } = read(&Input::from_bytes(text.as_bytes().to_vec())).unwrap();
        let settlements = content.values().map(|row| row.settlement.as_ref().unwrap().name());
        assert_eq!(Vec::from_iter(settlements), ["Small town", "Small town", "urban", "Small town", "urbn"]);
        let areas = content.values().map(|row| row.details.as_ref()?.levels.get("nuts_3").map(String::as_str));
        assert_eq!(Vec::from_iter(areas), [Some("NA"), Some("EE1"), Some("EE1"), Some("EE1"), None]);
        assert_eq!(content["1"].details.as_ref().unwrap().name.as_deref(), Some("One"));
        assert!(notes.warnings[0].contains("differ in `nuts_3`") && notes.warnings[1].contains("not urban"));
    }
}
