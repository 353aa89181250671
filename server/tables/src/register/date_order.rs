//! Whether a column's dates have the day or the month first. The first date that shows it settles them all.

use std::ops::ControlFlow;

use memchr::memchr_iter;

use crate::cell::{self, DateOrder};
use crate::file::Run;
use crate::row::Row;

/// Looks for a date that shows whether days or months come first.
#[derive(Default)]
pub(super) struct OrderSearch {
    pub column: Option<usize>,
    pub found: Option<DateOrder>,
    dates_seen: u64,
    /// Some date fitted both orders.
    needed: bool,
}

impl OrderSearch {
    const SAMPLE: u64 = 200;

    fn is_open(&self) -> bool {
        self.column.is_some() && self.found.is_none()
    }

    /// Whether a date was met that only another can settle, and none has.
    pub fn is_in_doubt(&self) -> bool {
        self.needed && self.found.is_none()
    }

    fn wants_more(&self) -> bool {
        self.is_open() && (self.needed || self.dates_seen < Self::SAMPLE)
    }

    pub fn look(&mut self, row: Row, to_the_end: bool) -> ControlFlow<()> {
        if let Some(evidence) = self.column.and_then(|at| cell::order_evidence(row.cell(at))) {
            (self.found, self.needed) = (evidence, true);
        }
        self.dates_seen += 1;
        if self.wants_more() || to_the_end && self.is_open() {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    }

    pub fn search(&mut self, run: &Run) {
        let has_slashed_date = self.is_open()
            && memchr_iter(b'/', run.text).any(|at| run.text[at + 1..].iter().take(3).any(|&b| b == b'/'));
        if self.wants_more() || has_slashed_date {
            // A fault in these records is reported when their piece is parsed.
            let _ = run.dialect.records(run.text, run.first_line, |row| self.look(row, has_slashed_date));
        }
    }
}
