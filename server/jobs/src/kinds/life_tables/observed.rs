//! Deaths and person-years as they were read, and the periods that they are pooled over.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use residex_engine::Stop;
use residex_methods::life::PopulationKind;
use residex_tables::aggregate::Series;

use crate::years::spans;

/// The calendar years that the user has chosen.
pub type Chosen = Option<RangeInclusive<i32>>;
/// What the population's rows of each year count for. `None` stands for rows with no year.
pub type Weights = BTreeMap<Option<i32>, f64>;

/// The years of deaths that one table pools.
#[derive(Clone)]
pub struct Period {
    /// Empty where the input does not say.
    pub years: Vec<i32>,
    pub weights: Weights,
}

impl Period {
    /// Of rows that are person-years already.
    pub fn unweighted(years: BTreeSet<i32>) -> Period {
        let weights = years.iter().copied().map(Some).chain([None]).map(|year| (year, 1.0)).collect();
        Period { years: years.into_iter().collect(), weights }
    }

    /// As in `2015-2017`, or nothing.
    pub fn name(&self) -> String {
        spans(&self.years)
    }

    pub fn has_deaths_of(&self, series: &Series) -> bool {
        series.year.is_none_or(|year| self.years.contains(&year))
    }
}

/// Deaths, and the population in which they happened, before they are pooled.
pub struct Observed {
    pub deaths: Vec<Series>,
    /// A period's weights turn these into person-years.
    pub population: Vec<Series>,
    /// All the years.
    pub whole: Period,
    pub first_age: u32,
    pub basis: Basis,
}

/// Where the person-years come from.
pub enum Basis {
    /// They are counted, in the way that the words say. `kind` is what a population's rows were taken for.
    Counts { kind: Option<PopulationKind>, words: String },
    /// They stand for rates, so they give no interval and cannot be pooled.
    Rates,
}

impl Basis {
    pub fn is_rates(&self) -> bool {
        matches!(self, Basis::Rates)
    }

    pub fn population_kind(&self) -> Option<PopulationKind> {
        if let Basis::Counts { kind, .. } = self { *kind } else { None }
    }

    pub fn words(&self) -> &str {
        if let Basis::Counts { words, .. } = self { words } else { "not known, as the table is made from rates" }
    }
}

impl Observed {
    /// Every stretch of so many consecutive years, in order.
    pub fn windows(&self, length: usize) -> Result<Vec<Period>, Stop> {
        let years = &self.whole.years;
        if self.deaths.iter().any(|series| series.year.is_none()) {
            return Err(Stop::Refused("--window needs deaths by year; add a column year".into()));
        }
        let stretches: Vec<&[i32]> =
            years.windows(length).filter(|years| (years[length - 1] - years[0]) as usize == length - 1).collect();
        if stretches.is_empty() {
            return Err(Stop::Refused(format!(
                "--window {length} needs {length} consecutive years, and the deaths are of {}",
                spans(years)
            )));
        }
        if length == years.len() {
            return Ok(vec![self.whole.clone()]);
        }
        let kind = self.basis.population_kind().unwrap_or(PopulationKind::Mean);
        if kind == PopulationKind::Census || self.population.iter().any(|series| series.year.is_none()) {
            return Err(Stop::Refused(
                "--window needs a population for each year, as one count cannot stand for every period".into(),
            ));
        }
        let period = |years: &[i32]| {
            let weights = kind.weights(&years.iter().copied().collect());
            Period {
                years: years.into(),
                weights: weights.into_iter().map(|(year, share)| (Some(year), share)).collect(),
            }
        };
        Ok(stretches.into_iter().map(period).collect())
    }
}

/// The chosen years, all of which must be there.
pub fn years_in(chosen: &Chosen, available: &BTreeSet<i32>) -> Result<BTreeSet<i32>, Stop> {
    let Some(period) = chosen else { return Ok(available.clone()) };
    match (period.clone().find(|year| !available.contains(year)), available.first().zip(available.last())) {
        (Some(year), Some((first, last))) => Err(Stop::Refused(format!(
            "--period includes {year}, which has no deaths; their calendar years run from {first} to {last}"
        ))),
        _ => Ok(period.clone().collect()),
    }
}
