//! How much each of a person's signs, shown or not, moves their chance of being here in one year.

use super::histories::Histories;
use super::kernel::Kernel;
use super::model::Model;
use super::states::{Belief, ByState};
use crate::Path;

/// One sign in one year.
#[derive(Clone, Copy, Debug)]
pub struct Influence {
    pub year: usize,
    pub sign: usize,
    pub is_shown: bool,
    /// The log-odds of being here, less what they would be if this one observation were not known.
    pub log_odds: f64,
}

/// For the one person of `history`, the strongest first. There are none where the end of the year is certain.
pub fn influences(model: &Model, history: &Histories, year: usize) -> Vec<Influence> {
    if history.steps[year].is_certain() {
        return Vec::new();
    }
    let mut kernel = Kernel::new(model, Path::Scalar);
    let [if_here, if_away] = [true, false].map(|is_here| {
        let mut supposed = history.clone();
        supposed.steps[year] = supposed.steps[year].ending(is_here);
        kernel.beliefs(&supposed)
    });
    // Taking an observation out divides each path's weight by the chance that the path gives it.
    let without = |belief: Option<Belief>, likelihood: ByState| {
        let belief = belief.unwrap_or_default().0.map(f64::from);
        belief.iter().zip(likelihood).map(|(state, chance)| state / chance).sum::<f64>() / belief.iter().sum::<f64>()
    };
    let shape = &model.shape;
    let mut found = Vec::new();
    for (at, step) in history.steps.iter().enumerate().filter(|(_, step)| step.is_lived()) {
        for sign in (0..shape.signs).filter(|&sign| shape.is_delivered(at, sign)) {
            let seen = history.shows(shape, at, 0, sign);
            let likelihood = model.likelihood(at > 0, step.band(), sign, seen);
            let log_odds = libm::log(without(if_away[at], likelihood) / without(if_here[at], likelihood));
            found.extend(log_odds.is_finite().then_some(Influence { year: at, sign, is_shown: seen[0], log_odds }));
        }
    }
    found.sort_by(|a, b| b.log_odds.abs().total_cmp(&a.log_odds.abs()));
    found
}
