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
}

/// The numbers of the variables that each sex and age, each place and each sign make true.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Design {
    by_sex_and_age: [Vec<Vec<u16>>; 2],
    by_place: Vec<Vec<u16>>,
    by_sign: Vec<Vec<u16>>,
}

impl Design {
    pub fn new(indicators: &[Indicator], places: usize, signs: usize) -> Design {
        let by_age = vec![Vec::new(); AGE_LIMIT as usize];
        let mut design = Design {
            by_sex_and_age: [by_age.clone(), by_age],
            by_place: vec![Vec::new(); places],
            by_sign: vec![Vec::new(); signs],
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
            }
        }
        design
    }

    /// Visits the variables that hold for someone in the frame.
    #[inline]
    pub fn for_each(&self, person: &Person, signs: &SignSets, row: usize, year: i32, mut visit: impl FnMut(usize)) {
        let mut all = |variables: &[u16]| variables.iter().for_each(|&variable| visit(usize::from(variable)));
        all(&self.by_sex_and_age[person.sex as usize][person.age(year) as usize]);
        all(&self.by_place[person.end_place.index()]);
        signs.for_each(row, |sign| all(&self.by_sign[sign.index()]));
    }
}
