//! Which columns say when a row holds.

use serde::{Deserialize, Serialize};

use crate::columns::Columns;
use crate::{Fault, Flaw};

pub(super) const START: &str = "start|start_date|date_from|valid_from";
pub(super) const END: &str = "end|end_date|date_to|valid_to";
/// The standard names of the columns that can hold dates.
pub(super) const DATE_COLUMNS: [&str; 6] = ["birth_date", "date", "start", "end", "month", "death_date"];

pub(super) const ENDS_BEFORE_START: Flaw =
    Flaw::new("the spell ends before it starts", "correct it; leave the end empty if the spell is still open");

/// How a table says when each row holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Time {
    Date,
    Spell,
    Month,
    Year,
}

impl Time {
    pub(super) fn columns(self) -> &'static [&'static str] {
        match self {
            Time::Date => &["date"],
            Time::Spell => &["start", "end"],
            Time::Month => &["month"],
            Time::Year => &["year"],
        }
    }

    /// Whether the user has named one of its columns.
    pub(super) fn is_named(self, columns: &Columns) -> bool {
        columns.notes.renamed.iter().any(|renamed| self.columns().contains(&renamed.as_str()))
    }

    /// The first of `kinds` whose column the user has named, or else the first that the table has.
    pub(super) fn choose(columns: &Columns, kinds: [Time; 4]) -> Option<Time> {
        let has = |name: &&str| columns.position(name).is_some();
        let named = kinds.into_iter().find(|kind| has(&kind.columns()[0]) && kind.is_named(columns));
        named.or_else(|| kinds.into_iter().find(|kind| kind.columns().iter().all(has)))
    }

    /// A spell whose end was overlooked would be open for ever.
    pub(super) fn refuse_half_a_spell(columns: &Columns) -> Result<(), Fault> {
        let missing = Time::Spell.columns().iter().find(|name| columns.position(name).is_none());
        let Some(name) = missing.filter(|_| Time::Spell.is_named(columns)) else { return Ok(()) };
        let remedy =
            format!("name it too, as in --column {name}=NAME; if no spell has one, add an empty column {name}");
        Err(Fault::new("the column is missing, and a spell needs both its start and its end", remedy).in_column(name))
    }

    /// Leaves the columns of every other kind unread.
    pub(super) fn keep_only(columns: &mut Columns, kept: &[Time]) {
        let others = [Time::Date, Time::Spell, Time::Month, Time::Year].into_iter().filter(|kind| !kept.contains(kind));
        others.flat_map(Time::columns).for_each(|name| columns.release(name));
    }
}
