//! The store's copies of schedules. Of the queue's, the store's and a note of deletion, the latest revision stands.

use residex_engine::store::{Encoding, keys};
use residex_queue::{Millis, QueueError, Schedule};
use serde::{Deserialize, Serialize};

use super::{from_json, load};
use crate::node::{Node, NodeError};

#[derive(Serialize, Deserialize)]
struct Deletion {
    revised: Millis,
}

impl Node {
    /// The last revision of a schedule that a deletion has covered.
    pub async fn deleted_up_to(&self, name: &str) -> Result<Option<Millis>, NodeError> {
        let deletion = load::<Deletion>(&self.store, &keys::deleted_schedule(name), from_json).await?;
        Ok(deletion.map(|deletion| deletion.revised))
    }

    /// A schedule as it now stands.
    pub async fn schedule(&self, name: &str) -> Result<Option<Schedule>, NodeError> {
        loop {
            // A deletion is noted before the queue changes, so read in this order it cannot look like a loss.
            let own = self.queue.find_schedule(name).await?;
            let stored = load(&self.store, &keys::schedule(name), Schedule::decode).await?;
            let deleted = self.deleted_up_to(name).await?;
            let latest = stored.into_iter().chain(own.clone()).max_by_key(|schedule| schedule.revised);
            let latest = latest.filter(|schedule| Some(schedule.revised) > deleted);
            if latest == own {
                return Ok(latest);
            }
            if self.queue.restore_schedule(name, own.as_ref(), latest.as_ref()).await? {
                latest.iter().for_each(|_| tracing::warn!(schedule = name, "restored a schedule from the store"));
                return Ok(latest);
            }
        }
    }

    pub async fn restore_schedules(&self) -> Result<(), NodeError> {
        let mut names: Vec<String> = self.queue.schedules().await?.into_iter().map(|schedule| schedule.name).collect();
        for object in self.store.list(keys::SCHEDULES).await? {
            let stored = load(&self.store, object.location.as_ref(), Schedule::decode).await?;
            names.extend(stored.map(|schedule| schedule.name).filter(|name| !names.contains(name)));
        }
        for name in names {
            self.schedule(&name).await?;
        }
        Ok(())
    }

    pub async fn archive_schedule(&self, name: &str) -> Result<(), NodeError> {
        match self.queue.find_schedule(name).await? {
            Some(schedule) => Ok(self.store.save(&keys::schedule(name), Encoding::Json, &schedule).await?),
            None => Ok(()),
        }
    }

    pub async fn delete_schedule(&self, name: &str) -> Result<(), NodeError> {
        let mut standing = Some(self.schedule(name).await?.ok_or_else(|| QueueError::NoSuchSchedule(name.into()))?);
        // It may fire, and so be revised, while it is being deleted.
        while let Some(Schedule { revised, .. }) = standing {
            let revised = revised.max(self.queue.backend().now().await?);
            self.store.save(&keys::deleted_schedule(name), Encoding::Json, &Deletion { revised }).await?;
            standing = self.schedule(name).await?;
        }
        Ok(self.store.delete(&keys::schedule(name)).await?)
    }
}
