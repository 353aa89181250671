//! Pins what a job refers to, and makes sure that it is still there when the job is queued.

use std::collections::{BTreeMap, BTreeSet};

use futures::{StreamExt, TryStreamExt};
use prost::Message;
use residex_engine::uploads::Upload;
use residex_proto::v1::job_spec::Kind;
use residex_proto::v1::{self, JobSpec, input_file};
use residex_queue::{Job, Queue, QueueError, Submission};
use tonic::Status;

use super::Api;
use super::status::{Refusal, unreadable};
use crate::database::TableName;

const COPIES_AT_ONCE: usize = 4;
/// How often a job's inputs are pinned anew because a deletion took them before it was queued.
pub(super) const TRIES: usize = 10;

pub(super) fn keeps_going() -> Refusal {
    Status::unavailable("the job's inputs keep being deleted").into()
}

/// Clients upload the file again when they see this.
pub(super) fn not_uploaded(role: &str) -> Refusal {
    Status::failed_precondition(format!("the file for {role} {}", residex_proto::NOT_UPLOADED)).into()
}

/// A plan's steps, or the one job, with each one's label.
pub(super) fn parts(spec: &mut JobSpec) -> Vec<(String, &mut JobSpec)> {
    if spec.steps().is_empty() {
        return vec![(String::new(), spec)];
    }
    let Some(Kind::Plan(plan)) = &mut spec.kind else { return Vec::new() };
    plan.steps.iter_mut().filter_map(|step| Some((step.label(), step.spec.as_mut()?))).collect()
}

impl Api {
    /// Replaces names of existing jobs by their ids, and returns those jobs.
    pub(super) async fn pin_jobs(&self, spec: &mut JobSpec) -> Result<Vec<Job>, Refusal> {
        let inner = residex_jobs::inner_references(spec)?;
        let mut builds_on = BTreeMap::new();
        for (at, (_, part)) in parts(spec).into_iter().enumerate() {
            for (_, reference) in part.references().jobs {
                if inner.get(at).is_some_and(|inner| inner.contains(reference)) {
                    continue;
                }
                let (job, year) = self.find_with_year(reference).await?;
                if !job.has_succeeded() {
                    let needs = "only a job that has succeeded can be built on";
                    return Err(QueueError::WrongState { id: job.id(), state: job.state.name(), needs }.into());
                }
                *reference = residex_proto::with_year(job.id(), year);
                builds_on.insert(job.id(), job);
            }
        }
        Ok(builds_on.into_values().collect())
    }

    /// Copies each inbox file and each table once, so that all steps read the same bytes. Every other file must be in
    /// the store.
    pub(super) async fn pin_files(&self, parts: Vec<&mut JobSpec>) -> Result<(), Refusal> {
        let mut of_inbox: Vec<(String, &mut v1::InputFile)> = Vec::new();
        let mut of_databases: Vec<(TableName, &mut v1::InputFile)> = Vec::new();
        let mut uploads = BTreeMap::new();
        for (role, file) in parts.into_iter().flat_map(|part| part.references().files) {
            match file.source.clone() {
                Some(input_file::Source::InboxPath(path)) => of_inbox.push((path, file)),
                Some(input_file::Source::DatabaseTable(table)) => of_databases.push((table.parse()?, file)),
                _ => drop(uploads.insert(file.content_hash().to_owned(), role)),
            }
        }
        for (hash, role) in uploads {
            Upload::find(&self.node.store, &hash).await?.ok_or_else(|| not_uploaded(role))?;
        }
        let tables = of_databases.iter().map(|(table, _)| table.clone()).collect();
        let pinned = self.databases.pin(tables, &self.node.store, self.upload_limit()).await?;
        of_databases.into_iter().for_each(|(table, file)| file.pinned_hash.clone_from(&pinned[&table]));
        let Some(inbox) = &self.inbox else { return Ok(()) };
        let mut seen = BTreeSet::new();
        let paths: Vec<String> =
            of_inbox.iter().map(|(path, _)| path.clone()).filter(|path| seen.insert(path.clone())).collect();
        let copies = futures::stream::iter(paths).map(|path| async {
            inbox.pin(&path, &self.node.store, self.upload_limit()).await.map(|hash| (path, hash))
        });
        let pinned: BTreeMap<String, String> = copies.buffered(COPIES_AT_ONCE).try_collect().await?;
        of_inbox.into_iter().for_each(|(path, file)| file.pinned_hash.clone_from(&pinned[&path]));
        Ok(())
    }

    /// A queue that takes a job only while no deletion can have removed what it has pinned. `None` if one has.
    pub(super) async fn while_pinned(&self, job: Option<&Submission>) -> Result<Option<Queue>, Refusal> {
        let Some(job) = job else { return Ok(Some(self.node.queue.clone())) };
        let queue = self.node.queue.undisturbed().await?;
        for &id in &job.builds_on {
            if queue.find(id).await?.is_none() {
                return Ok(None);
            }
        }
        let mut spec = JobSpec::decode(&job.spec.0[..]).map_err(unreadable)?;
        let files = spec.references().files;
        for hash in files.iter().map(|(_, file)| file.content_hash().to_owned()).collect::<BTreeSet<_>>() {
            if Upload::find(&self.node.store, &hash).await?.is_none() {
                return Ok(None);
            }
        }
        Ok(Some(queue))
    }
}
