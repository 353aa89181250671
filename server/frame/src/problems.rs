//! The faults of several sources, so that one run can report them all.

use residex_tables::{Fault, Faults};
use serde::{Deserialize, Serialize};

/// Faults by the name of the file or job that has them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Problems(Vec<(String, Faults)>);

impl Problems {
    pub fn of(name: &str, faults: impl Into<Faults>) -> Problems {
        let mut problems = Problems::default();
        problems.add(name, faults);
        problems
    }

    pub fn add(&mut self, name: &str, faults: impl Into<Faults>) {
        let faults = faults.into();
        match self.0.iter_mut().find(|(known, _)| known == name) {
            Some((_, known)) => known.merge(faults),
            None if faults.is_empty() => {}
            None => self.0.push((name.to_owned(), faults)),
        }
    }

    pub fn merge(&mut self, other: Problems) {
        other.0.into_iter().for_each(|(name, faults)| self.add(&name, faults));
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &Fault)> {
        self.0.iter().flat_map(|(name, faults)| faults.iter().map(move |fault| (name.as_str(), fault)))
    }
}
