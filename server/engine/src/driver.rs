//! Replays a job's function up to the first stage that has not run.
//!
//! All that it knows of earlier tasks is in a journal, which is stored beside the instructions of the latest stage
//! and so is published by the same commit.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::ControlFlow;

use residex_queue::{Decision, State};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::cache::{digest, encode};
use crate::store::Encoding;
use crate::{Attempt, Stage, Stop};

/// No job has this many stages unless its function fails to repeat itself.
const MOST_STAGES: usize = 400;
/// Outputs that are held at once while they are merged.
const OUTPUTS_AT_ONCE: usize = 4;

/// What a job has done so far.
#[derive(Default, Serialize, Deserialize)]
struct Journal {
    /// The keys of each stage's outputs by the stage's digest, until a checkpoint stands for them.
    finished: BTreeMap<String, Vec<String>>,
    /// The digest of the latest stage.
    running: String,
    stages_started: usize,
    /// The key of each checkpoint's value.
    checkpoints: BTreeMap<String, String>,
}

fn journal_key(instructions: &str) -> String {
    format!("{instructions}-journal")
}

/// One run of a job's function.
pub struct Driver<'a> {
    pub attempt: &'a Attempt,
    journal: RefCell<Journal>,
    /// The digests of the stages whose outputs the function has asked for, in order.
    consulted: RefCell<Vec<String>>,
    /// The checkpoints reached in this run. They are stored only if another stage follows.
    reached: RefCell<BTreeMap<String, Vec<u8>>>,
}

