//! The lines that head a wide table, with each heading over the first of its columns.
//!
//! A heading may be centred. It is moved only if that makes the groups of columns under its line alike.

use super::headings::{Heading, has_ages, heads_counts};
use crate::aggregate::labels::{is_gap, is_total, is_unknown, year_in};
use crate::file::Grid;
use crate::row::{MERGED, Row};
use crate::{Fault, ReadOptions};

const MOST_LINES: usize = 4;
pub(super) const OVER_THE_FIRST: &str = "write each heading over the first of its columns";

type Line = Vec<String>;

/// A header that has been taken out of its table's rows.
pub(super) struct HeaderLines {
    /// All of one width.
    pub lines: Vec<Line>,
    /// The first column of counts.
    pub first: usize,
    /// Headings stand for several columns, and not each for the same.
    pub is_uneven: bool,
}

impl HeaderLines {
    /// `first_heading` is the position of that in the top line.
    ///
    /// # Errors
    ///
    /// Nothing shows which columns a heading is for.
    pub fn take(grid: &mut Grid, first_heading: usize, options: &ReadOptions) -> Result<HeaderLines, Fault> {
        let mut first = first_count(grid, first_heading, options);
        let mut lines = lines_from(grid, first, options);
        grid.drop_first(lines.len() - 1);
        let mut is_uneven = false;
        for at in (0..lines.len()).rev() {
            let (upper, lower) = lines.split_at_mut(at + 1);
            let line = &mut upper[at];
            let offset = line[first..].iter().position(|text| !text.is_empty()).unwrap_or(0);
            let mut moved = line.clone();
            moved[first..].rotate_left(offset);
            if !has_text(lower, first) {
                continue;
            }
            if are_groups_alike(&moved, lower, first) {
                *line = moved;
            } else if offset == 0 {
                is_uneven |= line[first..].iter().any(String::is_empty);
            } else if !are_groups_alike(line, lower, first) || !are_sums(lower, first, first + offset) {
                let cause = "the headings do not show which of the columns below belong to each";
                return Err(Fault::new(cause, OVER_THE_FIRST).at(grid.header_line + at as u64));
            } else if at == 0 {
                // What stands before groups that are whole, such as a total of all years, is in none of them.
                first = first_heading;
            }
        }
        Ok(HeaderLines { lines, first, is_uneven })
    }
}

fn has_text(lines: &[Line], from: usize) -> bool {
    lines.iter().any(|line| line[from..].iter().any(|text| !text.is_empty()))
}

/// Whether the headings of a line all stand for the same columns, and for each of them once.
fn are_groups_alike(line: &Line, lower: &[Line], first: usize) -> bool {
    let mut groups: Vec<Vec<Vec<&str>>> = Vec::new();
    let mut column = vec![""; lower.len()];
    for (at, heading) in line.iter().enumerate().skip(first) {
        groups.extend((!heading.is_empty()).then(Vec::new));
        let own = || column_at(lower, at).enumerate().filter(|(_, text)| !text.is_empty());
        own().for_each(|(depth, text)| column[depth] = text);
        if let Some(group) = groups.last_mut().filter(|_| own().next().is_some()) {
            group.push(column.clone());
        }
    }
    groups.iter_mut().for_each(|group| group.sort());
    groups.iter().all(|group| *group == groups[0] && group.windows(2).all(|pair| pair[0] != pair[1]))
}

/// Whether the columns from `first` up to the groups can be their sums: each is a total, or is headed like one of theirs.
fn are_sums(lower: &[Line], first: usize, groups: usize) -> bool {
    let is_sum = |line: &Line, text: &String| text.is_empty() || is_total(text) || line[groups..].contains(text);
    lower.iter().all(|line| line[first..groups].iter().all(|text| is_sum(line, text)))
}

fn column_at(lines: &[Line], at: usize) -> impl Iterator<Item = &str> {
    lines.iter().map(move |line| line[at].as_str())
}

/// The first column that a lower line heads as one of counts, which can be left of the top line's first heading.
pub(super) fn first_count(grid: &Grid, first_heading: usize, options: &ReadOptions) -> usize {
    let blanks = grid.header[..first_heading].iter().rev().take_while(|name| name.is_empty()).count();
    let starts_counts = |&start: &usize| {
        let lines = lines_from(grid, start, options);
        let lower = &lines[1..];
        let is_heading = |line: &Line, text: &String| {
            !text.is_empty() && (heads_counts(text, options) || is_total(text) || line[first_heading..].contains(text))
        };
        let is_headed = |at: usize| lower.iter().any(|line| is_heading(line, &line[at]));
        let is_blank = |at: usize| column_at(lower, at).all(str::is_empty);
        has_text(lower, first_heading)
            && is_headed(start)
            && (start..first_heading).all(|at| is_headed(at) || is_blank(at))
    };
    (first_heading - blanks..first_heading).find(starts_counts).unwrap_or(first_heading)
}

/// A cell that is merged with the one above says nothing new.
fn own_text<'a>(row: &Row<'a>, at: usize) -> &'a str {
    if row.padded(at).ends_with(MERGED.as_bytes()) { "" } else { row.str(at) }
}

/// The header and the rows that continue it, if the counts start at `first`.
fn lines_from(grid: &Grid, first: usize, options: &ReadOptions) -> Vec<Line> {
    let mut lines = vec![grid.header.clone()];
    for row in grid.rows().take(MOST_LINES - 1) {
        let line: Line = (0..row.width().max(first)).map(|at| own_text(&row, at).to_owned()).collect();
        if !continues_header(&line, first, options) && !names_a_pivots_rows(&line, &lines, first, options) {
            break;
        }
        lines.push(line);
    }
    let width = lines.iter().map(Vec::len).max().unwrap_or(0);
    lines.iter_mut().for_each(|line| line.resize(width, String::new()));
    lines
}

fn continues_header(line: &[String], first: usize, options: &ReadOptions) -> bool {
    let (labels, texts) = line.split_at(first);
    let texts: Vec<&String> = texts.iter().filter(|text| !text.is_empty()).collect();
    if texts.is_empty() {
        return labels.iter().any(|name| name.ends_with("(Labels)") || name.ends_with("(Codes)"));
    }
    let names_its_years = |name: &String| name.is_empty() || name.eq_ignore_ascii_case("year");
    let unlabelled = labels.iter().all(names_its_years);
    let is_heading = |text: &&String| {
        !is_gap(text) && (text.starts_with(char::is_alphabetic) || unlabelled && year_in(text).is_some())
    };
    let headings: Vec<Heading> = texts.iter().map(|text| Heading::of(text, options)).collect();
    texts.iter().all(is_heading) || unlabelled && has_ages(headings.iter())
}

/// pandas starts each line of headings with its name, and names the columns of labels in a line of their own.
fn names_a_pivots_rows(line: &[String], above: &[Line], first: usize, options: &ReadOptions) -> bool {
    let (labels, texts) = line.split_at(first);
    let is_name = |text: &String| {
        text.starts_with(char::is_alphabetic) && !heads_counts(text, options) && !is_total(text) && !is_unknown(text)
    };
    let has_one_name = |line: &Line| line[..first].iter().filter(|text| !text.is_empty()).count() == 1;
    above.len() > 1
        && above.iter().all(has_one_name)
        && labels.iter().all(is_name)
        && texts.iter().all(String::is_empty)
}
