//! What the checks count of the linked persons and their events. Counts of any split merge to the same whole.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Share;
use crate::events::ImpossibleEvents;
use crate::index::Parameters;
use crate::{Date, Event, Facts, Person, SignSets};

/// Newborns, ages 1-4, and then five years each up to 90 and over.
const AGE_BANDS: usize = 20;

/// A count for each month, from January.
pub type Months = [u64; 12];

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Traces {
    pub covered: u64,
    /// Of those in `previous`, the residents.
    pub at_home: Share,
    /// Of those residents, the ones who are missing from `persons` with no death or emigration event.
    pub vanished: u64,
    /// Of those [expected to show](is_expected_to_show) a sign, those who show none.
    pub silent_by_age: [Share; AGE_BANDS],
    /// The same of the residents who have died in the year.
    pub silent_dead: Share,
    /// The same by their place at the start. It may be shorter than the list of places.
    pub silent_by_place: Vec<Share>,
    /// Of each kind of change in the register, those that no event explains: the registered who were born in the year,
    pub newborns: Share,
    /// residents who are gone from it,
    pub departures: Share,
    /// those in `previous` who are registered anew,
    pub returns: Share,
    /// and other registered persons who are not in `previous`.
    pub newcomers: Share,
    /// The newcomers with no event who show a sign.
    pub active_newcomers: u64,
    /// Of the year's birth events, those about nobody.
    pub births: Share,
    pub births_by_month: Months,
    pub deaths_by_month: Months,
    pub events_by_year: BTreeMap<i32, u64>,
    /// The latest year of birth among the covered.
    pub youngest: i32,
    pub born_in_year: u64,
    pub impossible: ImpossibleEvents,
}

/// A start with no stated status follows the index's default threshold here, so that no method's option matters.
#[inline]
fn starts_at_home(person: &Person) -> bool {
    person.was_resident()
        || person.facts.has(Facts::START_FROM_SCORE) && person.previous_score >= Parameters::default().threshold
}

/// Someone in `persons` who was resident at the start or was born here, and has neither died nor emigrated.
#[inline]
pub fn is_expected_to_show(person: &Person) -> bool {
    (starts_at_home(person) || person.facts.has(Facts::BIRTH_EVENT))
        && person.facts.has(Facts::IN_PERSONS)
        && !(person.died() || person.facts.has(Facts::EMIGRATION_EVENT))
}

pub(super) fn ages_of(band: usize) -> String {
    match band {
        0 => "age 0".into(),
        1 => "ages 1-4".into(),
        _ if band == AGE_BANDS - 1 => format!("ages {}+", 5 * (band - 1)),
        _ => format!("ages {}-{}", 5 * (band - 1), 5 * band - 1),
    }
}

impl Traces {
    /// `year` is the run's.
    pub fn count_persons(&mut self, persons: &[Person], signs: &SignSets, year: i32) {
        self.covered += persons.len() as u64;
        for (person, any_sign) in persons.iter().zip(signs.any()) {
            let age = person.age(year) as usize;
            let is_silent = any_sign == 0;
            if is_expected_to_show(person) {
                self.silent_by_age[if age == 0 { 0 } else { (age / 5 + 1).min(AGE_BANDS - 1) }].count(is_silent);
                let place = person.start_place.index();
                if place >= self.silent_by_place.len() {
                    self.silent_by_place.resize(place + 1, Share::default());
                }
                self.silent_by_place[place].count(is_silent);
            } else if person.facts.has(Facts::DEATH_AT_HOME) && starts_at_home(person) {
                self.silent_dead.count(is_silent);
            }
            if person.facts.has(Facts::IN_PREVIOUS) {
                self.at_home.count(starts_at_home(person));
            }
            self.youngest = self.youngest.max(person.birth.year());
            self.born_in_year += u64::from(age == 0);
            self.count_change(person, age, is_silent);
        }
    }

    #[inline]
    fn count_change(&mut self, person: &Person, age: usize, is_silent: bool) {
        let has = |fact| person.facts.has(fact);
        if has(Facts::REGISTERED_AT_END) {
            // A register may keep those who died long ago.
            if !has(Facts::REGISTERED_AT_START) && (!person.died() || age == 0) {
                let kind = match age {
                    0 => &mut self.newborns,
                    _ if has(Facts::IN_PREVIOUS) => &mut self.returns,
                    _ => &mut self.newcomers,
                };
                let has_no_event = !has(Facts::BIRTH_EVENT | Facts::IMMIGRATION_EVENT);
                kind.count(has_no_event);
                self.active_newcomers += u64::from(has_no_event && age > 0 && !is_silent && !has(Facts::IN_PREVIOUS));
            }
        } else if starts_at_home(person) && (has(Facts::REGISTERED_AT_START) || !has(Facts::IN_PERSONS)) {
            let has_no_event = !(person.died() || has(Facts::EMIGRATION_EVENT));
            self.departures.count(has_no_event);
            self.vanished += u64::from(has_no_event && !has(Facts::IN_PERSONS));
        }
    }

    /// Any row of the events, whatever its year.
    pub fn count_event(&mut self, event: Event, date: Date, is_linked: bool, year: i32) {
        *self.events_by_year.entry(date.year()).or_default() += 1;
        let month = date.month().saturating_sub(1) as usize;
        match event {
            _ if date.year() != year - 1 => {}
            Event::Birth => {
                self.births.count(!is_linked);
                self.births_by_month[month] += 1;
            }
            Event::Death | Event::DeathAbroad => self.deaths_by_month[month] += 1,
            Event::Immigration | Event::Emigration | Event::DeathCancelled => {}
        }
    }

    pub fn merge(&mut self, other: Traces) {
        fn add<T: Copy + std::ops::AddAssign>(sums: &mut [T], parts: &[T]) {
            sums.iter_mut().zip(parts).for_each(|(sum, part)| *sum += *part);
        }
        self.covered += other.covered;
        self.at_home += other.at_home;
        self.vanished += other.vanished;
        self.silent_dead += other.silent_dead;
        self.active_newcomers += other.active_newcomers;
        add(&mut self.silent_by_age, &other.silent_by_age);
        let places = self.silent_by_place.len().max(other.silent_by_place.len());
        self.silent_by_place.resize(places, Share::default());
        add(&mut self.silent_by_place, &other.silent_by_place);
        self.newborns += other.newborns;
        self.departures += other.departures;
        self.returns += other.returns;
        self.newcomers += other.newcomers;
        self.births += other.births;
        add(&mut self.births_by_month, &other.births_by_month);
        add(&mut self.deaths_by_month, &other.deaths_by_month);
        other.events_by_year.into_iter().for_each(|(year, rows)| *self.events_by_year.entry(year).or_default() += rows);
        self.youngest = self.youngest.max(other.youngest);
        self.born_in_year += other.born_in_year;
        self.impossible += other.impossible;
    }
}
