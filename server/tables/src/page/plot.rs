//! Lines and columns over a horizontal axis.

use maud::{Markup, html};

use super::axis::Axis;
use super::{Ink, WIDTH, at, bar, figure, label, line, polyline};

const HEIGHT: f64 = 250.0;
const LEFT: f64 = 58.0;
const RIGHT: f64 = WIDTH - 16.0;
const TOP: f64 = 10.0;
const BOTTOM: f64 = HEIGHT - 36.0;
/// A line with no more points than this shows each of them.
const FEW_POINTS: usize = 15;

#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    Line,
    Dashed,
    /// Columns of this width, each centred on its `x`.
    Columns(f64),
    /// A vertical line at each `x`.
    Rule,
}

struct Series<'a> {
    name: &'a str,
    ink: Ink,
    mark: Mark,
    points: Vec<(f64, f64)>,
}

impl Series<'_> {
    fn class(&self) -> String {
        let mark = match self.mark {
            Mark::Line => "line",
            Mark::Dashed | Mark::Rule => "line dashed",
            Mark::Columns(_) => "fill",
        };
        format!("{mark} {}", self.ink.class())
    }
}

pub struct Plot<'a> {
    caption: String,
    x_name: &'a str,
    logarithmic: bool,
    includes_zero: bool,
    series: Vec<Series<'a>>,
}

impl<'a> Plot<'a> {
    /// The vertical axis includes 0.
    pub fn new(caption: impl Into<String>, x_name: &'a str) -> Plot<'a> {
        Plot { caption: caption.into(), x_name, logarithmic: false, includes_zero: true, series: Vec::new() }
    }

    /// For lines whose changes are small beside their height.
    pub fn without_zero(self) -> Plot<'a> {
        Plot { includes_zero: false, ..self }
    }

    /// Points at 0 are left out.
    pub fn logarithmic(self) -> Plot<'a> {
        Plot { logarithmic: true, ..self }
    }

    /// A series with no name is not in the legend.
    pub fn with(mut self, name: &'a str, ink: Ink, mark: Mark, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let shown = |&(_, y): &(f64, f64)| y.is_finite() && (y > 0.0 || !self.logarithmic || mark == Mark::Rule);
        let points = points.into_iter().filter(shown).collect();
        self.series.push(Series { name, ink, mark, points });
        self
    }

    pub fn draw(&self) -> Markup {
        let points = || self.series.iter().flat_map(|series| series.points.iter().copied());
        let (x, heights) = (Axis::linear(points().map(|point| point.0), (LEFT, RIGHT)), points().map(|point| point.1));
        let y = match self.logarithmic {
            true => Axis::logarithmic(heights, (BOTTOM, TOP)),
            false => Axis::linear(heights.chain(self.includes_zero.then_some(0.0)), (BOTTOM, TOP)),
        };
        // Columns on a logarithmic axis start one step under the least count, which is no count at all.
        let unlabelled = self.logarithmic && self.series.iter().any(|series| matches!(series.mark, Mark::Columns(_)));
        let drawing = html! {
            @for (y, text) in y.ticks(false).into_iter().skip(unlabelled.into()) {
                (line("grid", (LEFT, y), (RIGHT, y))) (label("end", (LEFT - 6.0, y + 4.0), &text))
            }
            @for (x, text) in x.ticks(self.x_name.ends_with("year")) {
                (line("axis", (x, BOTTOM), (x, BOTTOM + 4.0))) (label("middle", (x, BOTTOM + 17.0), &text))
            }
            (line("axis", (LEFT, BOTTOM), (RIGHT, BOTTOM)))
            (label("middle", ((LEFT + RIGHT) / 2.0, HEIGHT - 4.0), self.x_name))
            @for series in &self.series { (draw_series(series, &x, &y)) }
        };
        let named = self.series.iter().filter(|series| !series.name.is_empty());
        figure(&self.caption, &named.map(|series| (series.class(), series.name)).collect::<Vec<_>>(), HEIGHT, drawing)
    }
}

fn draw_series(series: &Series, x: &Axis, y: &Axis) -> Markup {
    let (class, place) = (series.class(), |&(across, up): &(f64, f64)| (x.position(across), y.position(up)));
    html! {
        @match series.mark {
            Mark::Columns(width) => @for &(across, up) in &series.points {
                (bar(&class, place(&(across - 0.44 * width, 0.0)), place(&(across + 0.44 * width, up))))
            },
            Mark::Rule => @for (across, _) in series.points.iter().map(place) {
                (line(&class, (across, TOP), (across, BOTTOM)))
            },
            Mark::Line | Mark::Dashed => {
                (polyline(&class, series.points.iter().map(place)))
                @for (across, up) in series.points.iter().map(place).filter(|_| series.mark == Mark::Line && series.points.len() <= FEW_POINTS) {
                    circle class={ "dot " (series.ink.class()) } cx=(at(across)) cy=(at(up)) r="3" {}
                }
            },
        }
    }
}
