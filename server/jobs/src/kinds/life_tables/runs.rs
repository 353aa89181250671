//! Deaths and person-years from population runs.

use std::collections::BTreeMap;

use residex_engine::{Driver, Stop};
use residex_frame::link::UNKNOWN;
use residex_methods::cube::Cube;
use residex_methods::protection::Cell;
use residex_methods::tally::{Balance, Cells};
use residex_methods::{Group, Settlement, Sex};
use residex_tables::aggregate::{Part, Series, Stratum};

use super::observed::{Basis, Chosen, Observed, Period, years_in};
use super::table::ALL_AREAS;
use crate::counting::{Count, Counting, Dimension, Recode};
use crate::ledger::Ledger;
use crate::outcome::Earlier;
use crate::population::{Run, singles_out};
use crate::publish::PlaceNames;

/// The runs of a job, and what their areas are.
pub struct Runs {
    pub jobs: Vec<String>,
    /// A level of geography or an attribute, in place of the county.
    pub by: Option<String>,
    pub shards: u32,
}

fn series(run: &Run, area: &str, settlement: Option<Settlement>, sex: Sex, ages: Vec<(u32, f64)>) -> Series {
    let area = if area == UNKNOWN { Part::Unknown } else { Part::Is(area.into()) };
    Series {
        stratum: Stratum { area, settlement: settlement.map_or(Part::Unknown, Part::Is), sex: Part::Is(sex) },
        year: Some(run.year - 1),
        line: 0,
        ages,
        open_age: Group::OLDEST,
        grouped_from: None,
        is_inside: false,
        rows: Vec::new(),
    }
}

/// From the counts that the run keeps by place.
fn by_county(run: &Run, cells: &Cells, weight: f64) -> Vec<Series> {
    let of_place = run.places.iter().flat_map(|place| Sex::BOTH.map(|sex| (place, sex))).map(|((place, info), sex)| {
        let of_sex = cells.of(place).filter(|(group, _)| group.sex() == sex);
        let ages = of_sex.map(|(group, count)| (group.age(), weight * f64::from(count))).collect();
        series(run, &info.county, info.settlement.clone(), sex, ages)
    });
    of_place.filter(|series| !series.ages.is_empty()).collect()
}

/// One count of every run by area, settlement, sex and a measure of age.
struct Counted {
    dimensions: Vec<Dimension>,
    cubes: Vec<Cube<Cell>>,
}

impl Counted {
    /// `age_of` turns a label of the last dimension into an age.
    fn series(
        &self,
        (number, run): (usize, &Run),
        measure: u32,
        weight: f64,
        age_of: impl Fn(i32) -> i32,
    ) -> Vec<Series> {
        let label = |dimension: usize, at: u32| self.dimensions[dimension].labels[at as usize].as_str();
        let mut strata = BTreeMap::<[u32; 3], Vec<(u32, f64)>>::new();
        for (at, cell) in self.cubes[number].iter().filter(|(at, _)| at.along(4) == measure) {
            let age = age_of(label(3, at.along(3)).parse().unwrap_or(0)).clamp(0, Group::OLDEST as i32);
            let stratum = [0, 1, 2].map(|dimension| at.along(dimension));
            strata.entry(stratum).or_default().push((age as u32, weight * f64::from(cell.count)));
        }
        let of_stratum = |([area, settlement, sex], ages): ([u32; 3], _)| {
            let settlement = Some(label(1, settlement)).filter(|name| *name != UNKNOWN).map(Settlement::named);
            let sex = if label(2, sex) == Sex::Male.name() { Sex::Male } else { Sex::Female };
            series(run, label(0, area), settlement, sex, ages)
        };
        strata.into_iter().map(of_stratum).collect()
    }
}

fn counties_single_out(run: &Run) -> bool {
    let mut counties = BTreeMap::<&str, Balance>::new();
    for (place, info) in run.places.iter() {
        let residents = |cells: &Cells| cells.of(place).map(|(_, persons)| u64::from(persons)).sum::<u64>();
        let county = counties.entry(&info.county).or_default();
        county.start += residents(&run.counts.start);
        county.end += residents(&run.counts.end);
    }
    // Where the places do, a few counties that do are enough.
    singles_out(&Vec::from_iter(counties.into_values()), run.singles_out.then_some(0))
}

