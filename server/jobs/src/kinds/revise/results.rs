//! The tables, the summary and the warnings of a whole revision.

use residex_engine::Stop;
use residex_methods::revision::{BANDS, Baseline, Model, STATE_NAMES, band_name};
use residex_methods::tally::Balance;
use residex_tables::page::{grouped, signed};
use residex_tables::row;
use residex_tables::write::{ResultTable, Value};

use super::estimate::Expected;
use crate::publish::Publication;

/// A revision that changes a total by more has met something that its model does not describe.
const LARGE_CHANGE: f64 = 0.1;

/// One year, before and after.
pub struct Change {
    pub year: i32,
    pub before: Balance,
    pub after: Balance,
    pub expected: Expected,
    /// The immigration and emigration of a migration job.
    pub estimated: Option<[f64; 2]>,
}

impl Change {
    pub fn in_persons(&self) -> i64 {
        self.after.end as i64 - self.before.end as i64
    }
}

pub fn warnings(changes: &[Change]) -> impl Iterator<Item = String> {
    let unequal = changes.windows(2).filter(|pair| pair[0].after.end != pair[1].after.start).map(|pair| {
        format!(
            "the revised run for {} ends with {} residents, but the next starts with {}, as id changes join persons or birth dates are corrected to later years",
            pair[0].year,
            grouped(pair[0].after.end),
            grouped(pair[1].after.start)
        )
    });
    let large =
        changes.iter().find(|change| change.in_persons().abs() as f64 > LARGE_CHANGE * change.before.end as f64);
    unequal.chain(large.map(|change| {
        format!(
            "the revision changes the population of {} by over a tenth, from {} to {}; check that year's signs, and the first run's --previous",
            change.year,
            grouped(change.before.end),
            grouped(change.after.end)
        )
    }))
}

fn series(changes: &[Change]) -> ResultTable<'static> {
    let header = "year,population,revised_population,expected_immigration,expected_emigration,uncertain_persons";
    let mut table = ResultTable::new("series", header);
    for Change { year, before, after, expected, .. } in changes {
        let [came, left] = [expected.immigration(), expected.emigration()].map(|persons| Value::Fixed(persons, 1));
        table.push(row![*year, before.end, after.end, came, left, expected.uncertain_persons]);
    }
    table
}

fn parameters<'a>(model: &Model, signs: &'a [String]) -> ResultTable<'a> {
    let mut table = ResultTable::new("model", "parameter,ages,state,outcome,years,shown_before,chance");
    let by_state = || (0..BANDS).flat_map(|band| STATE_NAMES.into_iter().enumerate().map(move |state| (band, state)));
    for (band, (from, name)) in by_state() {
        for (to, &chance) in STATE_NAMES.into_iter().zip(&model.moves(band)[from]).filter(|(_, chance)| **chance > 0.0)
        {
            table.push(row!["move", band_name(band), name, to, "", "", Value::Fixed(chance, 9)]);
        }
    }
    let registered = [("registered", model.shape.registered(), "registered")];
    let of_signs = Vec::from_iter(signs.iter().enumerate().map(|(sign, name)| ("sign", sign, name.as_str())));
    for outcomes in [&registered[..], &of_signs] {
        for ((band, (state, name)), &(parameter, sign, outcome)) in
            by_state().flat_map(|key| outcomes.iter().map(move |outcome| (key, outcome)))
        {
            for (is_later, before) in [(false, false), (false, true), (true, false), (true, true)] {
                // No sign is known of the year before the first.
                if is_later || !before || parameter == "registered" {
                    let chance = Value::Fixed(model.chance(is_later, band, sign, before)[state], 9);
                    let years = if is_later { "later" } else { "first" };
                    table.push(row![parameter, band_name(band), name, outcome, years, u32::from(before), chance]);
                }
            }
        }
    }
    table
}

pub fn publish(out: &mut Publication, changes: &[Change], model: &Model, signs: &[String]) -> Result<(), Stop> {
    out.table(&series(changes))?;
    out.table(&parameters(model, signs))?;
    out.say(format!("{:<10}{:>13}{:>13}{:>11}{:>11}", "1 January", "before", "revised", "change", "uncertain"));
    for change in changes {
        let [before, after, uncertain] =
            [change.before.end, change.after.end, change.expected.uncertain_persons].map(grouped);
        out.say(format!(
            "{:<10}{before:>13}{after:>13}{:>11}{uncertain:>11}",
            change.year,
            signed(change.in_persons())
        ));
    }
    out.say(match model.baseline {
        Baseline::Census => "The series is taken to start from a census. If it does not, give --baseline-kind.",
        Baseline::Run => "The series is taken to start from an earlier run.",
        Baseline::Register => {
            "The series is taken to start from the register with no census, so its first years are the least sure."
        }
    });
    if let Some(last) = changes.last() {
        let year = last.year;
        out.figure("year", year.into());
        out.figure("population", last.after.end as f64);
        out.figure("population_change", last.in_persons() as f64);
        out.say(format!("{year} is provisional. Each year is a run of its own, as job:{}@{year} is.", out.job()));
    }
    Ok(())
}
