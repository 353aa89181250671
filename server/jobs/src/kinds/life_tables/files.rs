//! Deaths and person-years from one table or two.

use std::collections::{BTreeMap, BTreeSet};

use residex_methods::life::PopulationKind;
use residex_tables::Fault;
use residex_tables::aggregate::{self, Counts, Measure, Part, Series, Stratum};

use super::{Observed, Period, years_in};
use crate::ledger::{Ledger, faulty};
use residex_engine::{Attempt, Stop};
use residex_frame::source::{File, faults_apart};

/// An area with this many deaths a year never has a year with none.
const MANY_DEATHS: f64 = 20.0;

pub struct Files {
    pub deaths: File,
    pub population: Option<File>,
    pub years: Option<f64>,
    pub kind: Option<PopulationKind>,
}

/// What the rows of each year count for. `None` stands for rows with no year.
type Weights = BTreeMap<Option<i32>, f64>;

fn refused<T>(message: impl Into<String>) -> Result<T, Stop> {
    Err(Stop::Refused(message.into()))
}

fn span(years: &BTreeSet<i32>) -> String {
    match (years.first(), years.last()) {
        (Some(first), Some(last)) if first < last => format!("{first}-{last}"),
        (first, _) => first.map_or("no year".into(), i32::to_string),
    }
}

impl Files {
    pub fn observe(&self, attempt: &Attempt, period: &Period, ledger: &mut Ledger) -> Result<Observed, Stop> {
        let deaths = ledger.try_read(attempt, &self.deaths, aggregate::read_deaths)?;
        let apart = self.population.as_ref().map(|file| ledger.try_read(attempt, file, aggregate::read_population));
        let apart = apart.transpose()?.flatten();
        ledger.check_faults()?;
        let missing = Fault::new("the column is missing", "add person_years or population, or give --population")
            .at(1)
            .in_column("person_years");
        let Some((deaths, Some(exposure))) = deaths.map(|(deaths, beside)| (deaths, apart.or(beside))) else {
            return Err(faulty(&self.deaths, missing));
        };
        let exposure_file = self.population.as_ref().unwrap_or(&self.deaths);

        let years = years_in(period, &deaths.years())?;
        let (reading, weights, basis) = self.reading(&deaths, &exposure, &years)?;
        let mut series = |file: &File, counts: &Counts, years: BTreeSet<i32>| {
            let mut warnings = Vec::new();
            let series =
                faults_apart(counts.series(Some(&years), &mut warnings))?.map_err(|faults| faulty(file, faults));
            ledger.warnings.extend(warnings.iter().map(|warning| format!("{}: {warning}", file.name)));
            series
        };
        let mut person_years = series(exposure_file, &exposure, weights.keys().flatten().copied().collect())?;
        let mut deaths = series(&self.deaths, &deaths, years.clone())?;
        for series in &mut person_years {
            series.ages.iter_mut().for_each(|(_, count)| *count *= weights[&series.year]);
        }
        align(&mut deaths, &mut person_years, ledger);
        check_population(&deaths, &person_years, ledger).map_err(|fault| faulty(&self.deaths, fault))?;
        if self.population.is_some() || reading == Some(PopulationKind::Stock) {
            check_years(&person_years, &weights.keys().flatten().copied().collect(), 0.0)
                .map_err(|fault| faulty(exposure_file, fault))?;
            check_years(&deaths, &years, MANY_DEATHS).map_err(|fault| faulty(&self.deaths, fault))?;
        }
        Ok(Observed { deaths, person_years, years: years.into_iter().collect(), reading, basis })
    }

    /// `wanted` are the years to pool, if the deaths or the period name any.
    fn reading(
        &self,
        deaths: &Counts,
        exposure: &Counts,
        wanted: &BTreeSet<i32>,
    ) -> Result<(Option<PopulationKind>, Weights, String), Stop> {
        let (dated, counted) = (deaths.years(), exposure.years());
        if let Some(years) = self.years.filter(|years| !wanted.is_empty() && *years != wanted.len() as f64) {
            return refused(format!("--years is {years}, but the deaths are of {}; leave it out", span(wanted)));
        }
        let by_year = |kind: PopulationKind, years: &BTreeSet<i32>| {
            let weights = kind.weights(years);
            match weights.keys().find(|year| !counted.contains(year)) {
                Some(year) => refused(format!(
                    "the deaths of {} need the {} of {year}, which is not there",
                    span(years),
                    exposure.measure.column()
                )),
                None => Ok(weights.into_iter().map(|(year, weight)| (Some(year), weight)).collect::<Weights>()),
            }
        };
        if exposure.measure == Measure::PersonYears {
            let weights = match () {
                () if self.kind.is_some() => {
                    return refused("--population-kind is for a population column, but person-years are given");
                }
                () if counted.is_empty() && !dated.is_subset(wanted) => {
                    return refused("the person-years carry no year, so --period cannot choose among them");
                }
                () if counted.is_empty() => [(None, 1.0)].into(),
                () => by_year(PopulationKind::Mean, if wanted.is_empty() { &counted } else { wanted })?,
            };
            return Ok((None, weights, "as given".into()));
        }

        // Undated deaths of so many years start with the population's first year.
        let implied =
            counted.first().zip(self.years).map(|(&first, years)| (first..first + years.ceil() as i32).collect());
        let wanted = &implied.filter(|_| wanted.is_empty() && counted.len() > 1).unwrap_or_else(|| wanted.clone());
        let years = self.years.or((!wanted.is_empty()).then_some(wanted.len() as f64));
        let Some(years) = years else {
            return refused("the deaths carry no year; say how many years they cover with --years");
        };
        let Some(kind) = self.kind.or_else(|| PopulationKind::infer(&counted, &dated, wanted)) else {
            let (population, deaths) = (span(&counted), span(wanted));
            return refused(format!(
                "a population of {population} does not say what it is for deaths of {deaths}; give --population-kind"
            ));
        };
        let (weights, basis) = match kind {
            PopulationKind::Census if counted.len() > 1 => {
                return refused(format!(
                    "a census has one date, but the population is of {}; keep one year's rows",
                    span(&counted)
                ));
            }
            PopulationKind::Census => {
                ([(counted.first().copied(), years)].into(), format!("a census population × {years} years"))
            }
            PopulationKind::Mean if counted.is_empty() => {
                ([(None, years)].into(), format!("a mean population × {years} years"))
            }
            PopulationKind::Mean => (by_year(kind, wanted)?, "the sum of the mean populations".into()),
            PopulationKind::Stock if counted.is_empty() => return refused("1 January stocks need a year column"),
            PopulationKind::Stock => (by_year(kind, wanted)?, "the means of neighbouring 1 January stocks".into()),
        };
        Ok((Some(kind), weights, basis))
    }
}

