//! A model's variables, in one run's numbering of signs and places.

use residex_methods::Sign;
use residex_methods::logit::{Indicator, Variable};

use super::register::Places;

/// The signs that must be looked up in parents.
pub fn of_parents<'a>(variables: impl Iterator<Item = &'a Variable>) -> Vec<String> {
    variables
        .filter_map(|variable| if let Variable::Parent(sign) = variable { Some(sign.clone()) } else { None })
        .collect()
}

pub fn indicator(variable: &Variable, signs: &[String], places: &Places) -> Indicator {
    match variable {
        Variable::Sign(_) | Variable::Parent(_) => {
            let name = variable.to_string();
            Indicator::Sign(signs.iter().position(|sign| *sign == name).map(|at| Sign(at as u16)))
        }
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
