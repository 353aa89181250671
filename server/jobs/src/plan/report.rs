//! What a plan says of its steps: their years' figures first, and then a link to each.

use std::collections::{BTreeMap, BTreeSet};

use maud::{Markup, html};
use residex_queue::Child;
use residex_tables::page::{self, Ink, Mark, Plot, Rows, grouped, note};

use crate::charts::capitalised;
use crate::outcome::Outcome;
use crate::publish::Publication;
use crate::years::spans;

/// The figures of a population run.
const FIGURES: [&str; 5] = ["population", "births", "deaths", "immigration", "emigration"];

/// A step that has succeeded.
pub struct Ended<'a> {
    pub child: &'a Child,
    pub name: &'a str,
    /// That of its run, or else its own.
    pub year: Option<i32>,
    pub kind: &'static str,
    pub outcome: Outcome,
}

impl Ended<'_> {
    fn figure(&self, name: &str) -> Option<f64> {
        self.outcome.figures.get(name).copied()
    }
}

/// `steps` are in the order in which they started.
pub fn publish(out: &mut Publication, steps: &[Ended]) {
    let mut told = BTreeSet::new();
    for step in steps {
        let label = &step.child.label;
        let headline = step.figure("population").map(|persons| format!(", population {}", grouped(persons as i64)));
        out.say(format!("{label}: job {}{}", step.child.id, headline.unwrap_or_default()));
        // A warning is carried down a year's chain, but is told once.
        let year = label.split_once('/').map(|(year, _)| year);
        for warning in step.outcome.warnings.iter().filter(|warning| told.insert((year, *warning))) {
            out.warn(format!("{label}: {warning}"));
        }
    }
    // A later run of a year builds on an earlier one, as a calibrated run does.
    let runs = steps.iter().filter(|step| step.figure("population").is_some());
    let finals: BTreeMap<i32, &Ended> = runs.clone().filter_map(|step| Some((step.year?, step))).collect();
    let years: Vec<i32> = BTreeSet::from_iter(steps.iter().filter_map(|step| step.year)).into_iter().collect();
    let report = &mut out.report;
    report.title = if years.is_empty() { "Results of a plan".into() } else { format!("Results for {}", spans(&years)) };
    if let Some((year, last)) = finals.last_key_value() {
        for name in FIGURES {
            let when = if name == "population" { format!("on 1 January {year}") } else { format!("in {}", year - 1) };
            report.headline(format!("{} {when}", capitalised(name)), grouped(last.figure(name).unwrap_or(0.0) as i64));
        }
        let source = note("A year's flows are those of its last population run, and of the calendar year before it.");
        report.section("The years", charts(&Vec::from_iter(runs), &finals).into_iter().chain([source]));
    }
    report.section("Steps", [links(steps)]);
}

fn charts(runs: &[&Ended], finals: &BTreeMap<i32, &Ended>) -> Vec<Markup> {
    if let [only] = Vec::from_iter(finals.values())[..] {
        let flows = FIGURES[1..].iter().filter_map(|name| Some((name.to_string(), only.figure(name)?)));
        return Rows::ranked("Flows", flows).draw();
    }
    let mut population = Plot::new("Population on 1 January", "year").without_zero();
    for (name, ink) in BTreeSet::from_iter(runs.iter().map(|step| step.name)).into_iter().zip(Ink::ALL) {
        let own = runs.iter().filter(|step| step.name == name);
        population = population.with(
            name,
            ink,
            Mark::Line,
            own.filter_map(|step| Some((step.year?.into(), step.figure("population")?))),
        );
    }
    let mut flows = Plot::new("Flows", "year");
    for (name, ink) in FIGURES[1..].iter().zip(Ink::ALL) {
        let points = finals.iter().filter_map(|(year, step)| Some((f64::from(year - 1), step.figure(name)?)));
        flows = flows.with(name, ink, Mark::Line, points);
    }
    vec![population.draw(), flows.draw()]
}

/// They lead to the folders that `--out` makes.
fn links(steps: &[Ended]) -> Markup {
    let row = |step: &Ended| {
        let figure = |name| html! { (step.figure(name).map(|count| grouped(count as i64)).unwrap_or_default()) };
        let link = html! { a href={ "./" (step.child.label) "/report.html" } { (step.child.label) } };
        let job = html! { code { (step.child.id.to_string()) } };
        [vec![link, html! { (step.kind) }], ["population", "immigration", "emigration"].map(figure).into(), vec![job]]
            .concat()
    };
    page::keyed_table(&["Step", "Kind", "Population", "Immigration", "Emigration", "Job"], 2, steps.iter().map(row))
}
