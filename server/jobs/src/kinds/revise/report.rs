//! What the report of a revision shows.

use maud::{Markup, html};
use residex_methods::tally::Balance;
use residex_tables::page::{Ink, Mark, Plot, Report, Rows, grouped, note, signed, table};

use super::results::Change;

const MOST_SIGNS: usize = 40;
const WEAKNESSES: [&str; 8] = [
    "The method has been tested on synthetic registers only.",
    "The last year is provisional: no later signs yet tell who has left in it. Its emigration, counted by persons, is \
     usually a sixth to a half too low, and the expected figure is the better one.",
    "The first year's flows include corrections of the baseline.",
    "The model takes signs to be independent once a person's state is known, and the same in all years. A register \
     that changes its rules can look like migration.",
    "Where many residents hardly touch any register, it counts some of them as gone.",
    "Where many foreigners come and go, the total is too high, most of all in a series that starts with no census.",
    "Over three years fewer persons are misclassified, but the total may be no better than before.",
    "The chances leave out the model's own error, so they give no confidence interval. A survey does, with evaluate.",
];

pub fn write(report: &mut Report, changes: &[Change], information: &[f64], signs: &[String]) {
    let [first, .., last] = changes else { return };
    report.title = format!("Revised population, 1 January {} to {}", first.year, last.year);
    report.headline(format!("Revised for {}, provisional", last.year), grouped(last.after.end));
    report.headline("Before revision", grouped(last.before.end));
    report.headline("Change", signed(last.in_persons()));
    report.headline("Uncertain persons", grouped(last.expected.uncertain_persons));
    report.section("Known weaknesses", [html! { ul.wide { @for weakness in WEAKNESSES { li { (weakness) } } } }]);
    report.section("The series before and after", population(changes, last.year));
    let flows = [("Immigration", 0), ("Emigration", 1)];
    report.section("Migration", flows.map(|(name, flow)| migration(changes, name, flow)).into_iter().flatten());

    let names = signs.iter().cloned().chain(["being registered".into()]);
    let caption = "Information, in bits for 1,000 persons";
    let mut chart = Rows::ranked(caption, names.zip(information.iter().map(|bits| 1000.0 * bits)));
    chart.rows.truncate(MOST_SIGNS);
    let meaning = "This is what each tells of being here, beyond the age band and whether it was shown the year before. \
                   A rare sign tells little in all, however much it says of those who show it.";
    report.section("Which registers tell most", chart.draw().into_iter().chain([note(meaning)]));
}

fn population(changes: &[Change], last: i32) -> [Markup; 3] {
    let line =
        |persons: fn(&Change) -> u64| changes.iter().map(move |change| (change.year.into(), persons(change) as f64));
    let plot = Plot::new("Residents on 1 January", "year")
        .without_zero()
        .with("before", Ink::Muted, Mark::Line, line(|change| change.before.end))
        .with("revised", Ink::Main, Mark::Line, line(|change| change.after.end));
    let row = |change: &Change| {
        let year = format!("{}{}", change.year, if change.year == last { ", provisional" } else { "" });
        let uncertain = grouped(change.expected.uncertain_persons);
        vec![year, grouped(change.before.end), grouped(change.after.end), signed(change.in_persons()), uncertain]
    };
    [
        plot.draw(),
        table(&["1 January", "Before", "Revised", "Change", "Uncertain"], changes.iter().map(row)),
        note("A person is uncertain if their chance of being here is from 10% to 90%."),
    ]
}

/// `flow` is 0 for immigration and 1 for emigration.
fn migration(changes: &[Change], name: &str, flow: usize) -> [Markup; 2] {
    const LINES: [(&str, Ink, Mark); 4] = [
        ("expected", Ink::Main, Mark::Line),
        ("counted, revised", Ink::Main, Mark::Dashed),
        ("counted, before", Ink::Muted, Mark::Dashed),
        ("mirror estimate", Ink::Second, Mark::Line),
    ];
    let counted = |balance: &Balance| Some([balance.immigration, balance.emigration][flow].total() as f64);
    let figures = |change: &Change| {
        let expected = [change.expected.immigration(), change.expected.emigration()][flow];
        [Some(expected), counted(&change.after), counted(&change.before), change.estimated.map(|totals| totals[flow])]
    };
    let lines = &LINES[..if changes.iter().any(|change| change.estimated.is_some()) { 4 } else { 3 }];
    let mut plot = Plot::new(name, "calendar year");
    for (at, &(name, ink, mark)) in lines.iter().enumerate() {
        let point = |change: &Change| Some((f64::from(change.year - 1), figures(change)[at]?));
        plot = plot.with(name, ink, mark, changes.iter().filter_map(point));
    }
    let row = |change: &Change| {
        let cells =
            figures(change).map(|figure| figure.map(|persons| grouped(persons.round() as i64)).unwrap_or_default());
        Vec::from_iter([(change.year - 1).to_string()].into_iter().chain(cells).take(1 + lines.len()))
    };
    let header: Vec<&str> = [name].into_iter().chain(lines.iter().map(|line| line.0)).collect();
    let hint = (lines.len() < LINES.len() && flow == 1)
        .then(|| note("No run was calibrated. To see the mirror estimate here, give its jobs as --migration."));
    [plot.draw(), html! { div { (table(&header, changes.iter().map(row))) @if let Some(hint) = hint { (hint) } } }]
}
