//! A job queue that loses nothing when any process dies. It knows no demography.
//!
//! A job alternates between one *deciding* task, which looks at what is done and says what comes next, and a *stage*
//! of parts that run in parallel. [`machine`] holds every rule as a pure function. A [`Backend`] only stores
//! records and hands out tasks, and [`Queue`] joins the two: read a record, apply the rule, write it back if it is
//! unchanged.

pub mod backend;
mod error;
mod job;
mod lineage;
pub mod machine;
mod queue;
mod removal;
mod schedule;
#[cfg(test)]
mod simulation;
mod upkeep;
mod work;
mod workers;

pub use backend::Backend;
pub use error::QueueError;
pub use job::{
    Child, End, Failure, FailureKind, Job, JobId, Millis, Name, Naming, Opaque, Priority, Stage, State, Submission,
};
pub use lineage::{Lineage, Replacement, Standing};
pub use machine::{Decision, Event, Report, Task, Work};
pub use queue::Queue;
pub use removal::Removal;
pub use schedule::{Firing, Schedule};
pub use work::{Lease, Worker};
pub use workers::{Heartbeat, HeldTask, Presence};
