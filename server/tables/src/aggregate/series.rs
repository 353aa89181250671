//! From rows of counts to series by age in which everyone is counted once.

use std::collections::{BTreeMap, BTreeSet};

use residex_methods::life::{group_of, start_of};

use super::{Age, Count, Counts, Measure, Part, Stratum};
use crate::{Fault, Faults, ReadError};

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
}

impl Series {
    pub fn total(&self) -> f64 {
        self.ages.iter().map(|(_, count)| count).sum()
    }
}

#[derive(Clone, Copy)]
struct Span {
    start: u32,
    end: u32,
    value: Option<f64>,
    line: u64,
}

/// What the whole table says about each of its series.
struct Shape {
    measure: Measure,
    starts: BTreeSet<u32>,
    /// The table writes its zeros, so an absent row is not one.
    has_zeros: bool,
}

fn start(age: Age) -> Option<u32> {
    match age {
        Age::From(start) | Age::Between(start, _) | Age::AndOver(start) => Some(start),
        _ => None,
    }
}

fn are_single_years(mut starts: impl Iterator<Item = u32>) -> bool {
    starts.any(|start| start > 1 && start % 5 > 0)
}

fn about_equal(total: f64, parts: f64) -> bool {
    (total - parts).abs() <= ROUNDING * total + 2.0
}

impl Counts {
    /// The series of the wanted years, or of all. Totals beside their parts are left out, and unknown ages are spread.
    ///
    /// # Errors
    ///
    /// Ages that leave a gap, overlap or do not fit a life table's groups, and counts that are missing.
    pub fn series(&self, years: Option<&BTreeSet<i32>>, warnings: &mut Vec<String>) -> Result<Vec<Series>, ReadError> {
        let wanted = |row: &&Count| years.zip(row.year).is_none_or(|(years, year)| years.contains(&year));
        let rows: Vec<&Count> = self.rows.iter().filter(wanted).collect();
        let starts = rows.iter().filter_map(|row| start(row.age)).collect();
        let shape = Shape { measure: self.measure, starts, has_zeros: rows.iter().any(|row| row.value == Some(0.0)) };
        let (mut all, mut faults, mut spread) = (Vec::new(), Faults::default(), 0.0);
        for rows in rows.chunk_by(|a, b| (&a.stratum, a.year) == (&b.stratum, b.year)) {
            // An area's total with no ages, beside its other rows, is a subtotal line.
            if rows.iter().all(|row| row.age == Age::Total)
                && rows[0].stratum.sex == Part::Total
                && !shape.starts.is_empty()
            {
                continue;
            }
            match shape.series(rows) {
                Ok((series, unknown)) => {
                    spread += unknown;
                    all.push(series);
                }
                Err(fault) => faults.push(fault),
            }
        }
        if spread > 0.0 {
            warnings.push(format!(
                "{spread} {} of unknown age are spread over the ages in proportion",
                self.measure.column()
            ));
        }
        drop_totals(&mut all, self.measure, warnings, &mut faults);
        faults.or(all)
    }
}

