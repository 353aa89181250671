//! Does the work of one task.

use std::collections::{BTreeMap, BTreeSet};

use residex_engine::store::BlockingStore;
use residex_engine::{Attempt, METHOD_VERSION, Settings, Stop};
use residex_queue::{Decision, Failure, FailureKind, Job, Lease, Lineage, QueueError, Report, Work};
use tokio_util::sync::CancellationToken;

use crate::node::{Node, NodeError};

/// A plan's steps, and the jobs that a job builds on at any remove: a revision traces its runs back to their files.
async fn add_relations(node: &Node, attempt: &mut Attempt) -> Result<(), QueueError> {
    let mut wanted = attempt.job.submission.builds_on.clone();
    wanted.extend(attempt.job.children.iter().map(|child| child.id));
    let mut seen = BTreeSet::new();
    while let Some(id) = wanted.pop() {
        if seen.insert(id)
            && let Some(earlier) = node.queue.find(id).await?
        {
            wanted.extend(&earlier.submission.builds_on);
            attempt.related.insert(id.to_string(), earlier);
        }
    }
    attempt.replaced_inputs = Lineage::default().standing(&node.queue, &attempt.job).await?.replaced_inputs;
    Ok(())
}

/// What must be reported in place of a job's success. The queue may be older than the store, and knows no locks.
async fn objection(node: &Node, job: &Job) -> Result<Option<Report>, NodeError> {
    if node.was_settled_earlier(job).await? {
        return Ok(Some(Report::Released));
    }
    let Some(name) = &job.submission.name else { return Ok(None) };
    node.holder(&name.text).await?;
    let is_kept_out = !job.submission.by_admin && node.is_locked(&name.text).await?;
    let locked =
        || Failure::new(FailureKind::NameTaken, format!("the name `{}` has been locked by an admin", name.text));
    Ok(is_kept_out.then(|| Report::Failed(locked())))
}

pub async fn perform(node: &Node, lease: &Lease, abandoned: CancellationToken) -> Report {
    attempt(node, lease, abandoned).await.unwrap_or_else(|error| Report::Stumbled(error.to_string()))
}

async fn attempt(node: &Node, lease: &Lease, abandoned: CancellationToken) -> Result<Report, NodeError> {
    let work = lease.task.work;
    if !node.confirm_store().await? {
        return Ok(Report::Released);
    }
    node.store.check_present().await?;
    if work == Work::Close {
        return node.close(&lease.job).await.map(|()| Report::Closed);
    }
    if lease.job.submission.method_version != METHOD_VERSION {
        return Ok(Report::Outdated(METHOD_VERSION));
    }
    let settings =
        Settings { unpacked_bytes: node.options.max_unpacked_bytes, secret: node.options.protect_secret.clone() };
    let store = BlockingStore::new(&node.store, abandoned);
    let mut attempt = Attempt::new(lease.job.clone(), BTreeMap::new(), store, settings);
    if work == Work::Decide {
        add_relations(node, &mut attempt).await?;
    }
    let computed = node.compute.run(move || residex_jobs::perform(&attempt, work)).await;
    let panicked = || Err(Stop::Defect(format!("task `{}` panicked", lease.job.describe(&lease.task))));
    match computed.unwrap_or_else(panicked) {
        Ok(success @ Report::Decided(Decision::Succeed(_))) => {
            Ok(objection(node, &lease.job).await?.unwrap_or(success))
        }
        Ok(report) => Ok(report),
        Err(stop) => {
            if let Stop::Store(error) = &stop {
                node.store.forget_if_replaceable(error).await;
            }
            Ok(stop.report(lease.job.id()))
        }
    }
}

/// Records that a job which has just succeeded has taken its name from another.
pub async fn audit_takeover(node: &Node, job: &Job) {
    let Some(name) = &job.submission.name else { return };
    if let Ok(Some(Job { naming: Some(naming), .. })) = node.queue.find(job.id()).await
        && let Some(from) = naming.from
    {
        let who = job.submission.submitter.as_deref().unwrap_or("anonymous");
        tracing::info!(target: "audit", who, action = "take-over", object = %job.id(), name = name.text, %from, "audit");
    }
}
