//! How far the first run's `previous` is believed. That depends on what it is, and stays fixed through the rounds.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use super::histories::Start;
use super::states::{AWAY_MIX, ByState, HOME_MIX, mixed};
use crate::{Facts, Person, Reset, Score};

/// A census leaves out more of the registered than this, since some of them live abroad.
const FEWEST_LEFT_OUT: f64 = 0.02;

/// What a series starts from. It is stored in runs' records, and must stay readable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Baseline {
    Census,
    /// Another run's state, which has drifted since its census.
    Run,
    /// It counts whoever is registered.
    Register,
}

impl Baseline {
    pub fn name(self) -> &'static str {
        ["census", "run", "register"][self as usize]
    }

    pub(super) fn belief(self, start: Start) -> ByState {
        let here = match (start, self) {
            (Start::Counted, Baseline::Census) => 0.997,
            (Start::Counted, Baseline::Run) => 0.99,
            (Start::Counted, Baseline::Register) => 0.95,
            (Start::Registered, Baseline::Census) => 0.25,
            (Start::Registered, _) => 0.15,
            (Start::Listed, _) => 0.002,
            (Start::Unlisted, _) => 1e-6,
        };
        mixed(&[(here, HOME_MIX), (1.0 - here, AWAY_MIX)])
    }
}

/// What the first run's persons show of their baseline. Those of any split of them merge to the same whole.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct BaselineCounts {
    /// At the start of the first year.
    registered: u64,
    /// Those of them who were not counted at its start.
    left_out: u64,
    /// Those of them whose score was neither 0 nor 1.
    graded: u64,
}

impl BaselineCounts {
    /// A census may list only residents. The registered whom it lacks then show no sign, unlike those who have arrived.
    #[inline]
    pub fn count(&mut self, person: &Person, shows_a_sign: bool) {
        let was_registered = match person.facts.has(Facts::IN_PREVIOUS) {
            true => person.facts.has(Facts::REGISTERED_AT_START),
            false => person.facts.has(Facts::REGISTERED_AT_END) && person.reset == Reset::None && !shows_a_sign,
        };
        if was_registered {
            self.registered += 1;
            self.left_out += u64::from(!person.was_resident());
            self.graded += u64::from(![Score::ZERO, Score::ONE].contains(&person.previous_score));
        }
    }

    pub fn baseline(self) -> Baseline {
        match self {
            _ if (self.left_out as f64) < FEWEST_LEFT_OUT * self.registered as f64 => Baseline::Register,
            BaselineCounts { graded: 0, .. } => Baseline::Census,
            _ => Baseline::Run,
        }
    }
}

impl AddAssign for BaselineCounts {
    fn add_assign(&mut self, other: BaselineCounts) {
        self.registered += other.registered;
        self.left_out += other.left_out;
        self.graded += other.graded;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Date, Sex};

    #[test]
    fn someone_whom_previous_lacks_was_left_out_only_if_they_show_no_sign() {
        let mut person = Person::new(Sex::Male, Date::new(1990, 1, 1).unwrap());
        person.facts.set(Facts::REGISTERED_AT_END, true);
        let mut counts = BaselineCounts::default();
        counts.count(&person, true);
        assert_eq!(counts.left_out, 0);
        counts.count(&person, false);
        assert_eq!(counts.left_out, 1);
    }

    #[test]
    fn a_census_leaves_out_some_of_the_registered_and_has_no_scores_between() {
        let baseline = |left_out, graded| BaselineCounts { registered: 1000, left_out, graded }.baseline();
        assert_eq!(
            [baseline(19, 0), baseline(20, 0), baseline(70, 1)],
            [Baseline::Register, Baseline::Census, Baseline::Run]
        );
    }
}
