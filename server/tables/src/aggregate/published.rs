//! A table of deaths or of population, from its file to series by age in which everyone is counted once.

use std::collections::BTreeSet;

use residex_methods::life::{group_of, start_of};

use super::areas::{Areas, Levels};
use super::counts::{Counts, Measure};
use super::labels::{Part, spans_years, year_within};
use super::series::Series;
use super::shape::{VALUE, Wanted};
use super::stratum::AREA;
use super::table::Table;
use crate::columns::{Schema, missing_column};
use crate::file::{Input, Whole};
use crate::{Faults, ReadError};

const SEX: &str = "sex|gender|sugu|dzimums|lytis";
const AGE: &str = "age|age_at_death|age_group|vanus|vanuserühm|vecums|vecuma_grupa|amžius";
const YEAR: &str = "year|time_period|aasta|gads|laika_periods|metai|laikotarpis";

/// An open table. Its years can be looked at before any count is read.
pub struct Published {
    table: Table,
    measures: Vec<Measure>,
    used: Vec<usize>,
}

impl Published {
    /// Deaths or their rates, perhaps with person-years or population beside them.
    ///
    /// # Errors
    ///
    /// The file is no such table, or the options do not fit it.
    pub fn deaths(input: &Input) -> Result<Published, ReadError> {
        let optional = &[AREA, "settlement", YEAR, "deaths|obs_value|value", "mx", "person_years", "population"];
        let values = ["deaths", "person_years", "population", "mx"];
        let mut table = Table::open(
            input,
            Wanted {
                flag: "deaths",
                schema: Schema { required: &[SEX, AGE], optional },
                values: &values,
                options: &input.options,
            },
        )?;
        let title = table.long.title();
        let is_unnamed = table.column("deaths").is_some_and(|column| column.name == VALUE)
            && !input.options.columns.contains_key("deaths");
        if is_unnamed
            && ["death rate", "mortality rate"].iter().any(|words| title.contains(words))
            && !title.contains("deaths")
        {
            table.columns.rename("deaths", "mx");
            table.remark("the title says that the values are death rates".into());
        }
        let has = |measure: &Measure| table.column(measure.column()).is_some();
        let measures = match [Measure::Deaths, Measure::Rate].into_iter().find(has) {
            Some(Measure::Deaths) => [Measure::Deaths]
                .into_iter()
                .chain([Measure::PersonYears, Measure::Population].into_iter().find(has))
                .collect(),
            other => Vec::from_iter(other),
        };
        Published::new(table, measures, &values)
    }

    /// # Errors
    ///
    /// As for [`deaths`](Self::deaths).
    pub fn population(input: &Input) -> Result<Published, ReadError> {
        let optional = &[AREA, "settlement", YEAR, "person_years", "population|obs_value|value"];
        let values = ["population", "person_years"];
        let mut table = Table::open(
            input,
            Wanted {
                flag: "population",
                schema: Schema { required: &[SEX, AGE], optional },
                values: &values,
                options: &input.options,
            },
        )?;
        // With a year, a mean population is its person-years. With a span of years, only the title tells them apart.
        let is_unnamed = table.column("population").is_some_and(|column| column.name == VALUE);
        let is_exposure =
            ["exposure", "person-years", "person years"].iter().any(|words| table.long.title().contains(words));
        if is_unnamed
            && is_exposure
            && table.column("year").is_none()
            && !input.options.columns.contains_key("population")
        {
            table.columns.rename("population", "person_years");
            table.remark("the title says that the values are person-years".into());
        }
        let measure = [Measure::PersonYears, Measure::Population]
            .into_iter()
            .find(|measure| table.column(measure.column()).is_some());
        Published::new(table, Vec::from_iter(measure), &values)
    }

    fn new(mut table: Table, measures: Vec<Measure>, values: &[&str]) -> Result<Published, ReadError> {
        if measures.is_empty() {
            return Err(missing_column(values[0], &table.columns.header, table.columns.notes.header_line).into());
        }
        for name in values.iter().filter(|name| measures.iter().all(|measure| measure.column() != **name)) {
            table.columns.position(name).into_iter().for_each(|at| table.columns.notes.give_role(at, "not needed"));
        }
        if measures[0] != Measure::Rate {
            table.settle_units();
        }
        table.check()?;
        Ok(Published { table, measures, used: Vec::new() })
    }

