//! Moves the labels that follow a wide table's counts before them. No cell is lost.

use super::Wanted;
use super::header_lines::first_count;
use super::headings::{Heading, first_across, heads_counts};
use crate::Fault;
use crate::aggregate::labels::{is_total, split_flags, words};
use crate::file::Grid;
use crate::notes::option;

/// Does nothing to a table that would not be a wide one then.
///
/// # Errors
///
/// A column stands among the counts, or one after them could hold more of them, or the flags of only some.
pub(super) fn labels_first(grid: &mut Grid, wanted: Wanted) -> Result<(), Fault> {
    let header = &grid.header;
    let Some(last_heading) = header.iter().rposition(|name| heads_counts(name, wanted.options)) else { return Ok(()) };
    let is_name = |at: &usize| !header[*at].is_empty() && !is_total(&header[*at]);
    let years: Vec<usize> =
        (0..header.len()).filter(|&at| Heading::of(&header[at], wanted.options).year.is_some()).collect();
    let mut among_years = years.windows(2).flat_map(|pair| pair[0] + 1..pair[1]);
    if let Some(at) = among_years.find(|at| is_name(at) && !heads_counts(&header[*at], wanted.options)) {
        let remedy = "remove it and those like it, or if they hold flags such as `p` leave their headings empty";
        let fault = Fault::new("the column stands between the counts of two years", remedy);
        return Err(fault.at(grid.header_line).in_column(&header[at]));
    }
    let Some(end) = (last_heading + 1..header.len()).find(is_name) else { return Ok(()) };
    let mut turned = header.clone();
    turned.rotate_left(end);
    let labels = first_across(&turned, wanted.options);
    let Some(first_heading) = labels.and_then(|labels| labels.checked_sub(header.len() - end)) else { return Ok(()) };
    if let Some(at) = (end..header.len()).find(|&at| !holds_labels(grid, at, wanted)) {
        let counts = option("column", &format!("{}={}", wanted.values[0], header[at]));
        let remedy = format!("move it before them or remove it, or if it alone holds the counts give {counts}");
        let fault = Fault::new("the column has numbers or flags, and follows columns of counts", remedy);
        return Err(fault.at(grid.header_line).in_column(&header[at]));
    }

    let first = first_count(grid, first_heading, wanted.options);
    let order: Vec<usize> = (0..first).chain(end..header.len()).chain(first..end).collect();
    let before = grid.take_rows();
    grid.header = order.iter().map(|&at| before.header[at].clone()).collect();
    for row in before.rows() {
        // A row that ends before the counts is a footnote, or gives labels to those below it.
        let moved = if row.width() <= first.max(1) { &[][..] } else { &order };
        let cells = moved.iter().copied().chain(moved.len()..row.width());
        grid.push_cells(row.line, cells.map(|at| row.padded(at)));
    }
    Ok(())
}

fn holds_labels(grid: &Grid, at: usize, wanted: Wanted) -> bool {
    let has_role = |name: &str| wanted.schema.position(name, &grid.header, wanted.options) == Some(at);
    let is_number = |text: &str| text.contains(|c: char| c.is_ascii_digit()) && !text.contains(char::is_alphabetic);
    let is_of_flags = has_role("flag") || words(&grid.header[at]).iter().any(|word| word == "flag");
    let has_numbers = || grid.rows().any(|row| is_number(split_flags(row.str(at)).0));
    !is_of_flags && (wanted.schema.names().any(has_role) || !has_numbers())
}
