//! Signs of life from raw deliveries. A rule gives its sign to each person who has a row that meets `where`, and whose
//! such rows together meet `having`.
//!
//! All arithmetic is exact, so no sign depends on the order of rows.

mod aggregate;
mod calendar;
mod condition;
mod grants;
mod number;
mod pattern;
mod program;

pub use aggregate::{Aggregate, Measure};
pub use calendar::{Calendar, Span};
pub use condition::{Comparison, Condition, Operator, Quantity, Text, Texts, Truth, Vector};
pub use grants::{Grants, MatchedRows, RuleCounts, RuleOverflow};
pub use number::{Decimal, Overflow, Ratio};
pub use pattern::Pattern;
pub use program::{CompiledRule, Effect, Field, Filter, Program, ReadAs, SourceProgram, Test};
