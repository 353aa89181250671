//! What a sheet's name and titles say of all its rows, and sheets that are parts of one table.

use std::collections::{BTreeMap, BTreeSet};

use super::Wanted;
use super::headings::mapped;
use crate::ReadError;
use crate::aggregate::labels::{self, words, year_in, year_within};
use crate::aggregate::long::{Column, Long};
use crate::file::{Grid, several_sheets};
use crate::notes::listed;

/// The column and the label that a sheet's name, or the end of a title, gives if it is a sex or a year.
fn sex_or_year(text: &str, wanted: Wanted) -> Option<(String, String)> {
    let text = mapped(text.trim(), &["sex"], wanted.options);
    let text = if text.eq_ignore_ascii_case("persons") { "total" } else { text };
    let is_sex = text.starts_with(char::is_alphabetic) && labels::sex(text).is_ok();
    let year = || year_in(text).map(|year| ("year".to_owned(), year.to_string()));
    is_sex.then(|| ("sex".to_owned(), text.to_owned())).or_else(year)
}

/// By the name of a column, its label for every row of a sheet. Titles give that as in `Sex, Males`.
fn facts(grid: &Grid, wanted: Wanted) -> BTreeMap<String, String> {
    let mut facts = BTreeMap::from_iter(grid.sheet.as_ref().and_then(|sheet| sex_or_year(sheet, wanted)));
    for title in &grid.titles {
        let whole = title.join(",");
        let names_counts = |name: &String| wanted.first_value(std::slice::from_ref(name)).is_some();
        let named = match &title[..] {
            [name, label] if !names_counts(name) => Some((name, label)),
            _ => None,
        };
        let Some((name, label)) = named else {
            // As in `Table 2: Deaths, males`. A title that ends in a total need not mean both sexes.
            let end = whole.rsplit_once(',').and_then(|(_, end)| sex_or_year(end, wanted));
            if let Some((name, label)) = end.filter(|(_, label)| !labels::is_total(label)) {
                facts.entry(name).or_insert(label);
            }
            continue;
        };
        let standard = match words(name).first().map(String::as_str) {
            Some("geopolitical") => "geo",
            Some("time") if year_in(label).is_some() => "year",
            Some("sex") => "sex",
            Some("unit") => "unit",
            _ => name.trim_end_matches(':'),
        };
        // With codes, Eurostat writes `Males [M]`.
        facts.insert(standard.to_owned(), label.split(" [").next().unwrap_or_default().to_owned());
    }
    facts
}

/// A sheet that is named like those which are read would be a part of the table.
fn tell_of_unread(long: &mut Long, read: &[String], unread: &[String], wanted: Wanted) {
    let kind = |sheet: &String| sex_or_year(sheet, wanted).map(|(kind, _)| kind);
    let is_alike = |sheet: &&String| kind(sheet).is_some() && read.iter().any(|own| kind(own) == kind(sheet));
    let alike: Vec<&str> = unread.iter().filter(is_alike).map(String::as_str).collect();
    if !alike.is_empty() && wanted.options.sheet.is_none() {
        long.notes.warnings.push(format!(
            "the sheet {} is not read, as it is hidden or has other columns; if it is a part of the table, make it like the others",
            listed(alike)
        ));
    } else if !unread.is_empty() {
        long.notes.remarks.push(format!("these sheets are not read: {}", listed(unread.iter().map(String::as_str))));
    }
}

/// Beside sheets for several years, one that is named as a total is their sum. Returns the names of those taken out.
fn take_totals_of_years(grids: &mut Vec<Grid>) -> Vec<String> {
    let name = |grid: &Grid| grid.sheet.clone().unwrap_or_default();
    let is_total = |grid: &Grid| labels::is_total(name(grid).trim());
    let parts = || grids.iter().filter(|grid| !is_total(grid));
    let are_years = parts().count() > 1 && parts().all(|grid| year_in(name(grid).trim()).is_some());
    grids.extract_if(.., |grid| are_years && is_total(grid)).map(|grid| name(&grid)).collect()
}

