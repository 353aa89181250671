//! A source: any table of persons' rows, read for the rules that derive signs from it.

mod fields;
mod filters;
mod kept;
mod matching;
mod row_times;

use std::collections::BTreeSet;

pub use kept::{FILTERS, FINGERPRINT, MEASURES, SPAN, TEXT_MEASURES};
use serde::{Deserialize, Serialize};

use super::time::Time;
use crate::columns::{Columns, Fit, header_key};
use crate::notes::{option, shown};
use crate::{Fault, ReadOptions, SourcePlan};

/// The columns of one of a source's files.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SourceHeader {
    /// What messages call the file.
    pub file: String,
    pub time: Option<Time>,
    pub(super) columns: Columns,
    pub(super) options: ReadOptions,
}

/// The column that a rule means by a name.
pub(super) fn find(columns: &Columns, options: &ReadOptions, name: &str) -> Option<usize> {
    let renamed = options.columns.iter().find(|(standard, _)| header_key(standard) == header_key(name));
    renamed.and_then(|(_, own)| columns.named(own)).or_else(|| columns.named(name))
}

impl SourceHeader {
    pub(crate) fn find(&self, name: &str) -> Option<usize> {
        find(&self.columns, &self.options, name)
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.columns.header.iter().map(String::as_str)
    }

    pub(crate) fn holds_dates(&self, name: &str) -> bool {
        let roles = ["date", "start", "end", "birth_date"].into_iter();
        roles.filter_map(|role| self.columns.position(role)).any(|at| Some(at) == self.find(name))
    }
}

/// How well a row would do as the header.
pub(super) fn fit(header: &[String], plan: &SourcePlan, options: &ReadOptions) -> Fit {
    let columns = Columns::of_header(header);
    let has = |name: &&String| find(&columns, options, name).is_some();
    let complete = plan.names.iter().all(|name| has(&name) || name.eq_ignore_ascii_case("age"));
    Fit { complete, columns: plan.names.iter().filter(has).count() }
}

/// The finest time that a source has, unless the user has named another.
pub(super) fn time_of(columns: &Columns) -> Option<Time> {
    Time::choose(columns, [Time::Date, Time::Spell, Time::Month, Time::Year])
}

/// Settles a source's time, and claims the columns that its rules read.
pub(super) fn give_roles(columns: &mut Columns, plan: &SourcePlan, options: &ReadOptions) -> Result<(), Fault> {
    // A first line with an id in it may be a person's row, so nothing of it is shown.
    if fit(&columns.header, plan, options).columns == 0 && columns.header.iter().any(|name| shown(name) != name) {
        return Err(Fault::new("the first line looks like data", "add a header, with a name for each column"));
    }
    let time = time_of(columns).filter(|_| !plan.undated);
    // A month may be a number, beside its year.
    let kept = Vec::from_iter(time.into_iter().chain((time == Some(Time::Month)).then_some(Time::Year)));
    let mut others = columns.clone();
    kept.iter().flat_map(|kind| kind.columns()).for_each(|name| others.release(name));
    if let Some((time, other)) = time.zip(time_of(&others)).filter(|(time, _)| !time.is_named(columns)) {
        let [name, other] = [time, other].map(|kind| kind.columns()[0]);
        let header = |role| shown(columns.position(role).map_or("", |at| &columns.header[at]));
        let [this, that] =
            [name, other].map(|role| option("column", &format!("{}:{role}={}", plan.source, header(role))));
        let warning = format!(
            "its time is taken from `{}`, and not from `{}`; say which with {this} or {that}",
            header(name),
            header(other)
        );
        columns.notes.warnings.push(warning);
    }
    Time::keep_only(columns, &kept);

    let program = &plan.program;
    let of_ids = program.person_columns.iter().map(|name| (name, "ids"));
    for (name, role) in of_ids.chain(program.fields.iter().map(|field| (&field.column, "read by rules"))) {
        let missing = || Fault::new("the column is missing", "add it, or correct the rule").in_column(name);
        let at = find(columns, options, name).ok_or_else(missing)?;
        if columns.header.iter().filter(|other| **other == columns.header[at]).count() > 1 {
            return Err(Fault::new("two columns have this name", "remove or rename one").in_column(name));
        }
        columns.claim(at, role);
        let is_renaming = |(standard, own): &(&String, &String)| {
            header_key(standard) == header_key(name) && columns.named(own) == Some(at)
        };
        let renamed = options.columns.iter().find(is_renaming).map(|(standard, _)| standard.clone());
        columns.notes.renamed.extend(renamed);
    }
    Ok(())
}

/// What became of the rows of a source. Each is counted once, under the first of these that holds.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct RowFates {
    pub without_time: u64,
    pub outside_year: u64,
    /// They meet no rule's `where`.
    pub unmatched: u64,
    /// They do, but have no id in that rule's column.
    pub without_person: u64,
    pub used: u64,
    /// Columns whose cells may not mean what the rules take them for.
    pub doubts: BTreeSet<(String, Doubt)>,
}

/// What may be amiss with a column.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Doubt {
    /// Cells differ from this text of a rule only in letter case or leading zeros.
    NearMiss(String),
    /// Cells hold this, which is kept as text although programs write it for "no value".
    NoValue(String),
    /// What a column was found to hold whose type no rule shows. It must not be both.
    HoldsNumbers,
    HoldsDates,
}

impl RowFates {
    pub(super) fn merge(&mut self, other: RowFates) {
        self.without_time += other.without_time;
        self.outside_year += other.outside_year;
        self.unmatched += other.unmatched;
        self.without_person += other.without_person;
        self.used += other.used;
        self.doubts.extend(other.doubts);
    }
}
