//! Everything that the command prints. A closed pipe is not an error, and users' text cannot steer the terminal.

use std::io::Write;
use std::path::Path;

use prost_types::Timestamp;
use residex::v1::{HeldTask, Job, JobSpec, JobState, StepJob};
use residex_proto::{seconds, span};
use serde_json::{Value, json};

use super::Problem;

fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
}

pub fn line(text: &str) {
    let _ = writeln!(std::io::stdout(), "{}", printable(text));
}

/// On standard error.
pub fn aside(text: &str) {
    let _ = writeln!(std::io::stderr(), "{}", printable(text));
}

pub fn json(value: &Value) {
    let _ = writeln!(std::io::stdout(), "{value}");
}

/// `JOB_STATE_QUEUED` as `queued`.
pub fn word(name: &str, prefix: &str) -> String {
    name.trim_start_matches(prefix).to_lowercase()
}

pub fn some(text: &str) -> Option<&str> {
    Some(text).filter(|text| !text.is_empty())
}

/// The state, and whether a newer job stands in for this one or for one of its inputs.
fn standing(job: &Job) -> String {
    let marks = [(job.replaced, " (replaced)"), (job.outdated, " (outdated)"), (job.locked, " (locked)")];
    state(job) + &marks.iter().filter(|(holds, _)| *holds).map(|(_, mark)| *mark).collect::<String>()
}

/// A job that is left running.
pub fn started(job: &Job, as_json: bool) {
    if as_json { json(&job_json(job)) } else { line(&job.id) }
}

pub fn state(job: &Job) -> String {
    word(job.state().as_str_name(), "JOB_STATE_")
}

fn kind(job: &Job) -> &'static str {
    job.spec.as_ref().map_or("unknown", JobSpec::kind_name)
}

pub fn instant(time: Option<Timestamp>) -> Option<jiff::Timestamp> {
    time.and_then(|time| jiff::Timestamp::new(time.seconds, time.nanos).ok())
}

pub fn local_time(time: Option<Timestamp>) -> String {
    let zoned = instant(time).map(|time| time.to_zoned_datetime(jiff::tz::TimeZone::system()));
    zoned.map(|time| time.strftime("%F %T %Z").to_string()).unwrap_or_default()
}

fn year(job: &Job) -> Option<i32> {
    Some(job.year).filter(|&year| year != 0)
}

pub fn task_json(held: &HeldTask) -> Value {
    json!({"job": held.job, "task": held.task, "host": held.host, "process_id": held.process_id, "seconds": held.held_for.map(seconds)})
}

pub fn job_json(job: &Job) -> Value {
    let outcome = job.outcome.clone().unwrap_or_default();
    let number = |value: f64| if value.fract() == 0.0 { json!(value as i64) } else { json!(value) };
    let files = outcome.files.iter().map(|file| json!({"name": file.name, "bytes": file.size, "hash": file.hash}));
    let problems = job.failure.iter().flat_map(|failure| &failure.problems).map(|problem| {
        json!({"file": problem.file, "lines": problem.lines, "column": problem.column, "cause": problem.cause,
               "remedy": problem.remedy, "count": problem.count, "check": some(&problem.check)})
    });
    json!({
        "id": job.id,
        "state": state(job),
        "kind": kind(job),
        "name": some(&job.name),
        "replaced": job.replaced,
        "outdated": job.outdated,
        "locked": job.locked,
        "year": year(job),
        "submitter": some(&job.submitter),
        "plan": some(&job.plan),
        "steps": job.steps.iter().map(|step| json!({"step": step.label, "id": step.job, "state": word(step.state().as_str_name(), "JOB_STATE_")})).collect::<Vec<_>>(),
        "priority": word(job.priority().as_str_name(), "PRIORITY_"),
        "created": instant(job.create_time),
        "started": instant(job.start_time),
        "ended": instant(job.end_time),
        "progress": job.progress.as_ref().map(|at| json!({"stage": at.stage, "done": at.done, "total": at.total})),
        "seconds": job.running_seconds(),
        "stages": job.stages.iter().map(|time| json!({"stage": time.stage, "seconds": time.duration.map(seconds)})).collect::<Vec<_>>(),
        "tasks": job.tasks.iter().map(task_json).collect::<Vec<_>>(),
        "no_worker": job.no_worker,
        "builds_on": job.builds_on,
        "summary": outcome.summary,
        "figures": outcome.figures.iter().map(|(name, &value)| (name.clone(), number(value))).collect::<serde_json::Map<_, _>>(),
        "warnings": outcome.warnings,
        "files": files.collect::<Vec<_>>(),
        "error": job.failure.as_ref().map(|failure| &failure.message),
        "error_kind": job.failure.as_ref().map(|failure| word(failure.kind().as_str_name(), "FAILURE_KIND_")),
        "problems": problems.collect::<Vec<_>>(),
    })
}

