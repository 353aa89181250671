//! Deletes a job on request, unless something needs it.

use residex_queue::{Job, JobId, QueueError};
use tonic::Status;

use super::Api;
use super::status::Refusal;
use crate::retention::{Holdings, needs};

/// Why a job that has ended must stay, if it must.
fn hindrance(job: &Job, holdings: &Holdings, force: bool) -> Option<String> {
    let id = job.id();
    let others = || holdings.jobs.values().filter(|other| job.children.iter().all(|step| step.id != other.id()));
    // A job also reads what its inputs build on, as calibration reads the run behind its migration job.
    let needs_directly = |other: &Job| needs(other).any(|needed| needed == id);
    let reads = |other: &&Job| {
        needs_directly(other) || needs(other).filter_map(|input| holdings.jobs.get(&input)).any(needs_directly)
    };
    if let Some(other) = others().filter(|other| !other.has_ended()).find(reads) {
        return Some(format!("job {id} is needed by job {}, which has not ended", other.id()));
    }
    let named =
        holdings.named.get(&id).map(|reason| format!("job {id} {reason}; give --force to delete it all the same"));
    let user = others().find(|other| needs_directly(other));
    let needed =
        user.map(|other| format!("job {id} is needed by job {}; delete that first, or give --force", other.id()));
    named.or(needed).filter(|_| !force)
}

impl Api {
    /// Returns the ids of the jobs that were removed.
    pub(super) async fn delete(&self, id: JobId, force: bool) -> Result<Vec<JobId>, Refusal> {
        let deletion = async {
            let holdings = self.node.holdings().await?;
            let job = holdings.jobs.get(&id).ok_or(QueueError::NoSuchJob(id))?;
            if !job.has_ended() {
                let needs = "must be cancelled before it is deleted";
                return Err(QueueError::WrongState { id, state: job.state.name(), needs }.into());
            }
            if let Some(hindrance) = hindrance(job, &holdings, force) {
                return Err(Status::failed_precondition(hindrance).into());
            }
            let steps = holdings.dispensable(&job.children.iter().map(|child| child.id).collect(), Some(id));
            let ids = [vec![id], steps].concat();
            self.node.delete_jobs(holdings, &ids).await?;
            Ok(ids)
        };
        self.node.removing(deletion).await
    }
}
