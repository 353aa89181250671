//! Finds each person of one run in the other. The same id is in the same bucket of both.

use std::collections::BTreeMap;

use residex_engine::{Attempt, Stage, Stop};
use residex_frame::columns::PERSON_ID;
use residex_frame::storage::Shards;
use residex_frame::{Frame, Roster};
use residex_methods::{Group, Person, Status};
use serde::{Deserialize, Serialize};

use crate::population::Run;

/// What a person can be in a run, in the order of rows.
pub const STATUSES: [&str; 5] = ["absent", "dead", "non_resident", "on_hold", "resident"];
const ABSENT: usize = 0;
const RESIDENT: usize = 4;

fn status(person: &Person) -> usize {
    match person.status {
        _ if person.died() => 1,
        Status::NonResident => 2,
        Status::OnHold => 3,
        Status::Resident => RESIDENT,
    }
}

/// How persons stand in two runs. Those of any split of the persons merge to the same whole.
#[derive(Default, Serialize, Deserialize)]
pub struct Changes {
    /// By group in the first run's year, and by status in each.
    pub by_group: BTreeMap<(Group, [usize; 2]), u64>,
    /// Of those who are resident in both.
    pub changed_place: u64,
}

impl Changes {
    pub fn merge(&mut self, other: Changes) {
        other.by_group.into_iter().for_each(|(key, persons)| *self.by_group.entry(key).or_default() += persons);
        self.changed_place += other.changed_place;
    }

    pub fn count(&self, holds: impl Fn([usize; 2]) -> bool) -> u64 {
        self.by_group.iter().filter(|((_, statuses), _)| holds(*statuses)).map(|(_, persons)| persons).sum()
    }

    pub fn resident_only_in(&self, side: usize) -> u64 {
        self.count(|statuses| statuses[side] == RESIDENT && statuses[1 - side] != RESIDENT)
    }

    pub fn changed_status(&self) -> u64 {
        self.count(|statuses| statuses[0] != statuses[1] && !statuses.contains(&ABSENT))
    }

    /// The residents of either run whom the other does not cover, and all of them.
    pub fn absent_residents(&self) -> (u64, u64) {
        let is_resident = |statuses: [usize; 2]| statuses.contains(&RESIDENT);
        (self.count(|statuses| is_resident(statuses) && statuses.contains(&ABSENT)), self.count(is_resident))
    }
}

/// Joins two runs' persons, with a part for each shard.
#[derive(Serialize, Deserialize)]
pub struct Statuses {
    year: i32,
    frames: [Frame; 2],
    shards: Shards,
    /// For each place of the second run, the one with its code in the first.
    same_places: Vec<Option<u32>>,
}

impl Statuses {
    pub fn of(run: &Run, with: &Run, shards: u32) -> Statuses {
        let frames = [run, with].map(|run| run.counts.state.clone());
        Statuses {
            year: run.year,
            shards: Shards::choose(shards, frames.iter().map(Frame::bytes).sum()),
            frames,
            same_places: run
                .places
                .of_former(&with.places, None)
                .into_iter()
                .map(|same| same.map(|place| place.0))
                .collect(),
        }
    }
}

impl Stage for Statuses {
    const NAME: &'static str = "statuses";
    type Output = Changes;

    fn parts(&self) -> usize {
        self.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<Changes, Stop> {
        let buckets = self.shards.buckets(shard);
        let mut others = self.frames[1].blocks(&attempt.store, buckets.clone(), &[PERSON_ID.name])?;
        let mut counts = vec![[[0_u64; STATUSES.len()]; STATUSES.len()]; Group::COUNT];
        let mut changed_place = 0;
        self.frames[0].for_each_block(&attempt.store, buckets, &[PERSON_ID.name], |block| {
            let other = others.next_block()?;
            let roster = Roster::of(other.ids().iter());
            let mut unmatched: Vec<Option<&Person>> = other.persons.iter().map(Some).collect();
            for (person, id) in block.persons.iter().zip(block.ids().iter()) {
                let twin = roster.find(id).and_then(|row| unmatched[row].take());
                counts[person.group(self.year).index()][status(person)][twin.map_or(ABSENT, status)] += 1;
                let has_moved = |twin: &Person| self.same_places[twin.end_place.index()] != Some(person.end_place.0);
                changed_place +=
                    u64::from(person.is_resident() && twin.is_some_and(|twin| twin.is_resident() && has_moved(twin)));
            }
            for person in unmatched.into_iter().flatten() {
                counts[person.group(self.year).index()][ABSENT][status(person)] += 1;
            }
            Ok::<(), Stop>(())
        })?;
        let pairs = || (0..STATUSES.len()).flat_map(|own| (0..STATUSES.len()).map(move |other| [own, other]));
        let cells = Group::all().flat_map(|group| pairs().map(move |pair| (group, pair)));
        let counted = cells.map(|(group, pair)| ((group, pair), counts[group.index()][pair[0]][pair[1]]));
        Ok(Changes { by_group: counted.filter(|(_, persons)| *persons > 0).collect(), changed_place })
    }
}
