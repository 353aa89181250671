//! One job: how far it has come, what it found, and how it is related to others.

use axum::extract::Path;
use axum::response::Response;
use maud::{Markup, html};
use residex_proto::split_year;
use residex_proto::v1::{Failure, Job, JobState, Outcome, Problem, ResultFile};
use residex_tables::page::grouped;
use tonic::{Code, Status};

use super::parts::{self, link, list, text};
use crate::console::frame::Page;
use crate::console::visit::{Row, Visit};

const REFRESH_SECONDS: u32 = 1;
const MOST_RELATIVES: usize = 100;

fn overview(job: &Job) -> Markup {
    let mut spec = job.spec.clone().unwrap_or_default();
    let inputs = spec.references().files.into_iter().map(|(flag, file)| (flag, text(&file.name)));
    let own = [
        ("Kind", text(parts::kind(job))),
        ("Year", html! { @if job.year != 0 { (job.year) } }),
        ("Id", text(&job.id)),
        (
            "Step of",
            html! { @if !job.plan.is_empty() { (link(&job.plan, format!("plan {}", parts::short(&job.plan)))) } },
        ),
        ("Submitted", parts::time(job.create_time)),
        ("By", text(&job.submitter)),
        (if job.state() == JobState::Running { "Running for" } else { "Took" }, parts::running_time(job)),
    ];
    // A plan's files are on its steps' pages.
    parts::facts(own.into_iter().chain(inputs.filter(|_| parts::kind(job) != "plan")))
}

fn progress(job: &Job) -> Markup {
    html! {
        @if job.no_worker { p.notice { "No worker that could run this job is alive. It waits for one." } }
        @if let Some(now) = &job.progress {
            p { progress value=(now.done) max=(now.total) aria-label=(now.stage) {} " " (now.stage) ": " (now.done) " of " (now.total) }
        }
        @if !job.tasks.is_empty() { h2 { "Running now" } (parts::tasks(&job.tasks)) }
    }
}

fn failure(failure: &Failure) -> Markup {
    let row = |problem: &Problem| {
        let lines: Vec<String> = problem.lines.iter().map(u64::to_string).collect();
        let place = html! {
            (problem.file)
            @if !problem.check.is_empty() { " (check " (problem.check) ")" }
            @if !problem.column.is_empty() { ", column " (problem.column) }
        };
        let rows = html! { @if !lines.is_empty() { (lines.join(", ")) @if problem.count > lines.len() as u64 { ", … " (grouped(problem.count)) " in all" } } };
        [place, rows, text(&problem.cause), text(&problem.remedy)]
    };
    html! {
        h2 { "Problems" }
        @if failure.problems.is_empty() {
            p.notice.lines { (failure.message) }
        } @else {
            (list(["File", "Lines", "Cause", "Remedy"], failure.problems.iter().map(row)))
        }
    }
}

/// Those that are not `passed` or `skipped` stand first, and in the open.
fn checks(rows: &[Row]) -> Markup {
    let (quiet, raised): (Vec<_>, Vec<_>) = rows
        .iter()
        .partition(|row| row.get("outcome").is_some_and(|outcome| ["passed", "skipped"].contains(&&**outcome)));
    let skipped = quiet.iter().filter(|row| row.get("outcome").is_some_and(|outcome| outcome == "skipped")).count();
    let table = |rows: &[&Row]| {
        let columns = ["check", "outcome", "file", "observed", "expected"];
        let cells = rows.iter().map(|row| columns.map(|column| text(row.get(column).map_or("", String::as_str))));
        list(["Check", "Outcome", "File", "Observed", "Expected"], cells)
    };
    html! {
        h2 { "Checks of the delivery" }
        @if !raised.is_empty() { (table(&raised)) }
        details { summary { (quiet.len() - skipped) " passed, and " (skipped) " skipped" } (table(&quiet)) }
    }
}

fn address(job: &Job, file: &ResultFile) -> String {
    format!("/jobs/{}/files/{}", job.id, file.name)
}

/// The report that can be shown without a reader asking for personal data.
fn report(outcome: &Outcome) -> Option<&ResultFile> {
    let find = |name: &str| outcome.files.iter().find(|file| file.name == name && !file.person_level);
    find("report.html").or_else(|| find("release/report.html"))
}

