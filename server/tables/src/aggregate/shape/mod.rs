//! Turns every form and layout of a published table into one with a count a row, and a name for every column.

mod across;
mod header_lines;
mod headings;
mod json_stat;
mod px;
mod sheets;
mod trailing;
mod wide;

use across::Across;
use headings::first_across;
pub(super) use wide::dimension;

use super::age::Age;
use super::labels::{self, year_in};
use super::long::{Column, Long};
use crate::columns::{Fit, Schema, header_key};
use crate::file::{Container, Grid, Input, whole_text};
use crate::row::Row;
use crate::{Fault, ReadError, ReadOptions};

/// The name of the column of counts, where the file has none for it.
pub(super) const VALUE: &str = "value";
/// Enough of a file to tell its form.
const HEAD_BYTES: u64 = 4096;

/// A kind of table, and how the user asks for it to be read.
#[derive(Clone, Copy)]
pub(super) struct Wanted<'a> {
    /// The flag that gives it.
    pub flag: &'static str,
    pub schema: Schema,
    /// The standard names of the schema's columns of counts.
    pub values: &'a [&'a str],
    pub options: &'a ReadOptions,
}

impl Wanted<'_> {
    fn first_value(&self, header: &[String]) -> Option<usize> {
        self.values.iter().filter_map(|name| self.schema.position(name, header, self.options)).min()
    }

    fn fit(&self, header: &[String]) -> Fit {
        let fit = self.schema.fit(header, self.options);
        match (self.first_value(header), first_across(header, self.options)) {
            (None, Some(_)) => Fit { complete: true, columns: fit.columns + 2 },
            // Commas part only the first cell of Eurostat's header, which would otherwise pass for a whole one.
            _ if header.iter().any(|name| name.contains('\t')) => Fit::default(),
            _ => fit,
        }
    }
}

type TextReader = fn(&str, Wanted) -> Result<Long, ReadError>;

pub(super) fn read(input: &Input, wanted: Wanted) -> Result<Long, ReadError> {
    let container = Container::of(input)?;
    let is_text = !container.is_workbook() && container != Container::Parquet;
    let head = if is_text { container.start(input, HEAD_BYTES)? } else { Vec::new() };
    // Dropping what is not ASCII lets the same tests serve for UTF-16, and with a byte-order mark.
    let head: String = head.into_iter().filter(|byte| (1..128).contains(byte)).map(char::from).collect();
    let head = if head.contains('\n') { head } else { head.replace('\r', "\n") };
    let (form, read): (&str, TextReader) = match head.trim_start() {
        json if json.starts_with('{') => ("JSON-stat", |text, _| json_stat::read(text)),
        text if px::starts(text) => ("PC-Axis", |text, _| px::read(text)),
        text if aligned_header(text).is_some() => ("text in aligned columns", read_aligned),
        _ => {
            let mut long = sheets::stacked(Grid::read_sheets(input, &|header| wanted.fit(header))?, wanted, from_grid)?;
            long.is_workbook = container.is_workbook();
            return Ok(long);
        }
    };
    let mut input = input.small();
    input.options.encoding = input.options.encoding.or_else(|| px::code_page(&head));
    let (text, warning) = whole_text(&input, container)?;
    let mut long = read(&text, wanted)?;
    long.notes.format = container.describe(form);
    long.notes.header_line = long.notes.header_line.max(1);
    long.notes.warnings.extend(warning);
    Ok(long)
}

/// The number of the Human Mortality Database's header among the first lines. Only runs of spaces part its names.
fn aligned_header(text: &str) -> Option<usize> {
    text.lines().take(10).position(|line| {
        let has = |name: &str| line.split_whitespace().any(|word| word.eq_ignore_ascii_case(name));
        has("age") && has("year") && line.trim().contains("  ") && !line.contains([',', ';', '\t', '|', '"'])
    })
}

fn read_aligned(text: &str, wanted: Wanted) -> Result<Long, ReadError> {
    let titles = aligned_header(text).unwrap_or(0);
    let mut lines = (1..).zip(text.lines());
    let mut grid = Grid::default();
    grid.titles = lines.by_ref().take(titles).map(|(_, line)| vec![line.to_owned()]).collect();
    (grid.header_line, grid.header) = lines
        .next()
        .map(|(line, names)| (line, names.split_whitespace().map(str::to_owned).collect()))
        .unwrap_or_default();
    for (line, cells) in lines.filter(|(_, cells)| !cells.trim().is_empty()) {
        grid.push_cells(line, cells.split_whitespace().map(str::as_bytes));
    }
    from_grid(grid, wanted)
}

/// A footnote has no count, and none of the labels that rows of data have.
fn is_data(row: Row, first_value: usize) -> bool {
    let is_count = |text: &str| text.starts_with(|c: char| c.is_ascii_digit() || "-–:.".contains(c));
    let is_label = |text: &str| Age::parse(text).is_ok() || year_in(text).is_some() || labels::sex(text).is_ok();
    let filled = row.cells().filter(|text| !text.is_empty()).count();
    row.cells().skip(first_value).any(is_count) || filled > 1 && row.cells().any(is_label)
}

