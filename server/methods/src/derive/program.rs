//! A table of rules, as it is run. Rules that share a `where` share its work.

use serde::{Deserialize, Serialize};

use super::aggregate::Aggregate;
use super::condition::Condition;

/// What a rule does for the persons who meet it. It is stored in jobs' records, and must stay readable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Effect {
    Sign,
    /// Only later rules see it.
    Helper,
    Resident,
    NonResident,
    RaiseGroup,
}

impl Effect {
    pub const ALL: [Effect; 5] =
        [Effect::Sign, Effect::Helper, Effect::Resident, Effect::NonResident, Effect::RaiseGroup];

    pub fn name(self) -> &'static str {
        match self {
            Effect::Sign => "sign",
            Effect::Helper => "helper",
            Effect::Resident => "resident",
            Effect::NonResident => "non_resident",
            Effect::RaiseGroup => "raise_group",
        }
    }
}

/// How a column's cells are read for one use of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ReadAs {
    Truth,
    Number,
    Date,
    Text,
    /// Text in which equal numbers are written alike, for a column whose type no rule shows.
    NumberOrText,
    /// For such a column that is compared by size.
    NumberOrDate,
    /// The age that a birth date gives at the end of the reference year.
    Age,
}

/// One input of a source's conditions.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Field {
    pub column: String,
    pub read_as: ReadAs,
    /// The texts that rules look for in it.
    pub sought: Vec<String>,
    /// Otherwise only `having` needs it.
    pub in_where: bool,
}

/// The rows that meet one `where`, each as the row of the person in one column.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Filter {
    /// Among the source's columns of ids.
    pub person: usize,
    /// Its inputs are the source's fields.
    pub condition: Condition,
    /// The inputs of its rules' `having`.
    pub aggregates: Vec<Aggregate>,
}

/// All that the rules need of one source.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SourceProgram {
    pub person_columns: Vec<String>,
    pub fields: Vec<Field>,
    pub filters: Vec<Filter>,
    /// The fields whose values go with each row to its person, and whether only their equality matters.
    pub measures: Vec<(usize, bool)>,
}

impl SourceProgram {
    /// Whether a measure's values are texts. All others fit in 64 bits.
    pub fn measures_text(&self, measure: usize) -> bool {
        let (field, only_equality) = self.measures[measure];
        !only_equality && self.fields[field].read_as == ReadAs::Text
    }

    /// The words that hold a bit for each filter.
    pub fn filter_words(&self) -> usize {
        self.filters.len().div_ceil(32)
    }
}

/// Whom a rule picks.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Test {
    Rows {
        source: usize,
        filter: usize,
        having: Condition,
    },
    /// Its inputs are the signs, as the rules above it give them.
    Signs(Condition),
}

/// One row of the table of rules.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CompiledRule {
    /// Signs are numbered in the order of their first rules, whatever the effect.
    pub sign: usize,
    pub effect: Effect,
    pub test: Test,
}

/// The rules in their order, and what they need of each source.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Program {
    pub sources: Vec<SourceProgram>,
    pub rules: Vec<CompiledRule>,
}

impl Program {
    pub fn signs(&self) -> usize {
        self.rules.iter().map(|rule| rule.sign + 1).max().unwrap_or(0)
    }
}