impl Runs {
    /// By the calendar year of their deaths.
    fn load(&self, driver: &Driver) -> Result<BTreeMap<i32, Earlier<Run>>, Stop> {
        let mut runs = BTreeMap::new();
        for id in &self.jobs {
            let run = Earlier::<Run>::load(driver.attempt, "from", id)?;
            let year = run.product.year;
            if counties_single_out(&run.product) {
                return Err(Stop::Refused(format!(
                    "the counties of job {id} single out most of its persons; check its places"
                )));
            }
            if runs.insert(year - 1, run).is_some() {
                return Err(Stop::Refused(format!(
                    "--from has two runs for {year}, whose deaths would count twice; keep one"
                )));
            }
        }
        Ok(runs)
    }

    fn count(
        &self,
        driver: &Driver,
        runs: &[&Run],
        count: Count,
        by: [&str; 2],
        ledger: &mut Ledger,
    ) -> Result<Counted, Stop> {
        let [area, age] = by;
        let resolve = |name| Dimension::resolve(name, count, runs, &mut Recode::default(), ledger);
        let dimensions = [area, "settlement", "sex", age].into_iter().map(resolve).collect::<Result<Vec<_>, _>>()?;
        if dimensions[0].singles_out {
            return Err(Stop::Refused(format!("the labels of {area} single persons out; choose another for --by")));
        }
        if dimensions[0].labels.iter().any(|label| label == ALL_AREAS) {
            return Err(Stop::Refused(format!(
                "{area} has the label `{ALL_AREAS}`, which life tables keep for all areas together; rename it in the run's input"
            )));
        }
        let counting =
            Counting { count, runs: runs.into(), dimensions: &dimensions, shards: self.shards, secret: None };
        Ok(Counted { cubes: counting.cubes(driver)?, dimensions })
    }

    /// The deaths and the population by a dimension, counted from the runs' persons.
    fn by_dimension(
        &self,
        driver: &Driver,
        runs: &[&Run],
        by: &str,
        ledger: &mut Ledger,
    ) -> Result<[Vec<Series>; 2], Stop> {
        let living = self.count(driver, runs, Count::Balance, [by, "birth_year"], ledger)?;
        let dead = self.count(driver, runs, Count::Deaths, [by, "age_at_death"], &mut Ledger::default())?;
        let end = Count::Balance.measures().len() as u32 - 1;
        let mut deaths = Vec::new();
        let mut population = Vec::new();
        for (number, &run) in runs.iter().enumerate() {
            deaths.extend(dead.series((number, run), 0, 1.0, |age| age));
            population.extend(living.series((number, run), 0, 0.5, |born| run.year - 2 - born));
            population.extend(living.series((number, run), end, 0.5, |born| run.year - 1 - born));
        }
        Ok([deaths, population])
    }

    /// Also gives the names of the areas, if they are places.
    pub fn observe(
        &self,
        driver: &Driver,
        period: &Chosen,
        ledger: &mut Ledger,
    ) -> Result<(Observed, PlaceNames), Stop> {
        let loaded = self.load(driver)?;
        let years = years_in(period, &loaded.keys().copied().collect())?;
        let mut names = PlaceNames::default();
        let mut runs = Vec::new();
        for Earlier { product: run, warnings } in years.iter().map(|year| &loaded[year]) {
            ledger.warnings.extend(warnings.iter().map(|warning| format!("the run for {}: {warning}", run.year)));
            if self.by.as_deref() == Some("place") {
                names.learn(&run.places);
            }
            runs.push(run);
        }
        let living = |run: &&Run| [&run.counts.start, &run.counts.end].map(|cells| by_county(run, cells, 0.5)).concat();
        let [deaths, population] = match &self.by {
            Some(by) => self.by_dimension(driver, &runs, by, ledger)?,
            None => [
                runs.iter().flat_map(|run| by_county(run, &run.counts.deaths, 1.0)).collect(),
                runs.iter().flat_map(living).collect(),
            ],
        };
        let basis =
            Basis::Counts { kind: None, words: "the mean of each run's population at its start and end".into() };
        Ok((Observed { deaths, population, whole: Period::unweighted(years), first_age: 0, basis }, names))
    }
}
