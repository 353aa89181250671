//! Gives covered persons what the other tables say of them. A row about anyone else is counted, and changes nothing.

use std::collections::BTreeMap;

use residex_methods::checks::Traces;
use residex_methods::events::{self, DatedEvent};
use residex_methods::{Event, Facts, Sign, SignSets};
use residex_tables::PersonId;
use residex_tables::register::year_code;

use super::dead::Dead;
use super::listed::{Covered, TableRows};
use crate::Roster;
use crate::columns::of_sources::{
    EVENT, EVENT_COUNTRY, EVENT_DATE, FORMER_ID, OVERRIDING_STATUS, SIGN, SIGN_DATE, SIGN_MONTH, SIGN_SETS, SIGN_SPELL,
    SIGN_YEAR,
};
use crate::columns::{KEY_ID, PERSON_ID};
use crate::source::{RowAccount, SourceBatch, Standing};

pub(super) fn signs(table: TableRows, year: i32, roster: &Roster, signs: &mut SignSets) {
    for source in table.batches {
        let labels = &source.piece.labels;
        let mut show = |person: usize, sign: u32| signs.insert(person, Sign(sign as u16));
        let sets = source.batch.values(&SIGN_SETS);
        if source.batch.find(SIGN.name).is_some() {
            let named = source.batch.labels(&SIGN);
            for_each_in_year(source, year, roster, table.account, |row, person| {
                show(person, labels[named[row] as usize])
            });
        } else if sets.is_empty() {
            for_each_in_year(source, year, roster, table.account, |_, person| show(person, labels[1]));
        } else {
            let words_a_row = sets.len() / source.batch.rows;
            for_each_in_year(source, year, roster, table.account, |row, person| {
                for (first, mut word) in (1..).step_by(32).zip(sets[row * words_a_row..][..words_a_row].iter().copied())
                {
                    while word != 0 {
                        show(person, labels[first + word.trailing_zeros() as usize]);
                        word &= word - 1;
                    }
                }
            });
        }
    }
}

/// Visits the rows of signs that are undated or in the reference year, and about a covered person.
#[inline(always)]
fn for_each_in_year(
    source: &SourceBatch,
    year: i32,
    roster: &Roster,
    account: &mut RowAccount,
    mut visit: impl FnMut(usize, usize),
) {
    let dated = [&SIGN_DATE, &SIGN_YEAR, &SIGN_MONTH].map(|column| source.batch.values(column));
    let spells = source.batch.values(&SIGN_SPELL);
    let wanted = year_code(year - 1);
    let misses_year = |spell: &u32| !(*spell as u8..=(spell >> 8) as u8).contains(&wanted);
    let has_dates = dated.iter().any(|column| !column.is_empty());
    let year_of = |row: usize| dated.iter().filter_map(|column| column.get(row)).find(|&&code| code != 0);
    for (row, id) in source.batch.ids(&PERSON_ID).iter().enumerate() {
        if has_dates && year_of(row).is_some_and(|&code| code != wanted) || spells.get(row).is_some_and(misses_year) {
            account.outside_year += 1;
        } else if let Some(person) = account.link(roster, id) {
            visit(row, person);
        }
    }
}

/// The events that count, by person.
fn events_of_table(
    table: TableRows,
    year: i32,
    (roster, dead): (&Roster, &Dead),
    traces: &mut Traces,
) -> BTreeMap<usize, Vec<DatedEvent>> {
    let mut of_persons = BTreeMap::<usize, Vec<DatedEvent>>::new();
    for source in table.batches {
        let batch = &source.batch;
        let events = batch.values(&EVENT).iter().zip(batch.values(&EVENT_DATE)).zip(source.meanings(&EVENT_COUNTRY));
        for (id, ((&event, &date), country)) in batch.ids(&PERSON_ID).iter().zip(events) {
            let dated = DatedEvent { event, date, country };
            let is_counted_already = event.is_death() && dead.has(id) && roster.find(id).is_none();
            let counts = dated.counts(year) && !is_counted_already;
            table.account.outside_year += u64::from(!counts);
            let person = counts.then(|| table.account.link(roster, id)).flatten();
            traces.count_event(event, date, person.is_some(), year);
            person.into_iter().for_each(|person| of_persons.entry(person).or_default().push(dated));
        }
    }
    of_persons
}

pub(super) fn events(table: Option<TableRows>, year: i32, covered: &mut Covered, dead: &Dead, traces: &mut Traces) {
    let of_table = table.map(|table| events_of_table(table, year, (&covered.roster, dead), traces));
    let mut of_persons = of_table.unwrap_or_default();
    for (person, date) in covered.listed_deaths().into_iter().filter(|(_, date)| date.year() < year) {
        let events = of_persons.entry(person).or_default();
        if !events.iter().any(|known| known.is_standing_death(events)) {
            events.push(DatedEvent { event: Event::Death, date, country: 0 });
            traces.deaths_by_month[date.month() as usize - 1] += u64::from(date.year() == year - 1);
        }
    }
    for (person, events) in of_persons {
        let countries = events::record(&mut covered.persons[person], &events, year, &mut traces.impossible);
        for (of_all, country) in covered.countries.iter_mut().zip(countries).filter(|&(_, country)| country != 0) {
            of_all[person] = country;
        }
    }
}

pub(super) fn overrides(table: TableRows, covered: &mut Covered) {
    let Covered { roster, persons, .. } = covered;
    let standing = Standing::find(table.batches, persons.len(), table.account, |id, account| account.link(roster, id));
    for (person, at) in standing.iter() {
        table.batches[at.batch()].batch.values(&OVERRIDING_STATUS)[at.row()].apply(&mut persons[person]);
    }
}

/// Gives those who have no key yet that of the first id of their chain. `table` has a row for each id change, under
/// the present id. With `stored_keys`, everyone in `previous` has their key from there.
pub(super) fn first_ids<'b>(table: TableRows<'b, '_>, stored_keys: bool, covered: &mut Covered<'b>) {
    covered.key_ids.resize(covered.persons.len(), PersonId::NONE);
    for SourceBatch { batch, .. } in table.batches {
        for (row, id) in batch.ids(&PERSON_ID).iter().enumerate() {
            let Some(person) = table.account.link(&covered.roster, id) else { continue };
            let in_previous = covered.persons[person].facts.has(Facts::IN_PREVIOUS);
            if !(stored_keys && in_previous) {
                covered.key_ids[person] = covered.key_ids[person].or(batch.ids(&KEY_ID).get(row));
            }
            // An old id that was damaged leaves its person in `previous` under the real one.
            if !in_previous {
                table.account.not_in_previous += 1;
                table.account.shapes.count(batch.ids(&FORMER_ID).get(row));
            }
        }
    }
}
