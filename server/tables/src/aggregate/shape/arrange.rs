//! Moves a wide table's labels before its counts, and each heading over the first of its columns. No cell is lost.

use super::Wanted;
use super::headings::{continues_header, first_across, heads_counts};
use crate::Fault;
use crate::aggregate::labels::is_total;
use crate::file::Grid;

/// Columns after the last heading are labels if they have a role or hold no number. Others could be counts under a
/// heading that is not understood, so such a table stays as it is.
pub(super) fn labels_first(grid: &mut Grid, wanted: Wanted) {
    let header = &grid.header;
    let Some(last_heading) = header.iter().rposition(|name| heads_counts(name, wanted.options)) else { return };
    let is_name = |at: &usize| !header[*at].is_empty() && !is_total(&header[*at]);
    let Some(end) = (last_heading + 1..header.len()).find(is_name) else { return };

    let roles: Vec<usize> =
        wanted.schema.names().filter_map(|name| wanted.schema.position(name, header, wanted.options)).collect();
    let is_number = |text: &str| text.contains(|c: char| c.is_ascii_digit()) && !text.contains(char::is_alphabetic);
    let is_label = |at: usize| roles.contains(&at) || !grid.rows().any(|row| is_number(row.str(at)));
    if !(end..header.len()).all(is_label) {
        return;
    }
    let mut turned = header.clone();
    turned.rotate_left(end);
    let Some(labels) = first_across(&turned, wanted.options) else { return };
    let Some(first) = labels.checked_sub(header.len() - end) else { return };

    let order: Vec<usize> = (0..first).chain(end..header.len()).chain(first..end).collect();
    let before = grid.take_rows();
    grid.header = order.iter().map(|&at| before.header[at].clone()).collect();
    for row in before.rows() {
        match row.width() <= first.max(1) {
            true => grid.push_cells(row.line, (0..row.width()).map(|at| row.padded(at))),
            false => grid
                .push_cells(row.line, order.iter().copied().chain(order.len()..row.width()).map(|at| row.padded(at))),
        }
    }
}

/// Gives the first column of counts. `first` is that of the header's first heading, which may be centred over the
/// headings of the next line.
///
/// # Errors
///
/// The headings are not all at the same place in their groups, so nothing says where a group ends.
pub(super) fn headings_left(grid: &mut Grid, first: usize, wanted: Wanted) -> Result<usize, Fault> {
    let Some(row) = grid.rows().next() else { return Ok(first) };
    let below: Vec<String> = (0..row.width().max(grid.header.len())).map(|at| row.str(at).to_owned()).collect();
    let is_under_heading = |at: &usize| {
        let text = &below[*at];
        let is_known = heads_counts(text, wanted.options) || is_total(text);
        grid.header[*at].is_empty() && !text.is_empty() && (is_known || below[first..].contains(text))
    };
    let start = first - (1..first).rev().take_while(is_under_heading).count();
    if start == first || !continues_header(&below, start, wanted.options) {
        return Ok(first);
    }
    let offset = first - start;
    let headings = (first..grid.header.len()).filter(|&at| !grid.header[at].is_empty());
    let groups = (start..below.len()).filter(|&at| below[at] == below[start]);
    if !headings.eq(groups.map(|at| at + offset)) {
        let cause = "the headings do not show which of the columns below belong to each";
        return Err(Fault::new(cause, "write each heading over the first of its columns").at(grid.header_line));
    }
    grid.header[start..].rotate_left(offset);
    Ok(start)
}
