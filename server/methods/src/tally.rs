//! Counts of persons and flows. Tallies of any split of the persons merge to the same whole.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub use crate::balance::{Balance, Migrants};
use crate::cube::{Counter, Cube, Measure};
use crate::flows::{Flows, place_of_exit};
use crate::{Facts, Group, Person, Place, Score};

/// How many equal bins of score a tally keeps, besides one for a score of exactly 1.
pub const SCORE_BINS: usize = 50;

/// A cube by place and group.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cells<M = u32>(pub Cube<M>);

impl<M: Measure> Cells<M> {
    pub fn counter(places: usize) -> Counter<M> {
        Counter::new(&[places as u32, Group::COUNT as u32])
    }

    /// The groups of one place that hold anyone.
    pub fn of(&self, place: Place) -> impl Iterator<Item = (Group, M)> {
        self.0.slice(place.0).map(|(cell, measure)| (Group::at(cell.along(1) as usize), measure))
    }
}

/// The coordinates of a cell in [`Cells`].
#[inline]
pub fn cell(place: Place, group: Group) -> [u32; 2] {
    [place.0, group.index() as u32]
}

/// All that a run counts of its persons.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tally {
    /// The run's year: its population is that of 1 January.
    pub year: i32,
    pub by_group: Vec<Balance>,
    pub by_place: Vec<Balance>,
    /// Residents at the start, by their age then.
    pub start: Cells,
    pub end: Cells,
    /// By age at death.
    pub deaths: Cells,
    /// By the place left and the place reached.
    moves: Cube<u32>,
    /// Residents at the start who are missing from `persons`, with no death or emigration event.
    pub vanished: u64,
    pub on_hold: u64,
    /// Those who are both a birth and an emigration.
    pub newborn_emigrants: u64,
    /// The living, by score.
    pub scores: Vec<u64>,
}

/// A tally that contradicts itself. Only a defect in this program can cause one.
#[derive(Debug, thiserror::Error)]
#[error("the balance does not close for {0}, so nothing was published")]
pub struct Imbalance(String);

/// A [`Tally`] that persons are still being added to.
pub struct OpenTally {
    year: i32,
    by_group: Vec<Balance>,
    by_place: Vec<Balance>,
    start: Counter<u32>,
    end: Counter<u32>,
    deaths: Counter<u32>,
    moves: Counter<u32>,
    vanished: u64,
    on_hold: u64,
    newborn_emigrants: u64,
    scores: Vec<u64>,
}

impl OpenTally {
    pub fn new(year: i32, places: usize) -> OpenTally {
        OpenTally {
            year,
            by_group: vec![Balance::default(); Group::COUNT],
            by_place: vec![Balance::default(); places],
            start: Cells::counter(places),
            end: Cells::counter(places),
            deaths: Cells::counter(places),
            moves: Counter::new(&[places as u32; 2]),
            vanished: 0,
            on_hold: 0,
            newborn_emigrants: 0,
            scores: vec![0; SCORE_BINS + 1],
        }
    }

    #[inline]
    pub fn count(&mut self, person: &Person) {
        let group = person.group(self.year);
        let from = person.start_place;
        let to = person.end_place;
        if person.was_resident() {
            self.by_group[group.index()].start += 1;
            self.by_place[from.index()].start += 1;
            self.start.add(&cell(from, person.group(self.year - 1)), 1);
            let explained = person.facts.has(Facts::IN_PERSONS | Facts::EMIGRATION_EVENT) || person.died();
            self.vanished += u64::from(!explained);
        }
        if person.is_resident() {
            self.by_group[group.index()].end += 1;
            self.by_place[to.index()].end += 1;
            self.end.add(&cell(to, group), 1);
        }
        if !person.died() {
            self.scores[(person.score.billionths() * SCORE_BINS as i64 / Score::ONE.billionths()) as usize] += 1;
        }
        if !(person.was_resident() && person.is_resident()) {
            self.on_hold += u64::from(person.status == crate::Status::OnHold);
            self.count_flows(person, group);
        } else if from != to {
            self.by_place[from.index()].moves_out += 1;
            self.by_place[to.index()].moves_in += 1;
            self.moves.add(&[from.0, to.0], 1);
        }
    }

