//! Lets a job be written as one straight function, although it runs as many tasks on many machines. It knows no
//! demography.
//!
//! The function asks its [`Driver`] for a stage's outputs. If the stage has not run, the driver stops the function
//! and the queue runs the stage's parts. Then the function runs again from its start, and this time gets the
//! outputs. So it must be deterministic, and keep what is costly in a [checkpoint](Driver::checkpoint).

mod attempt;
mod cache;
mod driver;
mod rehearsal;
mod stage;
mod stop;
pub mod store;
pub mod uploads;

pub use attempt::{Attempt, Settings};
pub use cache::CacheEntry;
pub use driver::Driver;
pub use rehearsal::Rehearsal;
pub use stage::{Listed, Runner, Stage};
pub use stop::Stop;

/// Only workers of a job's version take its tasks, and caches are kept by version. Raise it with any change to a
/// result, to a stage's input or output, or to how a file is read.
pub const METHOD_VERSION: u32 = 5;
