//! Checks a submission, and pins what it refers to.

use std::collections::{BTreeMap, BTreeSet};

use futures::{StreamExt, TryStreamExt};
use prost::Message;
use residex_proto::v1::job_spec::Kind;
use residex_proto::v1::{self, JobSpec, SubmitJobRequest, input_file};
use residex_queue::{End, Job, JobId, Opaque, QueueError, Submission};
use tonic::Status;

use super::Api;
use super::status::{Refusal, unreadable};
use crate::access::{Caller, Role};
use crate::{archive, inbox, telemetry};
use residex_engine::METHOD_VERSION;
use residex_engine::uploads::is_hash;
use residex_jobs::{Invalid, request};

/// Keeps a job's record small in the queue, and a page of jobs inside a message.
const LARGEST_SPEC: usize = 512 << 10;
const COPIES_AT_ONCE: usize = 4;

/// A plan's steps, or the one job, with each one's label.
fn parts(spec: &mut JobSpec) -> Vec<(String, &mut JobSpec)> {
    if spec.steps().is_empty() {
        return vec![(String::new(), spec)];
    }
    let Some(Kind::Plan(plan)) = &mut spec.kind else { return Vec::new() };
    plan.steps.iter_mut().filter_map(|step| Some((step.label(), step.spec.as_mut()?))).collect()
}

impl Api {
    /// The job that `ID`, `job:ID` or `name:NAME` means.
    pub(super) async fn find(&self, reference: &str) -> Result<Job, Refusal> {
        self.node.ensure_restored().await?;
        let id: JobId = match reference.strip_prefix("name:") {
            Some(name) => {
                let unnamed = || Status::not_found(format!("no job has succeeded with the name `{name}`"));
                self.node.queue.named(name).await?.ok_or_else(unnamed)?
            }
            None => {
                let id = reference.strip_prefix("job:").unwrap_or(reference).parse();
                match id {
                    Ok(id) => id,
                    Err(_) => return Err(self.no_reference(reference).await?.into()),
                }
            }
        };
        if let Some(job) = self.node.queue.find(id).await? {
            return Ok(job);
        }
        // A Redis that fails over can lose its last writes without being emptied.
        if archive::stored_job(&self.node.store, id).await?.is_some() {
            self.node.restore_jobs().await?;
        }
        Ok(self.node.queue.get(id).await?)
    }

    /// The text is quoted only if it is a job's name, since it may be anything.
    async fn no_reference(&self, text: &str) -> Result<Invalid, QueueError> {
        let hint = self.node.queue.named(text).await?.map(|_| format!("; write name:{text}")).unwrap_or_default();
        Ok(Invalid::new("job", format!("must be a job's id, job:ID or name:NAME{hint}")))
    }

    pub(super) async fn submit(&self, caller: &Caller, request: SubmitJobRequest) -> Result<Job, Refusal> {
        self.node.ensure_restored().await?;
        let digest = blake3::hash(&request.encode_to_vec()).to_string();
        let key = request::short_text("idempotency_key", &request.idempotency_key)?
            .map(|key| (format!("user:{}:{key}", caller.name.as_deref().unwrap_or_default()), digest));
        // A repeat gets the first answer even if a name that it refers to has since moved.
        if let Some((key, digest)) = &key
            && let Some(job) = self.node.queue.keyed(key, digest).await?
        {
            tracing::info!(job = %job.id(), "a repeated submission got its first job");
            return Ok(job);
        }
        self.authorise(caller, &request).await?;
        let submission = Submission { key, ..self.prepare(request).await? };
        let job = self.node.queue.submit(submission, self.options.max_jobs).await?;
        caller.audit("submit", job.id());
        self.node.journal(&job).await;
        Ok(job)
    }

