//! Which variables a fit has.

use std::collections::BTreeSet;

use residex_engine::Stop;
use residex_frame::link::{LinkedRegister, OfParents};
use residex_methods::logit::Variable;
use residex_methods::{Group, Sex};
use residex_tables::cell::normal_name;
use residex_tables::model::{self, MAX_VARIABLES};

use super::stages::Profile;
use crate::model::{Vocabulary, of_parents};
use crate::request::Invalid;

#[derive(Clone, PartialEq)]
enum Pattern {
    One(Variable),
    Signs,
    Sexes,
    Ages,
    Places,
    Counties,
    Parents,
    /// Of the attribute with this name.
    Labels(String),
}

/// What `--variables` and `--exclude` ask for.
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
            _ => match model::variable(name) {
                Ok(Variable::Attribute(attribute, label)) if label == "*" => Pattern::Labels(attribute),
                Ok(variable) => Pattern::One(variable),
                Err(flaw) => {
                    return Err(Invalid::new(field, format!("has `{name}`, which is {}; {}", flaw.cause, flaw.remedy)));
                }
            },
        })
    };
    names.iter().filter(|name| !name.trim().is_empty()).map(pattern).collect()
}

impl Pattern {
    fn attribute(&self) -> Option<&String> {
        match self {
            Pattern::One(Variable::Attribute(name, _)) | Pattern::Labels(name) => Some(name),
            _ => None,
        }
    }

    fn expand(&self, register: &LinkedRegister, profile: &Profile) -> Vec<Variable> {
        let but_first = |values: BTreeSet<Variable>| values.into_iter().skip(1).collect();
        let places = || register.places.iter().filter(|(place, _)| profile.places[place.index()]).map(|(_, info)| info);
        let age = |age: u32| {
            if age < Group::OLDEST { Variable::Age(age, Some(age)) } else { Variable::Age(Group::OLDEST, None) }
        };
        match self {
            Pattern::One(variable @ Variable::Attribute(..))
                if Vocabulary::of(register).sign_called(variable).is_some() =>
            {
                vec![Variable::Sign(normal_name(&variable.to_string()))]
            }
            Pattern::One(variable) => vec![variable.clone()],
            Pattern::Labels(name) => {
                let labels = profile.labels.iter().map(|&(at, label)| (&register.attributes[at], label));
                let own = labels.filter(|(attribute, _)| attribute.name == *name);
                but_first(
                    own.map(|(attribute, label)| Variable::Attribute(name.clone(), attribute.label(label).into()))
                        .collect(),
                )
            }
            Pattern::Signs => register.shown().into_keys().map(Variable::Sign).collect(),
            Pattern::Parents => register.shown().into_keys().map(Variable::Parent).collect(),
            Pattern::Sexes => vec![Variable::Sex(Sex::Male)],
            Pattern::Ages => but_first(profile.ages.iter().copied().map(age).collect()),
            Pattern::Places => but_first(places().map(|info| Variable::Place(info.code.clone())).collect()),
            Pattern::Counties => but_first(places().map(|info| Variable::County(info.county.clone())).collect()),
        }
    }
}

impl Choice {
    /// Each of the `attributes` that no variable names gets one for each label but the first.
    pub fn parse(variables: &[String], exclude: &[String], attributes: &[String]) -> Result<Choice, Invalid> {
        let mut included = [vec![Pattern::Signs, Pattern::Sexes], patterns("variables", variables)?].concat();
        for name in attributes.iter().map(|name| normal_name(name)) {
            if included.iter().all(|pattern| pattern.attribute() != Some(&name)) {
                included.push(Pattern::Labels(name));
            }
        }
        Ok(Choice { included, excluded: patterns("exclude", exclude)? })
    }

    /// The attributes that its variables name.
    pub fn attributes(&self) -> Vec<String> {
        self.included.iter().filter_map(Pattern::attribute).cloned().collect()
    }

    pub fn of_parents(&self) -> OfParents {
        if self.included.contains(&Pattern::Parents) {
            return OfParents::All;
        }
        let named = self
            .included
            .iter()
            .filter_map(|pattern| if let Pattern::One(variable) = pattern { Some(variable) } else { None });
        OfParents::These(of_parents(named))
    }

    /// The variables in the order of the model's rows.
    pub fn expand(&self, register: &LinkedRegister, profile: &Profile) -> Result<Vec<Variable>, Stop> {
        let mut seen = BTreeSet::new();
        let all = self.included.iter().flat_map(|pattern| pattern.expand(register, profile));
        let mut chosen: Vec<Variable> = all.filter(|variable| seen.insert(variable.clone())).collect();
        for excluded in self.excluded.iter().flat_map(|pattern| pattern.expand(register, profile)) {
            if !seen.contains(&excluded) {
                let as_sign = Variable::Sign(excluded.to_string());
                let remedy = if seen.contains(&as_sign) {
                    format!("for the sign, write `{as_sign}`")
                } else {
                    "check its spelling".into()
                };
                return Err(Stop::Refused(format!(
                    "--exclude names `{excluded}`, which is not among the variables; {remedy}"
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
