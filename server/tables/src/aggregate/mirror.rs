//! Mirror statistics: the immigrants from our country that other countries count.

use std::collections::{BTreeMap, BTreeSet};

use residex_methods::migration::{Partner, Report};

use super::country::{country, is_everywhere, is_union, iso_code};
use super::further::{self, Counted, Keyed};
use super::labels::{self, is_total, words};
use super::nesting::{self, Comparison, LOOSE, Label};
use super::shape::Wanted;
use super::table::Table;
use crate::columns::Schema;
use crate::file::{Input, Whole};
use crate::notes::{each_of, listed};
use crate::{Fault, Flaw, ReadError, cell};

const CONFLICT: Flaw =
    Flaw::new("an earlier row of this country says otherwise", "keep one series for each country, with one row a year");

/// The series by reporting country. `own` is our country, which picks the rows of a table that has several origins.
///
/// # Errors
///
/// A bad cell, two values for one year, a trend series with no base, or a table that is not about `own`.
pub fn read_mirror(input: &Input, own: Option<&str>) -> Result<Whole<BTreeMap<String, Partner>>, ReadError> {
    let schema = Schema {
        required: &["country|geo|area|ref_area", "year|time_period", "value|obs_value"],
        optional: &["kind", "base", "flag|obs_flag|obs_status", "partner"],
    };
    let mut table = Table::open(input, Wanted { flag: "mirror", schema, values: &["value"], options: &input.options })?;
    table.settle_units();
    let own = choose_origin(&mut table, own.map(country))?;
    keep_reporters(&mut table, own.as_deref());

    let mut series = BTreeMap::<String, Series>::new();
    let mut keys = BTreeMap::<(String, i32), u32>::new();
    let mut counts = Vec::new();
    for row in table.rows.clone() {
        let Some((key, value)) = read_row(&mut table, row, &mut series) else { continue };
        let next = keys.len() as u32;
        let count = Keyed { key: *keys.entry(key).or_insert(next), value, rows: vec![row] };
        match value {
            Some(_) => counts.push(count),
            None => table.excuse([row], "its count is missing"),
        }
    }
    let keys: BTreeMap<u32, (String, i32)> = keys.into_iter().map(|(key, number)| (number, key)).collect();
    let counts = further::settle(&mut table, counts, Counted::AsGiven, Some(("value", CONFLICT)));
    let counts = without_totals(&mut table, counts, &keys, &mut series);
    for Keyed { key, value, rows } in &counts {
        let (country, year) = &keys[key];
        let report = value.map(|value| Report { value, is_break: rows.iter().any(|&row| is_break(&table, row)) });
        series.entry(country.clone()).or_default().partner.reports.extend(report.map(|report| (*year, report)));
    }
    for (country, Series { partner, line, is_trend }) in &mut series {
        if *is_trend != Some(true) {
            partner.trend_base = None;
        } else if partner.trend_base.is_none() {
            let cause = format!("the trend series of {country} has no base");
            let remedy = "give your own estimate of emigration to it in the base year";
            table.faults.push(Fault::new(cause, remedy).at(*line).in_column("base"));
        }
    }
    table.check()?;
    let content = series.into_iter().map(|(country, series)| (country, series.partner)).collect();
    Ok(table.close(content, counts.into_iter().flat_map(|count| count.rows)))
}

/// One reporter's rows so far.
#[derive(Default)]
struct Series {
    partner: Partner,
    line: u64,
    is_trend: Option<bool>,
}

/// Keeps the rows about migrants from our country, and returns it if it is known.
fn choose_origin(table: &mut Table, own: Option<String>) -> Result<Option<String>, Fault> {
    const NAMES: [&str; 9] =
        ["citizen", "nationality", "origin", "birth", "residence", "counterpart", "previous", "from", "staatsang"];
    let is_named = |at: &usize| {
        let name = words(&table.long.columns[*at].name);
        name.iter().any(|word| NAMES.iter().any(|start| word.starts_with(start)))
    };
    let countries =
        |at: usize| table.labels_kept(at).into_iter().filter(|label| iso_code(label).is_some()).map(country);
    let partner = table.columns.position("partner");
    let origins: Vec<usize> = partner.into_iter().chain(table.further_columns().into_iter().filter(is_named)).collect();
    let described = |at: usize| (table.long.columns[at].name.clone(), listed(table.labels_kept(at)));
    let Some(own) = own else {
        let several =
            |&at: &usize| table.labels_kept(at).len() > 1 && (Some(at) == partner || countries(at).next().is_some());
        if let Some((name, labels)) =
            origins.iter().copied().filter(|at| !table.summed.contains(at)).find(several).map(described)
        {
            let cause = format!("the table has several countries of origin: {labels}");
            return Err(Fault::new(cause, "name yours with --country").in_column(&name));
        }
        let only = origins.iter().find_map(|&at| countries(at).next());
        let is_everyone = |at: &usize| table.labels_kept(*at).into_iter().all(is_everywhere);
        if let Some((name, labels)) =
            origins.iter().copied().find(is_everyone).filter(|_| only.is_none()).map(described)
        {
            table.warn(format!(
                "the column {name} is {labels}, so the table counts migrants of every origin, not only yours"
            ));
        }
        return Ok(only);
    };
    let has_own = |at: &usize| table.labels_kept(*at).into_iter().any(|label| country(label) == own);
    match origins.iter().copied().chain(table.further_columns()).find(has_own) {
        Some(at) => {
            table.keep(at, "of another origin", |label| country(label) == own);
            table.columns.claim(at, "partner");
        }
        None if origins.is_empty() && !table.long.is_sdmx => {
            table.warn(format!("no column says where migrants come from, so --country chooses nothing, and every row is taken to be about {own}"));
        }
        None => {
            let (name, labels) = origins.first().map_or(("partner".into(), "none".into()), |&at| described(at));
            let cause = format!("no row has {own} as its country of origin; the table has {labels}");
            return Err(
                Fault::new(cause, "export the rows for your country, or name it as the table does").in_column(&name)
            );
        }
    }
    Ok(Some(own))
}

