//! What the report of life tables shows.

use std::collections::BTreeMap;

use maud::{Markup, html};
use residex_frame::link::UNKNOWN;
use residex_methods::life::Row;
use residex_tables::page::{Dot, Ink, Mark, Plot, Report, Rows, grouped, note, table};

use super::observed::Observed;
use super::table::{ALL_AREAS, Expectancy, Table, by_area, first_age, for_period, latest};
use crate::publish::PlaceNames;

/// The most that a page holds: of life tables, of their rows, and of areas with charts over time.
const MOST_TABLES: usize = 1000;
const MOST_ROWS: usize = 24_000;
const MOST_SERIES: usize = 300;
const PENSION_AGE: u32 = 65;

/// An area's tables for each sex, or for both if it has no others.
fn charted<'t>(area: &[&'t Table<'t>]) -> Vec<&'t Table<'t>> {
    let has_sexes = area.iter().any(|table| table.sex.is_some());
    area.iter().copied().filter(|table| table.sex.is_some() == has_sexes && table.life.is_ok()).collect()
}

fn named(area: &str, names: &PlaceNames) -> String {
    names.of(area).map_or(area.into(), |name| format!("{name} ({area})"))
}

/// All that a page for release may show: life expectancies to two decimals.
pub fn expectancies(report: &mut Report, observed: &Observed, tables: &[&Table], names: &PlaceNames) {
    report.title = format!("Life tables{}", for_period(&observed.whole));
    let age = observed.first_age;
    let known: Vec<&Table> = tables.iter().copied().filter(|table| table.area != UNKNOWN).collect();
    let areas = by_area(&latest(if known.is_empty() { tables } else { &known }));
    let is_series = areas[0][0].period.years != observed.whole.years;
    let period = if is_series { for_period(areas[0][0].period) } else { String::new() };
    for (table, expectancy) in areas[0].iter().filter_map(|table| Some((table, table.at(age)?))) {
        let label = format!("e({age}){period}, {}{}", table.sex_name(), expectancy.brackets('–'));
        report.headline(label, format!("{:.2}", expectancy.years));
    }
    report.headline("Tables", grouped(tables.iter().filter(|table| table.life.is_ok()).count()));

    let dot =
        |table: &Table| table.at(age).map(|at| Dot { ink: Ink::of(table.sex), value: at.years, interval: at.interval });
    let row = |area: &Vec<&Table>| (named(area[0].area, names), charted(area).into_iter().filter_map(dot).collect());
    let sexes =
        BTreeMap::from_iter(areas.iter().flat_map(|area| charted(area)).map(|table| (table.sex, table.sex_name())));
    let legend = sexes.into_iter().map(|(sex, name)| (Ink::of(sex), name)).collect();
    let smoothed = if tables.iter().any(|table| table.is_smoothed()) { ", smoothed" } else { "" };
    let intervals = if observed.basis.is_rates() { "" } else { ", with 95% intervals" };
    let caption = format!("e({age}) in years{smoothed}{intervals}");
    let chart = Rows { caption: &caption, legend, rows: areas.iter().map(row).collect() };
    report.section(&format!("Life expectancy at {} by area{period}", first_age(age)), chart.draw());
    if is_series {
        report.section("Over time", over_time(&by_area(&known), age, names));
    }
}

fn over_time(areas: &[Vec<&Table>], first_age: u32, names: &PlaceNames) -> Vec<Markup> {
    let chart = |area: &[&Table], age: u32| {
        let caption = format!("{}: e({age}) in years", named(area[0].area, names));
        let mut plot = Plot::new(caption, "the period's last year").without_zero();
        for of_sex in charted(area).chunk_by(|a, b| a.sex == b.sex) {
            let ink = Ink::of(of_sex[0].sex);
            let line = |height: fn(Expectancy) -> Option<f64>| {
                of_sex
                    .iter()
                    .filter_map(move |table| Some((f64::from(*table.period.years.last()?), height(table.at(age)?)?)))
            };
            plot = plot
                .with("", ink, Mark::Dashed, line(|at| Some(at.interval?[0])))
                .with("", ink, Mark::Dashed, line(|at| Some(at.interval?[1])))
                .with(of_sex[0].sex_name(), ink, Mark::Line, line(|at| Some(at.years)));
        }
        plot.draw()
    };
    let ages = || [first_age].into_iter().chain((first_age < PENSION_AGE).then_some(PENSION_AGE));
    let charts = areas.iter().take(MOST_SERIES).flat_map(|area| ages().map(move |age| chart(area, age)));
    let rest = (areas.len() > MOST_SERIES).then(|| note(&format!("These are the first {MOST_SERIES} areas.")));
    let guide = note("Dashed lines are 95% intervals. Each chart has its own scale.");
    [guide].into_iter().chain(charts).chain(rest).collect()
}

