//! The model's parameters: where they start, and how a round of EM moves them.
//!
//! The likelihood rewards explaining quiet residents as migrants. Few rounds, a cap on early returns, a fixed starting
//! belief and parameters that all years share each guard against that.

use serde::{Deserialize, Serialize};

use super::baseline::Baseline;
use super::counts::Counts;
use super::histories::Shape;
use super::states::{
    AWAY, AWAY_MIX, BANDS, ByState, CAME, FIRST_YEAR, HERE, HOME, HOME_MIX, LEFT, STATES, mixed, only,
};

pub const ROUNDS: usize = 10;
/// The most of those who have left who return in either of their first two years.
const MOST_RETURNS: f64 = 0.15;
/// The first parameters weigh as much as so many persons in every round.
const SIGN_PRIOR: f64 = 10.0;
const MOVE_PRIOR: f64 = 20.0;
/// A state's first chance of a sign, over that of the registered.
const ACTIVITY: ByState = [1.15, 0.95, 0.7, 0.25, 0.6, 0.6, 0.15, 0.15, 0.02];

/// The chances of signs and of moves between states. It is stored in runs' records, and must stay readable.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Model {
    pub shape: Shape,
    pub baseline: Baseline,
    /// In the order of [`conditions`].
    chances: Vec<ByState>,
    /// By band and the state that is left.
    moves: Vec<[ByState; STATES]>,
}

/// All that the chance of a sign depends on besides the state: whether the year is a later one, the band, the sign, and
/// whether it was shown the year before.
fn conditions(shape: &Shape) -> impl Iterator<Item = (bool, usize, usize, bool)> + use<> {
    let signs = shape.signs;
    let bands = [false, true].into_iter().flat_map(|is_later| (0..BANDS).map(move |band| (is_later, band)));
    bands.flat_map(move |(is_later, band)| {
        (0..signs).flat_map(move |sign| [false, true].map(|before| (is_later, band, sign, before)))
    })
}

fn first_moves(from: usize) -> ByState {
    match from {
        _ if HOME.contains(&from) => mixed(&[(0.99 * 0.8, only(from)), (0.99 * 0.2, HOME_MIX), (0.01, only(LEFT))]),
        _ if AWAY.contains(&from) => mixed(&[(0.97 * 0.9, only(from)), (0.97 * 0.1, AWAY_MIX), (0.03, only(CAME))]),
        CAME => mixed(&[(0.9, HOME_MIX), (0.1, only(LEFT))]),
        LEFT => mixed(&[(0.9, only(FIRST_YEAR)), (0.1, only(CAME))]),
        _ => mixed(&[(0.9, AWAY_MIX), (0.1, only(CAME))]),
    }
}

fn first_chance_of_being_registered(state: usize, before: bool) -> f64 {
    match (before, HERE.contains(&state)) {
        (true, _) if state == LEFT => 0.7,
        (true, true) => 0.999,
        (true, false) => 0.9,
        (false, _) if state == CAME => 0.6,
        (false, true) => 0.05,
        (false, false) => 0.001,
    }
}

fn with_few_returns(moves: ByState) -> ByState {
    let back = moves[CAME].min(MOST_RETURNS);
    std::array::from_fn(|to| if to == CAME { back } else { moves[to] * (1.0 - back) / (1.0 - moves[CAME]) })
}

impl Model {
    /// `registered` is from [`Counts::add_registered`].
    pub fn first(shape: &Shape, baseline: Baseline, registered: &Counts) -> Model {
        let chances = conditions(shape).map(|(is_later, band, sign, before)| {
            let [shown, all] = registered.showing(shape, is_later, band, sign, before).map(|by_state| by_state[0]);
            let of_state = |state: usize| match sign == shape.registered() {
                true => first_chance_of_being_registered(state, before),
                false => ACTIVITY[state] * (shown + 0.5) / (all + 1.0),
            };
            std::array::from_fn(|state| of_state(state).clamp(1e-4, 0.995))
        });
        Model {
            shape: shape.clone(),
            baseline,
            chances: chances.collect(),
            moves: vec![std::array::from_fn(first_moves); BANDS],
        }
    }

    /// The model that some expected counts give. This must be the first one, which serves as the prior.
    pub fn refitted(&self, expected: &Counts) -> Model {
        let chances = conditions(&self.shape).zip(&self.chances).map(|((is_later, band, sign, before), prior)| {
            let [shown, all] = expected.showing(&self.shape, is_later, band, sign, before);
            let of_state = |state: usize| (shown[state] + SIGN_PRIOR * prior[state]) / (all[state] + SIGN_PRIOR);
            std::array::from_fn(|state| of_state(state).clamp(1e-5, 1.0 - 1e-5))
        });
        let moves = |band: usize, from: usize| {
            let counted = mixed(&[(1.0, expected.at(Shape::moves(band, from))), (MOVE_PRIOR, first_moves(from))]);
            let shares = mixed(&[(1.0 / counted.iter().sum::<f64>(), counted)]);
            if from == LEFT || from == FIRST_YEAR { with_few_returns(shares) } else { shares }
        };
        Model {
            shape: self.shape.clone(),
            baseline: self.baseline,
            chances: chances.collect(),
            moves: (0..BANDS).map(|band| std::array::from_fn(|from| moves(band, from))).collect(),
        }
    }

    /// In each state, the chance of showing a sign.
    pub fn chance(&self, is_later: bool, band: usize, sign: usize, before: bool) -> [f64; STATES] {
        self.chances[((usize::from(is_later) * BANDS + band) * self.shape.signs + sign) * 2 + usize::from(before)]
    }

    /// In each state, the chance of what was seen of a sign.
    pub(super) fn likelihood(&self, is_later: bool, band: usize, sign: usize, [now, before]: [bool; 2]) -> ByState {
        self.chance(is_later, band, sign, before).map(|chance| if now { chance } else { 1.0 - chance })
    }

    /// From each state, the chance of each in the next year.
    pub fn moves(&self, band: usize) -> &[[f64; STATES]; STATES] {
        &self.moves[band]
    }
}
