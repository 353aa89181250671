//! Estonia's residency index: `score = clamp(d × previous score + g × X, 0, 1)`, resident from `c` up.

mod kernel;
#[cfg(target_arch = "x86_64")]
mod vectors;
mod weights;

pub use kernel::Recursion;
use serde::{Deserialize, Serialize};
pub use weights::{Estimator, SignCounts, WeightsError};

use crate::{Facts, Path, Person, Reset, Score, SignSets, Status};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Parameters {
    /// `d`: the share of last year's score that is kept.
    pub stability: Score,
    /// `g`: what one unit of signs adds.
    pub sign_rate: Score,
    /// `c`: the lowest score of a resident.
    pub threshold: Score,
}

impl Default for Parameters {
    fn default() -> Self {
        Parameters {
            stability: Score::clamped(800_000_000),
            sign_rate: Score::clamped(200_000_000),
            threshold: Score::clamped(700_000_000),
        }
    }
}

/// Gives each person the year's score and status. Their end places must be settled.
pub fn recalculate(recursion: &Recursion, threshold: Score, persons: &mut [Person], signs: &SignSets) {
    let mut scores: Vec<Score> = persons.iter().map(|person| person.previous_score).collect();
    recursion.advance(Path::fastest(), &mut scores, signs);
    for (person, score) in persons.iter_mut().zip(scores) {
        person.settle_start(threshold);
        let score = match person.reset {
            Reset::None => score,
            Reset::Birth | Reset::Immigration => Score::ONE,
            Reset::Emigration => Score::ZERO,
        };
        let held = person.start_status == Status::NonResident
            && !person.facts.has(Facts::BIRTH_EVENT)
            && !person.end_place.is_known();
        let status = if score >= threshold && held { Status::OnHold } else { Status::resident_if(score >= threshold) };
        person.conclude(score, status);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Date, Place, Sex, Sign, Weight};

    /// The scores and statuses of one person who shows one unit sign a year, or none.
    fn years(start: Score, shows_sign: bool, place: Place, count: usize) -> Vec<(f64, Status)> {
        let parameters = Parameters::default();
        let recursion = Recursion::new(&parameters, &[Weight::ONE]);
        let mut signs = SignSets::new(1, 1);
        if shows_sign {
            signs.insert(0, Sign(0));
        }
        let mut person = [Person::new(Sex::Female, Date::new(1980, 1, 1).unwrap())];
        (person[0].score, person[0].status) = (start, Status::resident_if(start == Score::ONE));
        person[0].end_place = place;
        let mut next = || {
            (person[0].previous_score, person[0].start_status) = (person[0].score, person[0].status);
            recalculate(&recursion, parameters.threshold, &mut person, &signs);
            (person[0].score.to_f64(), person[0].status)
        };
        (0..count).map(|_| next()).collect()
    }

    #[test]
    fn without_signs_residency_ends_in_the_second_year() {
        assert_eq!(years(Score::ONE, false, Place(1), 2), [(0.8, Status::Resident), (0.64, Status::NonResident)]);
    }

    #[test]
    fn one_sign_a_year_passes_the_threshold_in_the_sixth() {
        let years = years(Score::ZERO, true, Place(1), 6);
        assert_eq!(years[4..], [(0.67232, Status::NonResident), (0.737856, Status::Resident)]);
    }

    #[test]
    fn a_newcomer_with_no_place_is_held_for_one_year() {
        let years = years(Score::clamped(625_000_000), true, Place::UNKNOWN, 2);
        assert_eq!(years, [(0.7, Status::OnHold), (0.76, Status::Resident)]);
    }
}