impl Shape {
    /// The series, and how many of unknown age it took in.
    fn series(&self, rows: &[&Count]) -> Result<(Series, f64), Fault> {
        let Count { stratum, year, line, .. } = rows[0].clone();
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
        let (mut ages, mut open_age, mut before) =
            (Vec::new(), if ends_open { last.start } else { whole }, None::<Span>);
        for &span in &spans {
            let Some(value) = span.value else {
                let missing = fault(
                    format!("the count at age {} is missing", span.start),
                    "fill it in, or choose other years with --period",
                    span.line,
                );
                return Err(missing.in_column(self.measure.column()));
            };
            let reached = before.map_or(0, |before| before.end);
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

        let mut series = Series { stratum, year, line, ages, open_age };
        let (known, unknown) = (
            series.total(),
            rows.iter().filter(|row| row.age == Age::Unknown).filter_map(|row| row.value).sum::<f64>(),
        );
        if unknown > 0.0 && known == 0.0 {
            return Err(fault("everyone's age is unknown".into(), "give the ages, or remove the row", line));
        }
        series.ages.iter_mut().filter(|_| unknown > 0.0).for_each(|(_, count)| *count += unknown * *count / known);
        Ok((series, unknown))
    }

    /// The rows that have ages, and whether bare ages are the bounds of groups.
    fn spans(&self, rows: &[&Count]) -> (Vec<Span>, bool) {
        // Rows with no deaths are often left out, so one series of deaths says too little.
        let grouped = !match self.measure {
            Measure::Deaths => are_single_years(self.starts.iter().copied()),
            _ => are_single_years(rows.iter().filter_map(|row| start(row.age))),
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
            spans.push(Span { start, end, value: row.value, line: row.line });
        }
        (spans, grouped)
    }

    /// Whether the absence of the ages between two rows is a fault, and not a way to write zeros.
    fn is_gap(&self, before: Option<Span>, after: Span, grouped: bool) -> bool {
        let missing = before.map_or(0, |before| before.end);
        let plenty = before.into_iter().chain([after]).all(|span| span.value.is_some_and(|value| value >= PLENTY));
        let everywhere = !self.starts.contains(&missing);
        let is_deaths = self.measure == Measure::Deaths;
        plenty || missing < 90 && (self.has_zeros || grouped && !is_deaths || everywhere && (grouped || !is_deaths))
    }
}

/// The spans in order, less those that others add up to and the missing ones that others cover. Fails with a span
/// that overlaps another.
fn without_subtotals(spans: &[Span]) -> Result<Vec<Span>, Span> {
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

/// Drops each series that is the total of others along one dimension.
fn drop_totals(all: &mut Vec<Series>, measure: Measure, warnings: &mut Vec<String>, faults: &mut Faults) {
    name_the_national_total(all, warnings);
    for (dimension, total_of) in Stratum::DIMENSIONS {
        let mut parts = BTreeMap::<_, f64>::new();
        for series in all.iter().filter(|series| total_of(&series.stratum) != series.stratum) {
            *parts.entry((total_of(&series.stratum), series.year)).or_default() += series.total();
        }
        let mut areas_fall_short = false;
        all.retain(|series| {
            let Some(&sum) = parts.get(&(series.stratum.clone(), series.year)) else {
                return dimension != "area" || parts.is_empty() || series.stratum.area != Part::Total;
            };
            match about_equal(series.total(), sum) {
                true => {}
                false if dimension == "area" => areas_fall_short = true,
                false => {
                    let cause = format!(
                        "the total for {} is {}, but its parts add up to {sum}",
                        series.stratum,
                        series.total()
                    );
                    faults.push(
                        Fault::new(cause, "add the missing parts, or remove the total")
                            .at(series.line)
                            .in_column(dimension),
                    );
                }
            }
            false
        });
        if areas_fall_short {
            warnings.push(format!(
                "the areas' {} do not add up to the table's total; the area `all` is the sum of the areas",
                measure.column()
            ));
        }
    }
}

/// Finds a country that stands among its own regions under its name, such as `00 Sweden`.
fn name_the_national_total(all: &mut [Series], warnings: &mut Vec<String>) {
    let mut by_area = BTreeMap::<_, f64>::new();
    all.iter().for_each(|series| *by_area.entry(series.stratum.area.clone()).or_default() += series.total());
    let half = by_area.values().sum::<f64>() / 2.0;
    let is_total = |sum: f64| {
        by_area.len() > 3 && half > 0.0 && (sum / half - 1.0).abs() < 1e-4 && !by_area.contains_key(&Part::Total)
    };
    if let Some((area @ Part::Is(name), _)) = by_area.iter().find(|(_, sum)| is_total(**sum)) {
        warnings.push(format!("`{name}` is the sum of the other areas, so it is read as their total"));
        all.iter_mut()
            .filter(|series| series.stratum.area == *area)
            .for_each(|series| series.stratum.area = Part::Total);
    }
}
