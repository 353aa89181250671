//! Latvia's logistic classifier: a probability for each registered person, and as many residents in each group as
//! its probabilities add up to.

mod design;
pub mod fit;
mod model;

pub use design::{Design, Features, Indicator};
pub use model::{INTERCEPT_NAMES, Model, Term, Variable};
use serde::{Deserialize, Serialize};

use crate::{Facts, Person, Rank, Score, Status, Ties};

/// The frame is everyone under this age who is registered at the end, alive and not blocked.
pub const AGE_LIMIT: u32 = 110;
/// Up to this age, a parent's sign counts.
pub const OLDEST_CHILD: u32 = 25;
/// The start status of someone whose `previous` row has none.
const START_THRESHOLD: Score = Score::HALF;

#[inline]
pub fn in_frame(person: &Person, year: i32) -> bool {
    let is_listed = person.facts.has(Facts::REGISTERED_AT_END) && !person.facts.has(Facts::BLOCKED);
    is_listed && !person.died() && person.age(year) < AGE_LIMIT
}

#[inline]
pub fn probability(linear: f64) -> f64 {
    1.0 / (1.0 + libm::exp(-linear))
}

/// What someone in the frame adds to their group's sum besides their score, in billionths. The override `raise_group`
/// makes them count as 1.
#[inline]
pub fn raise(person: &Person, score: Score) -> i64 {
    if person.facts.has(Facts::RAISE_GROUP) { Score::ONE.billionths() - score.billionths() } else { 0 }
}

/// A model, prepared for one run's persons.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Scorer {
    design: Design,
    /// The linear predictor of someone who matches no variable.
    base: f64,
    /// What each variable adds to it.
    slopes: Vec<f64>,
}

impl Scorer {
    /// `design` has the model's terms in their order.
    pub fn new(model: &Model, design: Design) -> Scorer {
        let base = model.terms.iter().fold(model.intercept, |sum, term| sum + term.contribution(false));
        Scorer { design, base, slopes: model.terms.iter().map(|term| term.coefficient / term.sd).collect() }
    }

    pub fn design(&self) -> &Design {
        &self.design
    }

    /// `None` outside the frame.
    #[inline]
    pub fn score(&self, person: &Person, features: &Features, row: usize, year: i32) -> Option<Score> {
        in_frame(person, year).then(|| {
            let mut linear = self.base;
            self.design.for_each(person, features, row, year, |variable| linear += self.slopes[variable]);
            Score::from_probability(probability(linear))
        })
    }
}

/// Where one group's residents end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Threshold {
    pub frame: u64,
    /// `s`: the sum of the scores, rounded half up.
    pub expected: u64,
    /// The `s`-th person.
    last: Option<Rank>,
    /// Persons who score above `S`.
    pub above: u64,
}

impl Threshold {
    /// `raised` is what the group's persons [add](raise) to the sum of their scores.
    pub fn of(mut frame: Vec<Rank>, raised: i64) -> Threshold {
        let sum = raised + frame.iter().map(|rank| rank.score.billionths()).sum::<i64>();
        let expected = (sum + Score::HALF.billionths()) / Score::ONE.billionths();
        let last = (expected > 0).then(|| *frame.select_nth_unstable(expected as usize - 1).1);
        let above = frame.iter().filter(|rank| last.is_some_and(|last| rank.score > last.score)).count();
        Threshold { frame: frame.len() as u64, expected: expected as u64, last, above: above as u64 }
    }

    /// `S`
    pub fn score(&self) -> Score {
        self.last.map_or(Score::ONE, |last| last.score)
    }

    /// Whether someone is among the `s` of highest rank.
    #[inline]
    pub fn admits(&self, rank: Rank) -> bool {
        self.last.is_some_and(|last| rank <= last)
    }

    /// Gives someone of this group their status. `hash` is their id's, and `score` is `None` outside the frame.
    #[inline]
    pub fn classify(&self, ties: Ties, person: &mut Person, hash: u64, score: Option<Score>) {
        let resident = score.is_some_and(|score| match ties {
            Ties::Split => self.admits(Rank { score, hash }),
            Ties::Published => score > self.score(),
        });
        person.settle_start(START_THRESHOLD);
        person.facts.set(Facts::OUTSIDE_FRAME, score.is_none());
        person.facts.set(Facts::RAISED_GROUP, score.is_some() && person.facts.has(Facts::RAISE_GROUP));
        person.conclude(score.unwrap_or_default(), Status::resident_if(resident));
    }
}
