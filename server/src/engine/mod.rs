//! Lets a job be written as one straight function, although it runs as many tasks on many machines.
//!
//! The function asks its [`Driver`] for a stage's outputs. If the stage has not run, the driver stops the function
//! and the queue runs the stage's parts. Then the function runs again from its start, and this time gets the
//! outputs. So it must be cheap and deterministic between stages.

mod driver;
mod stop;

use std::collections::BTreeMap;

pub use driver::Driver;
use residex_queue::Job;
use residex_tables::Limits;
use serde::Serialize;
use serde::de::DeserializeOwned;
pub use stop::{Problems, Stop};

use crate::store::{BlockingStore, Encoding, keys};

/// Only workers of a job's version take its tasks, and caches are kept by version. Raise it with any change to a
/// result, to a stage's input or output, or to how a file is read.
pub const METHOD_VERSION: u32 = 1;

/// Work that divides into independent parts.
pub trait Stage: Serialize + DeserializeOwned {
    /// Unique among stages. Users see it.
    const NAME: &'static str;
    type Output: Serialize + DeserializeOwned;

    fn parts(&self) -> usize;

    fn run(&self, part: usize, attempt: &Attempt) -> Result<Self::Output, Stop>;
}

/// One try at one task. It writes only under its own name, so a second try can never disturb the first.
pub struct Attempt {
    pub job: Job,
    /// The records of the jobs that this one builds on, directly or through one other, and of a plan's steps.
    pub related: BTreeMap<String, Job>,
    pub store: BlockingStore,
    pub limits: Limits,
    pub protect_secret: Option<String>,
    pub name: String,
}

impl Attempt {
    pub fn key_in(&self, folder: &str, object: &str) -> String {
        format!("{folder}/{}-{object}", self.name)
    }

    /// For an object that is removed when the job ends.
    pub fn work_key(&self, object: &str) -> String {
        self.key_in(&keys::work(self.job.id(), self.job.round), object)
    }

    /// For an object that the job's outcome may keep.
    pub fn out_key(&self, object: &str) -> String {
        self.key_in(&keys::outputs(self.job.id()), object)
    }
}

/// Runs a part of a stage whose instructions are at a key, and returns the key of its output.
pub type Runner = fn(&Attempt, &str, usize) -> Result<String, Stop>;

pub fn runner<S: Stage>() -> (&'static str, Runner) {
    (S::NAME, |attempt, instructions, part| {
        let output = attempt.store.load::<S>(instructions)?.run(part, attempt)?;
        let key = attempt.work_key("output");
        attempt.store.save(&key, Encoding::Postcard, &output)?;
        Ok(key)
    })
}
