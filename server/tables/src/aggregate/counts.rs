//! The tables of deaths and of population.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;

use residex_methods::{Settlement, Sex};

use super::age::Age;
use super::labels::{self, Part, is_total};
use super::reshape::{self, Tidy};
use crate::columns::{Cells, Columns, Schema};
use crate::file::{Input, Whole};
use crate::{Fault, Flaw, ReadError, cell};

pub(super) const AREA: &str = "area|county|region|municipality|geo";
const YEAR: &str = "year|time_period";

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stratum {
    pub area: Part<Arc<str>>,
    pub settlement: Part<Settlement>,
    pub sex: Part<Sex>,
}

impl fmt::Display for Stratum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "area {}", self.area_name())?;
        let parts =
            [self.settlement.known().map(|settlement| settlement.name()), self.sex.known().map(|sex| sex.name())];
        parts.iter().flatten().try_for_each(|part| write!(f, ", {part}"))
    }
}

/// Turns a stratum into the total that it is a part of.
pub type Pool = fn(&Stratum) -> Stratum;

impl Stratum {
    pub const DIMENSIONS: [(&str, Pool); 3] =
        [("sex", Stratum::both_sexes), ("settlement", Stratum::all_settlements), ("area", Stratum::all_areas)];
    pub fn area_name(&self) -> &str {
        match &self.area {
            Part::Total => "all",
            Part::Unknown => "unknown",
            Part::Is(area) => area,
        }
    }

    fn all_areas(&self) -> Stratum {
        Stratum { area: Part::Total, ..self.clone() }
    }

    fn all_settlements(&self) -> Stratum {
        Stratum { settlement: Part::Total, ..self.clone() }
    }

    fn both_sexes(&self) -> Stratum {
        Stratum { sex: Part::Total, ..self.clone() }
    }

