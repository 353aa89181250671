//! Claims tasks, runs them off the async threads, keeps their leases, and commits their reports.

mod perform;
mod presence;

use std::sync::Arc;
use std::task::Poll;
use std::time::{Duration, Instant};

use perform::{audit_takeover, perform};
use presence::Holding;
use residex_engine::METHOD_VERSION;
use residex_methods::Path;
use residex_queue::{Decision, Lease, Report, Worker};
use tokio::sync::Semaphore;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;
use tracing::Instrument;
use uuid::Uuid;

use crate::node::Node;
use crate::telemetry;

/// An idle worker is woken by a new task. This only bounds how late it sees a lapsed lease or a due retry.
const IDLE_WAIT: Duration = Duration::from_millis(250);
/// Lets a claim that is on the wire at shutdown arrive, so that its task is not stranded for a lease.
const CLAIM_GRACE: Duration = Duration::from_millis(30);
/// A renewal also notices a cancellation, so it comes at least this often.
const LONGEST_RENEWAL_GAP: Duration = Duration::from_millis(500);
/// How often a worker looks for the tasks of earlier releases.
const TAKE_OVER_GAP: Duration = Duration::from_secs(1);
const OUTAGE_PAUSE: Duration = Duration::from_millis(300);
/// From this delivery on, a task runs alone. If it kills its process, no other task shares the blame.
const SUSPECT_DELIVERY: u32 = 3;

/// Tells the queue of a new worker, and returns its life.
pub async fn start(node: Node) -> impl Future<Output = ()> {
    let worker = Worker { name: Uuid::now_v7().to_string(), method_version: METHOD_VERSION, lease: node.options.lease };
    presence::beat(&node, &worker, &[]).await;
    async move {
        let holding = Arc::new(Holding::default());
        let beat = presence::keep_beating(&node, &worker, &holding);
        tokio::join!(take_tasks(&node, &worker, &holding), take_over(&node, &worker, &holding), beat);
    }
}

async fn take_tasks(node: &Node, worker: &Worker, holding: &Arc<Holding>) {
    tracing::info!(worker = worker.name, slots = node.options.slots(), kernel = Path::fastest().name(), "taking tasks");
    // The embedded queue waits for the disk at each claim and commit. A task that is claimed ahead keeps the threads
    // busy meanwhile, and there is no other worker to keep it from.
    let count = node.options.slots() * if node.queue.backend().is_shared() { 1 } else { 2 };
    let slots = Arc::new(Semaphore::new(count));
    let threads = Arc::new(Semaphore::new(node.options.slots()));
    let mut failing = false;
    while let Some(Ok(slot)) = node.stopping.run_until_cancelled(slots.clone().acquire_owned()).await {
        let claimed = tokio::select! {
            claimed = node.queue.claim(worker, IDLE_WAIT) => claimed,
            () = async { node.stopping.cancelled().await; sleep(CLAIM_GRACE).await } => break,
        };
        match (claimed, std::mem::take(&mut failing)) {
            (Ok(None), _) => {}
            (Ok(Some(lease)), _) if lease.deliveries() >= SUSPECT_DELIVERY => {
                hold(node, holding, &lease, slots.acquire_many(count as u32 - 1)).await;
            }
            (Ok(Some(lease)), _) => {
                let node = node.clone();
                let threads = threads.clone();
                let holding = holding.clone();
                tokio::spawn(async move {
                    hold(&node, &holding, &lease, threads.acquire()).await;
                    drop(slot);
                });
            }
            (Err(error), already_failing) => {
                if !already_failing {
                    tracing::warn!(%error, "cannot claim tasks; trying until it works");
                }
                failing = true;
                sleep(OUTAGE_PAUSE).await;
            }
        }
    }
    let _ = slots.acquire_many(count as u32).await;
}