    /// The table's own measure, and then any that stands beside it.
    pub fn measures(&self) -> &[Measure] {
        &self.measures
    }

    /// For when another table gives the person-years.
    pub fn ignore_exposure(&mut self) {
        for measure in self.measures.drain(1..) {
            let at = self.table.columns.position(measure.column());
            at.into_iter().for_each(|at| self.table.columns.notes.give_role(at, "not needed"));
        }
    }

    pub fn years(&self) -> BTreeSet<i32> {
        let labels = self.table.columns.position("year").map(|at| self.table.labels_kept(at));
        labels.into_iter().flatten().filter(|label| !spans_years(label)).filter_map(year_within).collect()
    }

    /// All that stands above the header, in lower case.
    pub fn title(&self) -> String {
        self.table.long.title()
    }

    /// # Errors
    ///
    /// A bad cell in one of the years, a negative count, or rows that cannot be added up.
    pub fn counts(&mut self, measure: Measure, years: Option<&BTreeSet<i32>>) -> Result<Counts, ReadError> {
        Counts::read(&mut self.table, measure, years)
    }

    /// Takes counts as used, although no series was made of them.
    pub fn take_as_used(&mut self, counts: &Counts) {
        self.used.extend(counts.rows.iter().filter(|count| count.value.is_some()).flat_map(|count| &count.rows));
    }

    /// The account of every row and column.
    pub fn close(self) -> Whole<()> {
        self.table.close((), self.used)
    }
}

/// The series of each measure, and the age from which all have counts.
pub struct ByAge {
    pub series: Vec<Vec<Series>>,
    pub first_age: u32,
}

/// Divides each of a job's measures into series. `measures` says which of the
/// tables each comes from. What one shows of the levels of areas holds for the others too.
///
/// # Errors
///
/// The position of a table and its faults: ages that leave a gap, overlap or do not fit a life table's groups, counts
/// that are missing, and totals that are not the sum of their parts.
pub fn by_age(tables: &mut [Published], measures: &[(usize, &Counts)]) -> Result<ByAge, (usize, Faults)> {
    let first_age = first_age(measures);
    let check = |tables: &mut [Published]| match tables.iter().position(|published| !published.table.faults.is_empty())
    {
        Some(at) => Err((at, tables[at].table.take_faults())),
        None => Ok(()),
    };
    let mut all = Vec::new();
    for &(at, counts) in measures {
        all.push(counts.series(&mut tables[at].table, first_age));
        check(tables)?;
    }
    // Rates do not add up, so each row of them is a table of its own.
    if measures.iter().all(|(_, counts)| counts.measure != Measure::Rate) {
        let areas: Vec<Areas> =
            measures.iter().zip(&all).map(|(&(at, _), series)| Areas::of(&tables[at].table, series)).collect();
        let levels = Levels::of(&areas);
        for ((&(at, _), series), areas) in measures.iter().zip(&mut all).zip(&areas) {
            let table = &mut tables[at].table;
            levels.apply(table, series, areas);
            if table.columns.position("area").is_some_and(|at| table.summed.contains(&at)) {
                series.retain(|series| !series.is_inside);
                series.iter_mut().for_each(|series| series.stratum.area = Part::Total);
            }
            check(tables)?;
        }
    }
    for (&(at, _), series) in measures.iter().zip(&all) {
        tables[at].used.extend(series.iter().flat_map(|series| &series.rows));
    }
    Ok(ByAge { series: all, first_age })
}

/// Tables that start at the same age make a life table from there. If only one lacks the infants, that is a gap.
fn first_age(measures: &[(usize, &Counts)]) -> u32 {
    let firsts = || measures.iter().map(|(_, counts)| counts.first_age());
    let latest = firsts().max().unwrap_or(0);
    let has_younger_deaths =
        measures.iter().any(|(_, counts)| counts.measure == Measure::Deaths && counts.starts().first() < Some(&latest));
    match latest {
        _ if has_younger_deaths && latest < 15 => 0,
        ..15 if firsts().any(|first| first == 0) => 0,
        _ if start_of(group_of(latest)) == latest => latest,
        _ => start_of(group_of(latest) + 1),
    }
}
