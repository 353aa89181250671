//! What several pages show in the same way.

use maud::{Markup, Render, html};
use prost_types::Timestamp;
use residex_proto::v1::{HeldTask, Job, JobSpec, JobState};
use residex_proto::{seconds, span};
use residex_tables::page::grouped;

pub fn kind(job: &Job) -> &'static str {
    job.spec.as_ref().map_or("unknown", JobSpec::kind_name)
}

/// Ids start with their time, so their ends tell them apart.
pub fn short(id: &str) -> &str {
    id.get(id.len().saturating_sub(8)..).unwrap_or(id)
}

pub fn title(job: &Job) -> String {
    if job.name.is_empty() { format!("{} {}", kind(job), short(&job.id)) } else { job.name.clone() }
}

pub fn link(id: &str, text: impl Render) -> Markup {
    html! { a href={ "/jobs/" (id) } { (text) } }
}

pub fn state_name(state: JobState) -> String {
    state.as_str_name().trim_start_matches("JOB_STATE_").to_lowercase()
}

pub fn state(state: JobState) -> Markup {
    let name = state_name(state);
    html! { span.state.(name) { (name) } }
}

/// Its state, and all else that someone who would use it should know.
pub fn standing(job: &Job) -> Markup {
    let warnings = job.outcome.as_ref().map_or(0, |outcome| outcome.warnings.len());
    let cautions = [(job.replaced, "replaced"), (job.outdated, "outdated"), (job.no_worker, "no worker")];
    html! {
        (state(job.state()))
        @for (holds, caution) in cautions { @if holds { " " span.state.caution { (caution) } } }
        @if warnings > 0 { " " span.state.caution { (warnings) @if warnings == 1 { " warning" } @else { " warnings" } } }
        @if job.locked { " " span.state { "locked" } }
    }
}

pub fn instant(time: Option<Timestamp>) -> Option<jiff::Timestamp> {
    jiff::Timestamp::from_second(time?.seconds).ok()
}

pub fn time(time: Option<Timestamp>) -> Markup {
    html! { @if let Some(instant) = instant(time) { time datetime=(instant) { (instant.strftime("%F %T UTC")) } } }
}

pub fn duration(duration: Option<prost_types::Duration>) -> Markup {
    html! { @if duration.is_some() { span.figure { (span(duration.map(seconds))) } } }
}

/// How long it ran, or has been running.
pub fn running_time(job: &Job) -> Markup {
    html! { @if let Some(seconds) = job.running_seconds() { span.figure { (span(Some(seconds))) } } }
}

pub fn size(bytes: u64) -> String {
    match bytes {
        ..1_000_000 => format!("{} kB", bytes.div_ceil(1000)),
        _ => format!("{} MB", grouped(bytes.div_ceil(1_000_000))),
    }
}

pub fn text(text: impl Render) -> Markup {
    html! { (text) }
}

/// A table that a phone shows as cards.
pub fn list<const N: usize>(columns: [&str; N], rows: impl IntoIterator<Item = [Markup; N]>) -> Markup {
    html! {
        table.list {
            thead { tr { @for column in columns { th scope="col" { (column) } } } }
            tbody { @for row in rows { tr { @for (cell, column) in row.iter().zip(columns) { td data-column=(column) { (cell) } } } } }
        }
    }
}

pub fn facts<'a>(facts: impl IntoIterator<Item = (&'a str, Markup)>) -> Markup {
    html! { dl.facts { @for (name, fact) in facts { @if !fact.0.is_empty() { dt { (name) } dd { (fact) } } } } }
}

pub fn tasks<'a>(tasks: impl IntoIterator<Item = &'a HeldTask>) -> Markup {
    let row = |held: &HeldTask| {
        let worker = text(format!("{}, process {}", held.host, held.process_id));
        [text(&held.task), link(&held.job, short(&held.job)), worker, duration(held.held_for)]
    };
    list(["Task", "Job", "Worker", "Held for"], tasks.into_iter().map(row))
}
