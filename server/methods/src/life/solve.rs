//! Finds the open age and the closeout with which some data give a table.

use std::ops::RangeInclusive;

use super::columns::Rates;
use super::experience::{Ages, Experience, Groups};
use super::kannisto;
use super::table::{Closeout, LifeTable, NOTABLE_CLOSEOUT_GAP, NotComputable, Note};
use crate::Sex;

pub const DEFAULT_OPEN_AGE: u32 = 90;
/// Makeham's fit needs six closed groups of adults.
pub const OPEN_AGES: RangeInclusive<u32> = 45..=110;
pub const SMALL_PERSON_YEARS: f64 = 5000.0;
/// A table's open age is never lowered past this.
const LOWEST_LOWERED: u32 = 65;
/// Greville's factors need three closed groups.
const SHORTEST_SPAN: u32 = 15;

/// How tables are to be made.
#[derive(Clone, Copy, Debug)]
pub struct Method {
    pub ages: Ages,
    /// A multiple of 5, which gives way to the data's if that is lower. Kannisto's closeout has its own.
    pub open_age: u32,
    pub closeout: Closeout,
}

/// A table with what it was made from.
pub(super) struct Solved {
    pub observed: Groups,
    pub rates: Rates,
    pub table: LifeTable,
}

impl Method {
    /// `sex` is `None` for both sexes.
    ///
    /// # Errors
    ///
    /// No open age down to 65 gives a table.
    pub fn table(self, data: &Experience, sex: Option<Sex>) -> Result<LifeTable, NotComputable> {
        let mut table = self.solve(data, sex)?.table;
        table.notes.extend(note_of_size(data));
        Ok(table)
    }

    pub fn deaths_by_row(self, data: &Experience) -> Vec<f64> {
        Groups::of(data, self.ages, self.open_age.min(data.open_age)).deaths
    }

    pub(super) fn solve(self, data: &Experience, sex: Option<Sex>) -> Result<Solved, NotComputable> {
        if self.closeout != Closeout::Kannisto {
            return self.lowering_the_open_age(data, sex);
        }
        let constant = Method { closeout: Closeout::Constant, ..self }.lowering_the_open_age(data, sex);
        let Some(mut fitted) = by_kannisto(data, sex) else {
            let mut constant = constant?;
            constant.table.notes.insert(0, Note::KannistoFailed);
            return Ok(constant);
        };
        let other = constant.ok().map(|constant| constant.table.rows[0].e);
        let other = other.filter(|e| (e - fitted.table.rows[0].e).abs() > NOTABLE_CLOSEOUT_GAP);
        fitted.table.notes.extend(other.map(|e| Note::CloseoutsDiffer(Closeout::Constant, e)));
        Ok(fitted)
    }

    fn lowering_the_open_age(self, data: &Experience, sex: Option<Sex>) -> Result<Solved, NotComputable> {
        let wanted = self.ages.start_of(self.ages.row_of(self.open_age.min(data.open_age)));
        if wanted < *OPEN_AGES.start() || wanted < data.first_age + SHORTEST_SPAN {
            return Err(NotComputable::OpenAgeTooLow(wanted));
        }
        let lowest = LOWEST_LOWERED.max(data.first_age + SHORTEST_SPAN);
        let mut open_age = wanted;
        let mut solved = loop {
            match self.closed_at(open_age, data, sex) {
                Err(NotComputable::NoPersonYears(LOWEST_LOWERED..) | NotComputable::NoOldDeaths(_))
                    if open_age > lowest =>
                {
                    open_age = lowest.max(open_age - 5);
                }
                outcome => break outcome?,
            }
        };
        solved.table.notes.extend((open_age < wanted).then_some(Note::OpenAgeLowered { from: wanted, to: open_age }));
        Ok(solved)
    }

    fn closed_at(self, open_age: u32, data: &Experience, sex: Option<Sex>) -> Result<Solved, NotComputable> {
        let observed = Groups::of(data, self.ages, open_age);
        let m = observed.rates(observed.open() + 1).map_err(NotComputable::NoPersonYears)?;
        let rates = Rates { ages: self.ages, first: observed.first, m };
        Ok(Solved { table: rates.table(sex, self.closeout)?, observed, rates })
    }
}

fn by_kannisto(data: &Experience, sex: Option<Sex>) -> Option<Solved> {
    let observed = Groups::of(data, Ages::Single, data.open_age);
    let rates = Rates { ages: Ages::Single, first: observed.first, m: kannisto::rates(&observed, data.is_rates)? };
    Some(Solved { table: rates.table(sex, Closeout::Kannisto).ok()?, observed, rates })
}

pub(super) fn note_of_size(data: &Experience) -> Option<Note> {
    (!data.is_rates && data.person_years.iter().sum::<f64>() < SMALL_PERSON_YEARS).then_some(Note::Small)
}
