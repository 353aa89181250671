//! Deaths and person-years from one table or two.

use std::collections::{BTreeMap, BTreeSet};

use residex_engine::{Attempt, Stop};
use residex_frame::source::File;
use residex_methods::life::{Ages, PopulationKind, stationary};
use residex_tables::aggregate::{ByAge, Counts, Measure, Part, Published, Series, Stratum, by_age};
use residex_tables::{Fault, cell};

use super::exposure::{Stated, span};
use super::observed::{Basis, Chosen, Observed, Period, years_in};
use crate::ledger::{Ledger, faulty};

/// A group with this many deaths a year never has a year with none.
const MANY_DEATHS: f64 = 20.0;
/// A table by single years can pool the groups from this age on, as its closeout stands in for them.
const OLD_AGE: u32 = 80;

/// The tables of a job.
pub struct Files {
    pub deaths: File,
    pub population: Option<File>,
    pub stated: Stated,
    pub ages: Ages,
    /// Each year gets tables of its own.
    pub is_yearly: bool,
}

impl Files {
    /// That of the deaths, and then any other.
    fn all(&self) -> Vec<&File> {
        [&self.deaths].into_iter().chain(&self.population).collect()
    }

    fn open(&self, attempt: &Attempt, ledger: &mut Ledger) -> Result<Vec<Published>, Stop> {
        let mut tables = Vec::new();
        for (file, open) in self.all().into_iter().zip([Published::deaths, Published::population]) {
            tables.extend(ledger.unless_faulty(file, open(&file.open(attempt)?))?);
        }
        ledger.check_faults().map(|()| tables)
    }

    /// The series of each measure in some years of one of the tables, and the first age of all. This is the last use
    /// of the tables, so their accounts go into the ledger.
    fn series(
        &self,
        mut tables: Vec<Published>,
        wanted: &[(usize, Measure, &BTreeSet<i32>)],
        ledger: &mut Ledger,
    ) -> Result<ByAge, Stop> {
        let files = self.all();
        let mut counts: Vec<(usize, Counts)> = Vec::new();
        let mut faulty_table = None;
        for &(at, measure, years) in wanted {
            // One table's faults are the same for both its measures.
            if faulty_table == Some(at) {
                continue;
            }
            let years = Some(years).filter(|years| !years.is_empty());
            match ledger.unless_faulty(files[at], tables[at].counts(measure, years))? {
                Some(read) => counts.push((at, read)),
                None => faulty_table = Some(at),
            }
        }
        ledger.check_faults()?;
        let measures: Vec<_> = counts.iter().map(|(at, counts)| (*at, counts)).collect();
        let mut by_age = by_age(&mut tables, &measures).map_err(|(at, faults)| faulty(files[at], faults))?;
        for ((at, _), series) in measures.iter().zip(&mut by_age.series).filter(|_| self.ages == Ages::Single) {
            require_single_years(files[*at], series, ledger)?;
        }
        files.into_iter().zip(tables).for_each(|(file, table)| ledger.record_whole(file, table.close()));
        Ok(by_age)
    }

    pub fn observe(&self, attempt: &Attempt, period: &Chosen, ledger: &mut Ledger) -> Result<Observed, Stop> {
        let mut tables = self.open(attempt, ledger)?;
        let dated = tables[0].years();
        let years = years_in(period, &dated)?;
        if tables[0].measures() == [Measure::Rate] {
            return self.observe_rates(tables, years, ledger);
        }
        let of_exposure = tables.len() - 1;
        if of_exposure > 0 {
            tables[0].ignore_exposure();
        }
        let missing = Fault::new("the column is missing", "add person_years or population, or give --population");
        let measure = tables[of_exposure].measures().iter().copied().find(|&measure| measure != Measure::Deaths);
        let measure = measure.ok_or_else(|| faulty(&self.deaths, missing.at(1).in_column("person_years")))?;
        let reading = self.stated.reading(&dated, &tables[of_exposure], measure, &years)?;
        let counted: BTreeSet<i32> = reading.weights.keys().flatten().copied().collect();
        let are_years_assumed = years.is_empty() && self.stated.years != Some(counted.len() as f64);
        if are_years_assumed && measure == Measure::PersonYears && counted.len() > 1 {
            ledger.warnings.push(format!(
                "{} carries no year, so it is taken to hold the deaths of {}; say which years it holds with --period",
                self.deaths.name,
                span(&counted)
            ));
        }
        let title = tables[of_exposure].title();
        let wanted = [(0, Measure::Deaths, &years), (of_exposure, measure, &counted)];
        let ByAge { mut series, first_age } = self.series(tables, &wanted, ledger)?;
        let mut person_years = series.remove(1);
        let mut deaths = series.remove(0);

        let exposure_file = self.all()[of_exposure];
        ledger.warnings.extend(
            reading.doubts(&title, &person_years).iter().map(|doubt| format!("{}: {doubt}", exposure_file.name)),
        );
        align(&mut deaths, &mut person_years, ledger);
        check_population(&deaths, &person_years, ledger).map_err(|fault| faulty(&self.deaths, fault))?;
        if of_exposure > 0 || matches!(reading.kind, Some(PopulationKind::Stock | PopulationKind::YearEnd)) {
            check_years(exposure_file, &person_years, &counted, 0.0, ledger)?;
            check_years(&self.deaths, &deaths, &years, MANY_DEATHS, ledger)?;
        }
        let basis = Basis::Counts { kind: reading.kind, words: reading.basis };
        let whole = Period { years: years.into_iter().collect(), weights: reading.weights };
        Ok(Observed { deaths, population: person_years, whole, first_age, basis })
    }