/// Pools any dimension that only one of the tables has, and spells the deaths' areas as the population does.
fn align(deaths: &mut [Series], person_years: &mut [Series], ledger: &mut Ledger) {
    for (dimension, pooled) in Stratum::DIMENSIONS {
        let has = |all: &[Series]| all.iter().any(|series| pooled(&series.stratum) != series.stratum);
        if has(deaths) != has(person_years) {
            ledger
                .warnings
                .push(format!("only one of the two tables is by {dimension}, so its rows are added up over that"));
            deaths.iter_mut().chain(&mut *person_years).for_each(|series| series.stratum = pooled(&series.stratum));
        }
    }
    let worn = |series: &Series| series.stratum.area_name().trim_start_matches('0').to_lowercase();
    let mut spellings = BTreeMap::<String, BTreeSet<Part<_>>>::new();
    for series in &*person_years {
        spellings.entry(worn(series)).or_default().insert(series.stratum.area.clone());
    }
    for series in deaths {
        if let Some(area) = spellings.get(&worn(series)).filter(|fitting| fitting.len() == 1).and_then(BTreeSet::first)
        {
            series.stratum.area = area.clone();
        }
    }
}

/// Deaths with no population would raise the rates of every table that includes them, and the reverse would lower them.
fn check_population(deaths: &[Series], person_years: &[Series], ledger: &mut Ledger) -> Result<(), Fault> {
    let strata: BTreeSet<&Stratum> = person_years.iter().map(|series| &series.stratum).collect();
    let peopled: BTreeSet<&str> =
        person_years.iter().filter(|series| series.total() > 0.0).map(|series| series.stratum.area_name()).collect();
    for Series { stratum, ages, line, .. } in deaths {
        let unassigned =
            stratum.area == Part::Unknown || stratum.sex == Part::Unknown || stratum.settlement == Part::Unknown;
        let has_population = unassigned || strata.contains(stratum) && peopled.contains(stratum.area_name());
        if let Some((age, _)) = ages.iter().find(|(_, deaths)| *deaths > 0.0 && !has_population) {
            let cause = format!("{stratum} has deaths at age {age}, but no population");
            return Err(Fault::new(cause, "add its population, and check that both tables spell it alike")
                .at(*line)
                .in_column("area"));
        }
    }
    let with_deaths: BTreeSet<&Stratum> = deaths.iter().map(|series| &series.stratum).collect();
    let mut without = strata.difference(&with_deaths);
    if let Some(first) = without.next() {
        let others = without.count();
        ledger.warnings.push(format!(
            "{first} and {others} more have a population but no rows of deaths, which lowers the rates of their totals"
        ));
    }
    Ok(())
}

/// Requires every year of each area that counts more than `least` in a year.
fn check_years(all: &[Series], years: &BTreeSet<i32>, least: f64) -> Result<(), Fault> {
    let mut areas = BTreeMap::<&str, (u64, f64, BTreeSet<i32>)>::new();
    for series in all.iter().filter(|series| series.stratum.area != Part::Unknown) {
        let (_, total, present) =
            areas.entry(series.stratum.area_name()).or_insert((series.line, 0.0, BTreeSet::new()));
        *total += series.total();
        present.extend(series.year);
    }
    for (area, (line, total, present)) in areas {
        if let Some(year) =
            years.difference(&present).next().filter(|_| !present.is_empty() && total > least * present.len() as f64)
        {
            let fault = Fault::new(
                format!("area {area} has no rows for {year}"),
                "add them, or choose other years with --period",
            );
            return Err(fault.at(line).in_column("year"));
        }
    }
    Ok(())
}
