//! Turns the layouts of Eurostat and PX-Web into a table with one count a row and a header for every column.

use std::collections::{BTreeMap, BTreeSet};

use super::age::Age;
use super::labels::{self, is_gap, is_total};
use crate::cell::{self, Numbers};
use crate::columns::{Columns, Fit, Schema, header_key};
use crate::file::{Grid, Input};
use crate::row::Row;
use crate::{Faults, ReadError};

pub(super) struct Tidy {
    pub grid: Grid,
    pub columns: Columns,
    pub numbers: Numbers,
    pub faults: Faults,
    /// The rows of the file.
    pub rows: u64,
    pub from_eurostat: bool,
}

/// `values` are the schema's columns of counts. In a wide table, the counts are of the first.
pub(super) fn read(input: &Input, schema: Schema, values: &[&str]) -> Result<Tidy, ReadError> {
    let fit = |names: &[String]| schema.fit(names, &input.options);
    let has_values =
        |names: &[String]| values.iter().any(|name| schema.position(name, names, &input.options).is_some());
    let judge = |names: &[String]| match first_across(names) {
        Some(_) => Fit { complete: true, columns: fit(names).columns + 2 },
        None => fit(names),
    };
    let mut grid = Grid::read(input, &judge)?;
    let from_eurostat = grid.header[0].contains('\\') || grid.header.iter().any(|name| header_key(name) == "obsvalue");
    if from_eurostat {
        grid = unpack_eurostat(&grid);
    }
    let across = first_across(&grid.header).filter(|_| !has_values(&grid.header));
    let tidy_values = || values.iter().filter_map(|name| schema.position(name, &grid.header, &input.options)).min();
    let first_value = across.or_else(tidy_values).unwrap_or(0);
    let headings = across.map(|first| take_headings(&mut grid, first));
    let faults = grid.drop_footnotes(|row| is_data(row, first_value));
    let rows = grid.rows().count() as u64;
    grid = fill_labels(&grid, first_value, across.is_some());
    if let Some(headings) = headings {
        grid = melt(&grid, first_value, &headings, values[0]);
    }
    let columns = grid.columns(schema, input)?;
    let positions: Vec<usize> = values.iter().filter_map(|name| columns.position(name)).collect();
    let cells = grid.rows().flat_map(|row| positions.iter().map(move |&at| labels::split_flags(row.str(at)).0));
    let numbers = Numbers::settle(input.options.decimal, grid.delimiter, cells);
    Ok(Tidy { grid, columns, numbers, faults, rows, from_eurostat })
}

/// A footnote has no count, and none of the labels that rows of data have.
fn is_data(row: Row, first_value: usize) -> bool {
    let is_count = |text: &str| text.starts_with(|c: char| c.is_ascii_digit() || "-–:.".contains(c));
    let is_label =
        |text: &str| Age::parse(text).is_ok() || year_in(text).is_some() || cell::sex(text.as_bytes()).is_ok();
    row.cells().skip(first_value).any(is_count)
        || row.cells().filter(|text| !text.is_empty()).count() > 1 && row.cells().any(is_label)
}

/// Splits the bulk format's `freq,sex,geo\TIME_PERIOD` column, and drops the label from SDMX's `FI:Finland`.
fn unpack_eurostat(grid: &Grid) -> Grid {
    let code = |text: &'_ str| {
        text.split_once(':').map(|(code, _)| code).filter(|code| !code.is_empty()).unwrap_or(text).to_owned()
    };
    let Some((dimensions, _)) = grid.header[0].split_once('\\') else {
        return grid.rebuilt(grid.header.clone(), grid.rows().map(|row| (row.line, row.cells().map(code).collect())));
    };
    let unpack = |first: &str, rest: &mut dyn Iterator<Item = &str>| {
        first.split(',').map(str::to_owned).chain(rest.map(str::to_owned)).collect::<Vec<_>>()
    };
    let header = unpack(dimensions, &mut grid.header[1..].iter().map(String::as_str));
    grid.rebuilt(header, grid.rows().map(|row| (row.line, unpack(row.str(0), &mut row.cells().skip(1)))))
}

fn year_in(word: &str) -> Option<i32> {
    cell::year(word.strip_prefix('X').unwrap_or(word).as_bytes()).ok().filter(|year| (1700..2200).contains(year))
}

/// What the heading of a column of counts says, such as `Total 1998` or `Females`.
#[derive(Clone, Debug, Default)]
struct Heading {
    year: Option<i32>,
    sex: Option<String>,
    rest: String,
}

