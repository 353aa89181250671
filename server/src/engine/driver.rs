use residex_queue::{Decision, State};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{Attempt, METHOD_VERSION, Stage, Stop};
use crate::store::{Encoding, StoreError, keys};

/// No job has this many stages unless its function fails to repeat itself.
const MOST_STAGES: usize = 400;

/// The stages that have run, kept beside the instructions of the latest.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Journal {
    /// Each stage's digest, and the keys of its outputs.
    finished: Vec<(String, Vec<String>)>,
    running: String,
}

fn journal_key(instructions: &str) -> String {
    format!("{instructions}-journal")
}

fn digest(value: &impl Serialize) -> Result<String, Stop> {
    let bytes = postcard::to_stdvec(&(METHOD_VERSION, value)).map_err(|error| Stop::Defect(error.to_string()))?;
    Ok(blake3::hash(&bytes).to_hex()[..32].to_owned())
}

pub struct Driver<'a> {
    pub attempt: &'a Attempt,
    journal: Journal,
}

impl<'a> Driver<'a> {
    pub fn resume(attempt: &'a Attempt) -> Result<Driver<'a>, Stop> {
        let mut journal = Journal::default();
        if let State::Deciding(Some(stage)) = &attempt.job.state {
            journal = attempt.store.load(&journal_key(&stage.input))?;
            journal.finished.push((std::mem::take(&mut journal.running), stage.done.values().cloned().collect()));
        }
        Ok(Driver { attempt, journal })
    }

    /// The outputs of the stage's parts, in order.
    pub fn run<S: Stage>(&self, stage: &S) -> Result<Vec<S::Output>, Stop> {
        self.fold(stage, Vec::new(), |outputs, output| outputs.push(output))
    }

    /// Merges the outputs a few at a time, for stages whose outputs are large.
    pub fn fold<S: Stage, T>(
        &self,
        stage: &S,
        mut whole: T,
        mut merge: impl FnMut(&mut T, S::Output),
    ) -> Result<T, Stop> {
        for keys in self.output_keys(stage)?.chunks(16) {
            self.attempt.store.load_all(keys)?.into_iter().for_each(|output| merge(&mut whole, output));
        }
        Ok(whole)
    }

    /// The output of a stage that has one part.
    pub fn run_one<S: Stage>(&self, stage: &S) -> Result<S::Output, Stop> {
        self.run(stage)?.pop().ok_or_else(|| Stop::Defect(format!("the stage {} had no part", S::NAME)))
    }

    fn output_keys<S: Stage>(&self, stage: &S) -> Result<&[String], Stop> {
        if stage.parts() == 0 {
            return Ok(&[]);
        }
        let running = digest(&(S::NAME, stage))?;
        if let Some((_, keys)) = self.journal.finished.iter().find(|(digest, _)| *digest == running) {
            return Ok(keys);
        }
        if self.journal.finished.len() >= MOST_STAGES {
            return Err(Stop::Defect(format!("the job is still not done after {MOST_STAGES} stages")));
        }
        let input = self.attempt.work_key("instructions");
        self.attempt.store.save(&input, Encoding::Postcard, stage)?;
        self.attempt.store.save(
            &journal_key(&input),
            Encoding::Postcard,
            &Journal { running, ..self.journal.clone() },
        )?;
        Err(Stop::Pending(Decision::Stage { name: S::NAME.into(), input, parts: stage.parts() as u32 }))
    }

    /// The cache entry for whatever depends only on `identity`. It lives as long as all its `sources`, which are
    /// hashes of files and ids of jobs.
    pub fn cache(&self, identity: &impl Serialize, sources: Vec<String>) -> Result<CacheEntry<'a>, Stop> {
        Ok(CacheEntry { attempt: self.attempt, key: digest(identity)?, sources })
    }
}

/// Work that other jobs can reuse.
pub struct CacheEntry<'a> {
    attempt: &'a Attempt,
    key: String,
    sources: Vec<String>,
}

impl CacheEntry<'_> {
    /// Where the entry's large objects go.
    pub fn folder(&self) -> String {
        keys::cache(&self.key)
    }

    /// When there is nothing yet, the entry is opened for writing.
    pub fn get<T: DeserializeOwned>(&self) -> Result<Option<T>, Stop> {
        match self.attempt.store.load(&keys::cache_index(&self.key)) {
            Err(StoreError::Missing(_) | StoreError::Damaged(_)) => {
                self.attempt.store.save(&keys::cache_sources(&self.key), Encoding::Json, &self.sources)?;
                Ok(None)
            }
            found => Ok(Some(found?)),
        }
    }

    pub fn get_or<T: Serialize + DeserializeOwned>(&self, make: impl FnOnce() -> Result<T, Stop>) -> Result<T, Stop> {
        self.get()?.map_or_else(|| make().and_then(|value| self.put(&value).map(|()| value)), Ok)
    }

    /// Completes the entry. `value` may refer only to objects of committed attempts.
    pub fn put<T: Serialize>(&self, value: &T) -> Result<(), Stop> {
        Ok(self.attempt.store.save(&keys::cache_index(&self.key), Encoding::Postcard, value)?)
    }
}
