//! Tells the queue that a worker is alive, and which tasks it holds.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use residex_queue::{HeldTask, JobId, Presence, Worker};
use tokio::time::sleep;

use crate::node::Node;

const LONGEST_GAP: Duration = Duration::from_secs(3);
/// How long a change in its tasks may go untold.
const LOOK_GAP: Duration = Duration::from_millis(250);

/// A task's job, its name and when it was claimed.
type Held = (JobId, String, Instant);

/// The tasks that this process holds.
#[derive(Default)]
pub struct Holding(Mutex<Vec<Held>>);

/// Lists a task for as long as it lives.
pub struct Entry<'a>(&'a Holding, Held);

impl Holding {
    fn tasks(&self) -> std::sync::MutexGuard<'_, Vec<Held>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn enter(&self, job: JobId, task: &str) -> Entry<'_> {
        let held = (job, task.to_owned(), Instant::now());
        self.tasks().push(held.clone());
        Entry(self, held)
    }
}

impl Drop for Entry<'_> {
    fn drop(&mut self) {
        self.0.tasks().retain(|held| *held != self.1);
    }
}

fn gap(worker: &Worker) -> Duration {
    (worker.lease / 3).clamp(Duration::from_secs(1), LONGEST_GAP)
}

/// A missed beat only makes clients say that no worker is alive.
pub async fn beat(node: &Node, worker: &Worker, tasks: &[Held]) {
    let Ok(now) = node.queue.backend().now().await else { return };
    let told = |(job, task, since): &Held| HeldTask {
        job: *job,
        task: task.clone(),
        since: now.saturating_sub(since.elapsed().as_millis() as u64),
    };
    let presence = Presence {
        host: gethostname::gethostname().to_string_lossy().into_owned(),
        process: std::process::id(),
        version: env!("CARGO_PKG_VERSION").into(),
        slots: node.options.slots() as u32,
        tasks: tasks.iter().map(told).collect(),
    };
    let _ = node.queue.heartbeat(worker, Some((3 * gap(worker), presence))).await;
}

/// Beats until the process stops, and then takes its leave.
pub async fn keep_beating(node: &Node, worker: &Worker, holding: &Holding) {
    let mut last = Instant::now();
    let mut told = Vec::new();
    while node.stopping.run_until_cancelled(sleep(LOOK_GAP)).await.is_some() {
        let tasks = holding.tasks().clone();
        if tasks != told || last.elapsed() >= gap(worker) {
            beat(node, worker, &tasks).await;
            last = Instant::now();
            told = tasks;
        }
    }
    let _ = node.queue.heartbeat(worker, None).await;
}