impl Heading {
    fn add(&mut self, text: &str) {
        let mut words: Vec<&str> = text.split([' ', '_']).filter(|word| !word.is_empty()).collect();
        if let Some(at) = words.iter().rposition(|word| year_in(word).is_some()) {
            self.year = year_in(words.remove(at));
        }
        let is_sex = |word: &str| word.starts_with(char::is_alphabetic) && cell::sex(word.as_bytes()).is_ok();
        if let Some(at) = words.iter().position(|word| is_sex(word)).filter(|_| !is_total(&words.join(" "))) {
            self.sex = Some(words.remove(at).to_owned());
        }
        self.rest = [self.rest.as_str(), &words.join(" ")].join(" ").trim().to_owned();
    }

    fn of(text: &str) -> Heading {
        let mut heading = Heading::default();
        heading.add(text);
        heading
    }

    fn is_across(&self) -> bool {
        self.year.is_some() || self.sex.is_some()
    }
}

/// Where the counts start, if the row heads a table with years or sexes across its columns.
fn first_across(names: &[String]) -> Option<usize> {
    let is_heading = |name: &String| Heading::of(name).is_across() || is_total(name);
    let labels = names.iter().rposition(|name| !name.is_empty() && !is_heading(name)).map_or(0, |last| last + 1);
    let first = labels + names[labels..].iter().position(|name| !name.is_empty())?;
    let is_name = |name: &String| !name.starts_with(|c: char| c.is_ascii_digit()) && !is_heading(name);
    (first > 0 && names[..first].iter().all(is_name) && names[first..].iter().any(|name| Heading::of(name).is_across()))
        .then_some(first)
}

/// Reads the header and the header rows below it. A blank heading repeats the one to its left.
fn take_headings(grid: &mut Grid, first: usize) -> Vec<Heading> {
    let mut lines = vec![grid.header.clone()];
    for row in grid.rows().take(3) {
        let mut texts = row.cells().skip(first).filter(|text| !text.is_empty()).peekable();
        let unlabelled = row.cells().take(first).all(str::is_empty);
        let is_heading = |text: &str| {
            !is_gap(text) && (text.starts_with(char::is_alphabetic) || unlabelled && year_in(text).is_some())
        };
        if !(texts.peek().is_some() && texts.all(is_heading)) {
            break;
        }
        lines.push(row.cells().map(str::to_owned).collect());
    }
    let widest = grid.rows().skip(lines.len() - 1).take(20).map(|row| row.width()).max().unwrap_or(0);
    let named =
        lines.iter().filter_map(|line| line.iter().rposition(|name| !name.is_empty())).max().map_or(0, |last| last + 1);
    let width = named.max(widest.min(grid.header.len()));
    let mut headings = vec![Heading::default(); width - first];
    for line in &lines {
        let mut text = "";
        for (at, heading) in (first..).zip(&mut headings) {
            text = line.get(at).map(String::as_str).filter(|own| !own.is_empty()).unwrap_or(text);
            heading.add(text);
        }
        grid.header
            .iter_mut()
            .zip(&line[..first])
            .filter(|(name, _)| name.is_empty())
            .for_each(|(name, own)| name.clone_from(own));
    }
    grid.header.resize(width, String::new());
    grid.drop_first(lines.len() - 1);
    headings
}

/// Repeats the labels that were left blank at the start of a row. In a wide table, a row may hold only labels.
fn fill_labels(grid: &Grid, first_value: usize, wide: bool) -> Grid {
    let mut above = vec![String::new(); first_value];
    let rows = grid.rows().filter_map(|row| {
        let blank = row.cells().take(first_value).take_while(|text| text.is_empty()).count();
        let own = if blank < first_value { blank } else { 0 };
        (own..first_value).for_each(|at| row.str(at).clone_into(&mut above[at]));
        let cells = above.iter().cloned().chain(row.cells().skip(first_value).map(str::to_owned));
        (!wide || row.width() >= first_value).then(|| (row.line, cells.collect()))
    });
    grid.rebuilt(grid.header.clone(), rows)
}

/// What a column with no header holds, going by its labels.
fn dimension(grid: &Grid, at: usize) -> Option<&'static str> {
    let labels: BTreeSet<&str> = grid.rows().map(|row| row.str(at)).filter(|label| !is_total(label)).collect();
    let all = |test: fn(&str) -> bool| !labels.is_empty() && labels.iter().copied().all(test);
    match () {
        () if all(|label| labels::sex(label).is_ok()) => Some("sex"),
        () if all(|label| year_in(label).is_some()) => Some("year"),
        () if all(|label| cell::settlement(label.as_bytes()).is_ok()) => Some("settlement"),
        () if all(|label| Age::parse(label).is_ok())
            && labels.iter().any(|label| matches!(Age::parse(label), Ok(Age::From(0) | Age::Between(0, _)))) =>
        {
            Some("age").filter(|_| labels.len() > 9)
        }
        () => None,
    }
}