/// Several sheets are one table if they have the same columns, and their names or titles tell them apart.
pub(super) fn stacked(
    mut grids: Vec<Grid>,
    wanted: Wanted,
    turn_long: fn(Grid, Wanted) -> Result<Long, ReadError>,
) -> Result<Long, ReadError> {
    let totals = take_totals_of_years(&mut grids);
    let names: Vec<String> = grids.iter().filter_map(|grid| grid.sheet.clone()).collect();
    let unread = [totals, grids[0].unread_sheets.clone()].concat();
    let facts: Vec<_> = grids.iter().map(|grid| facts(grid, wanted)).collect();
    let in_all = facts[0].keys().filter(|name| facts.iter().all(|of_sheet| of_sheet.contains_key(*name)));
    let varies = |name: &String| facts.iter().any(|of_sheet| of_sheet[name] != facts[0][name]);
    let has_year = |sheet: &String| year_within(sheet).is_some();
    // A year alone may be that of the edition. Beside a sheet for another year, it is that of the counts.
    let is_one_of_years = names.iter().all(|sheet| year_in(sheet.trim()).is_some()) && unread.iter().any(has_year);
    let holds_alone = |name: &str| name == "sex" || name == "unit" || name == "year" && is_one_of_years;
    let telling: Vec<&String> = in_all.filter(|name| varies(name) || holds_alone(name)).collect();
    let told_apart: BTreeSet<Vec<&String>> =
        facts.iter().map(|of_sheet| telling.iter().map(|name| &of_sheet[*name]).collect()).collect();
    if told_apart.len() < grids.len() {
        return Err(several_sheets(&names).into());
    }
    let mut whole: Option<Long> = None;
    for (grid, facts) in grids.into_iter().zip(&facts) {
        let mut sheet = turn_long(grid, wanted)?;
        for &name in &telling {
            let header = sheet.header();
            let has_role = wanted.schema.position(name, &header, wanted.options).is_some();
            if !has_role && !header.iter().any(|own| own.eq_ignore_ascii_case(name)) {
                let column = sheet.columns.push_mut(Column::new(name));
                column.codes = vec![column.code_of(&facts[name]); sheet.origins.len()];
                sheet.notes.remarks.push(format!("the column {name} comes from the sheet's name or titles"));
            } else if varies(name) {
                return Err(several_sheets(&names).into());
            }
        }
        match &mut whole {
            Some(whole) if whole.header() == sheet.header() => append(whole, sheet)?,
            Some(_) => return Err(several_sheets(&names).into()),
            None => whole = Some(sheet),
        }
    }
    let mut whole = whole.unwrap_or_default();
    if names.len() > 1 {
        whole.notes.format += &format!(" and {}", listed(names[1..].iter().map(String::as_str)));
    }
    tell_of_unread(&mut whole, &names, &unread, wanted);
    Ok(whole)
}

fn append(whole: &mut Long, sheet: Long) -> Result<(), ReadError> {
    let rows = whole.origins.len();
    Long::check_room(rows + sheet.origins.len(), whole.columns.len())?;
    for (column, more) in whole.columns.iter_mut().zip(&sheet.columns) {
        let codes: Vec<u32> = more.labels().map(|label| column.code_of(label)).collect();
        column.codes.extend(more.codes.iter().map(|&code| codes[code as usize]));
        column.merged.extend(more.merged.iter().map(|row| rows + row));
    }
    let first_number = whole.origins.last().map_or(0, |&(_, number)| number + 1);
    whole.origins.extend(sheet.origins.iter().map(|&(line, number)| (line, first_number + number)));
    whole.notes.footnotes += sheet.notes.footnotes;
    whole.faults.merge(sheet.faults);
    Ok(())
}
