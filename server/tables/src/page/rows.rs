//! A named row for each thing, with bars or with dots and intervals.

use maud::{Markup, html};

use super::axis::Axis;
use super::{Ink, WIDTH, at, bar, figure, label, line, polyline};

/// A longer chart is cut into several of one scale, so that each fits a page.
const MOST_ROWS: usize = 40;
const LONGEST_NAME: usize = 24;
const CHARACTER_WIDTH: f64 = 7.2;
const RIGHT: f64 = WIDTH - 20.0;
/// Dots with intervals get an axis of at most so much on each side of their median, so that one wild dot leaves the
/// others readable.
const REACH: f64 = 12.0;

#[derive(Clone, Copy)]
pub struct Dot {
    pub ink: Ink,
    pub value: f64,
    /// Without one, the value is a bar from 0.
    pub interval: Option<[f64; 2]>,
}

impl Dot {
    pub fn bar(value: f64) -> Dot {
        Dot { ink: if value < 0.0 { Ink::Second } else { Ink::Main }, value, interval: None }
    }
}

pub struct Rows<'a> {
    pub caption: &'a str,
    pub legend: Vec<(Ink, &'a str)>,
    pub rows: Vec<(String, Vec<Dot>)>,
}

impl<'a> Rows<'a> {
    /// One bar a row, the longest first.
    pub fn ranked(caption: &'a str, values: impl IntoIterator<Item = (String, f64)>) -> Rows<'a> {
        let mut rows: Vec<_> = values.into_iter().map(|(name, value)| (name, vec![Dot::bar(value)])).collect();
        rows.sort_by(|a, b| b.1[0].value.total_cmp(&a.1[0].value));
        Rows { caption, legend: Vec::new(), rows }
    }

    /// What the axis must cover.
    fn ends(&self) -> impl Iterator<Item = f64> {
        let dots = self.rows.iter().flat_map(|(_, dots)| dots);
        let mut values: Vec<f64> = dots.clone().map(|dot| dot.value).collect();
        values.sort_by(f64::total_cmp);
        let median = values.get(values.len() / 2).copied().unwrap_or(0.0);
        let within_reach = move |end: f64| end.max(median - REACH).min(median + REACH);
        dots.flat_map(move |dot| dot.interval.map_or([0.0, dot.value], |ends| ends.map(within_reach)))
    }

    pub fn draw(&self) -> Vec<Markup> {
        let longest = self.rows.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
        let left = 16.0 + CHARACTER_WIDTH * longest.min(LONGEST_NAME) as f64;
        let x = Axis::linear(self.ends(), (left, RIGHT));
        let legend: Vec<_> = self.legend.iter().map(|(ink, name)| (format!("fill {}", ink.class()), *name)).collect();
        let charts = self.rows.len().div_ceil(MOST_ROWS).max(1);
        let chart = |(number, rows): (usize, &[(String, Vec<Dot>)])| {
            let bottom = 18.0 * rows.len() as f64 + 4.0;
            let drawing = html! {
                @for (x, text) in x.ticks(false) {
                    (line(if text == "0" { "axis" } else { "grid" }, (x, 0.0), (x, bottom)))
                    (label("middle", (x, bottom + 14.0), &text))
                }
                @for (row, (name, dots)) in rows.iter().enumerate() {
                    @let y = 18.0 * row as f64 + 11.0;
                    g { title { (name) } (label("end", (left - 8.0, y + 4.0), &shortened(name))) }
                    @for (number, dot) in dots.iter().enumerate() {
                        (draw_dot(dot, &x, y + 5.0 * (number as f64 - (dots.len() - 1) as f64 / 2.0)))
                    }
                }
            };
            let part = if charts > 1 { format!(" ({} of {charts})", number + 1) } else { String::new() };
            figure(&format!("{}{part}", self.caption), &legend, bottom + 20.0, drawing)
        };
        self.rows.chunks(self.rows.len().div_ceil(charts).max(1)).enumerate().map(chart).collect()
    }
}

fn shortened(name: &str) -> String {
    if name.chars().count() <= LONGEST_NAME {
        name.into()
    } else {
        name.chars().take(LONGEST_NAME - 1).chain(['…']).collect()
    }
}

fn draw_dot(dot: &Dot, x: &Axis, y: f64) -> Markup {
    let ink = dot.ink.class();
    html! {
        g {
            title { (format!("{:.3}", dot.value)) }
            @if let Some([lower, upper]) = dot.interval {
                (line(&format!("line {ink}"), (x.position(lower), y), (x.position(upper), y)))
                @for (end, outward) in [(lower, -1.0), (upper, 1.0)].into_iter().filter(|(end, _)| !x.covers(*end)) {
                    @let tip = x.position(end);
                    (polyline(&format!("line {ink}"), [(tip - 4.0 * outward, y - 2.5), (tip, y), (tip - 4.0 * outward, y + 2.5)]))
                }
                @if x.covers(dot.value) {
                    circle class={ "dot " (ink) } cx=(at(x.position(dot.value))) cy=(at(y)) r="2.8" {}
                } @else {
                    (label("middle", (x.position(dot.value), y - 3.0), &format!("{:.0}", dot.value)))
                }
            } @else {
                (bar(&format!("fill {ink}"), (x.position(0.0), y - 6.0), (x.position(dot.value), y + 6.0)))
            }
        }
    }
}