fn is_code_of_next(grid: &Grid, at: usize) -> bool {
    let (mut labels, mut codes) = (BTreeMap::new(), BTreeMap::new());
    grid.rows().all(|row| {
        let (code, label) = (row.str(at), row.str(at + 1));
        !code.contains(' ')
            && *labels.entry(code).or_insert(label) == label
            && *codes.entry(label).or_insert(code) == code
    })
}

/// The columns of labels, each with a name. Of a code and its label under one header or none, the label stays.
fn label_columns(grid: &Grid, first_value: usize) -> Vec<(usize, String)> {
    let mut columns: Vec<(usize, String)> = Vec::new();
    let mut filled = (0..first_value).filter(|&at| grid.rows().any(|row| !row.cell(at).is_empty())).peekable();
    while let Some(mut at) = filled.next() {
        let mut name = grid.header[at].clone();
        let paired = |&next: &usize| {
            let differs = dimension(grid, at).is_some_and(|own| Some(own) != dimension(grid, next))
                && grid.rows().all(|row| row.cell(at) == grid.row(0).cell(at));
            next == at + 1 && grid.header[next].is_empty() && is_code_of_next(grid, at) && !differs
        };
        at = filled.next_if(paired).unwrap_or(at);
        if name.is_empty() {
            let has_area = columns.iter().any(|(_, name)| name == "area");
            name = dimension(grid, at).unwrap_or(if has_area { "label" } else { "area" }).to_owned();
        }
        columns.push((at, name));
    }
    columns
}

fn melt(grid: &Grid, first_value: usize, headings: &[Heading], value: &str) -> Grid {
    let labels = label_columns(grid, first_value);
    let (by_year, by_sex) =
        (headings.iter().any(|heading| heading.year.is_some()), headings.iter().any(|heading| heading.sex.is_some()));
    // A column with no year among years is their sum, and one with no sex among sexes is both.
    let counted: Vec<(usize, &Heading)> =
        (first_value..).zip(headings).filter(|(_, heading)| !by_year || heading.year.is_some()).collect();
    let rest = |heading: &Heading| match heading.rest.as_str() {
        rest if by_sex && heading.sex.is_none() && is_total(rest) => String::new(),
        rest if by_sex && heading.sex.is_none() => rest.strip_suffix(" Total").unwrap_or(rest).to_owned(),
        rest => rest.to_owned(),
    };
    let by_area = counted.iter().map(|(_, heading)| rest(heading)).collect::<BTreeSet<_>>().len() > 1;
    let added = [by_year, by_sex, by_area, true];
    let kept = |cells: [String; 4]| cells.into_iter().zip(added).filter(|(_, added)| *added).map(|(cell, _)| cell);
    let header =
        labels.iter().map(|(_, name)| name.clone()).chain(kept(["year", "sex", "area", value].map(String::from)));
    let rows =
        grid.rows().flat_map(|row| counted.iter().map(move |column| (row, column))).map(|(row, &(at, heading))| {
            let sex = heading.sex.clone().unwrap_or_else(|| "total".into());
            let cells =
                kept([heading.year.unwrap_or_default().to_string(), sex, rest(heading), row.str(at).to_owned()]);
            (row.line, labels.iter().map(|&(at, _)| row.str(at).to_owned()).chain(cells).collect())
        });
    grid.rebuilt(header.collect(), rows)
}

impl Tidy {
    /// The rows, less those that a column outside the schema shows to be parts of a total that is also there.
    pub fn rows_without_parts(&self, kept: impl Fn(Row) -> bool) -> Vec<Row<'_>> {
        let mut rows: Vec<Row> = self.grid.rows().filter(|&row| kept(row)).collect();
        for (at, name) in self.columns.others() {
            let is_whole =
                |row: &Row| is_total(row.str(at)) || self.from_eurostat && matches!(row.str(at), "T" | "COMPLET");
            let key = |row: &Row<'_>| {
                ["area", "country", "year"].map(|name| self.columns.position(name).map(|at| row.str(at).to_owned()))
            };
            let has_value = |row: &Row| {
                header_key(name) != "agedef" || !self.columns.positions().any(|at| row.str(at).starts_with(':'))
            };
            let with_total: BTreeSet<_> = rows.iter().filter(|row| is_whole(row) && has_value(row)).map(key).collect();
            // A country's women do not stand in for a total that it leaves out, but another definition of age does.
            let stands_in = |row: &Row| !self.from_eurostat || header_key(name) == "agedef" && has_value(row);
            rows.retain(|row| {
                is_whole(row) || with_total.is_empty() || stands_in(row) && !with_total.contains(&key(row))
            });
        }
        rows
    }
}
