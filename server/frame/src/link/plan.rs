//! What every stage of linking knows of its job.

use residex_methods::Sign;
use residex_methods::derive::Effect;
use serde::{Deserialize, Serialize};

use super::blocking::Blocking;
use crate::storage::Shards;

/// All that linked persons depend on, besides their sources.
#[derive(Clone, Serialize, Deserialize)]
pub struct LinkPlan {
    pub year: i32,
    pub shards: Shards,
    /// How many signs there are, inherited ones included.
    pub signs: usize,
    /// A parent's sign, and the one that it gives a child.
    pub inherited: Vec<(Sign, Sign)>,
    pub needs: HouseholdNeeds,
    /// How many attributes there are.
    pub attributes: usize,
    /// Some event has a country.
    pub has_countries: bool,
    /// Of each derive job's each rule.
    pub effects: Vec<Vec<Effect>>,
    pub blocking: Option<Blocking>,
}

/// What a job does with relatives and addresses after linking, and so what is kept of them.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct HouseholdNeeds {
    pub family_rule: bool,
    pub mothers_of_newborns: bool,
    pub address_texts: bool,
}

impl HouseholdNeeds {
    pub(super) fn any(self) -> bool {
        self.family_rule || self.mothers_of_newborns || self.address_texts
    }
}
