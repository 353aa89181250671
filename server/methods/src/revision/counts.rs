//! The expected numbers of persons in each state who show each sign, and who make each move.

use serde::{Deserialize, Serialize};

use super::histories::{Histories, Shape};
use super::states::{BANDS, ByState, HERE, STATES};

/// So many units are one person.
const PERSON: f64 = (1 << 20) as f64;

/// Whole units at each of a [`Shape`]'s positions. Those of any split of the buckets merge to the same whole.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Counts(Vec<[u64; STATES]>);

impl Counts {
    pub fn new(shape: &Shape) -> Counts {
        Counts(vec![[0; STATES]; shape.positions()])
    }

    pub fn merge(&mut self, other: Counts) {
        self.0.as_flattened_mut().iter_mut().zip(other.0.as_flattened()).for_each(|(sum, part)| *sum += part);
    }

    #[inline]
    pub(super) fn add(&mut self, position: usize, persons: ByState) {
        self.0[position].iter_mut().zip(persons).for_each(|(sum, part)| *sum += (part * PERSON + 0.5) as u64);
    }

    /// Counts those who are registered at the end of each year, all in the first state. The model starts from these.
    pub fn add_registered(&mut self, shape: &Shape, histories: &Histories) {
        for (year, steps) in histories.steps.chunks(histories.persons().max(1)).enumerate() {
            for (person, step) in steps.iter().enumerate().filter(|(_, step)| step.is_lived()) {
                if let [true, _] = histories.shows(shape, year, person, shape.registered()) {
                    let first = shape.first_sign(year > 0, step.band());
                    self.0[Shape::everyone(year, step.band())][0] += PERSON as u64;
                    histories.for_each_sign(shape, year, person, |after| self.0[first + after][0] += PERSON as u64);
                }
            }
        }
    }

    pub(super) fn at(&self, position: usize) -> ByState {
        self.0[position].map(|units| units as f64 / PERSON)
    }

    /// Of those who did or did not show a sign the year before: how many show it, and how many there are.
    pub(super) fn showing(
        &self,
        shape: &Shape,
        is_later: bool,
        band: usize,
        sign: usize,
        before: bool,
    ) -> [ByState; 2] {
        let at = |now, before| self.at(shape.first_sign(is_later, band) + Shape::after_first(sign, now, before));
        let shown = at(true, before);
        let [again, no_more] = [true, false].map(|now| at(now, true));
        let years = (0..shape.years()).filter(|&year| (year > 0) == is_later && shape.is_delivered(year, sign));
        let of_state = |state: usize| {
            let showed = again[state] + no_more[state];
            let everyone: f64 = years.clone().map(|year| self.at(Shape::everyone(year, band))[state]).sum();
            if before { showed } else { (everyone - showed).max(shown[state]) }
        };
        [shown, std::array::from_fn(of_state)]
    }

    /// What a sign tells of being here, beyond the age band and whether it was shown the year before. It is their mutual
    /// information, in bits for each person and year.
    pub fn information(&self, shape: &Shape, sign: usize) -> f64 {
        let entropy = |shown: f64, all: f64| {
            let parts = [shown, all - shown].into_iter().filter(|part| *part > 0.0);
            parts.map(|part| part * libm::log2(all / part)).sum::<f64>()
        };
        let mut bits = 0.0;
        let mut persons = 0.0;
        for (is_later, before) in [(false, false), (false, true), (true, false), (true, true)] {
            for band in 0..BANDS {
                let [shown, all] = self.showing(shape, is_later, band, sign, before);
                let among = |states: std::ops::Range<usize>| {
                    entropy(shown[states.clone()].iter().sum(), all[states].iter().sum())
                };
                bits += among(0..STATES) - among(HERE) - among(HERE.end..STATES);
                persons += all.iter().sum::<f64>();
            }
        }
        if persons > 0.0 { bits / persons } else { 0.0 }
    }
}
