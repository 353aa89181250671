//! What an operator sees of the whole service.

use std::sync::PoisonError;
use std::time::Duration;

use residex_engine::METHOD_VERSION;
use residex_proto::v1::status_service_server::StatusService;
use residex_proto::v1::{self, GetStatusResponse};
use residex_queue::Firing;
use residex_queue::backend::Table;
use tonic::{Request, Response, Status};

use super::status::{Refusal, answer};
use super::{Api, describe};

/// Listing a store takes a while, so its size may be this old.
const SIZE_AGE: Duration = Duration::from_secs(2);

#[tonic::async_trait]
impl StatusService for Api {
    async fn get_status(&self, _: Request<v1::GetStatusRequest>) -> Result<Response<GetStatusResponse>, Status> {
        answer(self.overview()).await
    }
}

impl Api {
    async fn overview(&self) -> Result<GetStatusResponse, Refusal> {
        let node = &self.node;
        let not_ready = node.unreadiness().await;
        // A queue that takes no writes cannot be brought up to the store, but can be described.
        if not_ready.is_none() {
            node.ensure_restored().await?;
            node.restore_schedules().await?;
        }
        let now = node.queue.backend().now().await?;
        let mut living = node.queue.living_workers().await?;
        living.sort_by_key(|beat| (beat.presence.host.clone(), beat.presence.process));
        let workers = living.iter().map(|beat| v1::Worker {
            host: beat.presence.host.clone(),
            process_id: beat.presence.process,
            version: beat.presence.version.clone(),
            method_version: beat.method_version,
            slots: beat.presence.slots,
            tasks: describe::tasks_of(beat, now).collect(),
        });
        let backlog = node.backlog().await?;
        let lanes = backlog
            .by_priority
            .iter()
            .map(|&(priority, tasks)| v1::QueueDepth { priority: describe::priority(priority).into(), tasks });
        let mut refused_schedules = Vec::new();
        let mut overdue_schedules = Vec::new();
        for schedule in node.queue.schedules().await? {
            if schedule.is_overdue(now) {
                let cause = self.hindrances.lock().unwrap_or_else(PoisonError::into_inner).get(&schedule.name).cloned();
                let cause = cause.unwrap_or_else(|| "its inbox files or tables are being copied".into());
                overdue_schedules.push(v1::OverdueSchedule {
                    name: schedule.name.clone(),
                    due_time: schedule.next.map(describe::time),
                    cause,
                });
            }
            if matches!(schedule.last, Some((_, Firing::Refused(_)))) {
                refused_schedules.push(self.describe_schedule(schedule).await?);
            }
        }
        // A store that does not answer is told of above.
        let store_bytes =
            node.store_bytes(SIZE_AGE).await.or_else(|error| not_ready.as_ref().map(|_| 0).ok_or(error))?;
        Ok(GetStatusResponse {
            version: env!("CARGO_PKG_VERSION").into(),
            method_version: METHOD_VERSION,
            not_ready: not_ready.unwrap_or_default(),
            workers: workers.collect(),
            queue: lanes.collect(),
            oldest_task_age: backlog.oldest_age.map(describe::duration),
            active_jobs: node.queue.backend().count(Table::Active).await?,
            store_bytes,
            refused_schedules,
            overdue_schedules,
        })
    }
}
