//! Which variables hold for a person. Few of them do, so they are looked up and never tested one by one.

use serde::{Deserialize, Serialize};

use super::AGE_LIMIT;
use crate::{Person, Place, Sex, Sign, SignSets};

/// A variable in one run's own numbering. A parent's sign is a sign of its own there.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Indicator {
    /// `None` when the run has no such sign.
    Sign(Option<Sign>),
    Sex(Sex),
    Age(u32, Option<u32>),
    Places(Vec<Place>),
    /// The position of an attribute among the run's and the number of its label, unless nobody can have that.
    Label(Option<(usize, u32)>),
}

/// What some persons have besides their own fields.
pub struct Features {
    pub signs: SignSets,
    /// For each attribute that the model [reads](Design::attributes), each person's label.
    pub labels: Vec<Vec<u32>>,
}

/// The numbers of the variables that each sex and age, each place, sign and label make true.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Design {
    by_sex_and_age: [Vec<Vec<u16>>; 2],
    by_place: Vec<Vec<u16>>,
    by_sign: Vec<Vec<u16>>,
    /// By attribute and label. A list ends with the last label that has a variable.
    by_label: Vec<Vec<Vec<u16>>>,
}

impl Design {
    pub fn new(indicators: &[Indicator], places: usize, signs: usize) -> Design {
        let by_age = vec![Vec::new(); AGE_LIMIT as usize];
        let mut design = Design {
            by_sex_and_age: [by_age.clone(), by_age],
            by_place: vec![Vec::new(); places],
            by_sign: vec![Vec::new(); signs],
            by_label: Vec::new(),
        };
        for (variable, indicator) in (0..).zip(indicators) {
            let add = |variables: &mut Vec<u16>| variables.push(variable);
            match indicator {
                Indicator::Sign(sign) => sign.iter().for_each(|sign| add(&mut design.by_sign[sign.index()])),
                Indicator::Sex(sex) => design.by_sex_and_age[*sex as usize].iter_mut().for_each(add),
                Indicator::Age(first, last) => {
                    let end = last.map_or(usize::MAX, |last| last as usize + 1);
                    design
                        .by_sex_and_age
                        .iter_mut()
                        .flat_map(|ages| ages.iter_mut().take(end).skip(*first as usize))
                        .for_each(add);
                }
                Indicator::Places(places) => places.iter().for_each(|place| add(&mut design.by_place[place.index()])),
                Indicator::Label(None) => {}
                Indicator::Label(Some((attribute, label))) => {
                    add(grown_to(grown_to(&mut design.by_label, *attribute), *label as usize));
                }
            }
        }
        design
    }

    /// How many of the run's attributes it needs, from the first.
    pub fn attributes(&self) -> usize {
        self.by_label.len()
    }

    /// Visits the variables that hold for someone in the frame.
    #[inline]
    pub fn for_each(&self, person: &Person, features: &Features, row: usize, year: i32, mut visit: impl FnMut(usize)) {
        let mut all = |variables: &[u16]| variables.iter().for_each(|&variable| visit(usize::from(variable)));
        all(&self.by_sex_and_age[person.sex as usize][person.age(year) as usize]);
        all(&self.by_place[person.end_place.index()]);
        features.signs.for_each(row, |sign| all(&self.by_sign[sign.index()]));
        for (by_label, labels) in self.by_label.iter().zip(&features.labels) {
            by_label.get(labels[row] as usize).into_iter().for_each(|variables| all(variables));
        }
    }
}

fn grown_to<T: Default>(list: &mut Vec<T>, at: usize) -> &mut T {
    list.resize_with(list.len().max(at + 1), T::default);
    &mut list[at]
}
