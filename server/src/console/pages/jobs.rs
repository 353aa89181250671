//! The list of jobs, with its filters.

use axum::response::Response;
use maud::{Markup, html};
use residex_proto::v1::{Job, JobState, ListJobsRequest};
use tonic::Status;

use super::parts::{self, text};
use crate::console::frame::Page;
use crate::console::visit::{Form, Visit};

const PAGE: usize = 50;
const REFRESH_SECONDS: u32 = 3;
const FILTERS: [&str; 4] = ["state", "kind", "name", "year"];
const STATES: [JobState; 5] =
    [JobState::Queued, JobState::Running, JobState::Succeeded, JobState::Failed, JobState::Cancelled];

fn filter(query: &Form) -> Result<ListJobsRequest, Status> {
    let state = match query.get("state") {
        "" => Some(JobState::Unspecified),
        name => STATES.into_iter().find(|&state| parts::state_name(state) == name),
    };
    let year = Some(query.get("year")).filter(|year| !year.is_empty()).map_or(Ok(0), str::parse);
    let name = query.get("name");
    Ok(ListJobsRequest {
        state: state.ok_or_else(|| Status::invalid_argument("there is no such state"))?.into(),
        kind: query.get("kind").into(),
        // Plain text is looked for anywhere in a name.
        name: if name.is_empty() || name.contains(['*', '?']) { name.into() } else { format!("*{name}*") },
        year: year.map_err(|_| Status::invalid_argument("the year must be a number such as 2016"))?,
        page_token: query.get("before").into(),
        ..ListJobsRequest::default()
    })
}

/// The page with the same filters that starts before a job, or with the newest.
fn address(query: &Form, before: &str) -> String {
    let fields = FILTERS.map(|name| (name, query.get(name))).into_iter().chain([("before", before)]);
    let given = fields.filter(|(_, value)| !value.is_empty());
    format!("/?{}", form_urlencoded::Serializer::new(String::new()).extend_pairs(given).finish())
}

fn controls(query: &Form) -> Markup {
    let select = |name: &str, choices: Vec<String>| {
        html! {
            select name=(name) {
                option value="" { "any" }
                @for choice in choices { option selected[choice == query.get(name)] { (choice) } }
            }
        }
    };
    html! {
        form.fields action="/" role="search" {
            label { "State" (select("state", STATES.map(parts::state_name).into())) }
            label { "Kind" (select("kind", residex_proto::KINDS.iter().map(|kind| kind.name.into()).collect())) }
            label { "Name" input name="name" value=(query.get("name")) size="16" maxlength="190" placeholder="final-*"; }
            label { "Year" input name="year" value=(query.get("year")) size="5" inputmode="numeric" pattern="[0-9]{4}"; }
            button { "Filter" }
        }
    }
}

fn row(job: &Job) -> [Markup; 7] {
    let progress = job.progress.iter().map(|now| format!("{} {}/{}", now.stage, now.done, now.total));
    [
        parts::link(&job.id, parts::title(job)),
        html! { (parts::standing(job)) @for progress in progress { " " span.note.figure { (progress) } } },
        html! { span.figure { (parts::kind(job)) } },
        html! { @if job.year != 0 { (job.year) } },
        parts::time(job.create_time),
        parts::running_time(job),
        text(&job.submitter),
    ]
}

async fn page(visit: &Visit) -> Result<Page, Status> {
    let query = visit.query();
    let found = visit.jobs(filter(&query)?, PAGE).await?;
    let is_first = query.get("before").is_empty();
    let is_whole = is_first && FILTERS.iter().all(|name| query.get(name).is_empty());
    let body = html! {
        @if !found.jobs.is_empty() {
            (parts::list(["Job", "State", "Kind", "Year", "Submitted", "Took", "By"], found.jobs.iter().map(row)))
        } @else if is_whole {
            p { "There are no jobs yet. Start one with " code { "residex recalculate" } ", and it will appear here." }
        } @else {
            p { @if is_first { "No job matches. " } @else { "No older job matches. " } a href="/" { "Show all jobs" } }
        }
        p.pages {
            @if !is_first { a href=(address(&query, "")) { "Newest" } }
            @if !found.next_page_token.is_empty() { a href=(address(&query, &found.next_page_token)) rel="next" { "Older" } }
        }
    };
    Ok(Page::new("Jobs", body).with_controls(controls(&query)).refreshed_every(is_first.then_some(REFRESH_SECONDS)))
}

pub async fn jobs(visit: Visit) -> Response {
    visit.answer(page(&visit).await)
}
