//! The columns of counts of a wide table, and what each is of.

use std::collections::BTreeSet;

use super::header_lines::{HeaderLines, OVER_THE_FIRST};
use super::headings::Heading;
use crate::file::Grid;
use crate::{Fault, ReadOptions};

const IN_FULL: &str = "give each column of counts a heading in one line that no other has, as in `North 2018`";

/// The columns of counts of a wide table.
pub(super) struct Across {
    /// Each one's position, its heading, and whether the next column holds its flags.
    pub columns: Vec<(usize, Heading, bool)>,
    /// How many columns of labels stand before them.
    pub labels: usize,
    is_uneven: bool,
}

impl Across {
    /// Takes the further lines of the header out of the rows. A blank heading repeats the one to its left.
    ///
    /// # Errors
    ///
    /// As for [`HeaderLines::take`].
    pub fn take(grid: &mut Grid, first_heading: usize, options: &ReadOptions) -> Result<Across, Fault> {
        let HeaderLines { lines, first, is_uneven } = HeaderLines::take(grid, first_heading, options)?;
        let widest = grid.rows().take(20).map(|row| row.width()).max().unwrap_or(0);
        let named = lines.iter().filter_map(|line| line.iter().rposition(|name| !name.is_empty())).max();
        let width = named.map_or(0, |last| last + 1).max(widest.min(grid.header.len()));
        let is_blank = |at: usize| lines.iter().all(|line| line.get(at).is_none_or(String::is_empty));
        let is_flag = |text: &str| text.len() < 5 && text.bytes().all(|byte| byte.is_ascii_lowercase());
        let holds_flags = |at: usize| is_blank(at) && grid.rows().all(|row| is_flag(row.str(at)));
        let flags: Vec<bool> = (0..=width).map(|at| at > first && holds_flags(at)).collect();

        let mut headings = vec![Heading::default(); width - first];
        for line in &lines {
            let mut text = "";
            for (at, heading) in (first..).zip(&mut headings) {
                text = line.get(at).map(String::as_str).filter(|own| !own.is_empty()).unwrap_or(text);
                heading.add(text, options);
            }
            // Eurostat's workbooks name the years where the first line would name the labels.
            let labels = grid.header.iter_mut().zip(line).take(first).filter(|(_, own)| !own.is_empty());
            labels.for_each(|(name, own)| *name = own.replace(" (Labels)", ""));
        }
        grid.header.resize(width + usize::from(flags[width]), String::new());
        let columns = (first..).zip(headings).filter(|(at, _)| !flags[*at]);
        let columns = columns.map(|(at, heading)| (at, heading, flags[at + 1])).collect();
        Ok(Across { columns, labels: first, is_uneven })
    }

    /// What to do about the headings, if counts turn out to repeat or to miss their total.
    pub fn remedy(&self) -> Option<&'static str> {
        let distinct: BTreeSet<&Heading> = self.columns.iter().map(|(_, heading, _)| heading).collect();
        let repeats = distinct.len() < self.columns.len();
        self.is_uneven.then_some(OVER_THE_FIRST).or(repeats.then_some(IN_FULL))
    }
}
