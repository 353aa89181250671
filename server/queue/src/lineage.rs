//! Which jobs have lost their names to later ones, and which build on such a job.

use std::collections::{BTreeMap, BTreeSet};

use crate::{End, Job, JobId, Queue, QueueError};

/// A job whose name another has taken over.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Replacement {
    pub job: JobId,
    pub name: String,
    pub by: JobId,
}

/// Where one job stands among those that it builds on, directly or through others.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Standing {
    pub is_replaced: bool,
    /// The job is outdated if there are any. The latest comes first.
    pub replaced_inputs: Vec<Replacement>,
}

/// Remembers what it has read, for the next job of a list.
#[derive(Default)]
pub struct Lineage {
    /// Each job's own inputs, and its replacement.
    known: BTreeMap<JobId, (Vec<JobId>, Option<Replacement>)>,
}

impl Lineage {
    async fn learn(&mut self, queue: &Queue, job: &Job) -> Result<(), QueueError> {
        let mut replacement = None;
        if let Some(name) = job.submission.name.as_ref().filter(|_| job.state.end() == Some(End::Succeeded)) {
            let holder = queue.named(&name.text).await?.filter(|holder| *holder != job.id());
            replacement = holder.map(|by| Replacement { job: job.id(), name: name.text.clone(), by });
        }
        self.known.insert(job.id(), (job.submission.builds_on.clone(), replacement));
        Ok(())
    }

    pub async fn standing(&mut self, queue: &Queue, job: &Job) -> Result<Standing, QueueError> {
        self.learn(queue, job).await?;
        let mut family = BTreeSet::from([job.id()]);
        let mut open = job.submission.builds_on.clone();
        while let Some(id) = open.pop() {
            if !self.known.contains_key(&id)
                && let Some(earlier) = queue.find(id).await?
            {
                self.learn(queue, &earlier).await?;
            }
            if let Some((builds_on, _)) = self.known.get(&id).filter(|_| family.insert(id)) {
                open.extend(builds_on);
            }
        }
        let replacement = |id: &JobId| self.known.get(id)?.1.clone();
        let inputs = family.iter().rev().filter(|id| **id != job.id());
        // A job that itself took over the name of its input is not behind it.
        let replaced_inputs =
            inputs.filter_map(replacement).filter(|replaced| !family.contains(&replaced.by)).collect();
        Ok(Standing { is_replaced: replacement(&job.id()).is_some(), replaced_inputs })
    }
}
