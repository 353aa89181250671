//! Every end-to-end test, in one binary so that it is linked once.

#![allow(clippy::unwrap_used, reason = "a failed step should fail its test")]

mod access;
mod addresses;
mod api;
mod attributes;
mod awkward;
mod bad_input;
mod cli;
mod database_faults;
mod databases;
mod deliveries;
mod derive;
mod exhaustion;
mod explain;
mod failover;
mod faults;
mod field_cases;
mod formats;
mod forms;
mod households;
mod impossible;
mod inspect;
mod invented;
mod layout;
mod leaks;
mod life_series;
mod life_tables;
mod limits;
mod links;
mod migration;
mod model;
mod model_variables;
mod names;
mod offices;
mod operator;
mod plans;
mod properties;
mod protect;
mod published;
mod queue;
mod recalculate;
mod redis_faults;
mod release;
mod remedies;
mod reports;
mod reshaping;
mod retention;
mod revise;
mod schedules;
mod service;
mod slips;
mod stored;
mod tabulate;
mod telemetry;
mod uploads;

use residex_tests::{Cluster, assert_same_results, data};

/// The index run of the example register, to which a test adds flags.
const EXAMPLE: &str = "recalculate --year 2016 --persons persons.csv --previous previous.csv --signs signs.csv \
                       --events events.csv --places places.csv --overrides overrides.csv";

/// The flags that make it a run of the logistic classifier.
const LOGIT: &str = "--method logit --model model.csv";

/// The index run of the first year of [`Cluster::synth`].
const SYNTHETIC: &str = "recalculate --year 2016 --persons synth/2016/persons.csv --previous synth/baseline.csv \
                         --signs synth/2016/signs.csv --events synth/2016/events.csv --places synth/places.csv";

/// Runs a job, and requires the results of a folder in the example's `expected`. Returns the job's id.
#[track_caller]
fn assert_gives(cluster: &Cluster, command: &str, expected: &str) -> String {
    let _ = std::fs::remove_dir_all(cluster.path("out"));
    let persons = if expected == "migration" { "" } else { "--with-persons csv" };
    let id = cluster.job(&format!("{command} {persons} --out out"));
    assert_same_results(&cluster.path("out"), &data("register/expected").join(expected));
    id
}

#[track_caller]
fn assert_warns(job: &serde_json::Value, part: &str) {
    assert!(job["warnings"].to_string().contains(part), "`{part}` is not in {}", job["warnings"]);
}

fn block_on<T>(future: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(future)
}

#[track_caller]
fn assert_close(actual: f64, expected: f64, tolerance: f64) {
    assert!((actual - expected).abs() <= tolerance, "{actual} is not within {tolerance} of {expected}");
}
