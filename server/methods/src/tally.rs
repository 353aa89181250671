//! Counts of persons and flows. Tallies of any split of the persons merge to the same whole.

use std::collections::BTreeMap;
use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use crate::flows::{Flows, Migration, place_of_exit};
use crate::{Facts, Group, Person, Place, Score};

/// How many equal bins of score a tally keeps, besides one for a score of exactly 1.
pub const SCORE_BINS: usize = 50;

/// The year's account of one area or group.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Balance {
    pub start: u64,
    pub births: u64,
    pub deaths: u64,
    pub immigration: Migrants,
    pub emigration: Migrants,
    pub moves_in: u64,
    pub moves_out: u64,
    pub end: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Migrants {
    pub registered: u64,
    pub unregistered: u64,
}

impl Migrants {
    pub fn total(self) -> u64 {
        self.registered + self.unregistered
    }

    fn count(&mut self, migration: Migration) {
        match migration {
            Migration::Registered => self.registered += 1,
            Migration::Unregistered => self.unregistered += 1,
        }
    }
}

impl AddAssign for Migrants {
    fn add_assign(&mut self, other: Migrants) {
        self.registered += other.registered;
        self.unregistered += other.unregistered;
    }
}

impl Balance {
    pub fn closes(&self) -> bool {
        self.start + self.births + self.immigration.total() + self.moves_in
            == self.end + self.deaths + self.emigration.total() + self.moves_out
    }

    pub fn is_empty(&self) -> bool {
        *self == Balance::default()
    }
}

impl AddAssign for Balance {
    fn add_assign(&mut self, other: Balance) {
        self.start += other.start;
        self.births += other.births;
        self.deaths += other.deaths;
        self.immigration += other.immigration;
        self.emigration += other.emigration;
        self.moves_in += other.moves_in;
        self.moves_out += other.moves_out;
        self.end += other.end;
    }
}

/// Persons by place and group. A place takes no room until someone is counted in it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cells(Vec<Vec<u32>>);

impl Cells {
    fn new(places: usize) -> Cells {
        Cells(vec![Vec::new(); places])
    }

    #[inline]
    fn add(&mut self, place: Place, group: Group, persons: u32) {
        let groups = &mut self.0[place.index()];
        if groups.is_empty() {
            groups.resize(Group::COUNT, 0);
        }
        groups[group.index()] += persons;
    }

    fn merge(&mut self, other: &Cells) {
        for (place, groups) in (0..).map(Place).zip(&other.0) {
            Group::all().zip(groups).for_each(|(group, &persons)| self.add(place, group, persons));
        }
    }

    /// The groups of one place that hold anyone.
    pub fn of(&self, place: Place) -> impl Iterator<Item = (Group, u64)> {
        Group::all().zip(&self.0[place.index()]).filter(|(_, n)| **n > 0).map(|(group, &n)| (group, u64::from(n)))
    }

    fn total(&self, place: Place) -> u64 {
        self.of(place).map(|(_, persons)| persons).sum()
    }
}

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
    pub moves: BTreeMap<(Place, Place), u64>,
    /// Residents at the start who are missing from `persons`, with no death or emigration event.
    pub vanished: u64,
    pub on_hold: u64,
    /// The living, by score.
    pub scores: Vec<u64>,
}

/// A tally that contradicts itself. Only a defect in this program can cause one.
#[derive(Debug, thiserror::Error)]
#[error("the balance does not close for {0}, so nothing was published")]
pub struct Imbalance(String);

impl Tally {
    pub fn new(year: i32, places: usize) -> Tally {
        Tally {
            year,
            by_group: vec![Balance::default(); Group::COUNT],
            by_place: vec![Balance::default(); places],
            start: Cells::new(places),
            end: Cells::new(places),
            deaths: Cells::new(places),
            moves: BTreeMap::new(),
            vanished: 0,
            on_hold: 0,
            scores: vec![0; SCORE_BINS + 1],
        }
    }

    #[inline]
    pub fn count(&mut self, person: &Person) {
        let group = person.group(self.year);
        let (from, to) = (person.start_place, person.end_place);
        if person.was_resident() {
            self.by_group[group.index()].start += 1;
            self.by_place[from.index()].start += 1;
            self.start.add(from, person.group(self.year - 1), 1);
            let explained = person.facts.has(Facts::IN_PERSONS | Facts::EMIGRATION_EVENT) || person.died();
            self.vanished += u64::from(!explained);
        }
        if person.is_resident() {
            self.by_group[group.index()].end += 1;
            self.by_place[to.index()].end += 1;
            self.end.add(to, group, 1);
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
            *self.moves.entry((from, to)).or_default() += 1;
        }
    }

    fn count_flows(&mut self, person: &Person, group: Group) {
        let flows = Flows::of(person);
        let (entry, exit) = (person.end_place.index(), place_of_exit(person));
        let of_group = &mut self.by_group[group.index()];
        if flows.birth {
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
            self.deaths.add(exit, Group::new(person.sex, person.birth.age_on(person.death)), 1);
        }
    }

    pub fn merge(&mut self, other: &Tally) {
        self.by_group.iter_mut().zip(&other.by_group).for_each(|(sum, part)| *sum += *part);
        self.by_place.iter_mut().zip(&other.by_place).for_each(|(sum, part)| *sum += *part);
        self.start.merge(&other.start);
        self.end.merge(&other.end);
        self.deaths.merge(&other.deaths);
        for (&route, persons) in &other.moves {
            *self.moves.entry(route).or_default() += persons;
        }
        self.vanished += other.vanished;
        self.on_hold += other.on_hold;
        self.scores.iter_mut().zip(&other.scores).for_each(|(sum, part)| *sum += part);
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
        for (&(from, to), persons) in self.moves.iter().filter(|((from, to), _)| county_of(*from) != county_of(*to)) {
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
            let cells = [&self.start, &self.deaths, &self.end].map(|cells| cells.total(place));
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
        let mut tally = Tally::new(2016, 1);
        tally.count(&leaver);
        assert_eq!(tally.country().emigration, Migrants { registered: 0, unregistered: 1 });
        tally.verify(|_| ()).unwrap();

        tally.by_place[0].emigration.unregistered = 0;
        assert!(tally.verify(|_| ()).unwrap_err().to_string().contains("a place"));
    }
}
