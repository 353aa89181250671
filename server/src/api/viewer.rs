//! What a viewer is told of a job. Parameters, summaries and messages can all hold exact figures, so a reply is built
//! anew from the fields that cannot, and a field that is added to the API stays out of it.

use prost::Message;
use residex_proto::v1::{Failure, Job, JobSpec, Outcome, WatchJobResponse};

use crate::access::Caller;

/// A spec of the same kind that has no parameters.
fn kind_alone(spec: &JobSpec) -> Option<JobSpec> {
    let kind = residex_proto::KINDS.iter().find(|kind| kind.name == spec.kind_name())?;
    let mut empty_message = Vec::new();
    prost::encoding::bytes::encode(kind.field, &Vec::new(), &mut empty_message);
    JobSpec::decode(&empty_message[..]).ok()
}

impl Caller {
    pub(super) fn view_of(&self, job: Job) -> Job {
        if !self.is_viewer() {
            return job;
        }
        let released = |outcome: Outcome| Outcome {
            files: outcome.files.into_iter().filter(|file| file.for_release).collect(),
            ..Outcome::default()
        };
        let withheld = |failure: Failure| Failure {
            kind: failure.kind,
            message: "the cause is not shown to a viewer".into(),
            ..Failure::default()
        };
        Job {
            id: job.id,
            state: job.state,
            spec: job.spec.as_ref().and_then(kind_alone),
            name: job.name,
            priority: job.priority,
            create_time: job.create_time,
            start_time: job.start_time,
            end_time: job.end_time,
            outcome: job.outcome.map(released),
            failure: job.failure.map(withheld),
            builds_on: job.builds_on,
            replaced: job.replaced,
            outdated: job.outdated,
            locked: job.locked,
            steps: job.steps,
            plan: job.plan,
            year: job.year,
            ..Job::default()
        }
    }

    pub(super) fn view_of_event(&self, event: WatchJobResponse) -> WatchJobResponse {
        if !self.is_viewer() {
            return event;
        }
        let WatchJobResponse { event_number, time, ended, heartbeat, .. } = event;
        WatchJobResponse {
            event_number,
            time,
            heartbeat,
            ended: ended.map(|job| self.view_of(job)),
            ..Default::default()
        }
    }
}
