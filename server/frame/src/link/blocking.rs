//! Marks those who live at a blocked address and are not nationals.

use std::collections::BTreeSet;

use residex_methods::Facts;
use residex_methods::family::Address;
use serde::{Deserialize, Serialize};

use super::attributes::Attribute;
use super::listed::Covered;

/// Who is a national: those with one of some labels of an attribute.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Nationals {
    /// Its position among the run's attributes.
    pub attribute: usize,
    pub labels: Vec<String>,
}

impl Nationals {
    /// Those of the labels that anyone has.
    pub fn numbers(&self, attributes: &[Attribute]) -> Vec<u32> {
        self.labels.iter().filter_map(|label| attributes[self.attribute].find(label)).collect()
    }
}

/// The rule, in one job's numbers.
#[derive(Clone, Serialize, Deserialize)]
pub struct Blocking {
    /// The hash of each address.
    addresses: BTreeSet<u64>,
    attribute: usize,
    nationals: Vec<u32>,
}

/// What the rule has found. Those of any split of the persons merge to the same whole.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct BlockedCounts {
    /// The hashes of the blocked addresses at which anyone lives.
    pub inhabited: BTreeSet<u64>,
    /// The living who are blocked, and those of them whose attribute is unknown.
    pub persons: u64,
    pub unknown: u64,
}

impl BlockedCounts {
    pub(super) fn merge(&mut self, other: BlockedCounts) {
        self.inhabited.extend(other.inhabited);
        self.persons += other.persons;
        self.unknown += other.unknown;
    }
}

impl Blocking {
    pub(super) fn new(addresses: &[Address], nationals: &Nationals, attributes: &[Attribute]) -> Blocking {
        Blocking {
            addresses: addresses.iter().map(|address| address.0).collect(),
            attribute: nationals.attribute,
            nationals: nationals.numbers(attributes),
        }
    }

    pub(super) fn apply(&self, covered: &mut Covered, counts: &mut BlockedCounts) {
        for person in 0..covered.persons.len() {
            let Address(address) = covered.home(person).0;
            if !self.addresses.contains(&address) {
                continue;
            }
            counts.inhabited.insert(address);
            let label = covered.attributes[self.attribute].at_end[person];
            if !self.nationals.contains(&label) && !covered.persons[person].died() {
                covered.persons[person].facts.set(Facts::BLOCKED, true);
                counts.persons += 1;
                counts.unknown += u64::from(label == 0);
            }
        }
    }
}
