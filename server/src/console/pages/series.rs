//! The runs that hold a name, as series. Those whose names differ only in their own year make one.

use std::collections::BTreeMap;

use axum::response::Response;
use maud::{Markup, html};
use residex_proto::v1::{Job, JobState, ListJobsRequest};
use residex_tables::page::{Ink, Mark, Plot, grouped};
use tonic::Status;

use super::parts;
use crate::access::Role;
use crate::console::frame::Page;
use crate::console::visit::Visit;

const MOST_NAMES: usize = 2000;
const FLOWS: [&str; 4] = ["births", "deaths", "immigration", "emigration"];

/// One 1 January of a series.
struct Year<'a> {
    year: i32,
    job: &'a Job,
    /// A year earlier, as this run has it.
    start: Option<f64>,
    population: Option<f64>,
    /// In the year before. A revision keeps its own in each year's tables.
    flows: [Option<f64>; 4],
}

impl Year<'_> {
    /// Why it does not follow from the row before it.
    fn break_after(&self, before: &Year) -> Option<String> {
        if self.year != before.year + 1 {
            return Some(format!("There is a gap between {} and {}.", before.year, self.year));
        }
        let (end, start) = before.population.zip(self.start).filter(|(end, start)| end != start)?;
        Some(format!(
            "There is a break: the run for {} ends with {} residents, but the next starts with {}.",
            before.year,
            grouped(end as i64),
            grouped(start as i64)
        ))
    }
}

/// A series' name, and whether it is a revision.
type Key = (String, bool);

fn series_name(name: &str, year: i32) -> String {
    name.replace(&year.to_string(), "{year}")
}

async fn gather<'a>(visit: &Visit, jobs: &'a [Job]) -> Result<BTreeMap<Key, Vec<Year<'a>>>, Status> {
    let mut series = BTreeMap::<Key, Vec<Year>>::new();
    for job in jobs.iter().filter(|job| !job.replaced) {
        let Some(outcome) = &job.outcome else { continue };
        let figure = |name: &str| outcome.figures.get(name).copied();
        let has_series = outcome.files.iter().any(|file| file.name == "series.csv" && !file.person_level);
        if ["recalculate", "calibrate"].contains(&parts::kind(job)) {
            let (start, population) = (figure("start"), figure("population"));
            let year = Year { year: job.year, job, start, population, flows: FLOWS.map(figure) };
            series.entry((series_name(&job.name, job.year), false)).or_default().push(year);
        } else if has_series {
            let years = visit.table(&job.id, "series.csv").await?.into_iter().filter_map(|row| {
                let population = row.get("revised_population")?.parse().ok();
                Some(Year { year: row.get("year")?.parse().ok()?, job, start: None, population, flows: [None; 4] })
            });
            series.entry((format!("{}@{{year}}", job.name), true)).or_default().extend(years);
        }
    }
    series.values_mut().for_each(|years| years.sort_by_key(|year| year.year));
    Ok(series)
}

/// No line crosses a gap or a break.
fn charts(years: &[Year], is_revision: bool) -> Markup {
    let mut residents = Plot::new("Residents on 1 January", "year").without_zero();
    let mut flows = Plot::new("Flows", "calendar year");
    for (number, years) in years.chunk_by(|before, year| year.break_after(before).is_none()).enumerate() {
        let population = years.iter().filter_map(|year| Some((f64::from(year.year), year.population?)));
        residents = residents.with("", Ink::Main, Mark::Line, population);
        for (at, (name, ink)) in FLOWS.into_iter().zip(Ink::ALL).enumerate() {
            let points = years.iter().filter_map(|year| Some((f64::from(year.year - 1), year.flows[at]?)));
            flows = flows.with(if number == 0 { name } else { "" }, ink, Mark::Line, points);
        }
    }
    html! { .parts { (residents.draw()) @if !is_revision { (flows.draw()) } } }
}

fn row(year: &Year) -> [Markup; 7] {
    let count =
        |persons: Option<f64>| html! { @if let Some(persons) = persons { span.figure { (grouped(persons as i64)) } } };
    let [births, deaths, immigration, emigration] = year.flows.map(count);
    let run = parts::link(&year.job.id, year.year);
    [run, count(year.population), births, deaths, immigration, emigration, parts::standing(year.job)]
}

async fn page(visit: &Visit) -> Result<Page, Status> {
    visit.caller.require(Role::Reader, "seeing the series")?;
    let named = ListJobsRequest { name: "*".into(), state: JobState::Succeeded.into(), ..ListJobsRequest::default() };
    let found = visit.jobs(named, MOST_NAMES).await?;
    let series = gather(visit, &found.jobs).await?;
    let columns = ["1 January", "Residents", "Births", "Deaths", "Immigration", "Emigration", "Run"];
    let body = html! {
        @if series.is_empty() {
            p { "No run has a name yet. Give runs names such as " code { "--name final-2016" } ", and they will appear here as a series." }
        } @else {
            p.notice { "These figures are exact, and not for release. Flows are those of the year before." }
        }
        @for ((name, is_revision), years) in &series {
            h2 { (name) }
            @for told in years.windows(2).filter_map(|pair| pair[1].break_after(&pair[0])) { p.notice { (told) } }
            @if years.len() > 1 { (charts(years, *is_revision)) }
            @if !is_revision {
                (parts::list(columns, years.iter().map(row)))
            } @else {
                (parts::list(["1 January", "Residents", "Run"], years.iter().map(row).map(|[year, residents, .., run]| [year, residents, run])))
                p.note { "The last year of a revision is provisional." }
            }
        }
        @if !found.next_page_token.is_empty() { p.note { "Only the newest " (grouped(MOST_NAMES)) " named jobs are looked at." } }
    };
    Ok(Page::new("Series", body))
}

pub async fn series(visit: Visit) -> Response {
    visit.answer(page(&visit).await)
}
