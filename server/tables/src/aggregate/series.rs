//! From rows of counts to series by age in which everyone is counted once.

use std::collections::BTreeSet;

use residex_methods::life::{group_of, start_of};

use super::table::Table;
use super::{Age, Count, Counts, Measure, Part, Stratum};
use crate::Fault;
use crate::notes::listed;

/// The end of an open group.
const OPEN: u32 = u32::MAX;
/// Between two ages with this many each, an age with nobody is no accident.
const PLENTY: f64 = 20.0;
/// Rounding can part a total from its parts by this share.
const ROUNDING: f64 = 0.005;

/// One stratum's counts in one year.
#[derive(Clone, Debug, PartialEq)]
pub struct Series {
    pub stratum: Stratum,
    pub year: Option<i32>,
    pub line: u64,
    /// Counts by their first year of age. Each lies inside one group of a life table, up to the open age.
    pub ages: Vec<(u32, f64)>,
    pub open_age: u32,
    /// The start of its first closed group that is wider than a year.
    pub grouped_from: Option<u32>,
    /// Its area lies inside another, which counts these persons for all areas together.
    pub is_inside: bool,
    /// The rows of the table that it comes from.
    pub rows: Vec<usize>,
}

impl Series {
    pub fn total(&self) -> f64 {
        self.ages.iter().map(|(_, count)| count).sum()
    }
}

#[derive(Clone, Copy)]
struct Span<'a> {
    start: u32,
    end: u32,
    value: Option<f64>,
    line: u64,
    rows: &'a [usize],
}

/// What the whole table says about each of its series.
struct Shape<'a> {
    table: &'a Table,
    measure: Measure,
    first_age: u32,
    starts: BTreeSet<u32>,
    /// The table writes its zeros, so an absent row is not one.
    has_zeros: bool,
}

fn is_inside_a_group(age: u32) -> bool {
    age > 1 && !age.is_multiple_of(5)
}

pub(super) fn are_single_years(mut starts: impl Iterator<Item = u32>) -> bool {
    starts.any(is_inside_a_group)
}

pub(super) fn about_equal(total: f64, parts: f64) -> bool {
    (total - parts).abs() <= ROUNDING * total + 2.0
}

/// Bare ages that are mostly five years apart are the bounds of groups, and then all must be a life table's.
fn odd_bounds(counts: &Counts) -> Option<Fault> {
    let bare = counts.rows.iter().filter(|row| matches!(row.age, Age::From(_)));
    let starts: BTreeSet<u32> = bare.clone().filter_map(|row| row.age.start()).collect();
    let odd = starts.iter().filter(|&&start| is_inside_a_group(start)).count();
    let row = bare.into_iter().find(|row| row.age.start().is_some_and(is_inside_a_group));
    let row = row.filter(|_| starts.len() >= 8 && odd * 4 <= starts.len())?;
    let cause =
        format!("the ages are the bounds of groups, and a life table has none that starts at {}", row.age.start()?);
    Some(Fault::new(cause, "give single years, or the groups 0, 1-4, 5-9 and so on").at(row.line).in_column("age"))
}

impl Counts {
    /// The age from which the table has counts: 0, unless the younger ones cannot be zeros that were left out.
    pub(super) fn first_age(&self) -> u32 {
        let starts = self.starts();
        let first = starts.first().copied().unwrap_or(0);
        let omits_zeros = are_single_years(starts.into_iter()) && self.rows.iter().all(|row| row.value != Some(0.0));
        let is_plenty = |row: &Count| row.age.start() == Some(first) && row.value.is_some_and(|value| value >= PLENTY);
        if self.measure == Measure::Deaths && omits_zeros && !self.rows.iter().any(is_plenty) { 0 } else { first }
    }

