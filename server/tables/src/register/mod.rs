//! The person-level tables. They are large, so they are parsed piece by piece and handed on row by row.

mod labels;
mod parse;

pub use labels::{Label, LabelId};
pub use parse::PieceSummary;
use residex_methods::{Date, Event, MAX_SIGNS, Override, Score, Sex, Status};
use serde::{Deserialize, Serialize};

use crate::columns::{Columns, Schema};
use crate::{Fault, Faults, Flaw, ReadOptions};

pub const TOO_MANY_SIGNS: Flaw =
    Flaw::new("there are more than the limit of 1024 distinct signs", "check that this column holds names of signs");

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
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
                ],
            ),
            Table::Previous => {
                (&["person_id", "sex", "birth_date", "score|index"], &["status", "registered", "place", "year"])
            }
            Table::Signs | Table::NamedSign => (&["person_id"], &["sign", "date", "year"]),
            Table::Events => (&["person_id", "event", "date"], &[]),
            Table::Overrides => (&["person_id", "status"], &[]),
            Table::Truth => (&["person_id"], &["resident"]),
            Table::IdChanges => (&["old_id", "new_id"], &[]),
        };
        Schema { required, optional }
    }

    /// Whether a header alone is a believable delivery.
    pub fn may_be_empty(self) -> bool {
        matches!(self, Table::Events | Table::Overrides | Table::IdChanges)
    }

    /// Whether a first row that is no header starts a list of ids. Ids have digits, which headers and titles lack.
    pub(crate) fn takes_bare_ids(self, first_row: &[String]) -> bool {
        let is_id =
            |cell: &str| cell.bytes().filter(u8::is_ascii_digit).count() * 3 > cell.len() && !cell.contains(' ');
        matches!(self, Table::Signs | Table::NamedSign | Table::Truth) && matches!(first_row, [cell] if is_id(cell))
    }

    pub(crate) fn locate(self, header: &[String], line: u64, options: &ReadOptions) -> Result<Columns, Faults> {
        let columns = self.schema().locate(header, line, options)?;
        let fault = match self {
            Table::NamedSign if columns.position("sign").is_some() => {
                Fault::new("the file names its own signs, but was also given a name", "pass it without NAME=")
                    .in_column("sign")
            }
            Table::Signs if self.sign_columns(&columns).len() > MAX_SIGNS => TOO_MANY_SIGNS.at(line),
            Table::Truth if columns.position("resident").is_none() && columns.others().next().is_some() => Fault::new(
                "the column is missing",
                "name it with --column resident=NAME; a list of known residents must have only the column person_id",
            )
            .in_column("resident"),
            _ => return Ok(columns),
        };
        Err(fault.at(line).into())
    }

    /// The 0/1 columns of a wide table of signs.
    fn sign_columns(self, columns: &Columns) -> Vec<(usize, &str)> {
        columns.others().filter(|_| self == Table::Signs && columns.position("sign").is_none()).collect()
    }

    pub(crate) fn positions_read(self, columns: &Columns) -> Vec<usize> {
        columns.positions().chain(self.sign_columns(columns).into_iter().map(|(at, _)| at)).collect()
    }
}

/// The cells of a row besides the person's id. Relatives' ids and the address are empty when missing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Entry<'a> {
    Person {
        sex: Sex,
        birth: Date,
        registered: bool,
        place: LabelId,
        census_place: LabelId,
        /// Mother, father and spouse.
        relatives: [&'a [u8]; 3],
        address: &'a [u8],
        institution: bool,
    },
    Previous {
        sex: Sex,
        birth: Date,
        score: Score,
        status: Option<Status>,
        registered: bool,
        place: LabelId,
    },
    /// In a file of ids, the one sign has an empty label.
    Signs {
        year: Option<i32>,
        signs: &'a [LabelId],
    },
    Event {
        event: Event,
        date: Date,
    },
    Override(Override),
    Truth {
        resident: bool,
    },
    IdChange {
        new_id: &'a [u8],
    },
}
