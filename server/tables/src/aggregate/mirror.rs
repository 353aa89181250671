//! Mirror statistics: the immigrants from our country that other countries count.

use std::collections::{BTreeMap, BTreeSet};

use residex_methods::migration::{Partner, Report};

use super::labels::{self, is_total};
use super::reshape::{self, Tidy};
use crate::columns::{Cells, Schema};
use crate::file::{Input, Whole};
use crate::row::Row;
use crate::{Fault, Flaw, ReadError, cell};

/// The ISO code, where the European Union's own differs.
fn country(text: &str) -> String {
    let text = cell::label(text.as_bytes());
    match text.to_uppercase().as_str() {
        "EL" => "GR".into(),
        "UK" => "GB".into(),
        code if code.len() <= 3 => code.into(),
        _ => text.into(),
    }
}

/// Eurostat lists unions and former territories beside the countries, as `EU27_2020` or `DE_TOT`.
fn is_aggregate(code: &str, from_eurostat: bool) -> bool {
    let is_union = code.strip_prefix("EU").is_some_and(|rest| !rest.starts_with(char::is_alphabetic));
    let is_code = code.chars().all(|c| c.is_ascii_uppercase() || c.is_ascii_digit() || c == '_');
    is_total(code) || is_union || from_eurostat && is_code && (code.len() > 2 || ["EA", "FX"].contains(&code))
}

#[derive(Default)]
struct Seen {
    partner: Partner,
    line: u64,
    is_trend: Option<bool>,
}

/// The series by reporting country. `own` is our country, which picks the rows of a table that has several partners.
///
/// # Errors
///
/// A bad cell, two values for one year, or a trend series with no base.
pub fn read_mirror(input: &Input, own: Option<&str>) -> Result<Whole<BTreeMap<String, Partner>>, ReadError> {
    let schema = Schema {
        required: &["country|geo|area", "year|time_period", "value|obs_value"],
        optional: &["kind", "base", "flag|obs_flag", "partner"],
    };
    let (tidy, own) = (reshape::read(input, schema, &["value"])?, own.map(country));
    let text = |row: Row, name: &str| tidy.columns.position(name).map(|at| country(row.str(at)));
    let origins: BTreeSet<String> = tidy.grid.rows().filter_map(|row| text(row, "partner")).collect();
    let unchosen = match &own {
        None if origins.len() > 1 => Some("the table has several countries of origin".to_owned()),
        Some(own) if !origins.is_empty() && !origins.contains(own) => {
            Some(format!("no row has {own} as its country of origin"))
        }
        _ => None,
    };
    if let Some(cause) = unchosen {
        return Err(Fault::new(cause, "name yours with --country").in_column("partner").into());
    }
    let own = own.or(origins.first().cloned());
    let is_wanted = |row: Row| {
        let reporter = text(row, "country").filter(|reporter| Some(reporter) != own.as_ref());
        reporter.is_some_and(|reporter| !is_aggregate(&reporter, tidy.from_eurostat))
            && (origins.is_empty() || text(row, "partner") == own)
    };

    let (mut seen, mut faults) = (BTreeMap::new(), tidy.faults.clone());
    for row in tidy.rows_without_parts(is_wanted) {
        read_row(&tidy, &mut Cells { row, faults: &mut faults }, &mut seen);
    }
    let mut content = BTreeMap::new();
    for (country, Seen { mut partner, line, is_trend }) in seen {
        if is_trend != Some(true) {
            partner.trend_base = None;
        } else if partner.trend_base.is_none() {
            let remedy = "give your own estimate of emigration to it in the base year";
            faults.push(
                Fault::new(format!("the trend series of {country} has no base"), remedy).at(line).in_column("base"),
            );
        }
        content.insert(country, partner);
    }
    faults.or(Whole { content, rows: tidy.rows, notes: tidy.columns.notes.clone() })
}

fn read_row(tidy: &Tidy, cells: &mut Cells, seen: &mut BTreeMap<String, Seen>) -> Option<()> {
    let [reporter, year, value, kind, base, flag] =
        ["country", "year", "value", "kind", "base", "flag"].map(|name| tidy.columns.get(name));
    let text = |column: crate::columns::Column| column.at.map_or("", |at| cells.row.str(at));
    let count = |text| match labels::count(tidy.numbers, text)? {
        Some(..0.0) => Err(Flaw::new("the count is negative", "correct it, or write : if it is missing")),
        count => Ok(count),
    };
    let (name, counts) = (text(reporter), [value, base].map(|column| (column, count(text(column)))));
    let flags = if cell::is_missing(cells.text(flag)) { labels::split_flags(text(value)).1 } else { text(flag) };
    let [emigrants, trend_base] = counts.map(|(column, count)| count.map_err(|flaw| cells.refuse(column, flaw)).ok());
    // `NA` is Namibia.
    if name != "NA" {
        cells.required(reporter, Ok)?;
    }
    let kinds = [("level", false), ("trend", true)];
    let is_trend = cells.optional(kind, |text| {
        cell::keyword(text, &kinds).ok_or(Flaw::new("not a kind of series", "write level or trend"))
    });
    let at = cells.required(year, cell::year)?;

    let known = seen.entry(country(name)).or_insert_with(|| Seen { line: cells.row.line, ..Seen::default() });
    let report = emigrants?.map(|value| Report {
        value,
        is_break: flags.split(':').next().is_some_and(|flags| flags.contains(['b', 'B'])),
    });
    let conflicts = [
        (kind, is_trend?.is_some_and(|is_trend| *known.is_trend.get_or_insert(is_trend) != is_trend)),
        (base, trend_base?.is_some_and(|base| *known.partner.trend_base.get_or_insert(base) != base)),
        (value, report.is_some_and(|report| *known.partner.reports.entry(at).or_insert(report) != report)),
    ];
    for (column, _) in conflicts.into_iter().filter(|(_, conflicts)| *conflicts) {
        cells.refuse(
            column,
            Flaw::new(
                "an earlier row of this country says otherwise",
                "keep one series for each country, with one row a year",
            ),
        );
    }
    Some(())
}
