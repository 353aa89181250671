//! The record of a population run that later jobs read. It is stored as JSON, and must stay readable.

use std::collections::{BTreeMap, BTreeSet};

use residex_methods::calibration::Adjustment;
use residex_methods::logit::{Model, Threshold};
use residex_methods::tally::{Balance, Cells, Tally};
use residex_methods::{Group, Place, Ties, Weight, index};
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
    /// With a threshold for each group.
    Logit { model: Model, ties: Ties, thresholds: Vec<Threshold> },
}

impl Method {
    /// The lowest score of a resident in a group, in billionths.
    pub fn cut(&self, group: Group) -> i64 {
        match self {
            Method::Index { parameters, .. } => parameters.threshold.billionths(),
            Method::Logit { thresholds, .. } => thresholds[group.index()].score().billionths() + 1,
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Run {
    pub year: i32,
    pub method: Method,
    /// For each calibration that led here, what it did to each group's each flow.
    pub calibrations: Vec<Vec<Adjustment>>,
    /// The name of each sign in the state's bit sets.
    pub signs: Vec<String>,
    /// How many persons show each sign.
    pub shown: BTreeMap<String, u64>,
    pub places: Places,
    pub counts: Counts,
}

/// The persons as the run left them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Counts {
    pub places_in_use: BTreeSet<Place>,
    pub state: Vec<BucketFile>,
    /// Under the family rule: the same persons with their households and the register's places, for calibration.
    pub before_family_rule: Option<Vec<BucketFile>>,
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
        let Frame { year, signs, delivery, places, .. } = frame;
        Run {
            year,
            method,
            calibrations: Vec::new(),
            signs,
            shown: delivery.shown,
            places,
            counts: Counts::of(counted),
        }
    }

    pub fn calibrated(mut self, adjustments: Vec<Adjustment>, counted: &Counted) -> Run {
        self.calibrations.push(adjustments);
        Run { counts: Counts::of(counted), ..self }
    }

    pub fn persons(&self) -> Persons {
        Persons { blocks: self.counts.state.clone(), answers: Vec::new() }
    }
}

impl Counts {
    fn of(counted: &Counted) -> Counts {
        let Tally { by_group: flows, start, end, deaths, .. } = counted.tally.clone();
        Counts {
            places_in_use: counted.places_in_use(),
            state: counted.state.clone(),
            before_family_rule: counted.before_family_rule.clone(),
            flows,
            start,
            end,
            deaths,
        }
    }
}
