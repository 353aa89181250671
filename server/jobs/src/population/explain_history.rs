//! The part of an explanation that a revision gives: the person's chances, worked out again from their history.

use residex_methods::revision::{DEFINITE, Histories, Influence, Kernel, influences};
use residex_methods::{Facts, Override, Path, Person, Reset, Score};
use residex_proto::v1::{Explanation, ScoreTerm};

use super::revision::Revision;

const MOST_TERMS: usize = 10;

fn term(revision: &Revision, Influence { year, sign, is_shown, log_odds }: Influence) -> ScoreTerm {
    let name = revision.signs.get(sign);
    let kind = match (name, is_shown) {
        (Some(_), true) => "sign",
        (Some(_), false) => "no_sign",
        (None, true) => "registered",
        (None, false) => "not_registered",
    };
    let year = Some(revision.first_year - 1 + year as i32);
    ScoreTerm { kind: kind.into(), name: name.cloned().unwrap_or_default(), weight: None, contribution: log_odds, year }
}

/// Returns the score that the history gives.
pub fn by_history(why: &mut Explanation, revision: &Revision, history: &Histories, person: &Person) -> f64 {
    let at = (why.year - revision.first_year) as usize;
    why.method = "revision".into();
    why.threshold = revision.thresholds[person.group(why.year).index()].score().to_f64();
    let beliefs = Kernel::new(&revision.model, Path::Scalar).beliefs(history);
    let years = (revision.first_year..).zip(&beliefs);
    why.chances = years.filter_map(|(year, belief)| Some((year, belief.as_ref()?.here().to_f64()))).collect();
    let strongest = influences(&revision.model, history, at).into_iter().take(MOST_TERMS);
    why.terms = strongest.map(|influence| term(revision, influence)).collect();

    let chance = beliefs[at].map_or(Score::ZERO, |belief| belief.here());
    let is_open = !person.died() && person.overridden == Override::None && !person.facts.has(Facts::BLOCKED);
    let event = match person.reset {
        _ if !is_open || !history.steps[at].is_certain() => None,
        Reset::Emigration => Some("The year's latest event is emigration, which rules out being here."),
        Reset::Immigration => Some("The year's latest event is immigration, which rules out being abroad."),
        Reset::Birth | Reset::None => Some("A newborn is here at the end of the year of birth."),
    };
    why.reasons.extend(event.map(String::from));
    if person.score == Score::ONE && (DEFINITE..Score::ONE).contains(&chance) {
        why.reasons.push(format!("A resident with a chance of {} or more scores 1.", DEFINITE.to_f64()));
        return 1.0;
    }
    chance.to_f64()
}