/// A command that failed without a failed job to show for it.
pub fn problem(problem: &Problem, as_json: bool) {
    aside(&format!("error: {problem}"));
    // An unreachable server says nothing of a job's state.
    if as_json && problem.exit_code() == 1 {
        json(&json!({"id": null, "state": "failed", "warnings": [], "error": problem.to_string()}));
    }
}

/// A job that a command has followed to its end.
pub fn ended(job: &Job, saved: Option<&Path>, as_json: bool) {
    if let Some(failure) = &job.failure {
        failure.message.lines().for_each(|cause| aside(&format!("error: {cause}")));
    }
    if job.state() != JobState::Succeeded {
        aside(&format!("job {} {}", job.id, if job.failure.is_some() { "failed" } else { "was cancelled" }));
    }
    if as_json {
        return json(&job_json(job));
    }
    let Some(outcome) = &job.outcome else { return };
    outcome.summary.iter().for_each(|summary| line(summary));
    outcome.warnings.iter().for_each(|warning| line(&format!("warning: {warning}")));
    line(&match saved {
        _ if outcome.files.is_empty() && job.steps.is_empty() => {
            format!("Job {} succeeded, and has nothing for release.", job.id)
        }
        Some(folder) => format!("Job {} succeeded. Its results are in {}.", job.id, folder.display()),
        None => {
            let names: Vec<&str> = outcome.files.iter().map(|file| file.name.as_str()).collect();
            format!(
                "Job {0} succeeded: {1}.\nSave them with `residex jobs results {0} --out DIR`.",
                job.id,
                names.join(", ")
            )
        }
    });
}

pub fn job(job: &Job, as_json: bool) {
    if as_json {
        return json(&job_json(job));
    }
    let outcome = job.outcome.clone().unwrap_or_default();
    let stages = job.stages.iter().map(|time| format!("{} {}", time.stage, span(time.duration.map(seconds))));
    let tasks = job.tasks.iter().map(|held| {
        let time = span(held.held_for.map(seconds));
        ("task", format!("{} is held by the worker {} (process {}) for {time}", held.task, held.host, held.process_id))
    });
    let facts = [
        ("id", job.id.clone()),
        ("kind", kind(job).into()),
        ("state", standing(job)),
        ("plan", job.plan.clone()),
        ("stage", job.progress.as_ref().map(|at| format!("{} {}/{}", at.stage, at.done, at.total)).unwrap_or_default()),
        ("name", job.name.clone()),
        ("year", year(job).map(|year| year.to_string()).unwrap_or_default()),
        ("submitter", job.submitter.clone()),
        ("priority", word(job.priority().as_str_name(), "PRIORITY_")),
        ("submitted", local_time(job.create_time)),
        ("ended", local_time(job.end_time)),
        ("duration", span(job.running_seconds())),
        ("stages", stages.collect::<Vec<_>>().join(", ")),
        (
            "workers",
            if job.no_worker { "no worker is alive; start `residex-server worker`".into() } else { String::new() },
        ),
        ("builds on", job.builds_on.join(", ")),
        ("results", outcome.files.iter().map(|file| file.name.as_str()).collect::<Vec<_>>().join(", ")),
    ];
    table(
        facts
            .into_iter()
            .chain(tasks)
            .filter(|(_, value)| !value.is_empty())
            .map(|(label, value)| vec![label.into(), value])
            .collect(),
    );
    let step =
        |step: &StepJob| vec![step.label.clone(), step.job.clone(), word(step.state().as_str_name(), "JOB_STATE_")];
    table(job.steps.iter().filter(|_| job.outcome.is_none()).map(step).collect());
    outcome.summary.iter().for_each(|summary| line(summary));
    outcome.warnings.iter().for_each(|warning| line(&format!("warning: {warning}")));
    job.failure.iter().flat_map(|failure| failure.message.lines()).for_each(|cause| line(&format!("error: {cause}")));
}

pub fn job_list(jobs: &[Job]) {
    let header = ["ID", "KIND", "STATE", "SUBMITTED", "YEAR", "DURATION", "NAME"].map(String::from).to_vec();
    let row = |job: &Job| {
        let year = year(job).map(|year| year.to_string()).unwrap_or_default();
        vec![
            job.id.clone(),
            kind(job).into(),
            standing(job),
            local_time(job.create_time),
            year,
            span(job.running_seconds()),
            job.name.clone(),
        ]
    };
    table([header].into_iter().chain(jobs.iter().map(row)).collect());
}

pub fn table(rows: Vec<Vec<String>>) {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    for row in &rows {
        line(row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:<width$}  ")).collect::<String>().trim_end());
    }
}
