//! What the page of a table shows. Every figure goes through `shown`, so the page for release has no exact one.

use std::cmp::Reverse;

use maud::Markup;
use residex_tables::page::{self, Ink, Mark, Plot, Report, Rows, grouped, note};
use residex_tables::write::Value;

use super::table::{Shown, Table, Totals};
use crate::charts::capitalised;
use crate::counting::{Count, Dimension};
use crate::publish::PlaceNames;
use crate::years::spans;

const MOST_ROWS: usize = 300;
const MOST_BARS: usize = 30;

/// One table, as it is to be drawn.
struct Drawing<'a> {
    table: &'a Table<'a>,
    totals: &'a [Totals],
    shown: Shown<'a>,
    names: &'a PlaceNames,
}

pub fn write(report: &mut Report, table: &Table, totals: &[Totals], shown: Shown, names: &PlaceNames) {
    let dimensions: Vec<String> = table.dimensions.iter().map(|dimension| words(&dimension.name)).collect();
    let by = if dimensions.is_empty() { String::new() } else { format!(" by {}", dimensions.join(", ")) };
    let when = if table.count == Count::Population { "on 1 January" } else { "in" };
    report.title = format!("{}{by} {when} {}", capitalised(table.count.name()), spans(table.years));
    let drawing = Drawing { table, totals, shown, names };
    drawing.headlines(report);
    let charts = drawing.whole().into_iter().chain((0..dimensions.len()).flat_map(|number| drawing.by(number)));
    let charts: Vec<Markup> = charts.collect();
    if !charts.is_empty() {
        report.section(if table.years.len() > 1 { "Over the years" } else { "By each dimension" }, charts);
    }
    let moves = "A move is any change from one row to another, of an attribute too. A total's moves are the sum of its rows', so they include those within it.";
    report.section("The table", drawing.rows().into_iter().chain((table.count == Count::Balance).then(|| note(moves))));
}

fn words(name: &str) -> String {
    if name == "age5" { "age group".into() } else { name.replace('_', " ") }
}

