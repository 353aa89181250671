//! What a user of life tables should be told beside them.

use std::collections::{BTreeMap, BTreeSet};

use residex_frame::link::UNKNOWN;
use residex_methods::life::{Ages, Closeout, Method, Note};

use super::observed::{Observed, Period};
use super::table::{Smoothing, Table};
use crate::years::{gaps, spans};

/// The mean ages at death that large populations have had, and how large is large.
const PLAUSIBLE_LIFE: std::ops::RangeInclusive<f64> = 20.0..=90.0;
const LARGE_PERSON_YEARS: f64 = 100_000.0;

/// Where the user's `--open-age` changed nothing.
pub fn of_open_age(method: Method, tables: &[&Table]) -> Option<String> {
    let asked = method.open_age;
    if tables.iter().flat_map(|table| &table.life).any(|life| life.closeout == Closeout::Kannisto) {
        return Some(format!(
            "--open-age {asked} had no effect where the closeout is kannisto, whose tables run to 110"
        ));
    }
    let usable = |age: u32| if method.ages == Ages::Abridged { age / 5 * 5 } else { age };
    let lowest = tables.iter().map(|table| usable(table.data_open_age)).min().filter(|lowest| *lowest < asked)?;
    Some(format!("--open-age {asked} had no effect where the data's own open age of {lowest} is lower, and is used"))
}

pub fn of_notes(tables: &[&Table]) -> impl Iterator<Item = String> {
    let noted = |is: fn(&Note) -> bool| {
        tables.iter().flat_map(|table| &table.life).filter(|life| life.notes.iter().any(is)).count()
    };
    let is_raw = |table: &&&Table| {
        matches!(table.smoothing, Smoothing::NotDone(_)) && table.area != UNKNOWN && table.life.is_ok()
    };
    let findings = [
        (tables.iter().filter(|table| table.life.is_err()).count(), "could not be computed, and are left out"),
        (tables.iter().filter(is_raw).count(), "could not be smoothed, and are raw"),
        (noted(|note| matches!(note, Note::OpenAgeLowered { .. })), "have a lowered open age"),
        (
            noted(|note| *note == Note::MakehamImplausible),
            "use the constant closeout, as their Makeham fit is not plausible",
        ),
        (noted(|note| *note == Note::KannistoFailed), "use the constant closeout, as their Kannisto fit fails"),
        (
            noted(|note| matches!(note, Note::CloseoutsDiffer(..))),
            "would change by over 0.5 years with the other closeout",
        ),
        (noted(|note| *note == Note::Small), "rest on under 5,000 person-years"),
    ];
    let all = tables.len();
    let found = findings.into_iter().filter(|(count, _)| *count > 0);
    found.map(move |(count, finding)| format!("{count} of {all} tables {finding}; see the notes in summary.csv"))
}

pub fn of_gaps(whole: &Period, is_series: bool) -> Option<String> {
    let missing = spans(&gaps(&whole.years));
    let effect = match is_series {
        true => format!("there are no deaths of {missing}, and so no period that holds them"),
        false => format!("the tables pool the deaths of {}, and lack those of {missing}", whole.name()),
    };
    (!missing.is_empty()).then(|| format!("there is a gap in the years: {effect}"))
}

/// An area that lacks a year has tables of fewer years than their period says.
pub fn of_missing_years(observed: &Observed) -> Option<String> {
    let mut areas = BTreeMap::<&str, BTreeSet<i32>>::new();
    for series in observed.population.iter().filter(|series| series.stratum.area_name() != UNKNOWN) {
        areas.entry(series.stratum.area_name()).or_default().extend(series.year);
    }
    let all: BTreeSet<i32> = areas.values().flatten().copied().collect();
    let mut short = areas.iter().filter(|(_, years)| years.len() < all.len());
    let (area, years) = short.next()?;
    let others =
        Some(short.count()).filter(|others| *others > 0).map(|others| format!(", and {others} more lack a year"));
    Some(format!(
        "area {area} has no population in {}{}; such an area's tables rest on its other years",
        spans(&Vec::from_iter(all.difference(years).copied())),
        others.unwrap_or_default()
    ))
}

/// The last guard against a table that was read wrongly.
pub fn of_the_impossible(age: u32, tables: &[&Table]) -> impl Iterator<Item = String> {
    let late_start =
        (age > 0).then(|| format!("the counts start at age {age}, so the tables do too, and there is no e(0)"));
    // Those who have reached an age can expect to live a little longer in all.
    let longest = (PLAUSIBLE_LIFE.end() + f64::from(age) / 15.0).max(f64::from(age) + 15.0);
    let large = tables.iter().filter(|table| table.counts.is_none() || table.person_years() >= LARGE_PERSON_YEARS);
    let mut expectancies = large.filter_map(|table| Some((table, table.raw_expectancy()?)));
    let impossible = expectancies.find(|(_, e)| !(*PLAUSIBLE_LIFE.start()..=longest).contains(&(e + f64::from(age))));
    late_start.into_iter().chain(impossible.map(|(table, e)| {
        format!(
            "e({age}) is {e:.1} for area {}, {}, which no large population has; check the years, units and columns with `residex inspect`",
            table.area,
            table.sex_name()
        )
    }))
}
