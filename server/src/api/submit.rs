//! Finds the job that a reference means, checks a submission, and queues it.

use prost::Message;
use residex_engine::METHOD_VERSION;
use residex_engine::uploads::is_hash;
use residex_jobs::{Invalid, request};
use residex_proto::v1::{InputFile, JobSpec, SubmitJobRequest, input_file, job_spec};
use residex_proto::{split_year, with_year};
use residex_queue::{End, Job, JobId, Name, Opaque, QueueError, Submission};
use tonic::Status;

use super::Api;
use super::pins::{TRIES, keeps_going, not_uploaded, parts};
use super::status::{Refusal, unreadable};
use crate::access::{Caller, Role};
use crate::{archive, inbox, telemetry};

/// Keeps a job's record small in the queue, and a page of jobs inside a message.
const LARGEST_SPEC: usize = 512 << 10;

/// The names that a job and its steps are to take.
fn names(spec: &JobSpec, own: &Option<Name>) -> Result<Vec<Name>, Invalid> {
    let of_steps = spec.steps().iter().map(|step| request::name(&step.job_name, step.replace));
    Ok(of_steps.collect::<Result<Vec<_>, _>>()?.into_iter().chain([own.clone()]).flatten().collect())
}

/// A rule chooses rows as `--where` does, so it could single one person out.
fn has_own_rules_for_the_servers_rows(spec: &JobSpec) -> bool {
    let Some(job_spec::Kind::Derive(job)) = &spec.kind else { return false };
    let is_the_servers = |file: &Option<InputFile>| {
        let source = file.as_ref().and_then(|file| file.source.as_ref());
        matches!(source, Some(input_file::Source::InboxPath(_) | input_file::Source::DatabaseTable(_)))
    };
    !is_the_servers(&job.rules) && job.sources.iter().any(|source| is_the_servers(&source.file))
}