    /// The series from `first_age` up, in which totals of ages are left out and unknown ages are spread. Ages that
    /// leave a gap, overlap or do not fit a life table's groups are faults of the table, and so are missing counts.
    pub(super) fn series(&self, table: &mut Table, first_age: u32) -> Vec<Series> {
        let is_too_young = |row: &&Count| row.age.start().is_some_and(|start| start < first_age);
        let (too_young, rows): (Vec<&Count>, Vec<&Count>) = self.rows.iter().partition(is_too_young);
        table.excuse(too_young.into_iter().flat_map(|row| row.rows.clone()), "below the first age of the life table");
        if let Some(fault) = odd_bounds(self) {
            table.faults.push(fault);
            return Vec::new();
        }
        let has_zeros = rows.iter().any(|row| row.value == Some(0.0));
        let shape = Shape { table, measure: self.measure, first_age, starts: self.starts(), has_zeros };
        // An area's total with no ages, beside its other rows, is a subtotal line.
        let is_subtotal = |rows: &[&Count]| {
            rows.iter().all(|row| row.age == Age::Total)
                && rows[0].stratum.sex == Part::Total
                && !shape.starts.is_empty()
        };
        let of_strata =
            rows.chunk_by(|a, b| (&a.stratum, a.year) == (&b.stratum, b.year)).filter(|rows| !is_subtotal(rows));
        let results: Vec<_> =
            of_strata.map(|rows| (shape.series(rows), rows.iter().find(|row| row.age == Age::Total))).collect();
        let mut all = Vec::new();
        let mut spread = 0.0;
        let mut short = None;
        for (result, total) in results {
            let Ok((series, unknown)) = result.map_err(|fault| table.faults.push(fault)) else { continue };
            let total = total.and_then(|total| total.value).filter(|_| first_age == 0 && self.measure != Measure::Rate);
            let warning = |total| {
                format!("the ages of {} add up to {}, but their total is {total}", series.stratum, series.total())
            };
            short = short.or_else(|| total.filter(|&total| !about_equal(total, series.total())).map(warning));
            spread += unknown;
            all.push(series);
        }
        if spread > 0.0 {
            table.warn(format!(
                "{spread} {} of unknown age are spread over the ages in proportion",
                self.measure.column()
            ));
        }
        short.into_iter().for_each(|warning| table.warn(format!("{warning}; check that no age is missing")));
        all
    }
}

