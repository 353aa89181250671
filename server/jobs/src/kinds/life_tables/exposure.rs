//! What the rows of a population are, and so what person-years they give.

use std::collections::BTreeSet;

use residex_engine::Stop;
use residex_methods::life::PopulationKind;
use residex_tables::aggregate::{Measure, Published, Series};

use super::observed::Weights;

fn refused<T>(message: impl Into<String>) -> Result<T, Stop> {
    Err(Stop::Refused(message.into()))
}

pub fn span(years: &BTreeSet<i32>) -> String {
    match (years.first(), years.last()) {
        (Some(first), Some(last)) if first < last => format!("{first}-{last}"),
        (first, _) => first.map_or("no year".into(), i32::to_string),
    }
}

/// What the user has said of the population.
pub struct Stated {
    pub years: Option<f64>,
    pub kind: Option<PopulationKind>,
}

/// How the rows become person-years.
pub struct Reading {
    /// `None` where they are given as such.
    pub kind: Option<PopulationKind>,
    pub weights: Weights,
    /// The same in words.
    pub basis: String,
}

impl Stated {
    /// `wanted` are the years to pool, if the deaths or the period name any.
    pub fn reading(
        &self,
        dated: &BTreeSet<i32>,
        exposure: &Published,
        measure: Measure,
        wanted: &BTreeSet<i32>,
    ) -> Result<Reading, Stop> {
        let counted = exposure.years();
        if let Some(years) = self.years.filter(|years| !wanted.is_empty() && *years != wanted.len() as f64) {
            return refused(format!("--years is {years}, but the deaths are of {}; leave it out", span(wanted)));
        }
        let by_year = |kind: PopulationKind, years: &BTreeSet<i32>| {
            let weights = kind.weights(years);
            match weights.keys().find(|year| !counted.contains(year)) {
                Some(year) => refused(format!(
                    "the deaths of {} need the {} of {year}, which is not there",
                    span(years),
                    measure.column()
                )),
                None => Ok(weights.into_iter().map(|(year, weight)| (Some(year), weight)).collect::<Weights>()),
            }
        };
        if measure == Measure::PersonYears {
            let weights = match () {
                () if self.kind.is_some() => {
                    return refused("--population-kind is for a population column, but person-years are given");
                }
                () if counted.is_empty() && !dated.is_subset(wanted) => {
                    return refused("the person-years carry no year, so --period cannot choose among them");
                }
                () if counted.is_empty() => [(None, 1.0)].into(),
                () if wanted.is_empty() && self.years.is_some_and(|years| years < counted.len() as f64) => {
                    return refused(format!(
                        "the person-years are of {}, which is more than --years; say which the deaths are of with --period",
                        span(&counted)
                    ));
                }
                () => by_year(PopulationKind::Mean, if wanted.is_empty() { &counted } else { wanted })?,
            };
            return Ok(Reading { kind: None, weights, basis: "as given".into() });
        }

        // Undated deaths of so many years start with the population's first year.
        let implied =
            counted.first().zip(self.years).map(|(&first, years)| (first..first + years.ceil() as i32).collect());
        let wanted = &implied.filter(|_| wanted.is_empty() && counted.len() > 1).unwrap_or_else(|| wanted.clone());
        let years = self.years.or((!wanted.is_empty()).then_some(wanted.len() as f64));
        let Some(years) = years else {
            return refused("the deaths carry no year; say how many years they cover with --years");
        };
        let Some(kind) = self.kind.or_else(|| PopulationKind::infer(&counted, dated, wanted)) else {
            let [population, deaths] = [&counted, wanted].map(span);
            return refused(format!(
                "a population of {population} does not say what it is for deaths of {deaths}; give --population-kind"
            ));
        };
        let (weights, basis) = match kind {
            PopulationKind::Census if counted.len() > 1 => {
                return refused(format!(
                    "a census has one date, but the population is of {}; choose one with --where population:year=YEAR",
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
            PopulationKind::Stock | PopulationKind::YearEnd if counted.is_empty() => {
                return refused("stocks need a year column");
            }
            PopulationKind::YearEnd => (by_year(kind, wanted)?, "the means of neighbouring 31 December stocks".into()),
            PopulationKind::Stock => (by_year(kind, wanted)?, "the means of neighbouring 1 January stocks".into()),
        };
        Ok(Reading { kind: Some(kind), weights, basis })
    }
}

impl Reading {
    /// What a table's title or its infants say against taking it this way.
    pub fn doubts(&self, title: &str, population: &[Series]) -> Vec<String> {
        use PopulationKind::{Mean, Stock, YearEnd};
        let says = |phrases: &[&str]| phrases.iter().any(|phrase| title.contains(phrase));
        let mut doubts = Vec::new();
        let at_age = |wanted: u32| -> f64 {
            population
                .iter()
                .flat_map(|series| &series.ages)
                .filter(|(age, _)| *age == wanted)
                .map(|(_, count)| count)
                .sum()
        };
        let has_half_its_infants = at_age(2) > 1000.0 && (0.4..0.6).contains(&(at_age(0) / at_age(1)));
        if says(&["year of birth", "birth year", "födelseår", "geburtsjahr"]) && self.kind != Some(YearEnd)
            || has_half_its_infants
        {
            doubts.push(
                "its ages seem to be by year of birth, so age 0 has half its person-years and the others are half a year too \
                 old; use stocks, or a mean population by age"
                    .into(),
            );
        }
        if says(&["31 december", "december 31", "31.12.", "end of year", "end of the year"])
            && matches!(self.kind, Some(Mean | Stock))
        {
            doubts
                .push("its title speaks of 31 December, but it is not read so; give --population-kind year-end".into());
        } else if says(&["1 january", "1. january", "january 1"]) && matches!(self.kind, Some(Mean | YearEnd)) {
            doubts.push("its title speaks of 1 January, but it is not read so; give --population-kind stock".into());
        }
        doubts
    }
}
