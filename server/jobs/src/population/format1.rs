//! A run's record as releases of format 1 stored it. It is read as today's, and never written.

use std::collections::{BTreeMap, BTreeSet};

use residex_frame::Frame;
use residex_frame::link::{OfParents, Places, SignNames};
use residex_frame::storage::BucketFile;
use residex_methods::calibration::Adjustment;
use residex_methods::tally::{Balance, Cells, cell};
use residex_methods::{Group, Place};
use serde::Deserialize;

use super::run::{Counts, Method, Run};
use crate::model;

/// For each place, a count for every group or for none.
type DenseCells = Vec<Vec<u32>>;

#[derive(Deserialize)]
pub struct Format1Run {
    year: i32,
    method: Method,
    calibrations: Vec<Vec<Adjustment>>,
    /// The persons' own signs, and then `parent=SIGN` for each of those that the model takes from parents.
    signs: Vec<String>,
    shown: BTreeMap<String, u64>,
    places: Places,
    counts: Format1Counts,
}

#[derive(Deserialize)]
struct Format1Counts {
    places_in_use: BTreeSet<Place>,
    state: Vec<BucketFile>,
    before_family_rule: Option<Vec<BucketFile>>,
    flows: Vec<Balance>,
    start: DenseCells,
    end: DenseCells,
    deaths: DenseCells,
}

fn cells(dense: DenseCells) -> Cells {
    let mut counter = Cells::counter(dense.len());
    for (place, groups) in (0..).map(Place).zip(dense) {
        Group::all().zip(groups).for_each(|(group, persons)| counter.add(&cell(place, group), persons));
    }
    Cells(counter.finish())
}

impl From<Format1Run> for Run {
    fn from(run: Format1Run) -> Run {
        let Format1Run { year, method, calibrations, mut signs, shown, places, counts } = run;
        let of_parents = match &method {
            Method::Index { .. } | Method::Revision(_) => Vec::new(),
            Method::Logit { model, .. } => model::of_parents(model.terms.iter().map(|term| &term.variable)),
        };
        let inherited = of_parents.iter().filter(|sign| signs.contains(sign)).count();
        signs.truncate(signs.len() - inherited);
        let counts = Counts {
            places_in_use: counts.places_in_use,
            state: Frame::of_format1(counts.state),
            before_family_rule: counts.before_family_rule.map(Frame::of_format1),
            flows: counts.flows,
            start: cells(counts.start),
            end: cells(counts.end),
            deaths: cells(counts.deaths),
        };
        Run {
            year,
            method,
            calibrations,
            signs: SignNames::new(signs, &OfParents::These(of_parents)),
            shown,
            places,
            counts,
            singles_out: false,
            attributes: Vec::new(),
            countries: None,
            protected: None,
            blocked: 0,
            rules: Vec::new(),
            dead: None,
            profile: None,
        }
    }
}
