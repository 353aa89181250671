//! One person's year. Its fields are stored as columns, so the number of every variant and fact is part of a format.

use std::ops::BitOr;

use bytemuck::{CheckedBitPattern, NoUninit, Pod, Zeroable};
use serde::{Deserialize, Serialize};

use crate::place::PlaceSource;
use crate::{Date, Place, Score};

/// The hash that chooses a person's bucket and breaks ties of rank.
#[inline]
pub fn id_hash(id: &[u8]) -> u64 {
    xxhash_rust::xxh3::xxh3_64(id)
}

#[repr(u8)]
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, NoUninit, CheckedBitPattern, Serialize, Deserialize,
)]
pub enum Sex {
    Female = 0,
    Male = 1,
}

impl Sex {
    pub const BOTH: [Sex; 2] = [Sex::Female, Sex::Male];

    pub fn name(self) -> &'static str {
        match self {
            Sex::Female => "female",
            Sex::Male => "male",
        }
    }
}

#[repr(u8)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, NoUninit, CheckedBitPattern, Serialize, Deserialize)]
pub enum Status {
    NonResident = 0,
    Resident = 1,
    /// Reached the threshold with no known place. Not resident until that happens a second year running.
    OnHold = 2,
}

impl Status {
    #[inline]
    pub fn resident_if(resident: bool) -> Status {
        if resident { Status::Resident } else { Status::NonResident }
    }

    pub fn name(self) -> &'static str {
        match self {
            Status::NonResident => "non_resident",
            Status::Resident => "resident",
            Status::OnHold => "on_hold",
        }
    }
}

/// A status that the office sets by hand.
#[repr(u8)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, NoUninit, CheckedBitPattern)]
pub enum Override {
    None = 0,
    Resident = 1,
    NonResident = 2,
}

/// What a row of the overrides, or a rule, says of a person.
#[repr(u8)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, NoUninit, CheckedBitPattern)]
pub enum GivenOverride {
    Resident = 1,
    NonResident = 2,
    RaiseGroup = 3,
}

impl GivenOverride {
    /// It replaces any that the person has.
    pub fn apply(self, person: &mut Person) {
        person.facts.set(Facts::RAISE_GROUP, self == GivenOverride::RaiseGroup);
        person.overridden = match self {
            GivenOverride::Resident => Override::Resident,
            GivenOverride::NonResident => Override::NonResident,
            GivenOverride::RaiseGroup => Override::None,
        };
    }
}

#[repr(u8)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, NoUninit, CheckedBitPattern)]
pub enum Event {
    Birth = 0,
    Death = 1,
    DeathAbroad = 2,
    Immigration = 3,
    Emigration = 4,
    /// An earlier death was a mistake.
    DeathCancelled = 5,
}

impl Event {
    pub fn is_death(self) -> bool {
        matches!(self, Event::Death | Event::DeathAbroad)
    }
}

/// The event that replaces the index. On one date, a later variant wins.
#[repr(u8)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, NoUninit, CheckedBitPattern)]
pub enum Reset {
    None = 0,
    Birth = 1,
    Immigration = 2,
    Emigration = 3,
}

/// A set of yes-or-no facts about a person's year.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
pub struct Facts(u16);

impl Facts {
    pub const IN_PREVIOUS: Facts = Facts(1);
    pub const IN_PERSONS: Facts = Facts(1 << 1);
    pub const REGISTERED_AT_START: Facts = Facts(1 << 2);
    pub const REGISTERED_AT_END: Facts = Facts(1 << 3);
    pub const BIRTH_EVENT: Facts = Facts(1 << 4);
    pub const IMMIGRATION_EVENT: Facts = Facts(1 << 5);
    pub const EMIGRATION_EVENT: Facts = Facts(1 << 6);
    /// Has a `death`, as against a `death_abroad`, dated in the year.
    pub const DEATH_AT_HOME: Facts = Facts(1 << 7);
    /// `previous` gave no status, so the score decides it.
    pub const START_FROM_SCORE: Facts = Facts(1 << 8);
    /// The logistic classifier left this person out of its frame.
    pub const OUTSIDE_FRAME: Facts = Facts(1 << 9);
    /// Calibration changed this person's status.
    pub const CALIBRATED: Facts = Facts(1 << 10);
    /// Lives at a blocked address, and is not a national.
    pub const BLOCKED: Facts = Facts(1 << 11);
    /// A newborn whose status was changed to the mother's.
    pub const AS_MOTHER: Facts = Facts(1 << 12);
    /// Has the override `raise_group`.
    pub const RAISE_GROUP: Facts = Facts(1 << 13);
    /// The classifier has counted that person as 1 in their group's sum.
    pub const RAISED_GROUP: Facts = Facts(1 << 14);

