//! Checks a submission, and pins what it refers to.

use prost::Message;
use residex_proto::v1::{self, SubmitJobRequest, input_file};
use residex_queue::{End, Job, JobId, Name, Opaque, Priority, QueueError, Submission};
use tonic::Status;

use super::Api;
use super::status::Refusal;
use crate::engine::METHOD_VERSION;
use crate::jobs::{self, Invalid};
use crate::store::uploads::Upload;
use crate::telemetry;

const LONGEST_NAME: usize = 200;

fn short_text(field: &str, text: &str) -> Result<Option<String>, Invalid> {
    if text.len() > LONGEST_NAME || text.contains(char::is_control) {
        return Err(Invalid::new(field, format!("must have at most {LONGEST_NAME} bytes, and no control characters")));
    }
    Ok((!text.is_empty()).then(|| text.to_owned()))
}

impl Api {
    /// The job that `ID`, `job:ID` or `name:NAME` means.
    pub(super) async fn find(&self, reference: &str) -> Result<Job, Refusal> {
        let id: JobId = match reference.strip_prefix("name:") {
            Some(name) => {
                let unnamed = || Status::not_found(format!("no job has succeeded with the name `{name}`"));
                self.node.queue.named(name).await?.ok_or_else(unnamed)?
            }
            None => {
                let id = reference.strip_prefix("job:").unwrap_or(reference).parse();
                id.map_err(|_| Invalid::new("job", "must be a job's id, job:ID or name:NAME"))?
            }
        };
        Ok(self.node.queue.get(id).await?)
    }

    pub(super) async fn submit(&self, request: SubmitJobRequest) -> Result<Job, Refusal> {
        let digest = blake3::hash(&request.encode_to_vec()).to_string();
        let key = short_text("idempotency_key", &request.idempotency_key)?.map(|key| (key, digest));
        // A repeat gets the first answer even if a name that it refers to has since moved.
        if let Some((key, digest)) = &key
            && let Some(job) = self.node.queue.keyed(key, digest).await?
        {
            return Ok(job);
        }
        let mut spec = request.spec.ok_or_else(|| Invalid::new("spec", "is required"))?;
        jobs::validate(&spec)?;
        let builds_on = self.pin(&mut spec).await?;
        let deadline = request
            .deadline
            .map(|deadline| std::time::Duration::try_from(deadline).ok().filter(|limit| !limit.is_zero()));
        let deadline =
            deadline.map(|limit| limit.ok_or_else(|| Invalid::new("deadline", "must be positive"))).transpose()?;
        let submission = Submission {
            priority: match v1::Priority::try_from(request.priority)
                .map_err(|_| Invalid::new("priority", "is not known"))?
            {
                v1::Priority::High => Priority::High,
                v1::Priority::Unspecified | v1::Priority::Normal => Priority::Normal,
                v1::Priority::Low => Priority::Low,
            },
            name: short_text("name", &request.name)?.map(|text| Name { text, replace: request.replace }),
            key,
            time_limit: deadline.map(|limit| limit.as_millis() as u64),
            builds_on,
            trace: telemetry::context_of(&tracing::Span::current()),
            ..Submission::new(Opaque(spec.encode_to_vec()), METHOD_VERSION)
        };
        let job = self.node.queue.submit(submission, u64::MAX).await?;
        tracing::info!(job = %job.id(), kind = spec.kind_name(), "job submitted");
        Ok(job)
    }

    /// Checks that the files are here, and replaces names of jobs by their ids, which it returns.
    async fn pin(&self, spec: &mut v1::JobSpec) -> Result<Vec<JobId>, Refusal> {
        let references = spec.references();
        for (role, file) in references.files {
            if let Some(input_file::Source::Hash(hash)) = &file.source
                && Upload::find(&self.node.store, hash).await?.is_none()
            {
                return Err(Status::failed_precondition(format!("the file for {role} has not been uploaded")).into());
            }
        }
        let mut builds_on = Vec::new();
        for (_, reference) in references.jobs {
            let job = self.find(reference).await?;
            if job.state.end() != Some(End::Succeeded) {
                let needs = "only a job that has succeeded can be built on";
                return Err(QueueError::WrongState { id: job.id(), state: job.state.name(), needs }.into());
            }
            *reference = job.id().to_string();
            builds_on.push(job.id());
        }
        Ok(builds_on)
    }
}
