//! What the report of a comparison shows.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use residex_methods::Group;
use residex_tables::page::{Report, Rows, grouped, note, signed, table};

use super::statuses::{Changes, STATUSES};
use super::{Residents, difference};
use crate::charts::by_sex_and_age;
use crate::population::Run;
use crate::publish::PlaceNames;

const PLACES_SHOWN: usize = 25;

fn summed<'a, Key: Ord>(
    cells: &Residents<'a>,
    key: impl Fn(&(&'a str, &'a str, Group)) -> Key,
) -> BTreeMap<Key, [u64; 2]> {
    let mut sums = BTreeMap::<Key, [u64; 2]>::new();
    for (cell, both) in cells {
        sums.entry(key(cell)).or_default().iter_mut().zip(both).for_each(|(sum, part)| *sum += part);
    }
    sums
}

pub fn write(report: &mut Report, runs: [&Run; 2], cells: &Residents, changes: &Changes, names: &PlaceNames) {
    let [year, with_year] = runs.map(|run| run.year);
    report.title =
        if year == with_year { format!("Two runs for {year}") } else { format!("The runs for {year} and {with_year}") };
    let totals = runs.map(Run::residents);
    report.headline("Residents in --run", grouped(totals[0]));
    report.headline("Residents in --with", grouped(totals[1]));
    report.headline("Difference", signed(difference(totals)));
    report.headline("Resident in --run alone", grouped(changes.resident_only_in(0)));
    report.headline("Resident in --with alone", grouped(changes.resident_only_in(1)));
    report.headline("In another place", grouped(changes.changed_place));

    let groups = summed(cells, |&(_, _, group)| group);
    let by_age = by_sex_and_age("Difference by age", |group| Some(difference(*groups.get(&group)?) as f64));
    let counties = summed(cells, |&(county, ..)| county)
        .into_iter()
        .map(|(county, both)| (county.to_owned(), difference(both) as f64));
    let by_county = Rows::ranked("Difference by county", counties).draw();
    report.section("--run less --with", [by_age].into_iter().chain(by_county));

    let words = STATUSES.map(|status| status.replace('_', " "));
    let header: Vec<&str> = ["--run \\ --with"].into_iter().chain(words.iter().rev().map(String::as_str)).collect();
    let row = |own: usize| {
        let counts = (0..STATUSES.len()).rev().map(|other| grouped(changes.count(|pair| pair == [own, other])));
        [words[own].clone()].into_iter().chain(counts).collect()
    };
    let legend =
        note("A row is the status in --run, and a column that in --with. Someone whom a run does not cover is absent.");
    report.section("Persons by status", [table(&header, (0..STATUSES.len()).rev().map(row)), legend]);

    let mut places =
        Vec::from_iter(summed(cells, |&(_, place, _)| place).into_iter().filter(|(_, both)| difference(*both) != 0));
    places.sort_by_key(|&(_, both)| Reverse(difference(both).abs()));
    let row = |&(code, both): &(&str, [u64; 2])| {
        vec![
            format!("{code} {}", names.of(code).unwrap_or_default()),
            grouped(both[0]),
            grouped(both[1]),
            signed(difference(both)),
        ]
    };
    if !places.is_empty() {
        let rows = places.iter().take(PLACES_SHOWN).map(row);
        report.section("The places that differ most", [table(&["Place", "--run", "--with", "Difference"], rows)]);
    }
}
