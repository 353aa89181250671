//! Which variables a fit has.

use std::collections::BTreeSet;

use residex_methods::logit::Variable;
use residex_methods::{Group, Sex};
use residex_tables::model::{self, MAX_VARIABLES};

use super::stages::Profile;
use crate::engine::Stop;
use crate::jobs::register::{Frame, OfParents};
use crate::jobs::request::Invalid;
use crate::jobs::variables;

#[derive(Clone, PartialEq)]
enum Pattern {
    One(Variable),
    Signs,
    Sexes,
    Ages,
    Places,
    Counties,
    Parents,
}

pub struct Choice {
    included: Vec<Pattern>,
    excluded: Vec<Pattern>,
}

fn patterns(field: &str, names: &[String]) -> Result<Vec<Pattern>, Invalid> {
    let pattern = |name: &String| {
        Ok(match name.to_lowercase().replace(' ', "").as_str() {
            "sex=*" => Pattern::Sexes,
            "age=*" => Pattern::Ages,
            "place=*" => Pattern::Places,
            "county=*" => Pattern::Counties,
            "parent=*" => Pattern::Parents,
            _ => Pattern::One(model::variable(name).map_err(|flaw| {
                Invalid::new(field, format!("has `{name}`, which is {}; {}", flaw.cause, flaw.remedy))
            })?),
        })
    };
    names.iter().filter(|name| !name.trim().is_empty()).map(pattern).collect()
}

impl Pattern {
    fn expand(&self, frame: &Frame, profile: &Profile) -> Vec<Variable> {
        let but_first = |values: BTreeSet<Variable>| values.into_iter().skip(1).collect();
        let places = || frame.places.iter().filter(|(place, _)| profile.places[place.index()]).map(|(_, info)| info);
        let age = |age: u32| {
            if age < Group::OLDEST { Variable::Age(age, Some(age)) } else { Variable::Age(Group::OLDEST, None) }
        };
        match self {
            Pattern::One(variable) => vec![variable.clone()],
            Pattern::Signs => frame.delivery.shown.keys().cloned().map(Variable::Sign).collect(),
            Pattern::Parents => frame.delivery.shown.keys().cloned().map(Variable::Parent).collect(),
            Pattern::Sexes => vec![Variable::Sex(Sex::Male)],
            Pattern::Ages => but_first(profile.ages.iter().copied().map(age).collect()),
            Pattern::Places => but_first(places().map(|info| Variable::Place(info.code.clone())).collect()),
            Pattern::Counties => but_first(places().map(|info| Variable::County(info.county.clone())).collect()),
        }
    }
}

impl Choice {
    pub fn parse(variables: &[String], exclude: &[String]) -> Result<Choice, Invalid> {
        let included = [vec![Pattern::Signs, Pattern::Sexes], patterns("variables", variables)?].concat();
        Ok(Choice { included, excluded: patterns("exclude", exclude)? })
    }

    pub fn of_parents(&self) -> OfParents {
        if self.included.contains(&Pattern::Parents) {
            return OfParents::All;
        }
        let named = self
            .included
            .iter()
            .filter_map(|pattern| if let Pattern::One(variable) = pattern { Some(variable) } else { None });
        OfParents::These(variables::of_parents(named))
    }

    /// The variables in the order of the model's rows.
    pub fn expand(&self, frame: &Frame, profile: &Profile) -> Result<Vec<Variable>, Stop> {
        let mut seen = BTreeSet::new();
        let all = self.included.iter().flat_map(|pattern| pattern.expand(frame, profile));
        let mut chosen: Vec<Variable> = all.filter(|variable| seen.insert(variable.clone())).collect();
        for excluded in self.excluded.iter().flat_map(|pattern| pattern.expand(frame, profile)) {
            if !seen.contains(&excluded) {
                return Err(Stop::Refused(format!(
                    "--exclude names `{excluded}`, which is not among the variables; check its spelling"
                )));
            }
            chosen.retain(|variable| *variable != excluded);
        }
        if chosen.len() > MAX_VARIABLES {
            return Err(Stop::Refused(format!(
                "the model would have {} variables, and the limit is {MAX_VARIABLES}",
                chosen.len()
            )));
        }
        Ok(chosen)
    }
}
