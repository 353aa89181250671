//! What every stage of linking knows of its job.

use residex_methods::Sign;
use serde::{Deserialize, Serialize};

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
    /// Keep relatives and addresses, for the family rule.
    pub households: bool,
}