    #[inline]
    pub fn has(self, fact: Facts) -> bool {
        self.0 & fact.0 != 0
    }

    #[inline]
    pub fn set(&mut self, fact: Facts, holds: bool) {
        self.0 = self.0 & !fact.0 | if holds { fact.0 } else { 0 };
    }
}

impl BitOr for Facts {
    type Output = Facts;

    fn bitor(self, other: Facts) -> Facts {
        Facts(self.0 | other.0)
    }
}

/// One sex and one age, with 100 standing for 100 and over. Groups sort as result rows do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Group(u8);

impl Group {
    pub const OLDEST: u32 = 100;
    pub const COUNT: usize = 202;

    #[inline]
    pub fn new(sex: Sex, age: u32) -> Group {
        Group(sex as u8 * 101 + age.min(Self::OLDEST) as u8)
    }

    /// The inverse of [`index`](Self::index).
    pub(crate) fn at(index: usize) -> Group {
        Group(index as u8)
    }

    pub fn all() -> impl Iterator<Item = Group> {
        (0..Self::COUNT as u8).map(Group)
    }

    pub fn sex(self) -> Sex {
        if self.0 < 101 { Sex::Female } else { Sex::Male }
    }

    pub fn age(self) -> u32 {
        u32::from(self.0 % 101)
    }

    #[inline]
    pub fn index(self) -> usize {
        usize::from(self.0)
    }
}

/// What a run knows of one person, from the start of the reference year to its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Person {
    pub birth: Date,
    /// [`Date::NONE`] for the living.
    pub death: Date,
    pub previous_score: Score,
    pub score: Score,
    pub start_place: Place,
    pub end_place: Place,
    pub facts: Facts,
    pub sex: Sex,
    pub start_status: Status,
    pub status: Status,
    pub place_source: PlaceSource,
    pub reset: Reset,
    pub overridden: Override,
}

impl Person {
    /// Someone of whom nothing else is known: score 0, not resident, not registered.
    #[inline]
    pub fn new(sex: Sex, birth: Date) -> Person {
        Person {
            birth,
            death: Date::NONE,
            previous_score: Score::ZERO,
            score: Score::ZERO,
            start_place: Place::UNKNOWN,
            end_place: Place::UNKNOWN,
            facts: Facts::default(),
            sex,
            start_status: Status::NonResident,
            status: Status::NonResident,
            place_source: PlaceSource::None,
            reset: Reset::None,
            overridden: Override::None,
        }
    }

    /// Age on 1 January of `year`.
    #[inline]
    pub fn age(&self, year: i32) -> u32 {
        (year - 1 - self.birth.year()).max(0) as u32
    }

    /// Completed years at a death that the run for `year` counts. One that is dated before the birth has no age of
    /// its own. It takes the age at the end of the year, and never counts as an infant's.
    pub fn age_at_death(&self, year: i32) -> u32 {
        if self.death < self.birth { self.age(year).max(1) } else { self.birth.age_on(self.death) }
    }

    #[inline]
    pub fn group(&self, year: i32) -> Group {
        Group::new(self.sex, self.age(year))
    }

    #[inline]
    pub fn died(&self) -> bool {
        self.death != Date::NONE
    }

    #[inline]
    pub fn was_resident(&self) -> bool {
        self.start_status == Status::Resident
    }

    #[inline]
    pub fn is_resident(&self) -> bool {
        self.status == Status::Resident
    }

    /// Gives a start status to someone whose `previous` row has none.
    #[inline]
    pub fn settle_start(&mut self, threshold: Score) {
        if self.facts.has(Facts::START_FROM_SCORE) {
            self.start_status = Status::resident_if(self.previous_score >= threshold);
        }
    }

    /// Takes a method's verdict, unless a blocked address, an override or death beats it.
    #[inline]
    pub fn conclude(&mut self, score: Score, status: Status) {
        (self.score, self.status) = match self.overridden {
            Override::None if self.facts.has(Facts::BLOCKED) => (score, Status::NonResident),
            Override::None => (score, status),
            Override::Resident => (Score::ONE, Status::Resident),
            Override::NonResident => (Score::ZERO, Status::NonResident),
        };
        if self.died() {
            self.status = Status::NonResident;
        }
    }
}