fn results(job: &Job, outcome: &Outcome) -> Markup {
    let mut files: Vec<&ResultFile> = outcome.files.iter().collect();
    files.sort_by_key(|file| (file.person_level, file.for_release, &file.name));
    html! {
        @if !outcome.warnings.is_empty() {
            section.warnings { h2 { "Warnings" } ul { @for warning in &outcome.warnings { li { (warning) } } } }
        }
        @if !outcome.summary.is_empty() { h2 { "Summary" } pre { (outcome.summary.join("\n")) } }
        h2 { "Downloads" }
        @if outcome.files.is_empty() { p { "This job has nothing for release." } }
        ul.links.files {
            @for file in files {
                li {
                    a href=(address(job, file)) { (file.name) } " " span.note.figure { (parts::size(file.size)) }
                    @if file.person_level { " " span.state.caution { "personal data, for admins" } }
                    @if file.for_release { " " span.state.succeeded { "for release" } }
                }
            }
        }
    }
}

async fn relatives(visit: &Visit, heading: &str, ids: &[String]) -> Result<Markup, Status> {
    let mut items = Vec::new();
    for id in ids.iter().take(MOST_RELATIVES) {
        items.push(match visit.job(id).await {
            Ok(job) => html! { (link(id, parts::title(&job))) " " (parts::standing(&job)) },
            Err(absent) if absent.code() == Code::NotFound => html! { (id) ", which has been deleted" },
            Err(outage) => return Err(outage),
        });
    }
    Ok(html! {
        @if !ids.is_empty() {
            h2 { (heading) }
            ul.links { @for item in items { li { (item) } } }
            @if ids.len() > MOST_RELATIVES { p.note { "And " (grouped(ids.len() - MOST_RELATIVES)) " more." } }
        }
    })
}

async fn page(visit: &Visit, job: &str) -> Result<Page, Status> {
    let job = match (visit.job(job).await, split_year(job)) {
        (Err(_), (revision, Some(_))) => visit.job(revision).await?,
        (found, _) => found?,
    };
    let outcome = job.outcome.as_ref();
    let has_checks =
        outcome.iter().flat_map(|outcome| &outcome.files).any(|file| file.name == "checks.csv" && !file.person_level);
    let checked = if has_checks { Some(visit.table(&job.id, "checks.csv").await) } else { None };
    let dependents = if outcome.is_some() { visit.api.dependents(&job.id).await? } else { Vec::new() };
    let report = outcome.and_then(report).map(|file| address(&job, file));
    let stages = job.stages.iter().map(|stage| (stage.stage.as_str(), parts::duration(stage.duration)));
    let body = html! {
        p { (parts::standing(&job)) @if let Some(report) = &report { " " a href=(report) { "Open the report" } } }
        (overview(&job))
        (progress(&job))
        @if let Some(cause) = &job.failure { (failure(cause)) }
        @if let Some(outcome) = outcome { (results(&job, outcome)) }
        @match checked {
            Some(Ok(rows)) => (checks(&rows)),
            Some(Err(refusal)) => p.notice { "Its checks cannot be read: " (refusal.message()) },
            None => {},
        }
        @if !job.steps.is_empty() {
            h2 { "Steps" }
            ul.links { @for step in &job.steps { li { (link(&step.job, &step.label)) " " (parts::state(step.state())) } } }
        }
        (relatives(visit, "It builds on", &job.builds_on).await?)
        (relatives(visit, "What builds on it", &dependents).await?)
        @if !job.stages.is_empty() { h2 { "Stages" } (parts::facts(stages)) }
        @if let Some(report) = &report { h2 { "Report" } iframe src=(report) title="Report" loading="lazy" {} }
    };
    let is_live = matches!(job.state(), JobState::Queued | JobState::Running);
    Ok(Page::new(parts::title(&job), body).refreshed_every(is_live.then_some(REFRESH_SECONDS)))
}

pub async fn job(visit: Visit, Path(job): Path<String>) -> Response {
    visit.answer(page(&visit, &job).await)
}
