//! Why one person is or is not resident, worked out again from their stored record.

use residex_engine::store::{BlockingStore, StoreError};
use residex_frame::columns::{RULES, attribute};
use residex_frame::persons::Block;
use residex_methods::calibration::{Goal, candidate, flow_index};
use residex_methods::flows::{Direction, Flows};
use residex_methods::logit::{self, Model};
use residex_methods::place::PlaceSource;
use residex_methods::{Facts, Override, Person, Reset, Score, SignSets, Status, Weight, index};
use residex_proto::v1::{Explanation, MetRule, ScoreTerm};
use residex_tables::PersonId;

use super::countries::{MigrantCountries, SOURCES};
use super::explain_history::by_history;
use super::revision::HISTORY;
use super::run::{Method, Run};
use crate::model::{Vocabulary, features};
use crate::outcome::{Outcome, Product};

/// Room for rounding to nine decimals, and for sums of large weights in floating point.
const TOLERANCE: f64 = 1e-6;

/// Why there is no explanation.
#[derive(Debug, thiserror::Error)]
pub enum Unexplained {
    /// With what the job is, where that helps.
    #[error("--run needs {}{}", Run::MADE_BY, .0.as_ref().map(|what| format!(", but the job {what}")).unwrap_or_default())]
    NotARun(Option<String>),
    #[error("the run has nobody with that id; ids are text, so keep leading zeros, and give the newest id")]
    Nobody,
    #[error("the terms do not give the stored score")]
    Inconsistent,
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// Reads one bucket of the run's persons. `year` chooses among those of a revision.
pub fn explain(
    store: &BlockingStore,
    outcome: &Outcome,
    year: Option<i32>,
    id: &str,
) -> Result<Explanation, Unexplained> {
    let run = Run::load(store, outcome.product(Run::NAME, year).map_err(Unexplained::NotARun)?)?;
    let id = PersonId::of(residex_tables::cell::id(id.trim().as_bytes()).map_err(|_| Unexplained::Nobody)?);
    let (block, row) = run.counts.state.find(store, id)?.ok_or(Unexplained::Nobody)?;
    let person = block.persons[row];
    let signs = block.signs().select(&[row]);
    // The family rule moves persons after they are scored.
    let as_scored = match &run.counts.before_family_rule {
        Some(state) => {
            state.find(store, id)?.map(|(block, row)| block.persons[row]).ok_or(Unexplained::Inconsistent)?
        }
        None => person,
    };
    let place = run.places.get(person.end_place);
    let mut why = Explanation {
        year: run.year,
        status: if person.died() { "dead" } else { person.status.name() }.into(),
        score: person.score.to_f64(),
        previous_status: person.start_status.name().into(),
        previous_score: person.facts.has(Facts::IN_PREVIOUS).then(|| person.previous_score.to_f64()),
        sex: person.sex.name().into(),
        age: person.age(run.year),
        place: place.code.clone(),
        county: place.county.clone(),
        place_source: source(person.place_source).into(),
        place_name: place.name().unwrap_or_default().into(),
        ..Explanation::default()
    };
    labels_and_flows(&mut why, &run, &block, row);
    why.rules = rules_met(&run, &block, row);
    let score = match &run.method {
        Method::Index { parameters, weights } => by_index(&mut why, &run, parameters, weights, &person, &signs),
        Method::Logit { model, .. } => by_model(&mut why, &run, model, &as_scored, (&block, row)),
        Method::Revision(revision) => {
            let history = revision.history(store, block.columns.values(&HISTORY)[row])?;
            by_history(&mut why, revision, &history, &person)
        }
    };
    if (score - why.score).abs() > TOLERANCE {
        return Err(Unexplained::Inconsistent);
    }
    verdict(&mut why, &run, &as_scored, id);
    Ok(why)
}

fn rules_met(run: &Run, block: &Block, row: usize) -> Vec<MetRule> {
    let (words, mut met) = (block.columns.values(&RULES), Vec::new());
    if !words.is_empty() {
        SignSets::from_words(block.persons.len(), words.to_vec()).for_each(row, |rule| {
            let rule = &run.rules[rule.index()];
            met.push(MetRule {
                sign: rule.sign.clone(),
                effect: rule.effect.name().into(),
                line: rule.line,
                rule: rule.in_words(),
            });
        });
    }
    met
}

fn labels_and_flows(why: &mut Explanation, run: &Run, block: &Block, row: usize) {
    for (number, known) in run.attributes.iter().enumerate() {
        why.attributes.insert(known.name.clone(), known.label(block.labels(&attribute(number))[row]).into());
    }
    let flows = Flows::of(&block.persons[row]);
    let direction = flows.migration().map(|(direction, _)| direction);
    let names = [flows.birth.then_some("birth"), direction.map(Direction::name), flows.death.then_some("death")];
    why.flows = names.into_iter().flatten().map(String::from).collect();
    if let Some((countries, direction)) = run.countries.as_ref().zip(direction) {
        let (country, source) = MigrantCountries::of(block).of_row(row, direction);
        why.country = countries.names.label(country).into();
        why.country_source = SOURCES[source].into();
    }
}

fn term(why: &mut Explanation, kind: &str, name: &str, weight: Option<f64>, contribution: f64) {
    why.terms.push(ScoreTerm { kind: kind.into(), name: name.into(), weight, contribution, year: None });
}

fn sum(why: &Explanation) -> f64 {
    why.terms.iter().map(|term| term.contribution).sum()
}

fn overriding(person: &Person) -> Option<(&'static str, f64)> {
    match person.overridden {
        Override::None => None,
        Override::Resident => Some(("resident", 1.0)),
        Override::NonResident => Some(("non_resident", 0.0)),
    }
}

fn by_index(
    why: &mut Explanation,
    run: &Run,
    parameters: &index::Parameters,
    weights: &[Weight],
    person: &Person,
    signs: &SignSets,
) -> f64 {
    let (stability, sign_rate) = (parameters.stability.to_f64(), parameters.sign_rate.to_f64());
    (why.method, why.threshold) = ("index".into(), parameters.threshold.to_f64());
    term(why, "previous", "score", Some(stability), stability * person.previous_score.to_f64());
    signs.for_each(0, |sign| {
        let weight = weights[sign.index()].to_f64();
        term(why, "sign", &run.signs.own()[sign.index()], Some(weight), sign_rate * weight);
    });
    let limit = (!(0.0..=1.0).contains(&sum(why))).then(|| ("0 to 1", sum(why).clamp(0.0, 1.0)));
    let event = match person.reset {
        Reset::None => None,
        Reset::Birth => Some(("birth", 1.0)),
        Reset::Immigration => Some(("immigration", 1.0)),
        Reset::Emigration => Some(("emigration", 0.0)),
    };
    for (kind, replacement) in [("limit", limit), ("event", event), ("override", overriding(person))] {
        if let Some((name, score)) = replacement {
            term(why, kind, name, None, score - sum(why));
        }
    }
    if let Some((name, score)) = event {
        why.reasons.push(format!("The year's latest event is {name}, which sets the score to {score}."));
    }
    sum(why)
}

fn by_model(why: &mut Explanation, run: &Run, model: &Model, person: &Person, (block, row): (&Block, usize)) -> f64 {
    why.method = "logit".into();
    why.threshold = Score::clamped(run.method.cut(person.group(run.year)) - 1).to_f64();
    let mut score = 0.0;
    if logit::in_frame(person, run.year) {
        let vocabulary = Vocabulary { signs: &run.signs, places: &run.places, attributes: &run.attributes };
        let design = vocabulary.design(model.terms.iter().map(|term| &term.variable));
        let mut holds = vec![false; model.terms.len()];
        design.for_each(person, &features(block, &design), row, run.year, |variable| holds[variable] = true);
        term(why, "intercept", "", Some(model.intercept), model.intercept);
        let mut others = 0.0;
        for (at, holds) in model.terms.iter().zip(holds) {
            match holds {
                true => term(why, "variable", &at.variable.to_string(), Some(at.coefficient), at.contribution(true)),
                false => others += at.contribution(false),
            }
        }
        term(why, "others", "variables that do not hold", None, others);
        why.log_odds = Some(sum(why));
        score = logit::probability(sum(why));
    } else if !person.facts.has(Facts::BLOCKED) {
        why.reasons.push(format!(
            "The model scores only living persons under {} who are registered at the end of the year. Others score 0.",
            logit::AGE_LIMIT
        ));
    }
    if person.facts.has(Facts::RAISED_GROUP) {
        why.reasons
            .push("The override raise_group makes the person count as 1 in the sum of the group's scores.".into());
    }
    overriding(person).map_or(score, |(_, score)| score)
}

/// The rules that turned the score into a status, in their order.
fn verdict(why: &mut Explanation, run: &Run, person: &Person, id: PersonId) {
    let mut uncalibrated = *person;
    if person.facts.has(Facts::CALIBRATED | Facts::AS_MOTHER) {
        uncalibrated.status = Status::resident_if(!person.is_resident());
    }
    let (score, threshold, resident) = (why.score, why.threshold, uncalibrated.is_resident());
    let reason = match (&run.method, overriding(person)) {
        _ if person.died() => Some(format!("The person died on {}, which beats every other rule.", person.death)),
        (_, Some((status, score))) => {
            Some(format!("An override sets the status to {status}, and the score to {score}."))
        }
        _ if person.facts.has(Facts::BLOCKED) => Some(
            "The address is blocked, and the person is not a national, so is not resident whatever the score.".into(),
        ),
        _ if person.facts.has(Facts::OUTSIDE_FRAME) => None,
        (Method::Revision(_), _) => Some(format!(
            "As many of the group are resident as their chances add up to. The last of them has {threshold}, and this person ranks {}.",
            if resident { "among them" } else { "below that one" }
        )),
        (Method::Logit { ties, .. }, _) if score == threshold => Some(format!(
            "The score equals the group's threshold of {threshold}, and --ties {} puts this person {} it.",
            ties.name(),
            if resident { "above" } else { "below" }
        )),
        _ if score >= threshold => Some(format!("The score reaches the threshold of {threshold}.")),
        _ => Some(format!("The score is under the threshold of {threshold}.")),
    };
    why.reasons.extend(reason);
    if person.facts.has(Facts::AS_MOTHER) {
        why.reasons.push("But --newborns mother gives a newborn the mother's status.".into());
    } else if person.status == Status::OnHold {
        why.reasons.push("A newcomer with no known place is on hold, and not resident, for one year.".into());
    } else if person.start_status == Status::OnHold && resident {
        why.reasons.push("The person was on hold last year, and the hold lasts one year.".into());
    }
    if let Some(direction) = candidate(&uncalibrated) {
        calibration(why, run, uncalibrated, direction, id);
    }
}

fn calibration(why: &mut Explanation, run: &Run, mut person: Person, direction: Direction, id: PersonId) {
    let (group, before) = (person.group(run.year), person.status);
    let gap = Goal::gap(direction, run.method.cut(group), person.score) as f64 / 1e9;
    for adjustments in &run.calibrations {
        let adjustment = adjustments[flow_index(group, direction)];
        let alpha = adjustment.alpha as f64 / 1e9;
        adjustment.apply(direction, &mut person, id.hash());
        why.alpha = Some(alpha);
        why.reasons.push(format!(
            "That is unregistered {}, {gap} from the threshold. The group's α is {alpha}, {}.",
            direction.name(),
            match (person.status == before, gap <= alpha) {
                (false, _) => format!("so calibration changed the status to {}", person.status.name()),
                (true, true) => "but the target was met by others with the same score".into(),
                (true, false) => "so calibration left the status".into(),
            }
        ));
        if person.status != before {
            break;
        }
    }
}

fn source(source: PlaceSource) -> &'static str {
    match source {
        PlaceSource::None => "none",
        PlaceSource::Register => "register",
        PlaceSource::Census => "census",
        PlaceSource::Mother => "mother",
        PlaceSource::Previous => "previous",
        PlaceSource::WithSpouse => "family_spouse",
        PlaceSource::WithMother => "family_mother",
        PlaceSource::WithFather => "family_father",
        PlaceSource::WithChild => "family_child",
        PlaceSource::WithGrandparent => "family_grandparent",
        PlaceSource::WithHusband => "family_husband",
    }
}
