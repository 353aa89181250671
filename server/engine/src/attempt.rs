//! What a task is given to work with. It writes only under its own name, so a second try can never disturb the first.

use std::collections::BTreeMap;

use residex_queue::{Job, Replacement};
use uuid::Uuid;

use crate::store::{BlockingStore, keys};

/// What the operator has set for every task of a worker.
#[derive(Clone)]
pub struct Settings {
    /// The most that an input file may unpack to.
    pub unpacked_bytes: u64,
    /// Stands in for the secret that the store keeps.
    pub secret: Option<String>,
}

/// One try at one task.
pub struct Attempt {
    pub job: Job,
    /// The records of the jobs that this one builds on, at any remove, and of a plan's steps.
    pub related: BTreeMap<String, Job>,
    /// The jobs that it builds on, at any remove, whose names have gone to others. Only a deciding task has them.
    pub replaced_inputs: Vec<Replacement>,
    pub store: BlockingStore,
    pub settings: Settings,
    name: String,
}

impl Attempt {
    pub fn new(job: Job, related: BTreeMap<String, Job>, store: BlockingStore, settings: Settings) -> Attempt {
        Attempt {
            job,
            related,
            replaced_inputs: Vec::new(),
            store,
            settings,
            name: Uuid::now_v7().simple().to_string(),
        }
    }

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

    /// Whether an object is among those that the job's outcome may keep.
    pub fn owns(&self, key: &str) -> bool {
        key.starts_with(&keys::outputs(self.job.id()))
    }
}