/// What the exact report has besides.
pub fn details(report: &mut Report, observed: &Observed, tables: &[&Table], names: &PlaceNames) {
    let areas = by_area(&latest(tables));
    if tables.iter().any(|table| table.is_smoothed()) {
        let caution = note("Smoothing pulls a truly unusual area towards the rest, so look at both figures.");
        report.section("Smoothed and raw", [caution, smoothed_and_raw(&areas, observed.first_age, names)]);
    }
    let curves = |plot: Plot<'static>, value: fn(&Row) -> f64| {
        let add = |plot: Plot<'static>, table: &Table| {
            let points = table.rows().iter().map(|row| (row.age.into(), value(row)));
            plot.with(table.sex_name(), Ink::of(table.sex), Mark::Line, points)
        };
        charted(&areas[0]).into_iter().fold(plot, add).draw()
    };
    let survival = curves(Plot::new("Survivors of 100,000 born, l(x)", "age"), |row| row.l);
    let mortality = curves(Plot::new("Death rate m(x), on a logarithmic scale", "age").logarithmic(), |row| row.m);
    let first = areas[0][0];
    let whose = if first.area == ALL_AREAS { "All areas together" } else { first.area };
    report.section(&format!("{whose}{}", for_period(first.period)), [survival, mortality]);

    let is_whole = |table: &Table| areas[0].iter().any(|whole| std::ptr::eq(*whole, table));
    let longest = tables.iter().map(|table| table.rows().len()).fold(1, usize::max);
    let most = MOST_TABLES.min(MOST_ROWS / longest);
    let mut shown = tables.to_vec();
    shown.sort_by_key(|table| !is_whole(table));
    let all = html! { .wide.tables { @for table in shown.iter().take(most) { (classic(table, is_whole(table))) } } };
    let rest = if tables.len() > most { format!("These are the first {most}. ") } else { String::new() };
    report.section(
        "The tables",
        [note(&format!("{rest}Open tables are printed, and life_tables.csv has them all.")), all],
    );
}

fn smoothed_and_raw(areas: &[Vec<&Table>], age: u32, names: &PlaceNames) -> Markup {
    let row = |of: &Table| {
        let smoothed = of.at(age).filter(|_| of.is_smoothed())?.words('–');
        let raw = of.raw_expectancy().map(|raw| format!("{raw:.2}")).unwrap_or_default();
        Some(vec![format!("{}, {}", named(of.area, names), of.sex_name()), smoothed, raw])
    };
    let rows = areas.iter().flat_map(|area| charted(area)).filter_map(row).take(MOST_TABLES);
    table(&["Area", &format!("Smoothed e({age})"), "Raw"], rows)
}

fn classic(of: &Table, open: bool) -> Markup {
    let rows = of.rows();
    let row = |(number, at): (usize, &Row)| {
        let ages = match rows.get(number + 1) {
            Some(next) if next.age == at.age + 1 => at.age.to_string(),
            Some(next) => format!("{}–{}", at.age, next.age - 1),
            None => format!("{}+", at.age),
        };
        let rates = [at.m, at.q, 1.0 - at.q].map(|rate| format!("{rate:.5}"));
        let counts = [at.l, at.d, at.years_lived, at.years_left].map(|count| grouped(count.round() as i64));
        [ages].into_iter().chain(rates).chain(counts).chain([format!("{:.2}", at.e)]).collect()
    };
    let header = ["Age", "m(x)", "q(x)", "p(x)", "l(x)", "d(x)", "L(x)", "T(x)", "e(x)"];
    html! {
        details open[open] {
            summary { (of.area) ", " (of.settlement) ", " (of.sex_name()) (for_period(of.period)) }
            @if !rows.is_empty() { (table(&header, rows.iter().enumerate().map(row))) }
            @for text in of.notes() { (note(&text)) }
        }
    }
}
