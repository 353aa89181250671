//! Prometheus metrics. Every label comes from a fixed set, never from a user.

use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;
use residex_queue::backend::{Lane, Table};
use residex_queue::{FailureKind, Job, Priority, Queue, QueueError, Report, State};

use residex_engine::METHOD_VERSION;

type By<Metric> = Family<[(&'static str, String); 1], Metric>;

pub struct Metrics {
    registry: Registry,
    queue_up: Gauge,
    queue_depth: By<Gauge>,
    active_jobs: Gauge,
    workers: Gauge,
    task_seconds: By<Histogram>,
    retries: By<Counter>,
    failures: By<Counter>,
    ended: By<Counter>,
}

impl Metrics {
    pub fn new() -> Metrics {
        fn add<Metric: prometheus_client::registry::Metric + Clone>(
            registry: &mut Registry,
            name: &str,
            help: &str,
            metric: Metric,
        ) -> Metric {
            registry.register(name, help, metric.clone());
            metric
        }
        let mut registry = Registry::with_prefix("residex");
        let seconds: By<Histogram> =
            Family::new_with_constructor(|| Histogram::new(exponential_buckets(0.005, 3.0, 11)));
        let metrics = Metrics {
            queue_up: add(&mut registry, "queue_up", "Whether the queue answered this scrape", Gauge::default()),
            queue_depth: add(
                &mut registry,
                "queue_depth",
                "Tasks waiting or running, in the whole queue",
                By::default(),
            ),
            active_jobs: add(
                &mut registry,
                "active_jobs",
                "Jobs that have not ended, in the whole queue",
                Gauge::default(),
            ),
            workers: add(&mut registry, "workers", "Worker processes that are alive", Gauge::default()),
            task_seconds: add(&mut registry, "task_seconds", "How long this process's tasks took", seconds),
            retries: add(&mut registry, "task_retries", "Work that had to be done again", By::default()),
            failures: add(&mut registry, "job_failures", "Failed jobs that this process closed", By::default()),
            ended: add(&mut registry, "jobs_ended", "Jobs that this process closed", By::default()),
            registry,
        };
        // A counter that first appears at 1 shows no increase.
        for cause in ["lost_worker", "passing_fault", "damaged_data"] {
            count(&metrics.retries, "cause", cause, 0);
        }
        use FailureKind::*;
        for kind in [Input, Infrastructure, Damaged, Crash, Deadline, NameTaken] {
            count(&metrics.failures, "kind", &format!("{kind:?}").to_lowercase(), 0);
        }
        metrics
    }

    pub fn task_ended(&self, stage: &str, deliveries: u32, report: &Report, took: Duration) {
        self.task_seconds.get_or_create(&[("stage", stage.into())]).observe(took.as_secs_f64());
        count(&self.retries, "cause", "lost_worker", (deliveries > 1).into());
        count(&self.retries, "cause", "passing_fault", matches!(report, Report::Stumbled(_)).into());
        count(&self.retries, "cause", "damaged_data", matches!(report, Report::Spoilt(_)).into());
    }

    pub fn job_ended(&self, job: &Job) {
        count(&self.ended, "state", job.state.name(), 1);
        if let State::Failed(failure) = &job.state {
            count(&self.failures, "kind", &format!("{:?}", failure.kind).to_lowercase(), 1);
        }
    }

    async fn observe(&self, queue: &Queue) -> Result<(), QueueError> {
        for priority in Priority::ALL {
            let depth = queue.backend().depth(Lane { method_version: METHOD_VERSION, priority }).await?;
            self.queue_depth.get_or_create(&[("priority", priority.name().into())]).set(depth as i64);
        }
        self.active_jobs.set(queue.backend().count(Table::Active).await? as i64);
        self.workers.set(queue.workers(METHOD_VERSION).await? as i64);
        Ok(())
    }

    /// In the OpenMetrics text format.
    pub async fn scrape(&self, queue: &Queue) -> String {
        self.queue_up.set(self.observe(queue).await.is_ok().into());
        let mut text = String::new();
        // Writing to a string cannot fail.
        let _ = prometheus_client::encoding::text::encode(&mut text, &self.registry);
        text
    }
}

fn count(counters: &By<Counter>, label: &'static str, value: &str, by: u64) {
    counters.get_or_create(&[(label, value.into())]).inc_by(by);
}
