//! What a person's events make of their year. An event that cannot have happened never becomes a figure.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use crate::{Date, Event, Facts, Person, Reset};

/// For so many years after the one in which it counted a death, a run leaves that person out.
pub const YEARS_DEATHS_ARE_KEPT: i32 = 25;

/// Events that cannot have happened as they are written, by kind.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ImpossibleEvents {
    /// Of someone born before the year before. Each is taken as an immigration.
    pub births_of_older: u64,
    /// Skipped. Deaths are not among them.
    pub before_birth: u64,
    /// They still remove the person.
    pub deaths_before_birth: u64,
    /// Skipped.
    pub migration_after_death: u64,
}

impl AddAssign for ImpossibleEvents {
    fn add_assign(&mut self, other: ImpossibleEvents) {
        self.births_of_older += other.births_of_older;
        self.before_birth += other.before_birth;
        self.deaths_before_birth += other.deaths_before_birth;
        self.migration_after_death += other.migration_after_death;
    }
}

/// One row of the events.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DatedEvent {
    pub event: Event,
    pub date: Date,
    /// The number of a migrant's country, or 0.
    pub country: u32,
}

impl DatedEvent {
    /// Whether it bears on the run for `year`. A death that was registered late still does, and so does undoing one.
    pub fn counts(self, year: i32) -> bool {
        let lasts = self.event.is_death() || self.event == Event::DeathCancelled;
        self.date.year() == year - 1 || self.date.year() < year && lasts
    }

    /// Whether it is a death that none of the person's events undoes.
    pub fn is_standing_death(self, all: &[DatedEvent]) -> bool {
        self.event.is_death() && !all.iter().any(|other| other.cancels(self.date))
    }

    /// Whether it undoes a death of that date.
    pub fn cancels(self, death: Date) -> bool {
        self.event == Event::DeathCancelled && self.date >= death
    }
}

/// Enters all of a person's events that [count](DatedEvent::counts), with the same outcome in any order. Returns the
/// countries of their latest emigration and immigration.
pub fn record(person: &mut Person, events: &[DatedEvent], year: i32, impossible: &mut ImpossibleEvents) -> [u32; 2] {
    let deaths = || events.iter().filter(|event| event.is_standing_death(events));
    let birth = person.birth;
    // A possible date gives the age at death, where there is one.
    person.death = deaths().map(|death| death.date).min_by_key(|&date| (date < birth, date)).unwrap_or(Date::NONE);
    person
        .facts
        .set(Facts::DEATH_AT_HOME, deaths().any(|death| death.event == Event::Death && death.date.year() == year - 1));
    impossible.deaths_before_birth += deaths().filter(|death| death.date < birth).count() as u64;

    let mut latest_reset = (Date::NONE, Reset::None);
    let mut latest_moves = [(Date::NONE, 0); 2];
    for &DatedEvent { event, date, country } in events {
        let (fact, reset) = match event {
            Event::Death | Event::DeathAbroad | Event::DeathCancelled => continue,
            _ if date < birth => {
                impossible.before_birth += 1;
                continue;
            }
            Event::Birth if birth.year() >= year - 2 => (Facts::BIRTH_EVENT, Reset::Birth),
            _ if person.died() && date > person.death => {
                impossible.migration_after_death += 1;
                continue;
            }
            Event::Birth | Event::Immigration => (Facts::IMMIGRATION_EVENT, Reset::Immigration),
            Event::Emigration => (Facts::EMIGRATION_EVENT, Reset::Emigration),
        };
        impossible.births_of_older += u64::from(event == Event::Birth && reset != Reset::Birth);
        person.facts.set(fact, true);
        latest_reset = latest_reset.max((date, reset));
        if reset != Reset::Birth {
            // On one date a country beats none, and the later in order of code beats another.
            let latest = &mut latest_moves[usize::from(reset == Reset::Immigration)];
            *latest = (date, country).max(*latest);
        }
    }
    person.reset = latest_reset.1;
    latest_moves.map(|(_, country)| country)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Sex;

    fn day(text: &str) -> Date {
        let [year, month, day] = [0..4, 5..7, 8..10].map(|digits| text[digits].parse::<u32>().unwrap());
        Date::new(year as i32, month, day).unwrap()
    }

    /// The year 2015 of someone with these events, which is checked to be the same in the reverse order.
    fn lived(birth: &str, events: &[(Event, &str)]) -> (Person, ImpossibleEvents) {
        let mut events: Vec<_> =
            events.iter().map(|&(event, date)| DatedEvent { event, date: day(date), country: 0 }).collect();
        let [forward, backward] = [(); 2].map(|()| {
            let mut outcome = (Person::new(Sex::Male, day(birth)), ImpossibleEvents::default());
            record(&mut outcome.0, &events, 2016, &mut outcome.1);
            events.reverse();
            outcome
        });
        assert_eq!(forward, backward);
        forward
    }

    #[test]
    fn a_birth_is_one_only_for_those_born_in_the_year_or_the_one_before() {
        let births =
            ["2015-02-01", "2014-01-01", "2013-12-31"].map(|birth| lived(birth, &[(Event::Birth, "2015-02-01")]));
        assert_eq!(births.map(|(person, _)| person.reset), [Reset::Birth, Reset::Birth, Reset::Immigration]);
        assert_eq!(births.map(|(_, impossible)| impossible.births_of_older), [0, 0, 1]);
        assert!(births[2].0.facts.has(Facts::IMMIGRATION_EVENT) && !births[2].0.facts.has(Facts::BIRTH_EVENT));
    }

    #[test]
    fn an_event_before_the_birth_is_skipped_but_a_death_still_removes_and_is_no_infants() {
        let (person, impossible) =
            lived("2015-06-01", &[(Event::Birth, "2015-05-31"), (Event::Emigration, "2015-01-01")]);
        assert_eq!((person.reset, person.facts, impossible.before_birth), (Reset::None, Facts::default(), 2));
        for (birth, age) in [("1950-06-01", 65), ("2015-06-01", 1)] {
            let (person, impossible) = lived(birth, &[(Event::Death, "1915-06-01")]);
            assert_eq!((person.died(), person.age_at_death(2016), impossible.deaths_before_birth), (true, age, 1));
        }
        let (person, _) = lived("1950-06-01", &[(Event::Death, "1915-05-01"), (Event::Death, "2015-05-01")]);
        assert_eq!(person.age_at_death(2016), 64);
    }

    #[test]
    fn migration_after_a_death_is_skipped_but_not_on_its_day() {
        let events =
            [(Event::Immigration, "2015-05-01"), (Event::Death, "2015-05-01"), (Event::Emigration, "2015-05-02")];
        let (person, impossible) = lived("1950-06-01", &events);
        assert_eq!((person.reset, impossible.migration_after_death), (Reset::Immigration, 1));
    }

    #[test]
    fn a_cancellation_undoes_only_the_deaths_up_to_its_date() {
        let mistake = [(Event::Death, "2014-05-01"), (Event::DeathCancelled, "2014-06-01")];
        assert!(!lived("1950-06-01", &mistake).0.died());
        let (person, _) = lived("1950-06-01", &[mistake[0], mistake[1], (Event::Death, "2015-07-01")]);
        assert_eq!(person.death, day("2015-07-01"));
    }
}
