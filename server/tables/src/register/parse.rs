use std::collections::BTreeMap;

use residex_methods::MAX_SIGNS;
use serde::{Deserialize, Serialize};

use super::labels::Labels;
use super::{Entry, Label, LabelId, TOO_MANY_SIGNS, Table};
use crate::columns::{Cells, Column};
use crate::file::{Input, Layout, Pieces};
use crate::{Faults, Flaw, ReadError, cell};

/// More distinct places than this in one piece mean that the column holds something else.
const MAX_PLACES: usize = 250_000;
const TOO_MANY_PLACES: Flaw = Flaw::new(
    "there are more than the limit of 250000 distinct places",
    "check that this column holds codes of places",
);

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PieceSummary {
    pub rows: u64,
    /// The places or signs that [`LabelId`]s refer to.
    pub labels: Vec<Label>,
    /// Each value in the `year` column of `previous`, with the first line that has it.
    pub years: BTreeMap<i32, u64>,
    pub faults: Faults,
}

fn sign_name(cell: &[u8]) -> String {
    cell::normal_name(&cell::code(cell))
}

#[inline(always)]
fn place(cells: &mut Cells, column: Column, labels: &mut Labels) -> Option<LabelId> {
    let line = cells.row.line;
    let place = cells.optional(
        column,
        #[inline(always)]
        |text| match labels.list.len() {
            MAX_PLACES.. => Err(TOO_MANY_PLACES),
            _ => Ok(labels.id(text, column.name, line, |cell| cell::code(cell).into_owned())),
        },
    );
    place.map(Option::unwrap_or_default)
}

/// An absent column means "yes", but an empty cell could mean either, so it is a fault.
#[inline(always)]
fn yes_if_absent(cells: &mut Cells, column: Column) -> Option<bool> {
    if column.at.is_none() { Some(true) } else { cells.required(column, cell::yes_or_no) }
}

