//! The record of a population run that later jobs read. It is stored as JSON, and must stay readable.

use std::collections::{BTreeMap, BTreeSet};

use residex_methods::tally::{Balance, Cells};
use residex_methods::{Place, Weight, index};
use serde::{Deserialize, Serialize};

use super::Counted;
use crate::jobs::outcome::Product;
use crate::jobs::register::{Frame, Persons, Places};
use crate::shards::BucketFile;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    /// With a weight for each of the run's signs.
    Index { parameters: index::Parameters, weights: Vec<Weight> },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Run {
    pub year: i32,
    pub method: Method,
    /// The name of each sign in the state's bit sets.
    pub signs: Vec<String>,
    /// How many persons show each sign.
    pub shown: BTreeMap<String, u64>,
    pub places: Places,
    pub places_in_use: BTreeSet<Place>,
    pub state: Vec<BucketFile>,
    pub flows: Vec<Balance>,
    pub start: Cells,
    pub end: Cells,
    pub deaths: Cells,
}

impl Product for Run {
    const NAME: &'static str = "run";
    const MADE_BY: &'static str = "a population run (recalculate or calibrate)";
}

impl Run {
    pub fn new(frame: Frame, method: Method, counted: &Counted) -> Run {
        Run {
            year: frame.year,
            method,
            signs: frame.signs,
            shown: frame.delivery.shown,
            places: frame.places,
            places_in_use: counted.places_in_use(),
            state: counted.state.clone(),
            flows: counted.tally.by_group.clone(),
            start: counted.tally.start.clone(),
            end: counted.tally.end.clone(),
            deaths: counted.tally.deaths.clone(),
        }
    }

    pub fn persons(&self) -> Persons {
        Persons { blocks: self.state.clone(), answers: Vec::new() }
    }
}