impl Shape<'_> {
    /// The series, and how many of unknown age it took in.
    fn series(&self, rows: &[&Count]) -> Result<(Series, f64), Fault> {
        let Count { ref stratum, year, line, .. } = *rows[0];
        let place = format!("{stratum}{}", year.map(|year| format!(", {year}")).unwrap_or_default());
        let fault = |cause: String, remedy: &str, line| {
            Fault::new(format!("{cause} ({place})"), remedy).at(line).in_column("age")
        };
        let (spans, grouped) = self.spans(rows);
        let spans = without_subtotals(&spans).map_err(|span| {
            fault(
                format!("the group from age {} overlaps another", span.start),
                "give each age in one row only",
                span.line,
            )
        })?;
        let last = *spans.last().ok_or_else(|| fault("there are no counts by age".into(), "add them", line))?;
        let infants_apart = self.measure == Measure::Deaths && self.starts.contains(&1);
        if spans[0].start == 0
            && (spans[0].end > 1 || grouped && !infants_apart && spans.get(1).is_some_and(|next| next.start >= 5))
        {
            let cause = "the first group is ages 0-4 or wider, but age 0 must be given apart from ages 1-4";
            return Err(fault(cause.into(), "split it, as infant mortality needs its own row", spans[0].line));
        }

        let whole = self.starts.last().copied().unwrap_or(0).max(last.start);
        let ends_open = last.end == OPEN || grouped && self.measure != Measure::Deaths;
        let mut ages = Vec::new();
        let mut open_age = if ends_open { last.start } else { whole };
        let mut before: Option<Span> = None;
        for &span in &spans {
            let Some(value) = span.value else {
                let written = self.table.text(self.measure.column(), span.rows[0]).filter(|text| text.len() > 6);
                let written = written.map(|text| format!(", and written as {}", listed([text]))).unwrap_or_default();
                let cause = format!("the count at age {} is missing{written}", span.start);
                let remedy =
                    "no table can be made without it, so fill it in, or choose other rows with --period or --where";
                let missing = fault(cause, remedy, span.line);
                return Err(missing.in_column(self.measure.column()));
            };
            let reached = before.map_or(self.first_age, |before| before.end);
            if span.start > reached && self.is_gap(before, span, grouped) {
                return Err(fault(
                    format!("there is a gap in the ages at {reached}"),
                    "add the row, with 0 if there was nobody",
                    span.line,
                ));
            }
            if span.end != OPEN && span.end > start_of(group_of(span.start) + 1) && span.start < open_age {
                if span.start < 65 {
                    let cause = format!("the group {}-{} is wider than a life table's", span.start, span.end - 1);
                    return Err(fault(cause, "give single years, or the groups 0, 1-4, 5-9 and so on", span.line));
                }
                open_age = span.start;
            }
            ages.push((span.start, value));
            before = Some(span);
        }

        let of_unknown_age = rows.iter().filter(|row| row.age == Age::Unknown && self.measure != Measure::Rate);
        let used = spans.iter().flat_map(|span| span.rows).chain(of_unknown_age.clone().flat_map(|row| &row.rows));
        let is_group = |span: &&Span| span.start < open_age && span.end - span.start > 1;
        let mut series = Series {
            stratum: Stratum::clone(stratum),
            year,
            line,
            ages,
            open_age,
            grouped_from: spans.iter().find(is_group).map(|span| span.start),
            is_inside: false,
            rows: used.copied().collect(),
        };
        let known = series.total();
        let unknown: f64 = of_unknown_age.filter_map(|row| row.value).sum();
        if unknown > 0.0 && known == 0.0 {
            return Err(fault("everyone's age is unknown".into(), "give the ages, or remove the row", line));
        }
        series.ages.iter_mut().filter(|_| unknown > 0.0).for_each(|(_, count)| *count += unknown * *count / known);
        Ok((series, unknown))
    }

    /// The rows that have ages, and whether bare ages are the bounds of groups.
    fn spans<'a>(&self, rows: &[&'a Count]) -> (Vec<Span<'a>>, bool) {
        // Rows with no deaths are often left out, so one series of deaths says too little.
        let grouped = !match self.measure {
            Measure::Deaths => are_single_years(self.starts.iter().copied()),
            _ => are_single_years(rows.iter().filter_map(|row| row.age.start())),
        };
        let mut spans: Vec<Span> = Vec::new();
        for row in rows {
            let (start, end) = match row.age {
                Age::From(start) if grouped => (start, if start == 0 { 1 } else { start / 5 * 5 + 5 }),
                Age::From(start) => (start, start + 1),
                Age::Between(start, end) => (start, end),
                Age::AndOver(start) => (start, OPEN),
                // `Rest` sorts after every row with an age. Below it, Eurostat marks the ages that it covers as missing.
                Age::Rest => (
                    spans
                        .iter()
                        .filter(|span| span.value.is_some() && span.end != OPEN)
                        .map(|span| span.end)
                        .max()
                        .unwrap_or(0),
                    OPEN,
                ),
                Age::Unknown | Age::Total => continue,
            };
            spans.push(Span { start, end, value: row.value, line: row.line, rows: &row.rows });
        }
        (spans, grouped)
    }

    /// Whether the absence of the ages between two rows is a fault, and not a way to write zeros.
    fn is_gap(&self, before: Option<Span>, after: Span, grouped: bool) -> bool {
        let missing = before.map_or(self.first_age, |before| before.end);
        let plenty = before.into_iter().chain([after]).all(|span| span.value.is_some_and(|value| value >= PLENTY));
        let everywhere = !self.starts.contains(&missing);
        let is_deaths = self.measure == Measure::Deaths;
        plenty || missing < 90 && (self.has_zeros || grouped && !is_deaths || everywhere && (grouped || !is_deaths))
    }
}

/// The spans in order, less those that others add up to and the missing ones that others cover. Fails with a span
/// that overlaps another.
fn without_subtotals<'a>(spans: &[Span<'a>]) -> Result<Vec<Span<'a>>, Span<'a>> {
    let overlap = |a: &Span, b: &Span| a.start < b.end && b.start < a.end;
    let mut by_width = spans.to_vec();
    by_width.sort_by_key(|span| (span.value.is_none(), span.end - span.start));
    let mut kept: Vec<Span> = Vec::new();
    for span in by_width {
        let inside: Vec<&Span> = kept.iter().filter(|kept| overlap(kept, &span)).collect();
        let tiled = inside.iter().all(|part| part.start >= span.start && part.end <= span.end)
            && inside.iter().map(|part| part.end - part.start).sum::<u32>() == span.end - span.start;
        match span.value {
            _ if inside.is_empty() => kept.push(span),
            None => {}
            Some(total) if tiled && about_equal(total, inside.iter().filter_map(|part| part.value).sum()) => {}
            Some(_) => return Err(span),
        }
    }
    kept.sort_by_key(|span| span.start);
    Ok(kept)
}