impl<'a> Driver<'a> {
    pub fn resume(attempt: &'a Attempt) -> Result<Driver<'a>, Stop> {
        let mut journal = Journal::default();
        if let State::Deciding(Some(stage)) = &attempt.job.state {
            journal = attempt.store.load(&journal_key(&stage.input))?;
            journal.finished.insert(std::mem::take(&mut journal.running), stage.done.values().cloned().collect());
        }
        Ok(Driver { attempt, journal: journal.into(), consulted: RefCell::default(), reached: RefCell::default() })
    }

    /// The outputs of the stage's parts, in order.
    pub fn run<S: Stage>(&self, stage: &S) -> Result<Vec<S::Output>, Stop> {
        self.attempt.store.load_all(&self.output_keys(stage)?).map_err(Stop::from)
    }

    /// Merges the outputs a few at a time, for stages whose outputs are large.
    pub fn fold<S: Stage, T>(
        &self,
        stage: &S,
        mut whole: T,
        mut merge: impl FnMut(&mut T, S::Output),
    ) -> Result<T, Stop> {
        for keys in self.output_keys(stage)?.chunks(OUTPUTS_AT_ONCE) {
            self.attempt.store.load_all(keys)?.into_iter().for_each(|output| merge(&mut whole, output));
        }
        Ok(whole)
    }

    /// The output of a stage that has one part.
    pub fn run_one<S: Stage>(&self, stage: &S) -> Result<S::Output, Stop> {
        self.run(stage)?.pop().ok_or_else(|| Stop::Defect(format!("the stage {} had no part", S::NAME)))
    }

    /// What `make` gives. Once it has given that, later runs of the function skip it and its stages.
    ///
    /// `name` is unique among the job's checkpoints and loops.
    pub fn checkpoint<T: Serialize + DeserializeOwned>(
        &self,
        name: &str,
        make: impl FnOnce() -> Result<T, Stop>,
    ) -> Result<T, Stop> {
        if let Some(kept) = self.recall(name)? {
            return Ok(kept);
        }
        let since = self.consulted.borrow().len();
        let made = make()?;
        self.keep(name, &made, since)?;
        Ok(made)
    }

    /// Runs rounds until one breaks off. Later runs of the function start from the state that the last round left.
    pub fn repeat<State: Serialize + DeserializeOwned, T>(
        &self,
        name: &str,
        first: State,
        mut round: impl FnMut(State) -> Result<ControlFlow<T, State>, Stop>,
    ) -> Result<T, Stop> {
        let mut state = self.recall(name)?.unwrap_or(first);
        loop {
            let since = self.consulted.borrow().len();
            match round(state)? {
                ControlFlow::Break(result) => return Ok(result),
                ControlFlow::Continue(next) => state = next,
            }
            self.keep(name, &state, since)?;
        }
    }

    fn recall<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>, Stop> {
        let Some(key) = self.journal.borrow().checkpoints.get(name).cloned() else { return Ok(None) };
        let encoded: Vec<u8> = self.attempt.store.load(&key)?;
        postcard::from_bytes(&encoded).map(Some).map_err(|error| Stop::Defect(error.to_string()))
    }

    /// Lets a value stand for the stages that were consulted from a position on.
    fn keep(&self, name: &str, value: &impl Serialize, since: usize) -> Result<(), Stop> {
        self.reached.borrow_mut().insert(name.to_owned(), encode(value)?);
        for stage in self.consulted.borrow_mut().drain(since..) {
            self.journal.borrow_mut().finished.remove(&stage);
        }
        Ok(())
    }

    fn output_keys<S: Stage>(&self, stage: &S) -> Result<Vec<String>, Stop> {
        if stage.parts() == 0 {
            return Ok(Vec::new());
        }
        let wanted = digest(&(S::NAME, stage))?;
        let finished = self.journal.borrow().finished.get(&wanted).cloned();
        match finished {
            Some(keys) => {
                self.consulted.borrow_mut().push(wanted);
                Ok(keys)
            }
            None => Err(Stop::Pending(self.start(stage, wanted)?)),
        }
    }

    /// Stores all that the stage's parts and the next run of the function need.
    fn start<S: Stage>(&self, stage: &S, digest: String) -> Result<Decision, Stop> {
        let store = &self.attempt.store;
        let mut journal = self.journal.borrow_mut();
        if journal.stages_started >= MOST_STAGES {
            return Err(Stop::Defect(format!("the job is still not done after {MOST_STAGES} stages")));
        }
        journal.stages_started += 1;
        journal.running = digest;
        for (number, (name, value)) in self.reached.take().into_iter().enumerate() {
            let key = self.attempt.work_key(&format!("checkpoint-{number}"));
            store.save(&key, Encoding::Postcard, &value)?;
            journal.checkpoints.insert(name, key);
        }
        let input = self.attempt.work_key("instructions");
        store.save(&input, Encoding::Postcard, stage)?;
        store.save(&journal_key(&input), Encoding::Postcard, &*journal)?;
        Ok(Decision::Stage { name: S::NAME.into(), input, parts: stage.parts() as u32 })
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;
    use crate::{Rehearsal, stages};

    /// Each of three parts adds its number to the value.
    #[derive(Serialize, Deserialize)]
    struct Add(usize);

    impl Stage for Add {
        const NAME: &'static str = "add";
        type Output = usize;

        fn parts(&self) -> usize {
            3
        }

        fn run(&self, part: usize, _: &Attempt) -> Result<usize, Stop> {
            Ok(self.0 + part)
        }
    }

    stages!(STAGES: Add);

    fn rehearse<T>(function: impl Fn(&Driver) -> Result<T, Stop>) -> Result<T, Stop> {
        let folder = tempfile::tempdir().unwrap();
        Rehearsal::new(folder.path(), STAGES).unwrap().run(function)
    }

    #[test]
    fn outputs_come_in_the_order_of_the_parts() {
        assert_eq!(rehearse(|driver| driver.run(&Add(10))).unwrap(), [10, 11, 12]);
    }

    #[test]
    fn a_loop_goes_on_from_its_last_round() {
        let rounds_entered = Cell::new(0);
        let reached = rehearse(|driver| {
            driver.repeat("count", 0, |value| {
                rounds_entered.set(rounds_entered.get() + 1);
                let next = driver.run(&Add(value))?[1];
                Ok(if next < 20 { ControlFlow::Continue(next) } else { ControlFlow::Break(next) })
            })
        });
        // Each round is entered once to start its stage, and once to read it. A replay from the first would take 230.
        assert_eq!((reached.unwrap(), rounds_entered.get()), (20, 40));
    }

    #[test]
    fn a_checkpoint_is_made_once_however_many_stages_follow() {
        let made = Cell::new(0);
        let last = rehearse(|driver| {
            let first = driver.checkpoint("first", || {
                let sum: usize = driver.run(&Add(1))?.iter().sum();
                made.set(made.get() + 1);
                Ok(sum)
            })?;
            let second = driver.run(&Add(first))?[2];
            Ok(driver.run(&Add(second))?[2])
        });
        assert_eq!((last.unwrap(), made.get()), (10, 1));
    }

    #[test]
    fn a_function_that_never_repeats_itself_is_a_defect() {
        let calls = Cell::new(0);
        let stopped = rehearse(|driver| driver.run(&Add(calls.replace(calls.get() + 1))));
        assert!(matches!(stopped, Err(Stop::Defect(cause)) if cause.contains("400 stages")));
    }
}