    /// Checks that the caller may read what the job reads, and get what it gives.
    pub(super) async fn authorise(&self, caller: &Caller, request: &SubmitJobRequest) -> Result<(), Refusal> {
        let mut spec = request.spec.clone().unwrap_or_default();
        if let Some(option) = parts(&mut spec).iter().find_map(|(_, part)| residex_jobs::person_level_option(part)) {
            caller.require(Role::Admin, option)?;
        }
        for (role, file) in spec.references().files {
            match &file.source {
                // Reading the column of ids as a county or a sign would print the ids in an aggregate table.
                // Choosing or relabelling rows could single one person out.
                Some(input_file::Source::InboxPath(_)) => {
                    let options = file.options.clone().unwrap_or_default();
                    let given = [
                        ("--column", options.columns.len()),
                        ("--where", options.filters.len()),
                        ("--map", options.mappings.len()),
                    ];
                    for (flag, _) in given.into_iter().filter(|&(_, count)| count > 0) {
                        caller.require(Role::Admin, &format!("{flag} on a file in the inbox"))?;
                    }
                }
                // A hash that is not one is found when the request is checked.
                Some(input_file::Source::Hash(hash)) if is_hash(hash) && !self.has_upload(caller, hash).await? => {
                    return Err(
                        Status::failed_precondition(format!("the file for {role} has not been uploaded")).into()
                    );
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Finds the faults that show without looking for any job or inbox file.
    pub(super) fn check(&self, request: &SubmitJobRequest) -> Result<Submission, Refusal> {
        let mut spec = request::required("spec", &request.spec)?.clone();
        if spec.encoded_len() > LARGEST_SPEC {
            return Err(Invalid::new("spec", format!("is larger than the limit of {LARGEST_SPEC} bytes")).into());
        }
        residex_jobs::validate(&spec)?;
        for (role, file) in spec.references().files {
            match &file.source {
                Some(input_file::Source::InboxPath(_)) if self.inbox.is_none() => {
                    return Err(Status::failed_precondition(format!(
                        "the file for {role} is in the inbox, but the server has no --inbox"
                    ))
                    .into());
                }
                Some(input_file::Source::InboxPath(path)) => inbox::check_path(path)?,
                _ => {}
            }
        }
        Ok(Submission {
            priority: request::priority(request.priority)?.unwrap_or_default(),
            name: request::name(&request.name, request.replace)?,
            time_limit: request::time_limit(request.deadline)?,
            trace: telemetry::context_of(&tracing::Span::current()),
            ..Submission::new(Opaque::default(), METHOD_VERSION)
        })
    }

    /// Everything short of queueing the job.
    pub(super) async fn prepare(&self, request: SubmitJobRequest) -> Result<Submission, Refusal> {
        let submission = self.check(&request)?;
        let mut spec = request.spec.unwrap_or_default();
        let of_steps = spec
            .steps()
            .iter()
            .map(|step| request::name(&step.job_name, step.replace))
            .collect::<Result<Vec<_>, _>>()?;
        let names: Vec<_> = of_steps.into_iter().chain([submission.name.clone()]).flatten().collect();
        for name in &names {
            self.node.queue.check_name(name).await?;
        }
        let builds_on = self.pin_jobs(&mut spec).await?;
        self.pin_files(parts(&mut spec).into_iter().map(|(_, part)| part).collect()).await?;
        Ok(Submission { spec: Opaque(spec.encode_to_vec()), builds_on, ..submission })
    }

    /// Replaces names of existing jobs by their ids, which it returns.
    async fn pin_jobs(&self, spec: &mut JobSpec) -> Result<Vec<JobId>, Refusal> {
        let (inner, mut builds_on) = (residex_jobs::inner_references(spec)?, BTreeSet::new());
        for (at, (_, part)) in parts(spec).into_iter().enumerate() {
            for (_, reference) in part.references().jobs {
                if inner.get(at).is_some_and(|inner| inner.contains(reference)) {
                    continue;
                }
                let job = self.find(reference).await?;
                if job.state.end() != Some(End::Succeeded) {
                    let needs = "only a job that has succeeded can be built on";
                    return Err(QueueError::WrongState { id: job.id(), state: job.state.name(), needs }.into());
                }
                *reference = job.id().to_string();
                builds_on.insert(job.id());
            }
        }
        Ok(builds_on.into_iter().collect())
    }

    /// Copies each inbox file once, so that all steps read the same bytes.
    async fn pin_files(&self, parts: Vec<&mut JobSpec>) -> Result<(), Refusal> {
        let Some(inbox) = &self.inbox else { return Ok(()) };
        let inbox_path = |file: &v1::InputFile| match &file.source {
            Some(input_file::Source::InboxPath(path)) => Some(path.clone()),
            _ => None,
        };
        let files = parts.into_iter().flat_map(|part| part.references().files);
        let files: Vec<_> = files.filter_map(|(_, file)| Some((inbox_path(file)?, file))).collect();
        let mut seen = BTreeSet::new();
        let paths: Vec<String> =
            files.iter().map(|(path, _)| path.clone()).filter(|path| seen.insert(path.clone())).collect();
        let copies = futures::stream::iter(paths).map(|path| async {
            inbox.pin(&path, &self.node.store, self.upload_limit()).await.map(|hash| (path, hash))
        });
        let pinned: BTreeMap<String, String> = copies.buffered(COPIES_AT_ONCE).try_collect().await?;
        files.into_iter().for_each(|(path, file)| file.pinned_hash.clone_from(&pinned[&path]));
        Ok(())
    }

    pub(super) async fn retry(&self, job: &Job) -> Result<Job, Refusal> {
        if !matches!(job.state.end(), Some(End::Failed | End::Cancelled)) {
            let needs = "only a job that failed or was cancelled can be retried";
            return Err(QueueError::WrongState { id: job.id(), state: job.state.name(), needs }.into());
        }
        let (kept, mut spec) =
            (self.node.queue.settle_children(job).await?, residex_jobs::spec_of(job).map_err(unreadable)?);
        let to_run = parts(&mut spec).into_iter().filter(|(label, _)| !kept.iter().any(|child| child.label == *label));
        self.pin_files(to_run.map(|(_, part)| part).collect()).await?;
        let job = self.node.queue.retry(job, Opaque(spec.encode_to_vec()), kept).await?;
        self.node.journal(&job).await;
        Ok(job)
    }

    /// Returns the ids of the jobs that were removed.
    pub(super) async fn delete(&self, job: &Job, force: bool) -> Result<Vec<JobId>, Refusal> {
        let (id, holdings) = (job.id(), self.node.holdings().await?);
        if !job.has_ended() {
            return Err(QueueError::WrongState {
                id,
                state: job.state.name(),
                needs: "must be cancelled before it is deleted",
            }
            .into());
        }
        let is_own_step = |other: &Job| job.children.iter().any(|child| child.id == other.id());
        let users = holdings
            .jobs
            .values()
            .filter(|other| !is_own_step(other) && crate::retention::needs(other).any(|needed| needed == id));
        let refusal = match (users.min_by_key(|other| other.has_ended()), holdings.named.get(&id)) {
            (Some(other), _) if !other.has_ended() => {
                Some(format!("job {id} is needed by job {}, which has not ended", other.id()))
            }
            _ if force => None,
            (_, Some(reason)) => Some(format!("job {id} {reason}; give --force to delete it all the same")),
            (Some(other), _) => {
                Some(format!("job {id} is needed by job {}; delete that first, or give --force", other.id()))
            }
            (None, None) => None,
        };
        if let Some(refusal) = refusal {
            return Err(Status::failed_precondition(refusal).into());
        }
        let steps = holdings.dispensable(&job.children.iter().map(|child| child.id).collect(), Some(id));
        let ids = [vec![id], steps].concat();
        self.node.delete_jobs(holdings, &ids).await?;
        Ok(ids)
    }
}