/// Takes the tasks of earlier method versions that have no worker left, so that an upgrade strands no job.
async fn take_over(node: &Node, worker: &Worker, holding: &Holding) {
    loop {
        for method_version in 1..METHOD_VERSION {
            let stand_in = Worker { method_version, ..worker.clone() };
            while !node.stopping.is_cancelled()
                && let Ok(0) = node.queue.workers(method_version).await
                && let Ok(Some(lease)) = node.queue.claim(&stand_in, Duration::ZERO).await
            {
                hold(node, holding, &lease, async {}).await;
            }
        }
        if node.stopping.run_until_cancelled(sleep(TAKE_OVER_GAP)).await.is_none() {
            return;
        }
    }
}

/// Sees one task through. Its work starts once `turn` is ready, unless it has become unwanted while it waited.
async fn hold(node: &Node, holding: &Holding, lease: &Lease, turn: impl Future) {
    let (job, task) = (lease.job.id(), lease.job.describe(&lease.task));
    let stage = task.trim_end_matches(|c: char| c.is_ascii_digit() || "/ ".contains(c));
    let span = tracing::info_span!("task", %job, task, delivery = lease.deliveries(), otel.name = stage);
    telemetry::continue_trace(&span, &lease.job.submission.trace);
    let abandoned = CancellationToken::new();
    let work = async {
        let mut turn = std::pin::pin!(turn);
        let turn = match futures::poll!(&mut turn) {
            Poll::Ready(turn) => turn,
            Poll::Pending => {
                let turn = turn.await;
                if node.stopping.is_cancelled() || matches!(node.queue.renew(lease).await, Ok(false)) {
                    // If this fails too, the lease lapses.
                    return drop(node.queue.commit(lease, &Report::Released).await);
                }
                turn
            }
        };
        tracing::debug!("task started");
        let _listed = holding.enter(job, &task);
        let started = Instant::now();
        let report = perform(node, lease, abandoned.clone()).await;
        drop(turn);
        node.metrics.task_ended(stage, lease.deliveries(), &report, started.elapsed());
        commit(node, lease, &report, started.elapsed()).await;
    };
    async {
        tokio::select! {
            () = work => {}
            () = keep(node, lease, &abandoned) => {}
        }
    }
    .instrument(span)
    .await;
}

/// Renews the lease for ever, and abandons the work when it is lost, unwanted or past the drain.
async fn keep(node: &Node, lease: &Lease, abandoned: &CancellationToken) {
    let renew = async {
        loop {
            sleep((node.options.lease / 4).min(LONGEST_RENEWAL_GAP)).await;
            if let Ok(false) = node.queue.renew(lease).await {
                abandoned.cancel();
            }
        }
    };
    let drain = async {
        node.stopping.cancelled().await;
        sleep(node.options.drain).await;
        abandoned.cancel();
    };
    tokio::join!(renew, drain);
}

/// Keeps trying through an outage, since the work is done and the fence decides whether it still counts.
async fn commit(node: &Node, lease: &Lease, report: &Report, took: Duration) {
    let committed = loop {
        match node.queue.commit(lease, report).await {
            Ok(committed) => break committed,
            Err(error) => tracing::debug!(%error, "cannot commit yet"),
        }
        sleep(OUTAGE_PAUSE).await;
    };
    if committed && matches!(report, Report::Decided(Decision::Succeed(_))) {
        audit_takeover(node, &lease.job).await;
    }
    let ms = took.as_micros() as f64 / 1000.0;
    match report {
        _ if !committed => tracing::warn!(ms, "commit refused: the task has passed to another worker"),
        Report::Stumbled(cause) => tracing::warn!(ms, cause, "task stumbled"),
        Report::Failed(failure) => tracing::warn!(ms, kind = ?failure.kind, "task failed"),
        Report::Spoilt(failure) => tracing::warn!(ms, cause = failure.message, "task found damaged working data"),
        Report::Outdated(_) => tracing::info!(ms, "job taken over from an earlier release"),
        Report::Released => tracing::info!(ms, "task released"),
        _ => tracing::info!(ms, "task done"),
    }
}