fn from_grid(mut grid: Grid, wanted: Wanted) -> Result<Long, ReadError> {
    let is_sdmx =
        grid.header[0].contains('\\') || grid.header.iter().any(|name| header_key(name).starts_with("obsvalue"));
    if is_sdmx {
        grid = unpack_sdmx(grid);
    }
    let first_value = wanted.first_value(&grid.header);
    if first_value.is_none() && first_across(&grid.header, wanted.options).is_none() {
        trailing::labels_first(&mut grid, wanted)?;
    }
    let first_heading = first_across(&grid.header, wanted.options).filter(|_| first_value.is_none());
    let across = first_heading.map(|first| Across::take(&mut grid, first, wanted.options)).transpose()?;
    let labels = across.as_ref().map(|across| across.labels).or(first_value).unwrap_or(0);
    let mut long = Long { faults: grid.drop_footnotes(|row| is_data(row, labels)), ..Long::default() };
    long.blocks = block_headings(&grid);
    long.is_sdmx = is_sdmx;
    long.delimiter = grid.delimiter;
    long.titles = grid.titles.iter().map(|cells| cells.join(": ")).collect();
    long.notes.format = grid.format.clone();
    long.notes.header_line = grid.header_line;
    long.notes.footnotes = grid.footnotes;
    long.notes.warnings.extend(grid.warning.clone());

    // In a wide table, a row may hold only labels, for the rows below it.
    let holds_counts = |row: &Row| across.is_none() || row.width() >= labels;
    let rows: Vec<Row> = grid.rows().filter(holds_counts).collect();
    Long::check_room(rows.len(), grid.header.len())?;
    long.columns = filled_labels(&grid, labels, holds_counts, &mut long.notes.remarks);
    if let Some(across) = across {
        long.remedy_for_headings = across.remedy();
        wide::melt(&mut long, &rows, &across, wanted)?;
        return Ok(long);
    }
    for (at, name) in grid.header.iter().enumerate().skip(labels) {
        let column = long.columns.push_mut(Column::new(name));
        rows.iter().for_each(|row| column.push(&String::from_utf8_lossy(row.padded(at))));
    }
    long.origins = (0..).zip(&rows).map(|(number, row)| (row.line as u32, number)).collect();
    Ok(long)
}

/// The fault of a table whose rows stand in blocks, each below a lone cell in the column of their own first labels.
fn block_headings(grid: &Grid) -> Option<Fault> {
    let heads = |(row, next): &(Row, Row)| row.width() == 1 && next.width() > 1 && !next.cell(0).is_empty();
    let lines: Vec<u64> = grid.rows().zip(grid.rows().skip(1)).filter(heads).map(|(row, _)| row.line).collect();
    let fault = || {
        Fault::new(
            "the row seems to head a block, and is not read as a label of the rows below it",
            "put a column such as `sex` or `area` first, and move each heading into it beside its block's first row",
        )
    };
    (lines.len() > 1 && lines[0] == grid.row(0).line).then(|| fault().in_rows(lines.len() as u64, lines))
}

/// Splits the bulk format's `freq,sex,geo\TIME_PERIOD` column, and drops the label from `FI:Finland`. Where codes and
/// labels have columns of one name, the codes keep it.
fn unpack_sdmx(mut grid: Grid) -> Grid {
    fn code(text: &str) -> &str {
        text.split_once(':').map(|(code, _)| code).filter(|code| !code.is_empty()).unwrap_or(text)
    }
    let rows = grid.take_rows();
    if let Some((dimensions, _)) = rows.header[0].split_once('\\') {
        grid.header.splice(..1, dimensions.split(',').map(str::to_owned));
        for row in rows.rows() {
            grid.push_cells(row.line, row.str(0).split(',').chain(row.cells().skip(1)).map(str::as_bytes));
        }
        return grid;
    }
    rows.rows().for_each(|row| grid.push_cells(row.line, row.cells().map(|text| code(text).as_bytes())));
    for (at, name) in rows.header.iter().enumerate() {
        let repeats = at > 0 && header_key(name) == header_key(&rows.header[at - 1]);
        grid.header[at] = if repeats { format!("{name} (label)") } else { code(name).to_owned() };
    }
    grid
}

/// The columns of labels, in which the blanks at the start of a row repeat the labels above them. A column that starts
/// blank is not of that kind.
fn filled_labels(
    grid: &Grid,
    labels: usize,
    holds_counts: impl Fn(&Row) -> bool,
    remarks: &mut Vec<String>,
) -> Vec<Column> {
    let mut columns: Vec<Column> = grid.header[..labels].iter().map(Column::new).collect();
    let starts_blank = |at: usize| {
        grid.rows().find(&holds_counts).is_some_and(|row| row.cell(at).is_empty() && row.line == grid.row(0).line)
    };
    let fills: Vec<bool> = (0..labels).map(|at| !starts_blank(at)).collect();
    let mut above: Vec<&[u8]> = vec![&[]; labels];
    let mut filled = 0;
    for row in grid.rows() {
        let first_own = (0..labels).find(|&at| !row.cell(at).is_empty()).unwrap_or(0);
        for at in (0..labels).filter(|&at| at >= first_own || !fills[at]) {
            above[at] = row.padded(at);
        }
        if holds_counts(&row) {
            filled += u64::from(above[..first_own].iter().any(|label| !label.is_empty()));
            columns.iter_mut().zip(&above).for_each(|(column, label)| column.push(&String::from_utf8_lossy(label)));
        }
    }
    remarks.extend((filled > 0).then(|| format!("in {filled} rows, blank labels repeat those above them")));
    columns
}
