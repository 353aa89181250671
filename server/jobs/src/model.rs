//! A model as jobs pass it on, and its variables in one run's numbering of signs, places and labels.

use residex_engine::store::Encoding;
use residex_frame::columns::{SIGNS, attribute};
use residex_frame::link::{Attribute, LinkedRegister, Places, SignNames, UNKNOWN};
use residex_frame::persons::Block;
use residex_methods::Sign;
use residex_methods::logit::{Design, Features, Indicator, Model, Variable};
use residex_tables::cell::normal_name;

use crate::outcome::Product;

impl Product for Model {
    const NAME: &'static str = "model";
    const MADE_BY: &'static str = "a fit job";
    const ENCODING: Encoding = Encoding::JsonOfFormat3;
}

/// The signs that must be looked up in parents.
pub fn of_parents<'a>(variables: impl Iterator<Item = &'a Variable>) -> Vec<String> {
    variables
        .filter_map(|variable| if let Variable::Parent(sign) = variable { Some(sign.clone()) } else { None })
        .collect()
}

/// What the variables of a model can name in one run.
#[derive(Clone, Copy)]
pub struct Vocabulary<'a> {
    pub signs: &'a SignNames,
    pub places: &'a Places,
    pub attributes: &'a [Attribute],
}

impl<'a> Vocabulary<'a> {
    pub fn of(register: &'a LinkedRegister) -> Vocabulary<'a> {
        Vocabulary { signs: &register.signs, places: &register.places, attributes: &register.attributes }
    }

    pub fn design<'v>(self, variables: impl IntoIterator<Item = &'v Variable>) -> Design {
        let indicators = Vec::from_iter(variables.into_iter().map(|variable| self.indicator(variable)));
        Design::new(&indicators, self.places.count(), self.signs.count())
    }

    pub fn indicator(self, variable: &Variable) -> Indicator {
        match variable {
            Variable::Sign(name) => Indicator::Sign(self.signs.find(name)),
            Variable::Parent(name) => Indicator::Sign(self.signs.find_inherited(name)),
            Variable::Sex(sex) => Indicator::Sex(*sex),
            Variable::Age(first, last) => Indicator::Age(*first, *last),
            Variable::Place(code) => Indicator::Places(self.places.find(code).into_iter().collect()),
            Variable::County(name) => {
                let counties = self.places.iter().map(|(place, info)| (place, info.county.as_str()));
                Indicator::Places(named(name, counties.collect()))
            }
            Variable::Attribute(name, label) => match self.sign_called(variable) {
                Some(sign) => Indicator::Sign(Some(sign)),
                None => Indicator::Label(self.label(name, label)),
            },
        }
    }

    /// A sign may have a name like `benefit=child`, and a variable of that name then means the sign.
    pub fn sign_called(self, variable: &Variable) -> Option<Sign> {
        self.signs.find(&normal_name(&variable.to_string()))
    }

    fn label(self, name: &str, label: &str) -> Option<(usize, u32)> {
        let at = self.attributes.iter().position(|attribute| attribute.name == name)?;
        let labels = (1..).zip(self.attributes[at].labels.iter().map(String::as_str)).chain([(0, UNKNOWN)]);
        Some((at, *named(label, labels.collect()).first()?))
    }
}

/// Those that have exactly this name, or else those that have it in other letter case.
fn named<T>(name: &str, candidates: Vec<(T, &str)>) -> Vec<T> {
    let exact = candidates.iter().any(|(_, known)| *known == name);
    let fits = |known: &str| if exact { known == name } else { known.to_lowercase() == name.to_lowercase() };
    candidates.into_iter().filter(|(_, known)| fits(known)).map(|(candidate, _)| candidate).collect()
}

/// The columns that [`features`] reads.
pub fn feature_columns(design: &Design) -> Vec<&'static str> {
    (0..design.attributes()).map(|number| attribute(number).name).chain([SIGNS.name]).collect()
}

pub fn features(block: &Block, design: &Design) -> Features {
    let labels = (0..design.attributes()).map(|number| block.labels(&attribute(number))).collect();
    Features { signs: block.signs(), labels }
}
