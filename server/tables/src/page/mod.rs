//! `report.html`: one page that loads nothing. `maud` escapes every value, so users' text stays text.

mod axis;
mod plot;
mod pyramid;
mod rows;

use maud::{DOCTYPE, Markup, PreEscaped, Render, html};
pub use plot::{Mark, Plot};
pub use pyramid::pyramid;
pub use rows::{Dot, Rows};

/// The style sheet of reports, which their charts need wherever they are shown.
pub const STYLE: &str = include_str!("style.css");
/// The width of every chart in its own units, which a phone shows at nearly full size.
const WIDTH: f64 = 440.0;
const NOT_FOR_RELEASE_IN_PRINT: &str = r#"@page { @top-center { content: "Not for release"; font: 8pt sans-serif; } }"#;

/// A count as people read it: `1,315,944`.
pub fn grouped(count: impl TryInto<i64>) -> String {
    let count: i64 = count.try_into().unwrap_or(i64::MAX);
    let digits = count.unsigned_abs().to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    format!("{}{}", if count < 0 { "-" } else { "" }, groups.join(","))
}

/// A change as people read it: `+1,204`.
pub fn signed(change: i64) -> String {
    format!("{}{}", if change > 0 { "+" } else { "" }, grouped(change))
}

/// A colour, as a class of the style sheet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ink {
    Main,
    Second,
    Third,
    Fourth,
    Muted,
}

impl Ink {
    pub const ALL: [Ink; 5] = [Ink::Main, Ink::Second, Ink::Third, Ink::Fourth, Ink::Muted];

    /// `None` is both sexes.
    pub fn of(sex: Option<residex_methods::Sex>) -> Ink {
        sex.map_or(Ink::Muted, |sex| [Ink::Second, Ink::Main][sex as usize])
    }

    fn class(self) -> &'static str {
        ["main", "second", "third", "fourth", "muted"][self as usize]
    }
}

#[derive(Default)]
pub struct Report {
    pub title: String,
    headlines: Vec<(String, String)>,
    sections: Vec<Markup>,
}

/// What a page says of its job, besides the results.
pub struct Context<'a> {
    pub notice: &'a str,
    pub warnings: &'a [String],
    pub provenance: Markup,
    /// It holds protected figures only.
    pub is_for_release: bool,
}

impl Report {
    pub fn headline(&mut self, label: impl Into<String>, value: impl Into<String>) {
        self.headlines.push((label.into(), value.into()));
    }

    /// Figures stand side by side where there is room.
    pub fn section(&mut self, heading: &str, parts: impl IntoIterator<Item = Markup>) {
        self.sections.push(html! { section { h2 { (heading) } .parts { @for part in parts { (part) } } } });
    }

    pub fn page(&self, context: &Context) -> String {
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                    title { (self.title) }
                    style {
                        (PreEscaped(STYLE))
                        @if !context.is_for_release { (PreEscaped(NOT_FOR_RELEASE_IN_PRINT)) }
                    }
                }
                body {
                    p.notice.protected[context.is_for_release] { (context.notice) }
                    h1 { (self.title) }
                    dl.headlines { @for (label, value) in &self.headlines { div { dt { (label) } dd { (value) } } } }
                    @if !context.warnings.is_empty() {
                        section.warnings { h2 { "Warnings" } ul { @for warning in context.warnings { li { (warning) } } } }
                    }
                    @for section in &self.sections { (section) }
                    (context.provenance)
                }
            }
        };
        page.into_string()
    }
}

/// The first column names each row, and the others hold numbers.
pub fn table(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> Markup {
    keyed_table(header, 1, rows)
}

/// So many columns name each row.
pub fn keyed_table(header: &[&str], keys: usize, rows: impl IntoIterator<Item = Vec<impl Render>>) -> Markup {
    let class = |column: usize| (1..keys).contains(&column).then_some("key");
    html! {
        .wide { table {
            thead { tr { @for (at, name) in header.iter().enumerate() { th class=[class(at)] { (name) } } } }
            tbody { @for row in rows { tr { @for (at, cell) in row.iter().enumerate() { td class=[class(at)] { (cell) } } } } }
        } }
    }
}

/// Every cell holds words. A row that comes with `true` stands out.
pub fn text_table(header: &[&str], rows: impl IntoIterator<Item = (bool, Vec<String>)>) -> Markup {
    html! {
        .wide { table.words {
            thead { tr { @for name in header { th { (name) } } } }
            tbody { @for (is_raised, row) in rows { tr.raised[is_raised] { @for cell in row { td { (cell) } } } } }
        } }
    }
}

pub fn note(text: &str) -> Markup {
    html! { p.note.wide { (text) } }
}

/// Each entry of the legend has the classes of its swatch, and a name.
fn figure(caption: &str, legend: &[(String, &str)], height: f64, drawing: Markup) -> Markup {
    html! {
        figure {
            figcaption { (caption) }
            .legend { @for (class, name) in legend { span { i class=(class) {} (name) } } }
            svg viewBox=(format!("0 0 {WIDTH} {height}")) role="img" aria-label=(caption) { (drawing) }
        }
    }
}

/// A coordinate, to a tenth of a unit.
fn at(position: f64) -> f64 {
    (position * 10.0).round() / 10.0
}

fn line(class: &str, (x1, y1): (f64, f64), (x2, y2): (f64, f64)) -> Markup {
    html! { line class=(class) x1=(at(x1)) y1=(at(y1)) x2=(at(x2)) y2=(at(y2)) {} }
}

/// Between two corners, in either order.
fn bar(class: &str, (x1, y1): (f64, f64), (x2, y2): (f64, f64)) -> Markup {
    let (width, height) = ((x2 - x1).abs(), (y2 - y1).abs());
    html! { rect class=(class) x=(at(x1.min(x2))) y=(at(y1.min(y2))) width=(at(width)) height=(at(height)) {} }
}

fn polyline(class: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Markup {
    let points: Vec<String> = points.into_iter().map(|(x, y)| format!("{},{}", at(x), at(y))).collect();
    html! { polyline class=(class) points=(points.join(" ")) {} }
}

fn label(anchor: &str, (x, y): (f64, f64), text: &str) -> Markup {
    html! { text x=(at(x)) y=(at(y)) text-anchor=(anchor) { (text) } }
}
