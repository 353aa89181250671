//! The nine states that a person can be in, and the six age bands.

use std::ops::Range;

use crate::Score;

pub(super) const STATES: usize = 9;
pub const STATE_NAMES: [&str; STATES] = [
    "home_very_active",
    "home_active",
    "home_less_active",
    "home_quiet",
    "just_came",
    "just_left",
    "first_year_abroad",
    "abroad_with_ties",
    "abroad_without_ties",
];
pub(super) const HOME: Range<usize> = 0..4;
pub(super) const CAME: usize = 4;
pub(super) const LEFT: usize = 5;
pub(super) const FIRST_YEAR: usize = 6;
pub(super) const AWAY: Range<usize> = 7..9;
/// The states that end the year in the country.
pub(super) const HERE: Range<usize> = 0..LEFT;

/// A number for each state.
pub(super) type ByState = [f64; STATES];

/// How those at home are first taken to be divided among their states, and those abroad among theirs.
pub(super) const HOME_MIX: ByState = [0.4, 0.35, 0.2, 0.05, 0.0, 0.0, 0.0, 0.0, 0.0];
pub(super) const AWAY_MIX: ByState = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.2, 0.8];

pub(super) fn only(state: usize) -> ByState {
    std::array::from_fn(|other| f64::from(other == state))
}

pub(super) fn mixed(parts: &[(f64, ByState)]) -> ByState {
    std::array::from_fn(|state| parts.iter().map(|(share, part)| share * part[state]).sum())
}

pub const BANDS: usize = 6;
const BAND_STARTS: [u32; BANDS] = [0, 7, 18, 30, 45, 63];

pub(super) fn band_of(age: u32) -> usize {
    BAND_STARTS[1..].iter().filter(|&&start| start <= age).count()
}

/// As in `18-29`.
pub fn band_name(band: usize) -> String {
    let start = BAND_STARTS[band];
    BAND_STARTS.get(band + 1).map_or(format!("{start}+"), |next| format!("{start}-{}", next - 1))
}

/// One person's chance of each state in one year, given their whole history.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Belief(pub [f32; STATES]);

impl Belief {
    fn share(&self, states: Range<usize>) -> f64 {
        let sum = |states: &[f32]| states.iter().map(|&chance| f64::from(chance)).sum::<f64>();
        sum(&self.0[states]) / sum(&self.0)
    }

    /// Of being in the country at the end of the year.
    pub fn here(&self) -> Score {
        Score::from_probability(self.share(HERE))
    }

    pub fn came(&self) -> Score {
        Score::from_probability(self.0[CAME].into())
    }

    pub fn left(&self) -> Score {
        Score::from_probability(self.0[LEFT].into())
    }
}