impl Drawing<'_> {
    fn headlines(&self, report: &mut Report) {
        let years = self.table.years.iter().zip(self.totals);
        let measures = self.table.count.measures();
        for (year, totals) in years.skip(self.totals.len().saturating_sub(if measures.len() > 1 { 1 } else { 6 })) {
            for (measure, &cell) in measures.iter().zip(&totals.all) {
                report.headline(format!("{}, {year}", capitalised(&words(measure))), grouped((self.shown)(cell)));
            }
        }
    }

    fn label(&self, dimension: &str, label: &str) -> String {
        match (self.names.of(label).filter(|_| dimension.ends_with("place")), label.parse::<u32>()) {
            (Some(name), _) => format!("{label} {name}"),
            (_, Ok(100)) if dimension.starts_with("age") => "100+".into(),
            (_, Ok(age)) if dimension == "age5" => format!("{age}–{}", age + 4),
            _ => label.into(),
        }
    }

    fn over_years(&self, figure: impl Fn(&Totals) -> u64) -> Vec<(f64, f64)> {
        self.table.years.iter().zip(self.totals).map(|(&year, totals)| (year.into(), figure(totals) as f64)).collect()
    }

    /// The totals of a series.
    fn whole(&self) -> Vec<Markup> {
        let line = |measure: usize| self.over_years(|totals| (self.shown)(totals.all[measure]));
        let measures = self.table.count.measures();
        let caption = if measures.len() > 1 { "Population at the end of the year" } else { "In all" };
        let mut charts =
            vec![Plot::new(caption, "year").with("", Ink::Main, Mark::Line, line(measures.len() - 1)).draw()];
        if self.table.count == Count::Balance {
            let flows = (1..5).zip(Ink::ALL);
            let add = |plot: Plot<'static>, (at, ink): (usize, Ink)| plot.with(measures[at], ink, Mark::Line, line(at));
            charts.push(flows.fold(Plot::new("Flows", "year"), add).draw());
        }
        if self.totals.len() > 1 { charts } else { Vec::new() }
    }

    /// Of a balance, it is the population at the end that is drawn.
    fn by(&self, number: usize) -> Vec<Markup> {
        let dimension = &self.table.dimensions[number];
        let figure =
            |totals: &Totals, label: usize| totals.of(number, label).last().map_or(0, |&cell| (self.shown)(cell));
        let subject = if self.table.count == Count::Balance { "Population at the end" } else { "Persons" };
        let caption = format!("{subject} by {}", words(&dimension.name));
        let sum = |label: usize| self.totals.iter().map(|totals| figure(totals, label)).sum::<u64>();
        let mut filled: Vec<usize> = (0..dimension.labels.len()).filter(|&label| sum(label) > 0).collect();
        if filled.is_empty() {
            return Vec::new();
        }
        if dimension.is_numbers() {
            return vec![self.profile(dimension, &caption, filled[0]..filled[filled.len() - 1] + 1, figure)];
        }
        let most = if self.totals.len() > 1 { 2 * Ink::ALL.len() } else { MOST_BARS };
        let caption = if filled.len() > most { format!("{caption}, the largest") } else { caption };
        filled.sort_by_cached_key(|&label| Reverse(sum(label)));
        filled.truncate(most);
        let names: Vec<String> =
            filled.iter().map(|&label| self.label(&dimension.name, &dimension.labels[label])).collect();
        if let [only] = self.totals {
            return Rows::ranked(
                &caption,
                names.into_iter().zip(filled.iter().map(|&label| figure(only, label) as f64)),
            )
            .draw();
        }
        let styles = [Mark::Line, Mark::Dashed].into_iter().flat_map(|mark| Ink::ALL.map(|ink| (ink, mark)));
        let mut plot = Plot::new(caption, "year");
        for ((name, &label), (ink, mark)) in names.iter().zip(&filled).zip(styles) {
            plot = plot.with(name, ink, mark, self.over_years(|totals| figure(totals, label)));
        }
        vec![plot.draw()]
    }

    /// A line over the ages for each of the last years.
    fn profile(
        &self,
        dimension: &Dimension,
        caption: &str,
        labels: std::ops::Range<usize>,
        figure: impl Fn(&Totals, usize) -> u64,
    ) -> Markup {
        let years: Vec<String> = self.table.years.iter().map(i32::to_string).collect();
        let axis = words(&dimension.name);
        let mut plot = Plot::new(caption, &axis);
        for ((year, totals), ink) in years.iter().zip(self.totals).rev().zip(Ink::ALL) {
            let point = |label: usize| Some((dimension.labels[label].parse().ok()?, figure(totals, label) as f64));
            plot =
                plot.with(if years.len() > 1 { year } else { "" }, ink, Mark::Line, labels.clone().filter_map(point));
        }
        plot.draw()
    }

    fn rows(&self) -> Vec<Markup> {
        let columns = self.table.heading("").columns;
        let keys = 1 + self.table.dimensions.len();
        let text = |(at, value): (usize, Value)| match value {
            Value::Whole(count) if at >= keys => grouped(count),
            Value::Whole(number) => self.label(&columns[at], &number.to_string()),
            Value::Text(label) => self.label(&columns[at], &label),
            _ => String::new(),
        };
        let mut rows = self.table.rows(self.shown);
        let first: Vec<Vec<String>> =
            rows.by_ref().take(MOST_ROWS).map(|row| row.into_iter().enumerate().map(text).collect()).collect();
        let header: Vec<String> = columns.iter().map(|name| capitalised(&words(name))).collect();
        let rest = rows.next().map(|_| note("These are its first rows. The CSV file has them all."));
        [page::keyed_table(&Vec::from_iter(header.iter().map(String::as_str)), keys, first)]
            .into_iter()
            .chain(rest)
            .collect()
    }
}