    fn count_flows(&mut self, person: &Person, group: Group) {
        let flows = Flows::of(person);
        let entry = person.end_place.index();
        let exit = place_of_exit(person);
        let of_group = &mut self.by_group[group.index()];
        if flows.birth {
            self.newborn_emigrants += u64::from(flows.emigration.is_some());
            of_group.births += 1;
            self.by_place[entry].births += 1;
        }
        if let Some(migration) = flows.immigration {
            of_group.immigration.count(migration);
            self.by_place[entry].immigration.count(migration);
        }
        if let Some(migration) = flows.emigration {
            of_group.emigration.count(migration);
            self.by_place[exit.index()].emigration.count(migration);
        }
        if flows.death {
            of_group.deaths += 1;
            self.by_place[exit.index()].deaths += 1;
            self.deaths.add(&cell(exit, Group::new(person.sex, person.age_at_death(self.year))), 1);
        }
    }

    pub fn finish(self) -> Tally {
        let OpenTally {
            year,
            by_group,
            by_place,
            start,
            end,
            deaths,
            moves,
            vanished,
            on_hold,
            newborn_emigrants,
            scores,
        } = self;
        let [start, end, deaths] = [start, end, deaths].map(|counter| Cells(counter.finish()));
        Tally {
            year,
            by_group,
            by_place,
            start,
            end,
            deaths,
            moves: moves.finish(),
            vanished,
            on_hold,
            newborn_emigrants,
            scores,
        }
    }
}

impl Tally {
    pub fn of_nobody(year: i32, places: usize) -> Tally {
        OpenTally::new(year, places).finish()
    }

    pub fn merge(&mut self, other: &Tally) {
        self.by_group.iter_mut().zip(&other.by_group).for_each(|(sum, part)| *sum += *part);
        self.by_place.iter_mut().zip(&other.by_place).for_each(|(sum, part)| *sum += *part);
        self.start.0.merge(&other.start.0);
        self.end.0.merge(&other.end.0);
        self.deaths.0.merge(&other.deaths.0);
        self.moves.merge(&other.moves);
        self.vanished += other.vanished;
        self.on_hold += other.on_hold;
        self.newborn_emigrants += other.newborn_emigrants;
        self.scores.iter_mut().zip(&other.scores).for_each(|(sum, part)| *sum += part);
    }

    /// Each place left and place reached, with the persons who moved between them.
    pub fn moves(&self) -> impl Iterator<Item = (Place, Place, u64)> {
        self.moves.iter().map(|(route, persons)| (Place(route.along(0)), Place(route.along(1)), persons.into()))
    }

    pub fn country(&self) -> Balance {
        let mut country = Balance::default();
        self.by_group.iter().for_each(|group| country += *group);
        country
    }

    /// The balance of each county. A county's moves leave out those within it.
    pub fn by_county<County: Ord>(&self, county_of: impl Fn(Place) -> County) -> BTreeMap<County, Balance> {
        let mut counties = BTreeMap::<County, Balance>::new();
        for (place, balance) in (0..).map(Place).zip(&self.by_place) {
            *counties.entry(county_of(place)).or_default() += Balance { moves_in: 0, moves_out: 0, ..*balance };
        }
        for (from, to, persons) in self.moves().filter(|&(from, to, _)| county_of(from) != county_of(to)) {
            counties.entry(county_of(from)).or_default().moves_out += persons;
            counties.entry(county_of(to)).or_default().moves_in += persons;
        }
        counties
    }

    /// Checks the accounting identity for every group, place and county, and the tables against each other.
    ///
    /// # Errors
    ///
    /// Names the first account that does not close.
    pub fn verify<County: Ord>(&self, county_of: impl Fn(Place) -> County) -> Result<(), Imbalance> {
        let require = |holds: bool, what: &str| if holds { Ok(()) } else { Err(Imbalance(what.to_owned())) };
        require(self.by_group.iter().all(Balance::closes), "a group")?;
        for (place, balance) in (0..).map(Place).zip(&self.by_place) {
            let total = |cells: &Cells| cells.of(place).map(|(_, persons)| u64::from(persons)).sum::<u64>();
            let cells = [&self.start, &self.deaths, &self.end].map(total);
            require(balance.closes() && cells == [balance.start, balance.deaths, balance.end], "a place")?;
        }
        require(self.by_county(county_of).values().all(Balance::closes), "a county")?;
        require(self.by_county(|_| ()).get(&()) == Some(&self.country()), "the country")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Date, Sex, Status};

    #[test]
    fn a_lost_flow_is_caught() {
        let mut leaver = Person::new(Sex::Male, Date::new(1980, 5, 1).unwrap());
        leaver.start_status = Status::Resident;
        let mut open = OpenTally::new(2016, 1);
        open.count(&leaver);
        let mut tally = open.finish();
        assert_eq!(tally.country().emigration, Migrants { registered: 0, unregistered: 1 });
        tally.verify(|_| ()).unwrap();

        tally.by_place[0].emigration.unregistered = 0;
        assert!(tally.verify(|_| ()).unwrap_err().to_string().contains("a place"));
    }
}
