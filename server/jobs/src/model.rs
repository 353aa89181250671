//! A model as jobs pass it on, and its variables in one run's numbering of signs and places.

use residex_frame::link::{Places, SignNames};
use residex_methods::logit::{Indicator, Model, Variable};

use crate::outcome::Product;

impl Product for Model {
    const NAME: &'static str = "model";
    const MADE_BY: &'static str = "a fit job";
}

/// The signs that must be looked up in parents.
pub fn of_parents<'a>(variables: impl Iterator<Item = &'a Variable>) -> Vec<String> {
    variables
        .filter_map(|variable| if let Variable::Parent(sign) = variable { Some(sign.clone()) } else { None })
        .collect()
}

pub fn indicator(variable: &Variable, signs: &SignNames, places: &Places) -> Indicator {
    match variable {
        Variable::Sign(name) => Indicator::Sign(signs.find(name)),
        Variable::Parent(name) => Indicator::Sign(signs.find_inherited(name)),
        Variable::Sex(sex) => Indicator::Sex(*sex),
        Variable::Age(first, last) => Indicator::Age(*first, *last),
        Variable::Place(code) => Indicator::Places(places.find(code).into_iter().collect()),
        Variable::County(name) => {
            let exact = places.iter().any(|(_, info)| info.county == *name);
            let fits =
                |county: &String| if exact { county == name } else { county.to_lowercase() == name.to_lowercase() };
            Indicator::Places(places.iter().filter(|(_, info)| fits(&info.county)).map(|(place, _)| place).collect())
        }
    }
}
