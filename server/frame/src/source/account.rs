//! What became of a source's rows. Each is used, or counted under the one reason why it is not.

use std::collections::BTreeMap;

use residex_methods::checks::Months;
use residex_tables::notes::Notes;
use residex_tables::register::{FileSummary, LabelList, Table, UnreadColumn};
use residex_tables::{Fault, Faults, PersonId};
use serde::{Deserialize, Serialize};

use super::{Origin, Source};
use crate::Roster;

/// What some ids look like, without the ids.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct IdShapes {
    all: u64,
    with_leading_zero: u64,
    /// A bit for each length from 1 to 64 among ids of digits: those without a leading zero, and those with one.
    lengths: [u64; 2],
}

impl IdShapes {
    #[inline(always)]
    pub(crate) fn count(&mut self, id: PersonId) {
        self.all += 1;
        self.with_leading_zero += u64::from(id.has_leading_zero());
        let is_number = match id {
            PersonId::Packed(_) => true,
            PersonId::Text(text) => text.iter().all(u8::is_ascii_digit),
        };
        self.lengths[usize::from(id.has_leading_zero())] |= u64::from(is_number) << (id.length().wrapping_sub(1) % 64);
    }

    pub fn merge(&mut self, other: &IdShapes) {
        self.all += other.all;
        self.with_leading_zero += other.with_leading_zero;
        self.lengths = [0, 1].map(|kind| self.lengths[kind] | other.lengths[kind]);
    }

    /// Whether these ids look like `intact` ones that went through a column of numbers.
    pub fn lost_zeros_of(&self, intact: &IdShapes) -> bool {
        self.with_leading_zero == 0
            && intact.with_leading_zero * 100 > intact.all
            && intact.lengths[1].checked_ilog2().is_some_and(|longest| self.lengths[0].trailing_zeros() < longest)
    }
}

/// How the rows of one source fared.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct RowAccount {
    pub read: u64,
    /// They say the same as another row with the same id.
    pub repeated: u64,
    /// An id change gave them the id of another row, which stands.
    pub replaced: u64,
    /// They are dated outside the reference year, or are about someone born after it.
    pub outside_year: u64,
    /// They list someone whose death an earlier run has counted, and some of them as registered.
    pub dead: u64,
    pub dead_but_registered: u64,
    /// They are about someone whom the run does not cover.
    pub unlinked: u64,
    /// Id changes that lead to someone who is in `previous` under none of their ids.
    pub not_in_previous: u64,
    /// Of the replaced rows and of those born too late, how many have the status `resident`.
    pub residents_replaced: u64,
    pub residents_born_later: u64,
    /// Rows, used or not, whose sex or birth date is not that of the person whom an id change joins them to.
    pub at_odds: u64,
    /// Persons of a derive job to whom one before it has given the opposite status.
    pub overruled: u64,
    /// All ids of persons and previous, and those that found nobody in other tables.
    pub shapes: IdShapes,
    pub faults: Faults,
}

impl RowAccount {
    /// The rows that found their person and are not used all the same, and those that were never tried.
    pub fn skipped(&self) -> u64 {
        self.repeated + self.replaced + self.outside_year + self.dead
    }

    pub fn merge(&mut self, other: RowAccount) {
        let RowAccount {
            read,
            repeated,
            replaced,
            outside_year,
            dead,
            dead_but_registered,
            unlinked,
            not_in_previous,
            residents_replaced,
            residents_born_later,
            at_odds,
            overruled,
            shapes,
            faults,
        } = other;
        self.read += read;
        self.repeated += repeated;
        self.replaced += replaced;
        self.outside_year += outside_year;
        self.dead += dead;
        self.dead_but_registered += dead_but_registered;
        self.unlinked += unlinked;
        self.not_in_previous += not_in_previous;
        self.residents_replaced += residents_replaced;
        self.residents_born_later += residents_born_later;
        self.at_odds += at_odds;
        self.overruled += overruled;
        self.shapes.merge(&shapes);
        self.faults.merge(faults);
    }

    /// The person whom a row is about. If there is none, the row is counted as unlinked.
    #[inline(always)]
    pub(crate) fn link(&mut self, roster: &Roster, id: PersonId) -> Option<usize> {
        let person = roster.find(id);
        if person.is_none() {
            self.unlinked += 1;
            self.shapes.count(id);
        }
        person
    }
}

/// All that a job has to say of one source.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SourceAccount {
    pub origin: Origin,
    pub table: Table,
    /// The standard names of the columns that were read, and the file's names for those that were not.
    pub columns: Vec<String>,
    pub ignored: Vec<String>,
    pub notes: Notes,
    pub rows: RowAccount,
    /// The rows of dated signs, by year.
    pub months: BTreeMap<i32, Months>,
    /// For each list that has the label `NA`: the rows with that label, and those with any.
    pub namibians: BTreeMap<LabelList, [u64; 2]>,
    /// Some row has a label in the table's own list, such as a place.
    pub has_labels: bool,
    pub unread_times: Vec<UnreadColumn>,
}

impl Source {
    /// Puts what was found before linking together with what linking found.
    pub fn account(self, mut rows: RowAccount) -> SourceAccount {
        let of_files = self.summary.labels.iter().filter(|_| matches!(self.origin, Origin::File(_)));
        let with_any = |list| self.labels(list).map(|(_, label)| label.rows).sum();
        let namibians =
            of_files.filter(|label| label.text == "NA").map(|label| (label.list, [label.rows, with_any(label.list)]));
        let namibians = namibians.collect();
        let has_labels = self.labels(LabelList::Own).next().is_some();
        let Source { origin, summary, .. } = self;
        let linking = std::mem::replace(&mut rows.faults, summary.faults);
        if !matches!(origin, Origin::File(_)) {
            // A run has no lines to list, so its faults say their counts themselves.
            let counted =
                |fault: &Fault| Fault { cause: format!("{} ({} rows)", fault.cause, fault.count), ..fault.clone() };
            linking.iter().for_each(|fault| rows.faults.push(counted(fault)));
        } else {
            rows.read = summary.rows;
            rows.faults.merge(linking);
        }
        let FileSummary { table, columns, ignored, notes, months, unread_times, .. } = summary;
        SourceAccount { origin, table, columns, ignored, notes, rows, months, namibians, has_labels, unread_times }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shapes(ids: &str) -> IdShapes {
        let mut shapes = IdShapes::default();
        ids.split_whitespace().for_each(|id| shapes.count(PersonId::of(id.as_bytes())));
        shapes
    }

    #[test]
    fn lost_zeros_show_as_shorter_ids_of_which_none_has_one() {
        let intact = shapes("0701 7002 7003");
        assert!(shapes("701 7002").lost_zeros_of(&intact));
        for other in ["7001 7002", "701 0702", ""] {
            assert!(!shapes(other).lost_zeros_of(&intact), "{other}");
        }
        assert!(!shapes("701").lost_zeros_of(&shapes("7001")));
    }
}