    /// `blank` is what an empty cell means.
    pub(super) fn read(columns: &Columns, cells: &mut Cells, blank: &str) -> Option<Stratum> {
        fn part<T>(
            cells: &mut Cells,
            columns: &Columns,
            name: &str,
            blank: &str,
            parse: fn(&str) -> Result<Part<T>, Flaw>,
        ) -> Option<Part<T>> {
            let column = columns.get(name);
            let text = column.at.map_or("total", |at| cells.row.str(at));
            // `NA` can be Namibia.
            let missing = cell::is_missing(text.as_bytes()) && (name, text) != ("area", "NA");
            parse(if missing { blank } else { text }).map_err(|flaw| cells.refuse(column, flaw)).ok()
        }
        let area = part(cells, columns, "area", blank, |text| Part::parse(text, |area| Ok(cell::code(area).into())));
        let settlement = part(cells, columns, "settlement", blank, |text| Part::parse(text, cell::settlement));
        let sex = part(cells, columns, "sex", if blank == "total" { blank } else { "" }, labels::sex);
        Some(Stratum { area: area?, settlement: settlement?, sex: sex? })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Measure {
    Deaths,
    PersonYears,
    Population,
}

impl Measure {
    pub fn column(self) -> &'static str {
        match self {
            Measure::Deaths => "deaths",
            Measure::PersonYears => "person_years",
            Measure::Population => "population",
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Count {
    pub line: u64,
    pub stratum: Stratum,
    pub year: Option<i32>,
    pub age: Age,
    /// `None` where the table says that it is missing.
    pub value: Option<f64>,
}

/// One column of counts. Rows that differ only in columns that are not read are added up.
#[derive(Clone, Debug, PartialEq)]
pub struct Counts {
    pub measure: Measure,
    pub rows: Vec<Count>,
}

impl Counts {
    pub fn years(&self) -> BTreeSet<i32> {
        self.rows.iter().filter_map(|row| row.year).collect()
    }
}

/// The deaths, and the person-years or population beside them if there are any.
///
/// # Errors
///
/// A missing column, a bad cell, a negative count, or a repeated row.
pub fn read_deaths(input: &Input) -> Result<Whole<(Counts, Option<Counts>)>, ReadError> {
    let schema = Schema {
        required: &["sex", "age|age_at_death|age_group", "deaths|obs_value"],
        optional: &[AREA, "settlement", YEAR, "person_years", "population"],
    };
    let tidy = reshape::read(input, schema, &["deaths", "person_years", "population"])?;
    let measures: Vec<Measure> = [Measure::Deaths].into_iter().chain(exposure(&tidy)).collect();
    let Whole { mut content, rows, notes } = read(tidy, &measures)?;
    Ok(Whole { content: (content.remove(0), content.pop()), rows, notes })
}

/// # Errors
///
/// As for [`read_deaths`].
pub fn read_population(input: &Input) -> Result<Whole<Counts>, ReadError> {
    let schema = Schema {
        required: &["sex", "age|age_at_death|age_group"],
        optional: &[AREA, "settlement", YEAR, "person_years", "population|obs_value"],
    };
    let tidy = reshape::read(input, schema, &["population", "person_years"])?;
    let missing =
        Fault::new("the column is missing", "add population or person_years, or name it with --column population=NAME");
    let measure = exposure(&tidy).ok_or_else(|| missing.at(tidy.grid.header_line).in_column("population"))?;
    let Whole { mut content, rows, notes } = read(tidy, &[measure])?;
    Ok(Whole { content: content.remove(0), rows, notes })
}

fn exposure(tidy: &Tidy) -> Option<Measure> {
    [Measure::PersonYears, Measure::Population]
        .into_iter()
        .find(|measure| tidy.columns.position(measure.column()).is_some())
}

fn read(tidy: Tidy, measures: &[Measure]) -> Result<Whole<Vec<Counts>>, ReadError> {
    let (columns, mut faults) = (&tidy.columns, tidy.faults.clone());
    let (year, age) = (columns.get("year"), columns.get("age"));
    let mut sums = BTreeMap::<(Stratum, Option<i32>, Age), (u64, Vec<Option<f64>>)>::new();
    let areas = cell::usual_spellings(
        columns.position("area").into_iter().flat_map(|at| tidy.grid.rows().map(move |row| row.str(at))),
    );
    let (mut seen, mut ages) = (BTreeSet::new(), BTreeMap::new());
    for row in tidy.rows_without_parts(|row| !year.at.is_some_and(|at| is_total(row.str(at)))) {
        let cells = &mut Cells { row, faults: &mut faults };
        let stratum = Stratum::read(columns, cells, "unknown").map(|stratum| {
            let usual = stratum.area.known().and_then(|area| areas.get(&area.to_lowercase()));
            Stratum { area: usual.map_or(stratum.area, |area| Part::Is(area.as_str().into())), ..stratum }
        });
        let year = if year.at.is_some() { cells.required(year, cell::year).map(Some) } else { Some(None) };
        let label = age.at.map_or("", |at| row.str(at));
        let age =
            (*ages.entry(label).or_insert_with(|| Age::parse(label))).map_err(|flaw| cells.refuse(age, flaw)).ok();
        let values = measures.iter().map(|measure| {
            let column = columns.get(measure.column());
            let value = labels::count(tidy.numbers, column.at.map_or("", |at| row.str(at)))
                .map_err(|flaw| cells.refuse(column, flaw))
                .ok()?;
            if let (Some(..0.0), Some(stratum)) = (value, &stratum) {
                let fault = Fault::new(format!("the count for {stratum}, age {label} is negative"), "correct it");
                cells.faults.push(fault.at(row.line).in_column(column.name));
            }
            Some(value)
        });
        let values: Option<Vec<_>> = values.collect::<Vec<_>>().into_iter().collect();
        let (Some(stratum), Some(year), Some(age), Some(values)) = (stratum, year, age, values) else { continue };
        let key = (stratum, year, age);
        // In Eurostat's files, another unit or definition is the same persons again.
        let others: Vec<&str> = columns.others().filter(|_| !tidy.from_eurostat).map(|(at, _)| row.str(at)).collect();
        if !seen.insert((key.clone(), others)) {
            let remedy = "add the rows up, or add the column that tells them apart, such as year";
            faults.note(
                row.line,
                None,
                Flaw::new("an earlier row has the same area, settlement, sex, year and age", remedy),
            );
        }
        let (_, sum) = sums.entry(key).or_insert_with(|| (row.line, vec![Some(0.0); measures.len()]));
        sum.iter_mut().zip(values).for_each(|(sum, value)| *sum = sum.zip(value).map(|(sum, value)| sum + value));
    }
    let column = |(at, &measure): (usize, &Measure)| {
        let rows = sums.iter().map(|((stratum, year, age), (line, values))| Count {
            line: *line,
            stratum: stratum.clone(),
            year: *year,
            age: *age,
            value: values[at],
        });
        Counts { measure, rows: rows.collect() }
    };
    faults.or(Whole {
        content: measures.iter().enumerate().map(column).collect(),
        rows: tidy.rows,
        notes: tidy.columns.notes.clone(),
    })
}
