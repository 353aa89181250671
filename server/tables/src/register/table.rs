//! The kinds of person-level table, and the columns of each.

use residex_methods::MAX_SIGNS;
use serde::{Deserialize, Serialize};

use super::source;
use super::time::{END, START, Time};
use crate::columns::{Columns, Fit, Schema, swapped};
use crate::{Fault, Faults, Flaw, ReadOptions};

pub const TOO_MANY_SIGNS: Flaw =
    Flaw::new("there are more than the limit of 1024 distinct signs", "check that this column holds names of signs");

/// More distinct places than this mean that the column holds something else.
pub(super) const MAX_PLACES: usize = 250_000;
pub(super) const TOO_MANY_PLACES: Flaw = Flaw::new(
    "there are more than the limit of 250000 distinct places and other labels",
    "check that this column holds codes that many persons share",
);

/// What a person-level file is read as. The first column of each says whose row it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Table {
    Persons,
    Previous,
    /// A `sign` column, a 0/1 column for each sign, or only ids and dates.
    Signs,
    /// The ids in one register, whose sign the user has named. Other columns are ignored.
    NamedSign,
    Events,
    Overrides,
    Truth,
    IdChanges,
    /// Raw rows, from which rules derive signs.
    Source,
}

impl Table {
    pub(crate) fn schema(self) -> Schema {
        let (required, optional): (&[&str], &[&str]) = match self {
            Table::Persons => (
                &["person_id", "sex", "birth_date"],
                &[
                    "registered",
                    "place",
                    "census_place",
                    "mother_id",
                    "father_id",
                    "spouse_id",
                    "address",
                    "institution",
                    "death_date",
                ],
            ),
            Table::Previous => (
                &["person_id", "sex", "birth_date"],
                &["score|index", "status", "resident", "registered", "place", "year"],
            ),
            Table::Signs | Table::NamedSign => (&["person_id"], &["sign", "date", "year", "month", START, END]),
            Table::Events => (&["person_id", "event", "date"], &["country"]),
            Table::Overrides => (&["person_id", "status"], &[]),
            Table::Truth => (&["person_id"], &["resident", "weight"]),
            Table::IdChanges => (&["old_id", "new_id"], &[]),
            Table::Source => (&[], &["date", "month", "year", START, END, "birth_date"]),
        };
        Schema { required, optional }
    }

    /// Whether a header alone is a believable delivery.
    pub fn may_be_empty(self) -> bool {
        matches!(self, Table::Events | Table::Overrides | Table::IdChanges)
    }

    /// Whether two rows for one id can contradict each other, so that their lines must be kept for the message.
    pub fn has_one_row_each(self) -> bool {
        !self.holds_signs() && !matches!(self, Table::Events | Table::Source)
    }

    pub fn holds_signs(self) -> bool {
        matches!(self, Table::Signs | Table::NamedSign)
    }

    /// Whether a first row that is no header starts a list of ids. Ids have digits, which headers and titles lack.
    pub(crate) fn takes_bare_ids(self, first_row: &[String]) -> bool {
        let is_id =
            |cell: &str| cell.bytes().filter(u8::is_ascii_digit).count() * 3 > cell.len() && !cell.contains(' ');
        matches!(self, Table::Signs | Table::NamedSign | Table::Truth | Table::Source)
            && matches!(first_row, [cell] if is_id(cell))
    }

    /// How well a row would do as the header.
    pub(super) fn fit(self, header: &[String], options: &ReadOptions) -> Fit {
        match &options.wanted.source {
            Some(plan) => source::fit(header, plan, options),
            None => self.schema().fit(header, options),
        }
    }

    pub(crate) fn locate(self, header: &[String], line: u64, options: &ReadOptions) -> Result<Columns, Faults> {
        let mut columns = self.schema().locate(header, line, options)?;
        Time::refuse_half_a_spell(&columns).map_err(|fault| fault.at(line))?;
        if self.holds_signs() {
            // A row with no date falls back on its year.
            let time = Time::choose(&columns, [Time::Date, Time::Year, Time::Spell, Time::Month]);
            let kept = match time {
                Some(Time::Date | Time::Year) => vec![Time::Date, Time::Year],
                other => Vec::from_iter(other),
            };
            Time::keep_only(&mut columns, &kept);
        } else if self == Table::Previous && ["score", "status"].iter().any(|name| columns.position(name).is_some()) {
            columns.release("resident");
        } else if let Some(plan) = &options.wanted.source {
            source::give_roles(&mut columns, plan, options).map_err(|fault| fault.at(line))?;
        }
        for name in &options.wanted.attributes {
            columns.find_attribute(name, options).map_err(|fault| fault.at(line))?;
        }
        // These tables have all the columns that the wanted one needs, so no fault would give the slip away.
        let other = swapped::fitting_flag(header).filter(|&flag| match self {
            Table::Signs => flag != "signs" && columns.position("sign").is_none(),
            Table::Overrides => flag == "previous",
            _ => false,
        });
        columns.notes.warnings.extend(other.map(swapped::hint));
        let fault = match self {
            Table::NamedSign if columns.position("sign").is_some() => {
                Fault::new("the file names its own signs, but was also given a name", "pass it without NAME=")
                    .in_column("sign")
            }
            Table::Signs if matches!(other, Some("previous" | "persons" | "events")) => {
                let remedy = other.map(swapped::hint).unwrap_or_default() + "; otherwise pass it as --signs NAME=FILE";
                Fault::new("the column is missing, and the others are no signs", remedy).in_column("sign")
            }
            Table::Signs if self.sign_columns(&columns).len() > MAX_SIGNS => TOO_MANY_SIGNS.at(line),
            Table::Truth if columns.position("resident").is_none() && (columns.others().next().is_some() || columns.position("weight").is_some()) => Fault::new(
                "the column is missing",
                "name it with --column resident=NAME; a list of known residents must have only the column person_id",
            )
            .in_column("resident"),
            _ => return Ok(columns),
        };
        Err(fault.at(line).into())
    }

    /// Whether it is last year's persons with no scores, which then follow from who was resident.
    pub(super) fn is_census(self, columns: &Columns) -> bool {
        self == Table::Previous && columns.position("score").is_none()
    }

    /// Whether an unread column of times could be meant to leave some of its rows out.
    pub(super) fn may_miss_a_time(self, columns: &Columns) -> bool {
        let has = |name: &&str| columns.position(name).is_some();
        match self {
            Table::Signs | Table::NamedSign | Table::Source => !["date", "year", "month", "start"].iter().any(has),
            Table::Persons | Table::Overrides => true,
            _ => false,
        }
    }

    /// The 0/1 columns of a wide table of signs.
    pub(super) fn sign_columns(self, columns: &Columns) -> Vec<(usize, &str)> {
        columns.others().filter(|_| self == Table::Signs && columns.position("sign").is_none()).collect()
    }

    pub(crate) fn positions_read(self, columns: &Columns) -> Vec<usize> {
        columns.positions().chain(self.sign_columns(columns).into_iter().map(|(at, _)| at)).collect()
    }
}