impl Layout {
    /// Hands each good row of a piece to `take`, with its id and line. Bad rows end up in the summary's faults.
    ///
    /// # Errors
    ///
    /// The piece cannot be fetched or decoded.
    pub fn parse(
        &self,
        input: &Input,
        kept: &dyn Pieces,
        piece: usize,
        mut take: impl FnMut(&[u8], u64, Entry),
    ) -> Result<PieceSummary, ReadError> {
        let (mut labels, mut years, mut rows) = (Labels::default(), BTreeMap::new(), 0);
        let [person_id, sex, birth_date, registered, own_place, status, year, date] =
            ["person_id", "sex", "birth_date", "registered", "place", "status", "year", "date"]
                .map(|name| self.columns.get(name));
        let person_id = if self.table == Table::IdChanges { self.columns.get("old_id") } else { person_id };
        let format = self.date_format;

        // Every cell is read before any is required, so that one row can show several faults.
        macro_rules! each_row {
            (|$cells:ident| $entry:expr) => {
                self.rows(
                    input,
                    kept,
                    piece,
                    #[inline(always)]
                    |row, faults| {
                        rows += 1;
                        let $cells = &mut Cells { row, faults };
                        let id = $cells.required(person_id, cell::id);
                        if let (Some(entry), Some(id)) = ($entry, id) {
                            take(id, row.line, entry);
                        }
                    },
                )
            };
        }
        let faults = match self.table {
            Table::Persons => {
                let [census_place, mother, father, spouse, address, institution] =
                    ["census_place", "mother_id", "father_id", "spouse_id", "address", "institution"]
                        .map(|name| self.columns.get(name));
                each_row!(|cells| match (
                    cells.required(sex, cell::sex),
                    cells.required(birth_date, |text| cell::birth_date(text, format)),
                    yes_if_absent(cells, registered),
                    (place(cells, own_place, &mut labels), place(cells, census_place, &mut labels)),
                    (
                        cells.optional(mother, cell::id),
                        cells.optional(father, cell::id),
                        cells.optional(spouse, cell::id)
                    ),
                    (cells.optional(address, Ok), cells.optional(institution, cell::yes_or_no)),
                ) {
                    (
                        Some(sex),
                        Some(birth),
                        Some(registered),
                        (Some(place), Some(census_place)),
                        (Some(mother), Some(father), Some(spouse)),
                        (Some(address), Some(institution)),
                    ) => Some(Entry::Person {
                        sex,
                        birth,
                        registered,
                        place,
                        census_place,
                        relatives: [mother.unwrap_or_default(), father.unwrap_or_default(), spouse.unwrap_or_default()],
                        address: address.unwrap_or_default(),
                        institution: institution.unwrap_or_default(),
                    }),
                    _ => None,
                })
            }
            Table::Previous => {
                let score = self.columns.get("score");
                each_row!(|cells| match (
                    cells.required(sex, cell::sex),
                    cells.required(birth_date, |text| cell::birth_date(text, format)),
                    cells.required(score, cell::score),
                    cells.optional(status, cell::status),
                    yes_if_absent(cells, registered),
                    place(cells, own_place, &mut labels),
                    cells.optional(year, cell::year),
                ) {
                    (Some(sex), Some(birth), Some(score), Some(status), Some(registered), Some(place), Some(year)) => {
                        if let Some(year) = year {
                            years.entry(year).or_insert(cells.row.line);
                        }
                        Some(Entry::Previous { sex, birth, score, status, registered, place })
                    }
                    _ => None,
                })
            }
            Table::Signs | Table::NamedSign => {
                let mut signs = SignReader::new(self);
                each_row!(|cells| {
                    let dated = cells.optional(date, |text| cell::date(text, format));
                    let year = dated
                        .zip(cells.optional(year, cell::year))
                        .map(|(date, year)| date.map(|date| date.year()).or(year));
                    signs.read(cells, &mut labels).zip(year).map(|(signs, year)| Entry::Signs { year, signs })
                })
            }
            Table::Events => {
                let event = self.columns.get("event");
                each_row!(|cells| {
                    let cells =
                        (cells.required(event, cell::event), cells.required(date, |text| cell::date(text, format)));
                    cells.0.zip(cells.1).map(|(event, date)| Entry::Event { event, date })
                })
            }
            Table::Overrides => each_row!(|cells| cells.required(status, cell::override_status).map(Entry::Override)),
            Table::Truth => {
                let resident = self.columns.get("resident");
                each_row!(|cells| yes_if_absent(cells, resident).map(|resident| Entry::Truth { resident }))
            }
            Table::IdChanges => {
                let new_id = self.columns.get("new_id");
                each_row!(|cells| cells.required(new_id, cell::id).map(|new_id| Entry::IdChange { new_id }))
            }
        }?;
        Ok(PieceSummary { rows, labels: labels.list, years, faults })
    }
}

/// Reads a row's signs in any of the three layouts.
struct SignReader<'a> {
    named: Column<'a>,
    wide: Vec<Column<'a>>,
    shown: Vec<LabelId>,
}

impl<'a> SignReader<'a> {
    fn new(layout: &'a Layout) -> SignReader<'a> {
        let wide =
            layout.table.sign_columns(&layout.columns).into_iter().map(|(at, name)| Column { name, at: Some(at) });
        SignReader { named: layout.columns.get("sign"), wide: wide.collect(), shown: Vec::new() }
    }

    #[inline(always)]
    fn read(&mut self, cells: &mut Cells, labels: &mut Labels) -> Option<&[LabelId]> {
        const NOT_A_FLAG: Flaw = Flaw::new(
            "not 0 or 1, as the table has no `sign` column and so every column is a sign",
            "remove this column, name it with --column sign=NAME, or pass a register's ids as --signs NAME=FILE",
        );
        let line = cells.row.line;
        self.shown.clear();
        if self.named.at.is_some() {
            self.shown.push(cells.required(self.named, |text| match labels.list.len() > MAX_SIGNS {
                true => Err(TOO_MANY_SIGNS),
                false => Ok(labels.id(text, "sign", line, sign_name)),
            })?);
        } else if self.wide.is_empty() {
            self.shown.push(labels.id(b"-", "sign", line, |_| String::new()));
        }
        let mut good = true;
        for &column in &self.wide {
            match cells.optional(column, |text| cell::yes_or_no(text).or(Err(NOT_A_FLAG))) {
                Some(Some(true)) => self.shown.push(labels.id(column.name.as_bytes(), column.name, line, sign_name)),
                Some(_) => {}
                None => good = false,
            }
        }
        good.then_some(&self.shown)
    }
}
