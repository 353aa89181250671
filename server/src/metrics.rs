//! Prometheus metrics. Every label comes from a fixed set, never from a user.

use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;
use residex_queue::{FailureKind, Firing, Job, Millis, Priority, Report, State};

type By<Metric> = Family<[(&'static str, String); 1], Metric>;

/// What a scrape has seen of the whole queue.
pub struct Observed {
    pub depths: Vec<(Priority, u64)>,
    pub oldest_task_age: Millis,
    pub active_jobs: u64,
    pub workers: usize,
    pub refused_schedules: usize,
    pub overdue_schedules: usize,
}

pub struct Metrics {
    registry: Registry,
    queue_up: Gauge,
    queue_depth: By<Gauge>,
    active_jobs: Gauge,
    workers: Gauge,
    ready: Gauge,
    oldest_task_age: Gauge,
    store_bytes: Gauge,
    refused_schedules: Gauge,
    overdue_schedules: Gauge,
    refused_firings: Counter,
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
            ready: add(&mut registry, "ready", "Whether this process could take a new job", Gauge::default()),
            oldest_task_age: add(
                &mut registry,
                "oldest_task_age_seconds",
                "Of the tasks waiting or running, in the whole queue",
                Gauge::default(),
            ),
            store_bytes: add(&mut registry, "store_bytes", "The size of the store", Gauge::default()),
            refused_schedules: add(
                &mut registry,
                "refused_schedules",
                "Schedules whose last firing was refused",
                Gauge::default(),
            ),
            overdue_schedules: add(
                &mut registry,
                "overdue_schedules",
                "Schedules that are due and wait to fire",
                Gauge::default(),
            ),
            refused_firings: add(
                &mut registry,
                "refused_firings",
                "Firings that this process had to refuse",
                Counter::default(),
            ),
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

    pub fn fired(&self, firing: &Firing) {
        self.refused_firings.inc_by(matches!(firing, Firing::Refused(_)).into());
    }

    pub fn store_measured(&self, bytes: u64) {
        self.store_bytes.set(bytes as i64);
    }

    /// In the OpenMetrics text format. `observed` is `None` if the queue did not answer.
    pub fn scrape(&self, observed: Option<Observed>, is_ready: bool) -> String {
        self.ready.set(is_ready.into());
        self.queue_up.set(observed.is_some().into());
        if let Some(Observed { depths, oldest_task_age, active_jobs, workers, refused_schedules, overdue_schedules }) =
            observed
        {
            for (priority, depth) in depths {
                self.queue_depth.get_or_create(&[("priority", priority.name().into())]).set(depth as i64);
            }
            self.oldest_task_age.set((oldest_task_age / 1000) as i64);
            self.active_jobs.set(active_jobs as i64);
            self.workers.set(workers as i64);
            self.refused_schedules.set(refused_schedules as i64);
            self.overdue_schedules.set(overdue_schedules as i64);
        }
        let mut text = String::new();
        // Writing to a string cannot fail.
        let _ = prometheus_client::encoding::text::encode(&mut text, &self.registry);
        text
    }
}

fn count(counters: &By<Counter>, label: &'static str, value: &str, by: u64) {
    counters.get_or_create(&[(label, value.into())]).inc_by(by);
}