    /// Rates become the deaths and person-years of a stationary population.
    fn observe_rates(
        &self,
        tables: Vec<Published>,
        years: BTreeSet<i32>,
        ledger: &mut Ledger,
    ) -> Result<Observed, Stop> {
        if self.population.is_some() || self.stated.kind.is_some() {
            return Err(Stop::Refused("the deaths are given as rates, which need no population; leave it out".into()));
        }
        if years.len() > 1 && !self.is_yearly {
            return Err(Stop::Refused(
                "rates of several years cannot be pooled; choose one year with --period, or give --window 1".into(),
            ));
        }
        let ByAge { mut series, first_age } = self.series(tables, &[(0, Measure::Rate, &years)], ledger)?;
        let mut deaths = series.remove(0);
        let mut person_years = deaths.clone();
        for (deaths, lived) in deaths.iter_mut().zip(&mut person_years) {
            if let Some((age, rate)) = deaths.ages.iter().find(|&&(age, rate)| rate > if age < 80 { 1.0 } else { 10.0 })
            {
                let cause = format!("the rate at age {age} is {rate}, which is not one for each person-year");
                return Err(faulty(
                    &self.deaths,
                    Fault::new(cause, "divide rates per 1,000 by 1,000").at(deaths.line).in_column("mx"),
                ));
            }
            for ((years, rate), lived) in
                stationary(&deaths.ages).into_iter().zip(&mut deaths.ages).zip(&mut lived.ages)
            {
                rate.1 *= years;
                lived.1 = years;
            }
        }
        Ok(Observed {
            deaths,
            population: person_years,
            whole: Period::unweighted(years),
            first_age,
            basis: Basis::Rates,
        })
    }
}

fn require_single_years(file: &File, all: &mut [Series], ledger: &mut Ledger) -> Result<(), Stop> {
    let grouped = all.iter().filter_map(|series| Some((series.grouped_from?, series.line)));
    let Some((age, line)) = grouped.min() else { return Ok(()) };
    if age < OLD_AGE {
        let cause = format!("the ages are in groups from age {age}, but --ages single needs single years");
        return Err(faulty(
            file,
            Fault::new(cause, "give single years, or leave out --ages single").at(line).in_column("age"),
        ));
    }
    all.iter_mut().for_each(|series| series.open_age = series.open_age.min(series.grouped_from.unwrap_or(u32::MAX)));
    let warning = format!("{}: the ages are in groups from age {age}, so those are pooled as its open age", file.name);
    ledger.warnings.extend((!ledger.warnings.contains(&warning)).then_some(warning));
    Ok(())
}

/// Pools any dimension that only one of the tables has, and spells the deaths' areas as the population does.
fn align(deaths: &mut Vec<Series>, person_years: &mut Vec<Series>, ledger: &mut Ledger) {
    for (dimension, pooled) in Stratum::DIMENSIONS {
        let has = |all: &[Series]| all.iter().any(|series| pooled(&series.stratum) != series.stratum);
        if has(deaths) != has(person_years) {
            ledger
                .warnings
                .push(format!("only one of the two tables is by {dimension}, so its rows are added up over that"));
            for all in [&mut *deaths, &mut *person_years] {
                all.retain(|series| !(series.is_inside && dimension == "area"));
                all.iter_mut().for_each(|series| series.stratum = pooled(&series.stratum));
            }
        }
    }
    let worn = |series: &Series| cell::worn(series.stratum.area_name()).into_owned();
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
        let has_population =
            is_unassigned(stratum) || strata.contains(stratum) && peopled.contains(stratum.area_name());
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

/// Requires every year of each area that counts more than `least` in a year, and of each large sex in it. A
/// settlement can be abolished, so one that lacks a year is only warned of.
fn check_years(
    file: &File,
    all: &[Series],
    years: &BTreeSet<i32>,
    least: f64,
    ledger: &mut Ledger,
) -> Result<(), Stop> {
    let of_sex = |stratum: &Stratum| Stratum { settlement: Part::Total, ..stratum.clone() };
    let of_area = |stratum: &Stratum| Stratum { sex: Part::Total, ..of_sex(stratum) };
    let gap = lacking_year(all, years, least, of_area).or_else(|| lacking_year(all, years, MANY_DEATHS, of_sex));
    if let Some(fault) = gap {
        return Err(faulty(file, fault));
    }
    let gap = lacking_year(all, years, MANY_DEATHS, Stratum::clone);
    ledger.warnings.extend(gap.map(|fault| format!("{}, {fault}", file.name)));
    Ok(())
}

/// The first group of strata that has no rows for one of the years, and more than `least` in each of its others.
fn lacking_year(
    all: &[Series],
    years: &BTreeSet<i32>,
    least: f64,
    group_of: impl Fn(&Stratum) -> Stratum,
) -> Option<Fault> {
    let mut groups = BTreeMap::<Stratum, (u64, f64, BTreeSet<i32>)>::new();
    for series in all {
        let (_, total, present) =
            groups.entry(group_of(&series.stratum)).or_insert((series.line, 0.0, BTreeSet::new()));
        *total += series.total();
        present.extend(series.year);
    }
    groups.into_iter().filter(|(group, _)| !is_unassigned(group)).find_map(|(group, (line, total, present))| {
        let is_large = !present.is_empty() && total > least * present.len() as f64;
        let year = years.difference(&present).next().filter(|_| is_large)?;
        let fault =
            Fault::new(format!("{group} has no rows for {year}"), "add them, or choose other years with --period");
        Some(fault.at(line).in_column("year"))
    })
}

fn is_unassigned(stratum: &Stratum) -> bool {
    stratum.area == Part::Unknown || stratum.sex == Part::Unknown || stratum.settlement == Part::Unknown
}
