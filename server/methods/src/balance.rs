//! The accounting identity: what an area or group starts with, gains and loses gives what it ends with.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use crate::flows::Migration;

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

/// The persons in one flow of migration.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Migrants {
    pub registered: u64,
    pub unregistered: u64,
}

impl Migrants {
    pub fn total(self) -> u64 {
        self.registered + self.unregistered
    }

    pub(crate) fn count(&mut self, migration: Migration) {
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
