//! Warns of rows that found no person, and says when lost leading zeros would explain them.

use residex_tables::register::Table;
use serde::{Deserialize, Serialize};

use super::linkage::Linkage;
use crate::jobs::inputs::{File, Rows};
use crate::report::grouped;

/// What some ids look like, without the ids.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct IdShapes {
    all: u64,
    with_leading_zero: u64,
    longest_with_leading_zero: usize,
    shortest_without: Option<usize>,
}

impl IdShapes {
    #[inline(always)]
    pub fn count(&mut self, id: &[u8]) {
        self.all += 1;
        if id.first() == Some(&b'0') {
            self.with_leading_zero += 1;
            self.longest_with_leading_zero = self.longest_with_leading_zero.max(id.len());
        } else {
            self.shortest_without = Some(self.shortest_without.unwrap_or(usize::MAX).min(id.len()));
        }
    }

    pub fn merge(&mut self, other: &IdShapes) {
        self.all += other.all;
        self.with_leading_zero += other.with_leading_zero;
        self.longest_with_leading_zero = self.longest_with_leading_zero.max(other.longest_with_leading_zero);
        self.shortest_without = self.shortest_without.into_iter().chain(other.shortest_without).min();
    }

    /// Whether these ids look like `intact` ones that went through a column of numbers.
    fn lost_zeros_of(&self, intact: &IdShapes) -> bool {
        self.with_leading_zero == 0
            && intact.with_leading_zero * 100 > intact.all
            && self.shortest_without.is_some_and(|length| length < intact.longest_with_leading_zero)
    }
}

/// `persons` is the linkage of the table that the ids should match.
pub fn warnings(file: &File, table: Table, rows: Rows, linked: &Linkage, persons: &Linkage) -> Vec<String> {
    let zeros = if linked.shapes.lost_zeros_of(&persons.shapes) {
        Some("its ids seem to have lost their leading zeros; export them as text")
    } else if persons.shapes.lost_zeros_of(&linked.shapes) {
        Some("the ids in persons seem to have lost their leading zeros; export them as text")
    } else {
        None
    };
    let (name, mut warnings) = (&file.name, Vec::new());
    if rows.unlinked * 20 > rows.read {
        let share = 100.0 * rows.unlinked as f64 / rows.read as f64;
        let (unlinked, read) = (grouped(rows.unlinked), grouped(rows.read));
        let hint = zeros.map(|zeros| format!(": {zeros}")).unwrap_or_default();
        warnings.push(format!(
            "{name}: {unlinked} of {read} rows ({share:.1}%) are unlinked, as the run does not cover their ids{hint}"
        ));
    } else if let (Table::Previous, Some(zeros)) = (table, zeros) {
        warnings.push(format!("{name}: some persons are counted under two ids, as {zeros}"));
    }
    if matches!(table, Table::Signs | Table::NamedSign | Table::Events) && rows.read > 0 && rows.skipped == rows.read {
        warnings
            .push(format!("{name}: every row is dated outside the reference year, which is the year before --year"));
    }
    warnings
}
