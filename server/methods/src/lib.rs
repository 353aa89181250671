//! The mathematics of Residex, with no I/O. The pages in `docs` state each formula and the reason for each choice.
//!
//! Everything that is summed across persons is a whole number, so partial results merge exactly and no figure
//! depends on row order, shard count or processor.

mod apportion;
mod balance;
pub mod calibration;
pub mod checks;
pub mod cube;
mod date;
mod decimal;
pub mod derive;
pub mod evaluation;
pub mod events;
pub mod family;
pub mod flows;
pub mod imputation;
pub mod index;
pub mod life;
mod linear;
pub mod logit;
pub mod migration;
mod path;
mod person;
pub mod place;
pub mod protection;
mod rank;
pub mod revision;
mod signs;
pub mod survey;
pub mod tally;

pub use apportion::apportion;
pub use date::Date;
pub use decimal::{Score, Weight};
pub use path::Path;
pub use person::{Event, Facts, GivenOverride, Group, Override, Person, Reset, Sex, Status, id_hash};
pub use place::{Place, Settlement};
pub use rank::{Rank, Ties};
pub use signs::{MAX_SIGNS, Sign, SignSets};

/// The standard errors on each side of a 95% interval.
pub const Z_95: f64 = 1.96;
