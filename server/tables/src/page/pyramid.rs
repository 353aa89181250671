use maud::{Markup, html};
use residex_methods::{Group, Sex};

use super::axis::Axis;
use super::{Ink, WIDTH, bar, figure, label, line, polyline};

const HEIGHT: f64 = 340.0;
const BOTTOM: f64 = HEIGHT - 22.0;
const YEAR_OF_AGE: f64 = 3.05;
const MIDDLE: f64 = WIDTH / 2.0;
/// Half the gap that holds the ages.
const GAP: f64 = 17.0;
const MARGIN: f64 = 22.0;

/// The population on 1 January of `year` as bars, and a year before as an outline. Both are by group, and
/// `start` may be empty.
pub fn pyramid(year: i32, start: &[u64], end: &[u64]) -> Markup {
    let counts = || start.iter().chain(end).map(|&persons| persons as f64).chain([0.0]);
    let level = |age: u32| BOTTOM - f64::from(age) * YEAR_OF_AGE;
    let side = |sex: Sex, positions: (f64, f64)| {
        let (x, class) = (Axis::linear(counts(), positions), format!("fill {}", Ink::of(Some(sex)).class()));
        let groups = || Group::all().filter(|group| group.sex() == sex);
        let corners = |counts: &[u64], group: Group| {
            [0, 1].map(|step| (x.position(counts[group.index()] as f64), level(group.age() + step)))
        };
        let ticks = x.ticks(false);
        let every = if ticks.len() > 4 { 2 } else { 1 };
        html! {
            @for (number, (x, text)) in ticks.iter().enumerate() {
                (line("grid", (*x, level(Group::OLDEST + 1)), (*x, BOTTOM)))
                @if number % every == 0 { (label("middle", (*x, BOTTOM + 16.0), text)) }
            }
            @for [low, high] in groups().map(|group| corners(end, group)) { (bar(&class, (positions.0, low.1), high)) }
            @if !start.is_empty() { (polyline("line thin muted", groups().flat_map(|group| corners(start, group)))) }
        }
    };
    let drawing = html! {
        (side(Sex::Male, (MIDDLE - GAP, MARGIN)))
        (side(Sex::Female, (MIDDLE + GAP, WIDTH - MARGIN)))
        @for age in (0..=Group::OLDEST).step_by(10) {
            (label("middle", (MIDDLE, level(age) + 2.0), &format!("{age}{}", if age == Group::OLDEST { "+" } else { "" })))
        }
    };
    let before = format!("1 January {}", year - 1);
    let legend = [("fill main", "male"), ("fill second", "female"), ("line muted", &before)];
    let legend = legend.map(|(class, name)| (class.to_owned(), name));
    figure(
        &format!("Residents by age on 1 January {year}"),
        &legend[..if start.is_empty() { 2 } else { 3 }],
        HEIGHT,
        drawing,
    )
}