/// Leaves out our own country, and the unions and former territories that stand beside the others.
fn keep_reporters(table: &mut Table, own: Option<&str>) {
    let Some(at) = table.columns.position("country") else { return };
    let is_sdmx = table.long.is_sdmx;
    let is_code = |label: &str| label.chars().all(|c| c.is_ascii_uppercase() || c.is_ascii_digit() || c == '_');
    let is_other_code =
        |label: &str| is_code(label) && iso_code(label).is_none() && (label.len() > 2 || ["EA", "FX"].contains(&label));
    let is_aggregate = |label: &str| is_everywhere(label) || is_union(label) || is_sdmx && is_other_code(label);
    let aggregates: Vec<&str> = table.labels_kept(at).into_iter().filter(|label| is_aggregate(label)).collect();
    if !aggregates.is_empty() {
        table.remark(format!("{} is no single country, and is left out", each_of(aggregates)));
    }
    table.keep(at, "not of one country", |label| !is_aggregate(label));
    table.keep(at, "reported by the country of origin itself", |label| Some(&*country(label)) != own);
    if let Some(at) = table.columns.position("year") {
        table.keep(at, "a total of other rows", |label| !is_total(label));
    }
}

/// Leaves out each reporter that is no known country and is the sum of others.
fn without_totals(
    table: &mut Table,
    mut counts: Vec<Keyed>,
    keys: &BTreeMap<u32, (String, i32)>,
    series: &mut BTreeMap<String, Series>,
) -> Vec<Keyed> {
    let mut reporters = BTreeMap::<&str, Label>::new();
    for Keyed { key, value, .. } in &counts {
        let (country, year) = &keys[key];
        let label = reporters.entry(country).or_insert_with(|| Label { text: country.clone(), ..Label::default() });
        label.cells.extend(value.map(|value| (*year as u32, value)));
    }
    let reporters: Vec<Label> = reporters.into_values().collect();
    let countries: Vec<usize> = (0..reporters.len()).filter(|&at| iso_code(&reporters[at].text).is_some()).collect();
    // A few years are too few cells for the general search, but here the name is a sign too.
    let is_sum_of_all = |&at: &usize| {
        countries.len() > 1 && Comparison::of(&reporters, at, &countries, 1.0, true).differs_by() <= LOOSE
    };
    let wholes =
        nesting::nests(&reporters).into_iter().map(|nest| nest.whole).chain((0..reporters.len()).filter(is_sum_of_all));
    let wholes = wholes.collect::<BTreeSet<_>>().into_iter().map(|at| reporters[at].text.as_str());
    let totals: Vec<&str> = wholes.filter(|name| iso_code(name).is_none()).collect();
    if !totals.is_empty() {
        table.remark(format!("{} is the sum of other countries, and is left out", each_of(totals.iter().copied())));
    }
    series.retain(|country, _| !totals.contains(&country.as_str()));
    counts.retain(|count| !totals.contains(&keys[&count.key].0.as_str()));
    counts
}

/// Eurostat flags a break as `b` among other letters, and SDMX as the status `B` or in words.
fn is_break(table: &Table, row: usize) -> bool {
    let beside_the_count = labels::split_flags(table.text("value", row).unwrap_or_default()).1;
    let flags = table.text("flag", row).filter(|flags| !cell::is_missing(flags.as_bytes())).unwrap_or(beside_the_count);
    let is_flags = |word: &str| word.len() <= 5 && word.chars().all(|letter| "bcdefimnprsuvz".contains(letter));
    words(&flags.to_lowercase()).iter().any(|word| word == "break" || word.contains('b') && is_flags(word))
}

fn read_row(
    table: &mut Table,
    row: usize,
    series: &mut BTreeMap<String, Series>,
) -> Option<((String, i32), Option<f64>)> {
    let [value, base] = ["value", "base"].map(|role| {
        let count = table.count(role, row)?;
        if matches!(count, Some(..0.0)) {
            table.refuse(role, row, Flaw::new("the count is negative", "correct it, or write : if it is missing"));
        }
        Some(count)
    });
    let [name, year, kind] =
        ["country", "year", "kind"].map(|role| table.text(role, row).unwrap_or_default().to_owned());
    // `NA` is Namibia.
    if name != "NA" && cell::is_missing(name.as_bytes()) {
        table.refuse("country", row, cell::EMPTY);
    }
    let kinds = [("level", false), ("trend", true)];
    let is_trend = cell::keyword(kind.as_bytes(), &kinds);
    if is_trend.is_none() && !cell::is_missing(kind.as_bytes()) {
        table.refuse("kind", row, Flaw::new("not a kind of series", "write level or trend"));
    }
    let year = cell::year(year.as_bytes()).map_err(|flaw| table.refuse("year", row, flaw)).ok()?;
    let known =
        series.entry(country(&name)).or_insert_with(|| Series { line: table.long.line(row), ..Series::default() });
    let conflicts = [
        ("kind", is_trend.is_some_and(|is_trend| *known.is_trend.get_or_insert(is_trend) != is_trend)),
        ("base", base?.is_some_and(|base| *known.partner.trend_base.get_or_insert(base) != base)),
    ];
    conflicts.into_iter().filter(|(_, conflicts)| *conflicts).for_each(|(role, _)| table.refuse(role, row, CONFLICT));
    Some(((country(&name), year), value?))
}
