//! A model and its variables. Two variables never have the same name, whatever a sign is called.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::Sex;

/// Something that is true or false of a person.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Variable {
    Sign(String),
    Sex(Sex),
    /// From the first age to the last, or with none, upwards.
    Age(u32, Option<u32>),
    Place(String),
    County(String),
    /// Young, and either parent shows this sign.
    Parent(String),
    /// An attribute's name, and one of its labels.
    Attribute(String, String),
}

/// The names that a model's table may give its intercept.
pub const INTERCEPT_NAMES: [&str; 3] = ["intercept", "(intercept)", "_cons"];

impl Variable {
    /// Whether a sign's bare name would be read as something else, so that a model must write `sign=NAME`.
    pub fn is_reserved(name: &str) -> bool {
        const NO_VALUE: [&str; 11] = ["na", "null", "\\n", ".", "n/a", "#n/a", "nan", "nat", "<na>", "none", "(null)"];
        match name.split_once('=') {
            Some(("sign", rest)) => Variable::is_reserved(rest),
            Some((kind, _)) => Variable::could_be_attribute(kind),
            None => INTERCEPT_NAMES.contains(&name) || NO_VALUE.contains(&name),
        }
    }

    /// Whether what stands before a `=` has the form of an attribute's name.
    pub fn could_be_attribute(kind: &str) -> bool {
        !kind.is_empty() && kind.chars().all(|c| c.is_alphanumeric() || c == '_')
    }
}

impl fmt::Display for Variable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Variable::Sign(sign) if Variable::is_reserved(sign) => write!(f, "sign={sign}"),
            Variable::Sign(sign) => f.write_str(sign),
            Variable::Sex(sex) => write!(f, "sex={}", sex.name()),
            Variable::Age(first, None) => write!(f, "age={first}+"),
            Variable::Age(first, Some(last)) if first == last => write!(f, "age={first}"),
            Variable::Age(first, Some(last)) => write!(f, "age={first}-{last}"),
            Variable::Place(code) => write!(f, "place={code}"),
            Variable::County(name) => write!(f, "county={name}"),
            Variable::Parent(sign) => write!(f, "parent={sign}"),
            Variable::Attribute(name, label) => write!(f, "{name}={label}"),
        }
    }
}

/// A coefficient of a standardised variable. A raw one has mean 0 and sd 1.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Term {
    pub variable: Variable,
    pub coefficient: f64,
    pub mean: f64,
    pub sd: f64,
}

impl Term {
    /// What the term adds to the linear predictor.
    pub fn contribution(&self, holds: bool) -> f64 {
        self.coefficient * (f64::from(u8::from(holds)) - self.mean) / self.sd
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Model {
    pub intercept: f64,
    /// In order of variable, so that sums do not depend on the order of a file's rows.
    pub terms: Vec<Term>,
}

impl Model {
    pub fn new(intercept: f64, mut terms: Vec<Term>) -> Model {
        terms.sort_by(|a, b| a.variable.cmp(&b.variable));
        Model { intercept, terms }
    }
}
