//! The service as a whole: its schedules, and its workers and queue.

use axum::response::Response;
use maud::{Markup, html};
use residex_proto::v1::schedule_service_server::ScheduleService;
use residex_proto::v1::status_service_server::StatusService;
use residex_proto::v1::{FiringOutcome, GetStatusRequest, JobState, ListSchedulesRequest, Schedule, Worker};
use residex_tables::page::grouped;
use tonic::Status;

use super::parts::{self, link, list, text};
use crate::access::Role;
use crate::console::frame::Page;
use crate::console::visit::Visit;

fn last_outcome(schedule: &Schedule) -> Markup {
    html! {
        @match (schedule.last_outcome(), schedule.last_job_state()) {
            (FiringOutcome::Unspecified, _) => "never fired",
            (FiringOutcome::Started, JobState::Unspecified) => "its job has been deleted",
            (FiringOutcome::Started, state) => { (parts::state(state)) " " (link(&schedule.last_job, parts::short(&schedule.last_job))) },
            (FiringOutcome::Skipped, _) => { span.state.caution { "skipped" } " " (schedule.last_reason) },
            (FiringOutcome::Refused, _) => { span.state.refused { "refused" } " " (schedule.last_reason) },
        }
    }
}

async fn schedules_page(visit: &Visit) -> Result<Page, Status> {
    visit.caller.require(Role::Reader, "seeing schedules")?;
    let request = ListSchedulesRequest { page_token: visit.query().get("after").into(), page_size: 0 };
    let found = visit.api.list_schedules(visit.request(request)).await?.into_inner();
    let row = |schedule: &Schedule| {
        [
            text(&schedule.name),
            html! { code.figure { (schedule.cron) } " " (schedule.timezone) },
            if schedule.paused {
                html! { span.state.caution { "paused" } }
            } else {
                parts::time(schedule.next_time)
            },
            parts::time(schedule.last_time),
            last_outcome(schedule),
        ]
    };
    let next = form_urlencoded::Serializer::new(String::new()).append_pair("after", &found.next_page_token).finish();
    let body = html! {
        @if found.schedules.is_empty() {
            p { "There are no schedules. An admin makes one with " code { "residex schedules create" } "." }
        } @else {
            (list(["Schedule", "Fires at", "Next", "Last", "Outcome"], found.schedules.iter().map(row)))
        }
        @if !found.next_page_token.is_empty() { p { a href={ "/schedules?" (next) } rel="next" { "More" } } }
    };
    Ok(Page::new("Schedules", body))
}

async fn workers_page(visit: &Visit) -> Result<Page, Status> {
    visit.caller.require(Role::Reader, "seeing workers")?;
    let status = visit.api.get_status(visit.request(GetStatusRequest {})).await?.into_inner();
    let row = |worker: &Worker| {
        let is_other = worker.method_version != status.method_version;
        let version = html! { (worker.version) @if is_other { " " span.state.caution { "another method version" } } };
        [
            text(&worker.host),
            text(worker.process_id),
            version,
            text(format!("{} of {}", worker.tasks.len(), worker.slots)),
        ]
    };
    let tasks: Vec<_> = status.workers.iter().flat_map(|worker| &worker.tasks).collect();
    let queue = [
        ("Jobs that have not ended", text(grouped(status.active_jobs))),
        ("Tasks waiting or running", text(grouped(status.queue.iter().map(|depth| depth.tasks).sum::<u64>()))),
        ("The oldest task's age", parts::duration(status.oldest_task_age)),
        ("The store's size", text(parts::size(status.store_bytes))),
        ("This server's version", text(&status.version)),
    ];
    let body = html! {
        @if !status.not_ready.is_empty() { p.notice { "The server can take no new job: " (status.not_ready) } }
        @for late in &status.overdue_schedules { p.notice { "The schedule " (late.name) " is overdue: " (late.cause) } }
        @for refused in &status.refused_schedules { p.notice { "The schedule " (refused.name) " was refused: " (refused.last_reason) } }
        @if status.workers.is_empty() {
            p.notice { "No worker is alive, so jobs wait. Start one with " code { "residex-server worker" } "." }
        } @else {
            (list(["Host", "Process", "Version", "Tasks"], status.workers.iter().map(row)))
        }
        @if !tasks.is_empty() { h2 { "Running now" } (parts::tasks(tasks)) }
        h2 { "Queue and store" }
        (parts::facts(queue))
    };
    Ok(Page::new("Workers", body))
}

pub async fn schedules(visit: Visit) -> Response {
    visit.answer(schedules_page(&visit).await)
}

pub async fn workers(visit: Visit) -> Response {
    visit.answer(workers_page(&visit).await)
}
