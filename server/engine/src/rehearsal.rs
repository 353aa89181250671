//! Runs a job's function and its stages on one thread, with a real store and no queue. Tests of stages use it.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Context;
use residex_queue::{Decision, Job, Opaque, State, Submission};
use tokio::runtime::Runtime;
use tokio_util::sync::CancellationToken;

use crate::store::{BlockingStore, Store, StoreError};
use crate::uploads::UploadWriter;
use crate::{Attempt, Driver, METHOD_VERSION, Runner, Settings, Stop};

/// A store in a folder, and the stages that may run on it.
pub struct Rehearsal {
    pub store: BlockingStore,
    stages: &'static [Runner],
    runtime: Runtime,
}

impl Rehearsal {
    pub fn new(folder: &Path, stages: &'static [Runner]) -> anyhow::Result<Rehearsal> {
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).build()?;
        let store = Store::open(folder.to_str().context("the folder's name is not UTF-8")?, None)?;
        let store = runtime.block_on(async { BlockingStore::new(&store, CancellationToken::new()) });
        Ok(Rehearsal { store, stages, runtime })
    }

    /// Stores a file as an upload, and gives its hash.
    pub fn upload(&self, bytes: Vec<u8>) -> Result<String, StoreError> {
        let mut writer = UploadWriter::new(&self.store);
        writer.push(bytes.into())?;
        let arrived = writer.finish()?;
        let _inside = self.runtime.enter();
        Ok(self.store.wait(|store| arrived.publish(store))?.hash)
    }

    /// Runs the function as a new job, to its end.
    pub fn run<T>(&self, function: impl Fn(&Driver) -> Result<T, Stop>) -> Result<T, Stop> {
        let mut job = Job::new(Submission::new(Opaque::default(), METHOD_VERSION), 0);
        loop {
            let attempt = self.attempt(&job);
            let (name, input, parts) = match function(&Driver::resume(&attempt)?) {
                Err(Stop::Pending(Decision::Stage { name, input, parts })) => (name, input, parts),
                ended => return ended,
            };
            let runner = self.stages.iter().find(|runner| runner.name == name);
            let runner = runner.ok_or_else(|| Stop::Defect(format!("there is no stage {name}")))?;
            let mut done = BTreeMap::new();
            for part in 0..parts {
                done.insert(part, runner.run(&self.attempt(&job), &input, part as usize)?);
            }
            job.state = State::Deciding(Some(residex_queue::Stage { name, input, parts, done }));
        }
    }

    fn attempt(&self, job: &Job) -> Attempt {
        let settings = Settings { unpacked_bytes: u64::MAX, secret: None };
        Attempt::new(job.clone(), BTreeMap::new(), self.store.clone(), settings)
    }
}