impl Api {
    /// The job that `ID`, `job:ID` or `name:NAME` means.
    pub(super) async fn find(&self, reference: &str) -> Result<Job, Refusal> {
        self.node.ensure_restored().await?;
        let id: JobId = match reference.strip_prefix("name:") {
            Some(name) => {
                let unnamed = || Status::not_found(format!("no job has succeeded with the name `{name}`"));
                self.node.holder(name).await?.ok_or_else(unnamed)?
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

    /// The same for a reference that may end with `@` and one year of a revision, unless a job has that whole name.
    pub(super) async fn find_with_year(&self, reference: &str) -> Result<(Job, Option<i32>), Refusal> {
        self.node.ensure_restored().await?;
        let (job, year) = match (split_year(reference), reference.strip_prefix("name:")) {
            ((_, Some(_)), Some(name)) if self.node.holder(name).await?.is_some() => {
                self.check_not_a_revisions_year(name).await?;
                (reference, None)
            }
            (parts, _) => parts,
        };
        Ok((self.find(job).await?, year))
    }

    async fn check_not_a_revisions_year(&self, name: &str) -> Result<(), Refusal> {
        let Some(id) = self.node.holder(split_year(name).0).await? else { return Ok(()) };
        let spec = residex_jobs::spec_of(&self.node.queue.get(id).await?).map_err(unreadable)?;
        if matches!(spec.kind, Some(job_spec::Kind::Revise(_))) {
            let revised = with_year(id, split_year(name).1);
            let both =
                format!("`{name}` is both a job's name and a year of a revision; give that job's id, or job:{revised}");
            return Err(Status::failed_precondition(both).into());
        }
        Ok(())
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
        for _ in 0..TRIES {
            let submission = Submission { key: key.clone(), ..self.prepare(caller, request.clone()).await? };
            while let Some(queue) = self.while_pinned(Some(&submission)).await? {
                let job = match queue.submit(submission.clone(), self.options.max_jobs).await {
                    Err(QueueError::Disturbed) => continue,
                    queued => queued?,
                };
                caller.audit("submit", job.id());
                self.node.journal(&job).await;
                self.audit_takeovers(caller, &job).await;
                return Ok(job);
            }
        }
        Err(keeps_going())
    }

    /// Records each name that a job is to take from another. The worker that makes the change records it too, but in a
    /// log of its own.
    pub(super) async fn audit_takeovers(&self, caller: &Caller, job: &Job) {
        let spec = residex_jobs::spec_of(job).unwrap_or_default();
        for name in names(&spec, &job.submission.name).unwrap_or_default().iter().filter(|name| name.replace) {
            if let Ok(Some(holder)) = self.node.queue.named(&name.text).await
                && holder != job.id()
            {
                caller.audit_replacement(job.id(), &name.text, holder);
            }
        }
    }

    async fn check_locks(&self, caller: &Caller, names: &[Name]) -> Result<(), Refusal> {
        for name in names.iter().filter(|_| !caller.is_admin()) {
            // A revision's lock keeps the names of its years too.
            if self.node.is_locked(&name.text).await? || self.node.is_locked(split_year(&name.text).0).await? {
                caller.require(Role::Admin, &format!("taking the locked name `{}`", name.text))?;
            }
        }
        Ok(())
    }

    /// Checks that the caller may read what the job reads, and get what it gives.
    pub(super) async fn authorise(&self, caller: &Caller, request: &SubmitJobRequest) -> Result<(), Refusal> {
        let mut spec = request.spec.clone().unwrap_or_default();
        if let Some(option) = parts(&mut spec).iter().find_map(|(_, part)| residex_jobs::person_level_option(part)) {
            caller.require(Role::Admin, option)?;
        }
        if parts(&mut spec).iter().any(|(_, part)| has_own_rules_for_the_servers_rows(part)) {
            caller.require(Role::Admin, "an uploaded --rules on a file in the inbox or a table in a database")?;
        }
        for (role, file) in spec.references().files {
            match &file.source {
                // Reading the column of ids as a county or a sign would print the ids in an aggregate table.
                // Choosing or relabelling rows could single one person out.
                Some(input_file::Source::InboxPath(_) | input_file::Source::DatabaseTable(_)) => {
                    let options = file.options.clone().unwrap_or_default();
                    let given = [
                        ("--column", options.columns.len()),
                        ("--where", options.filters.len()),
                        ("--map", options.mappings.len()),
                    ];
                    for (flag, _) in given.into_iter().filter(|&(_, count)| count > 0) {
                        caller
                            .require(Role::Admin, &format!("{flag} on a file in the inbox or a table in a database"))?;
                    }
                }
                // A hash that is not one is found when the request is checked.
                Some(input_file::Source::Hash(hash)) if is_hash(hash) && !self.has_upload(caller, hash).await? => {
                    return Err(not_uploaded(role));
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Finds the faults that show without looking for any job, inbox file or table.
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
                Some(input_file::Source::DatabaseTable(table)) => self.databases.check(&table.parse()?)?,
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
    pub(super) async fn prepare(&self, caller: &Caller, request: SubmitJobRequest) -> Result<Submission, Refusal> {
        let submission = self.check(&request)?;
        self.node.store.check_present().await?;
        let mut spec = request.spec.unwrap_or_default();
        let names = names(&spec, &submission.name)?;
        self.check_locks(caller, &names).await?;
        for name in &names {
            self.node.holder(&name.text).await?;
            self.node.queue.check_name(name).await?;
        }
        let inputs = self.pin_jobs(&mut spec).await?;
        self.pin_files(parts(&mut spec).into_iter().map(|(_, part)| part).collect()).await?;
        let of_revisions = spec.references().jobs.into_iter().filter_map(|(_, job)| split_year(job).1).max();
        Ok(Submission {
            spec: Opaque(spec.encode_to_vec()),
            builds_on: inputs.iter().map(Job::id).collect(),
            submitter: caller.name.clone(),
            by_admin: caller.is_admin(),
            year: spec.year().or(of_revisions).or_else(|| inputs.iter().filter_map(residex_jobs::year_of).max()),
            ..submission
        })
    }

    pub(super) async fn retry(&self, caller: &Caller, job: &Job) -> Result<Job, Refusal> {
        if !matches!(job.state.end(), Some(End::Failed | End::Cancelled)) {
            let needs = "only a job that failed or was cancelled can be retried";
            return Err(QueueError::WrongState { id: job.id(), state: job.state.name(), needs }.into());
        }
        let mut spec = residex_jobs::spec_of(job).map_err(unreadable)?;
        self.check_locks(caller, &names(&spec, &job.submission.name)?).await?;
        for _ in 0..TRIES {
            let kept = self.node.queue.settle_children(job).await?;
            let to_run =
                parts(&mut spec).into_iter().filter(|(label, _)| !kept.iter().any(|child| child.label == *label));
            self.pin_files(to_run.map(|(_, part)| part).collect()).await?;
            // A job that it builds on may be gone for good, which the job itself says best.
            let builds_on = kept.iter().map(|step| step.id).collect();
            let pinned = Submission { builds_on, ..Submission::new(Opaque(spec.encode_to_vec()), METHOD_VERSION) };
            while let Some(queue) = self.while_pinned(Some(&pinned)).await? {
                let job = match queue.retry(job, pinned.spec.clone(), kept.clone()).await {
                    Err(QueueError::Disturbed) => continue,
                    retried => retried?,
                };
                caller.audit("retry", job.id());
                self.node.journal(&job).await;
                self.audit_takeovers(caller, &job).await;
                return Ok(job);
            }
        }
        Err(keeps_going())
    }
}
