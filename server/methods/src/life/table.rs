//! A finished life table, and what can be said of it.

use std::fmt;

pub(super) const NOTABLE_CLOSEOUT_GAP: f64 = 0.5;

/// How the oldest ages get their life expectancy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Closeout {
    /// For abridged tables.
    Makeham,
    Constant,
    /// For single years.
    Kannisto,
}

impl Closeout {
    pub fn name(self) -> &'static str {
        ["makeham", "constant", "kannisto"][self as usize]
    }
}

/// One age group, in the field's own letters.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Row {
    pub age: u32,
    pub m: f64,
    pub a: f64,
    pub q: f64,
    pub l: f64,
    pub d: f64,
    /// `L`
    pub years_lived: f64,
    /// `T`
    pub years_left: f64,
    pub e: f64,
    pub standard_error: f64,
}

impl Row {
    /// The 95% interval of `e`.
    pub fn interval(&self) -> [f64; 2] {
        [self.e - crate::Z_95 * self.standard_error, self.e + crate::Z_95 * self.standard_error]
    }
}

/// What was done to a table, or should be known of it.
#[derive(Clone, Debug, PartialEq)]
pub enum Note {
    OpenAgeLowered {
        from: u32,
        to: u32,
    },
    MakehamImplausible,
    KannistoFailed,
    /// `e(0)` under the other closeout.
    CloseoutsDiffer(Closeout, f64),
    /// At these ages.
    ConstantHazard(Vec<u32>),
    Small,
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Note::OpenAgeLowered { from, to } => {
                write!(f, "open age lowered from {from} to {to} as the oldest groups have no person-years or no deaths")
            }
            Note::MakehamImplausible => write!(f, "the Makeham fit is not plausible so the constant closeout is used"),
            Note::KannistoFailed => {
                write!(f, "the Kannisto fit fails or does not rise with age so the constant closeout is used")
            }
            Note::CloseoutsDiffer(other, e0) => {
                write!(f, "the closeouts differ by over {NOTABLE_CLOSEOUT_GAP} years: {} gives {e0:.2}", other.name())
            }
            Note::ConstantHazard(ages) => {
                let ages: Vec<String> = ages.iter().map(u32::to_string).collect();
                write!(f, "constant-hazard a at age {}", ages.join(" and "))
            }
            Note::Small => write!(f, "under 5000 person-years"),
        }
    }
}

/// Why some data give no table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NotComputable {
    #[error("no person-years at age {0}")]
    NoPersonYears(u32),
    #[error("no deaths from age {0} up")]
    NoOldDeaths(u32),
    #[error("the data's open age of {0} is too low")]
    OpenAgeTooLow(u32),
    #[error("the death rates are too high for anyone to reach the open age")]
    NoSurvivors,
}

/// One population's table, from its first age to its open one.
#[derive(Clone, Debug, PartialEq)]
pub struct LifeTable {
    pub rows: Vec<Row>,
    pub closeout: Closeout,
    pub notes: Vec<Note>,
}

impl LifeTable {
    pub fn open_age(&self) -> u32 {
        self.rows.last().map_or(0, |open| open.age)
    }
}
