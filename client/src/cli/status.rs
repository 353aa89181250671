//! `residex status`

use indicatif::HumanBytes;
use residex::v1::{GetStatusResponse, OverdueSchedule, QueueDepth, Worker};
use residex_proto::{seconds, span};
use serde_json::{Value, json};

use super::{Problem, Session, print, schedules};

fn priority(lane: &QueueDepth) -> String {
    print::word(lane.priority().as_str_name(), "PRIORITY_")
}

fn as_json(status: &GetStatusResponse) -> Value {
    let worker = |worker: &Worker| {
        json!({
            "host": worker.host,
            "process_id": worker.process_id,
            "version": worker.version,
            "method_version": worker.method_version,
            "slots": worker.slots,
            "tasks": worker.tasks.iter().map(print::task_json).collect::<Vec<_>>(),
        })
    };
    let overdue =
        |late: &OverdueSchedule| json!({"name": late.name, "due": print::instant(late.due_time), "cause": late.cause});
    json!({
        "version": status.version,
        "method_version": status.method_version,
        "ready": status.not_ready.is_empty(),
        "not_ready": print::some(&status.not_ready),
        "workers": status.workers.iter().map(worker).collect::<Vec<_>>(),
        "queue_depth": status.queue.iter().map(|lane| lane.tasks).sum::<u64>(),
        "queue": status.queue.iter().map(|lane| (priority(lane), json!(lane.tasks))).collect::<serde_json::Map<_, _>>(),
        "oldest_task_seconds": status.oldest_task_age.map(seconds),
        "active_jobs": status.active_jobs,
        "store_bytes": status.store_bytes,
        "overdue_schedules": status.overdue_schedules.iter().map(overdue).collect::<Vec<_>>(),
        "refused_schedules": status.refused_schedules.iter().map(schedules::as_json).collect::<Vec<_>>(),
    })
}

fn print_workers(workers: &[Worker]) {
    let mut rows =
        vec![["HOST", "PROCESS", "VERSION", "METHOD", "SLOTS", "TASK", "FOR", "JOB"].map(String::from).to_vec()];
    for Worker { host, process_id, version, method_version, slots, tasks } in workers {
        let own =
            [host.clone(), process_id.to_string(), version.clone(), method_version.to_string(), slots.to_string()];
        let held = tasks.iter().map(|held| [held.task.clone(), span(held.held_for.map(seconds)), held.job.clone()]);
        let idle = tasks.is_empty().then(|| ["idle", "", ""].map(String::from));
        rows.extend(held.chain(idle).map(|task| [&own[..], &task].concat()));
    }
    print::table(rows);
}

pub async fn run(session: &mut Session) -> Result<(), Problem> {
    let status = session.connect().await?.status().await?;
    if session.global.json {
        print::json(&as_json(&status));
        return Ok(());
    }
    let readiness = print::some(&status.not_ready).map_or("ready".into(), |reason| format!("not ready: {reason}"));
    let depths: Vec<String> = status.queue.iter().map(|lane| format!("{} {}", lane.tasks, priority(lane))).collect();
    let oldest = status.oldest_task_age.map(|age| format!("; the oldest for {}", span(Some(seconds(age)))));
    let facts = [
        ("server", format!("{}, method version {}, {readiness}", status.version, status.method_version)),
        ("jobs", format!("{} waiting or running", status.active_jobs)),
        ("queue", format!("tasks by priority: {}{}", depths.join(", "), oldest.unwrap_or_default())),
        ("store", HumanBytes(status.store_bytes).to_string()),
        (
            "workers",
            if status.workers.is_empty() { "no worker is alive".into() } else { status.workers.len().to_string() },
        ),
    ];
    print::table(facts.into_iter().map(|(label, value)| vec![label.into(), value]).collect());
    if !status.workers.is_empty() {
        print::line("");
        print_workers(&status.workers);
    }
    for schedule in &status.refused_schedules {
        let when = print::local_time(schedule.last_time);
        print::line(&format!("\nThe schedule {} was refused at {when}: {}", schedule.name, schedule.last_reason));
    }
    for OverdueSchedule { name, due_time, cause } in &status.overdue_schedules {
        print::line(&format!("\nThe schedule {name} was due at {}, and waits: {cause}", print::local_time(*due_time)));
    }
    Ok(())
}
