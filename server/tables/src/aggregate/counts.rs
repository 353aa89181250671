//! One column of a table of deaths or population, as a count for each stratum, year and age.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::age::Age;
use super::further::{self, Counted, Keyed};
use super::keys::KeyReader;
use super::labels::{self, is_total, year_within};
use super::stratum::Stratum;
use super::table::Table;
use crate::notes::listed;
use crate::{Fault, ReadError};

/// What a column of counts holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Measure {
    Deaths,
    PersonYears,
    Population,
    /// Deaths for each person-year.
    Rate,
}

impl Measure {
    pub fn column(self) -> &'static str {
        match self {
            Measure::Deaths => "deaths",
            Measure::PersonYears => "person_years",
            Measure::Population => "population",
            Measure::Rate => "mx",
        }
    }

    fn counted(self) -> Counted {
        match self {
            Measure::Deaths => Counted::Events,
            Measure::PersonYears => Counted::PersonYears,
            Measure::Population => Counted::Persons,
            Measure::Rate => Counted::AsGiven,
        }
    }
}

/// One cell of the tidy table.
#[derive(Clone, Debug, PartialEq)]
pub struct Count {
    pub line: u64,
    pub stratum: Arc<Stratum>,
    pub year: Option<i32>,
    pub age: Age,
    /// `None` where the table says that it is missing.
    pub value: Option<f64>,
    pub(super) rows: Box<[usize]>,
}

/// One column of counts, in order of stratum, year and age. Totals over those are still among them.
#[derive(Clone, Debug, PartialEq)]
pub struct Counts {
    pub measure: Measure,
    pub rows: Vec<Count>,
}

/// The Human Mortality Database has `2017-` and `2017+` for a stock before and after a change of territory. A period
/// starts with the second, and ends with the first.
fn is_wanted(label: &str, years: Option<&BTreeSet<i32>>) -> bool {
    let Some((years, year)) = years.zip(year_within(label)) else { return !is_total(label) };
    let is_other_territory = match label.strip_prefix(&year.to_string()) {
        Some("-") => years.first() == Some(&year),
        Some("+") => years.last() == Some(&year) && years.len() > 1,
        _ => false,
    };
    years.contains(&year) && !is_other_territory
}

/// Gives the name `total` to each label of sex or age that means nothing here, and whose counts are the others' sum.
fn name_totals(table: &mut Table, role: &'static str, measure: Measure, rows: &[usize]) {
    let Some(at) = table.columns.position(role) else { return };
    let column = &table.long.columns[at];
    let is_known = |label: &str| if role == "sex" { labels::sex(label).is_ok() } else { Age::parse(label).is_ok() };
    let strange: Vec<&str> = column.labels().filter(|label| !label.is_empty() && !is_known(label)).take(2).collect();
    let [strange] = strange[..] else { return };
    let strange = strange.to_owned();
    let is_part: Vec<bool> =
        column.labels().map(|label| label != strange && !label.is_empty() && !is_total(label)).collect();
    let others = ["area", "settlement", "sex", "year", "age"].into_iter().filter(|other| *other != role);
    let others: Vec<usize> = others.filter_map(|other| table.columns.position(other)).collect();
    let faults = table.faults.clone();
    let mut sums = HashMap::<Vec<u32>, [Option<f64>; 2]>::new();
    for &row in rows {
        let count = table.count(measure.column(), row).flatten().unwrap_or(0.0);
        let column = &table.long.columns[at];
        let side =
            if is_part[column.codes[row] as usize] { Some(1) } else { (column.text(row) == strange).then_some(0) };
        let sums = sums.entry(others.iter().map(|&at| table.long.columns[at].codes[row]).collect()).or_default();
        side.into_iter().for_each(|side| *sums[side].get_or_insert(0.0) += count);
    }
    table.faults = faults;
    let compared: Vec<(f64, f64)> =
        sums.into_values().filter_map(|[own, parts]| Some((own?, parts.unwrap_or(0.0)))).collect();
    if compared.iter().any(|&(own, _)| own >= 100.0)
        && compared.iter().all(|(own, parts)| (own - parts).abs() <= 1e-3 * own)
    {
        table.long.columns[at] =
            table.long.columns[at].relabelled(|label| if label == strange { "total" } else { label });
        table.remark(format!(
            "the {role} {} is the sum of the others, so it is read as their total",
            listed([&*strange])
        ));
    }
}

/// The rows of the wanted years, less those with no age that say somewhere that they are a total.
fn wanted_rows(table: &mut Table, years: Option<&BTreeSet<i32>>) -> Vec<usize> {
    let is_subtotal = |row: usize| {
        table.text("age", row) == Some("") && table.long.columns.iter().any(|column| is_total(column.text(row)))
    };
    let rows = table.rows.iter().copied().filter(|&row| !is_subtotal(row));
    let Some(column) = table.column("year") else { return rows.collect() };
    let wanted: Vec<bool> = column.labels().map(|label| is_wanted(label, years)).collect();
    let (rows, mut others): (Vec<usize>, Vec<usize>) = rows.partition(|&row| wanted[column.codes[row] as usize]);
    let totals: Vec<bool> = column.labels().map(is_total).collect();
    others.retain(|&row| !totals[column.codes[row] as usize]);
    table.excuse(others, "of a year that is not needed");
    rows
}

impl Counts {
    /// Only the rows of `years` are read, so no other row can be at fault.
    pub(super) fn read(
        table: &mut Table,
        measure: Measure,
        years: Option<&BTreeSet<i32>>,
    ) -> Result<Counts, ReadError> {
        let rows = wanted_rows(table, years);
        ["sex", "age"].into_iter().for_each(|role| name_totals(table, role, measure, &rows));
        let mut reader = KeyReader::new(table);
        let mut counts = Vec::with_capacity(rows.len());
        for row in rows {
            let key = reader.number(table, row);
            let value = table.count(measure.column(), row);
            counts.extend(key.zip(value).map(|(key, value)| Keyed { key, value, rows: vec![row] }));
        }
        let keys = reader.finish();
        for Keyed { key, rows, .. } in counts.iter().filter(|count| matches!(count.value, Some(..0.0))) {
            let (stratum, ..) = keys.get(*key);
            let cause =
                format!("the count for {stratum}, age {} is negative", table.text("age", rows[0]).unwrap_or_default());
            table.faults.push(Fault::new(cause, "correct it").at(table.long.line(rows[0])).in_column(measure.column()));
        }
        let mut counts = further::settle(table, counts, measure.counted(), None);
        table.check()?;
        let missing = counts.iter().filter(|count| count.value.is_none()).flat_map(|count| count.rows.clone());
        table.excuse(missing.collect::<Vec<_>>(), "its count is missing");
        counts.sort_unstable_by_key(|count| keys.rank(count.key));
        let count = |Keyed { key, value, rows }| {
            let (stratum, year, age) = keys.get(key);
            Count { line: table.long.line(rows[0]), stratum: stratum.clone(), year, age, value, rows: rows.into() }
        };
        let rows = counts.into_iter().map(count).collect();
        Ok(Counts { measure, rows })
    }

    pub(super) fn starts(&self) -> BTreeSet<u32> {
        self.rows.iter().filter_map(|row| row.age.start()).collect()
    }
}
