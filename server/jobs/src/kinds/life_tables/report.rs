//! What the report of life tables shows.

use maud::{Markup, html};
use residex_methods::life::{LifeTable, Row};

use super::results::{by_area, first_age, in_brackets, notes};
use super::strata::{ALL_AREAS, Table};
use residex_tables::page::{Dot, Ink, Mark, Plot, Report, Rows, grouped, note, table};

/// The most life tables that a page holds.
const MOST_TABLES: usize = 1000;

fn computed<'a>(tables: &[&'a Table]) -> Vec<(&'a Table, &'a LifeTable)> {
    tables.iter().filter_map(|&table| Some((table, table.life.as_ref().ok()?))).collect()
}

pub fn report(report: &mut Report, period: &str, tables: &[Table]) {
    report.title = format!("Life tables{period}");
    let areas = by_area(tables);
    let age = areas[0][0].data.first_age;
    let whole = computed(&areas[0]);
    for (table, life) in &whole {
        let interval = in_brackets(table.interval(&life.rows[0]), '–');
        report.headline(format!("e({age}), {}{interval}", table.sex_name()), format!("{:.2}", life.rows[0].e));
    }
    report.headline("Tables", grouped(tables.iter().filter(|table| table.life.is_ok()).count()));

    let has_sexes = whole.iter().any(|(table, _)| table.sex.is_some());
    let charted = |(table, _): &(&Table, &LifeTable)| table.sex.is_some() == has_sexes;
    let dot = |(table, life): (&Table, &LifeTable)| Dot {
        ink: Ink::of(table.sex),
        value: life.rows[0].e,
        interval: table.interval(&life.rows[0]),
    };
    let rows =
        areas.iter().map(|area| (area[0].area.clone(), computed(area).into_iter().filter(charted).map(dot).collect()));
    let whole: Vec<_> = whole.into_iter().filter(charted).collect();
    let legend = whole.iter().map(|(table, _)| (Ink::of(table.sex), table.sex_name())).collect();
    let caption = format!("e({age}) in years{}", if tables[0].has_counts { ", with 95% intervals" } else { "" });
    let expectancies = Rows { caption: &caption, legend, rows: rows.collect() };
    report.section(&format!("Life expectancy at {} by area", first_age(age)), expectancies.draw());

    let curves = |plot: Plot<'static>, value: fn(&Row) -> f64| {
        let add = |plot: Plot<'static>, (table, life): &(&Table, &LifeTable)| {
            let points = life.rows.iter().map(|row| (row.age.into(), value(row)));
            plot.with(table.sex_name(), Ink::of(table.sex), Mark::Line, points)
        };
        whole.iter().fold(plot, add).draw()
    };
    let survival = curves(Plot::new("Survivors of 100,000 born, l(x)", "age"), |row| row.l);
    let mortality = curves(Plot::new("Death rate m(x), on a logarithmic scale", "age").logarithmic(), |row| row.m);
    report.section(
        if areas[0][0].area == ALL_AREAS { "All areas together" } else { &areas[0][0].area },
        [survival, mortality],
    );

    let is_whole = |table: &Table| areas[0].iter().any(|whole| std::ptr::eq(*whole, table));
    let mut shown: Vec<&Table> = tables.iter().collect();
    shown.sort_by_key(|table| !is_whole(table));
    let all =
        html! { .wide.tables { @for table in shown.iter().take(MOST_TABLES) { (classic(table, is_whole(table))) } } };
    let rest = if tables.len() > MOST_TABLES { format!("These are the first {MOST_TABLES}. ") } else { String::new() };
    report.section(
        "The tables",
        [note(&format!("{rest}Open tables are printed, and life_tables.csv has them all.")), all],
    );
}

fn classic(of: &Table, open: bool) -> Markup {
    let rows = of.life.as_ref().map_or(&[][..], |life| &life.rows);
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
            summary { (of.area) ", " (of.settlement) ", " (of.sex_name()) }
            @if !rows.is_empty() { (table(&header, rows.iter().enumerate().map(row))) }
            @for text in notes(of) { (note(&text)) }
        }
    }
}
