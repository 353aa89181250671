//! What follows the end of every job.

use residex_queue::Job;

use crate::jobs::Outcome;
use crate::node::Node;
use crate::store::{Encoding, Store, StoreError, keys};

/// Safe to repeat.
pub async fn close(node: &Node, job: &Job) -> anyhow::Result<()> {
    node.store.save(&keys::record(job.id()), Encoding::Json, job).await?;
    tracing::info!(state = job.state.name(), "job ended");
    Ok(remove_leftovers(&node.store, job).await?)
}

/// Removes an ended job's working files, and the outputs of attempts that were never published.
pub async fn remove_leftovers(store: &Store, job: &Job) -> Result<(), StoreError> {
    store.delete_folder(&keys::work(job.id(), job.round)).await?;
    // Without a readable inventory, nothing tells results from leftovers.
    let Ok(Some(outcome)) = Outcome::of(job) else { return Ok(()) };
    let kept: Vec<String> = match store.load(&outcome.inventory).await {
        Err(StoreError::Missing(_) | StoreError::Damaged(_)) => return Ok(()),
        inventory => inventory?,
    };
    for object in store.list(&keys::out(job.id())).await? {
        let key = object.location.to_string();
        if key != outcome.inventory && !kept.contains(&key) {
            store.delete(&key).await?;
        }
    }
    Ok(())
}
