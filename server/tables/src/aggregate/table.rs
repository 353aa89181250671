//! A published table whose columns have their roles, with the user's options applied and an account of its rows.

use std::collections::BTreeMap;

use super::labels::{self, year_in};
use super::long::{Column, Long};
use super::nature::names_time;
use super::shape::{self, Wanted};
use super::units::Scales;
use crate::cell::Numbers;
use crate::columns::Columns;
use crate::file::{Input, Whole};
use crate::notes::{NOT_READ, OUTSIDE_WHERE, listed, map_option, option};
use crate::selection::{Rule, nothing_kept, rules, same_label};
use crate::{Fault, Faults, Flaw, ReadError, ReadOptions};

/// Why a row is not used, if nothing more is known.
const A_TOTAL: &str = "a total of other rows";

/// A long table, and what has become of its rows so far.
pub(super) struct Table {
    pub long: Long,
    pub columns: Columns,
    /// The rows that the options keep.
    pub rows: Vec<usize>,
    /// The columns that `--sum-over` names.
    pub summed: Vec<usize>,
    pub faults: Faults,
    /// The flag that gives such a table.
    flag: &'static str,
    numbers: Numbers,
    pub scales: Scales,
    /// For each row, a position in `reasons`.
    excuses: Vec<u32>,
    reasons: Vec<String>,
}

impl Table {
    pub fn open(input: &Input, wanted: Wanted) -> Result<Table, ReadError> {
        let mut long = shape::read(input, wanted)?;
        let options = with_found_year(&mut long, wanted);
        let located = wanted.schema.locate(&long.header(), long.notes.header_line, &options);
        let explained = |faults| ReadError::Faults(long.explained(with_suggestions(&faults, &long, &options)));
        let mut columns = located.map_err(explained)?;
        let notes = std::mem::take(&mut long.notes);
        columns.notes.format = notes.format;
        columns.notes.footnotes = notes.footnotes;
        columns.notes.remarks = notes.remarks;
        columns.notes.warnings.extend(notes.warnings);
        let rows = long.origins.len();
        let mut table = Table {
            faults: std::mem::take(&mut long.faults),
            numbers: Numbers::settle(None, None, [].into_iter()),
            flag: wanted.flag,
            long,
            columns,
            rows: (0..rows).collect(),
            summed: Vec::new(),
            scales: Scales::default(),
            excuses: vec![0; rows],
            reasons: vec![A_TOTAL.into()],
        };
        table.apply_options(&options)?;
        let counts = wanted.values.iter().filter_map(|name| table.column(name));
        let cells = counts.flat_map(|column| column.labels().map(|text| labels::split_flags(text).0));
        let numbers = Numbers::settle(options.decimal, table.long.delimiter, cells);
        table.numbers = if table.long.is_workbook { numbers.beside_typed_cells() } else { numbers };
        Ok(table)
    }

    pub fn column(&self, role: &str) -> Option<&Column> {
        self.columns.position(role).map(|at| &self.long.columns[at])
    }

    pub fn text(&self, role: &str, row: usize) -> Option<&str> {
        self.column(role).map(|column| column.text(row))
    }

    /// An option for this table, which leaves the job's other files alone.
    pub fn for_this_table(&self, flag: &str, value: &str) -> String {
        option(flag, &format!("{}:{value}", self.flag))
    }

    /// The option that keeps one label's rows.
    pub fn choice(&self, column: &str, label: &str) -> String {
        self.for_this_table("where", &format!("{column}={}", listed([label]).trim_matches('`')))
    }

    pub fn remark(&mut self, remark: String) {
        if !self.columns.notes.remarks.contains(&remark) {
            self.columns.notes.remarks.push(remark);
        }
    }

    pub fn warn(&mut self, warning: String) {
        if !self.columns.notes.warnings.contains(&warning) {
            self.columns.notes.warnings.push(warning);
        }
    }

    /// Gives the reason for some rows, in case they stay unused.
    pub fn excuse(&mut self, rows: impl IntoIterator<Item = usize>, reason: &str) {
        let known = self.reasons.iter().position(|known| known == reason);
        let excuse = known.unwrap_or(self.reasons.len()) as u32;
        self.reasons.extend(known.is_none().then(|| reason.to_owned()));
        rows.into_iter().for_each(|row| self.excuses[row] = excuse);
    }

    /// Goes on with only the rows whose label in a column passes a test.
    pub fn keep(&mut self, at: usize, reason: &str, passes: impl Fn(&str) -> bool) {
        let column = &self.long.columns[at];
        let passing: Vec<bool> = column.labels().map(passes).collect();
        let (kept, others): (Vec<_>, Vec<_>) = self.rows.iter().partition(|&&row| passing[column.codes[row] as usize]);
        self.rows = kept;
        self.excuse(others, reason);
    }

    /// A column's labels among the rows that are kept.
    pub fn labels_kept(&self, at: usize) -> Vec<&str> {
        let column = &self.long.columns[at];
        let mut occurs = vec![false; column.labels.len()];
        self.rows.iter().for_each(|&row| occurs[column.codes[row] as usize] = true);
        column.labels().zip(occurs).filter_map(|(label, occurs)| occurs.then_some(label)).collect()
    }

    fn apply_options(&mut self, options: &ReadOptions) -> Result<(), Fault> {
        for (name, map) in &options.map {
            let Some(column) = self.columns.named(name).map(|at| &self.long.columns[at]) else { continue };
            let absent = map.keys().filter(|from| !column.labels().any(|label| same_label(from, label)));
            self.columns.notes.idle_options.extend(absent.map(|from| map_option(name, from)));
        }
        for rule in rules(&mut self.columns, options) {
            let column = &self.long.columns[rule.at];
            if let Some(value) = rule.only.iter().find(|value| !column.labels().any(|label| rule.means(value, label))) {
                let cause = format!("no row has the value {} that --where asks for", listed([value.as_str()]));
                return Err(
                    Fault::new(cause, format!("choose among {}", listed(column.labels()))).in_column(&column.name)
                );
            }
            self.keep(rule.at, OUTSIDE_WHERE, |label| rule.keeps(label));
            self.map(&rule);
        }
        if self.rows.is_empty() && !self.long.origins.is_empty() {
            return Err(nothing_kept());
        }
        for name in &options.sum_over {
            let Some(at) = self.columns.named(name) else { continue };
            self.columns.notes.options_used.insert(format!("--sum-over {name}"));
            if self.columns.position("year") == Some(at) {
                self.columns.release("year");
            }
            if self.columns.positions().any(|with_role| with_role == at) && self.columns.position("area") != Some(at) {
                let role = &self.columns.notes.columns[at].1;
                if role != "--where" {
                    return Err(
                        Fault::new(format!("the column is read as {role}"), "leave out --sum-over").in_column(name)
                    );
                }
            }
            self.summed.push(at);
        }
        Ok(())
    }

    /// Where labels become one, their rows are parts of it, and a further column keeps them apart until they are added.
    fn map(&mut self, rule: &Rule) {
        let before = &self.long.columns[rule.at];
        let mapped = before.relabelled(|label| rule.mapped(label));
        let before = std::mem::replace(&mut self.long.columns[rule.at], mapped);
        if before.labels.len() > self.long.columns[rule.at].labels.len() {
            let name = format!("{} before --map", before.name);
            self.columns.header.push(name.clone());
            self.columns.notes.columns.push((name.clone(), NOT_READ.into()));
            self.long.columns.push_mut(before).name = name;
        }
    }

    /// The columns that can tell rows apart and have no other meaning.
    pub fn further_columns(&self) -> Vec<usize> {
        let chosen_among = (0..self.long.columns.len()).filter(|&at| self.columns.notes.columns[at].1 == "--where");
        self.columns.others().map(|(at, _)| at).chain(chosen_among).collect()
    }

    /// The count in a row, which is `None` where the table says that it is missing. A flaw is noted.
    pub fn count(&mut self, role: &str, row: usize) -> Option<Option<f64>> {
        const MERGED: Flaw = Flaw::new("one count is merged over several rows", "give each row its own count");
        let Some(column) = self.column(role) else { return Some(None) };
        let count = match column.merged.binary_search(&row) {
            Ok(_) if role != "base" => Err(MERGED),
            _ => labels::count(self.numbers, column.text(row)),
        };
        let scale = self.scales.of(role, row);
        // A count in thousands is whole again, whatever binary fractions made of it.
        let scaled = |count: f64| if scale == 1.0 { count } else { (count * scale * 1e6).round() / 1e6 };
        count.map(|count| count.map(scaled)).map_err(|flaw| self.refuse(role, row, flaw)).ok()
    }

    pub fn refuse(&mut self, role: &str, row: usize, flaw: Flaw) {
        self.faults.note(self.long.line(row), Some(role), flaw);
    }

    pub fn check(&mut self) -> Result<(), ReadError> {
        self.take_faults().or(())
    }

    pub fn take_faults(&mut self) -> Faults {
        self.long.explained(std::mem::take(&mut self.faults))
    }

    /// The account of the file. A row of it is used if any of its counts is.
    pub fn close<T>(mut self, content: T, used: impl IntoIterator<Item = usize>) -> Whole<T> {
        let mut excuses: BTreeMap<u32, Option<u32>> = BTreeMap::new();
        for (&(_, number), &excuse) in self.long.origins.iter().zip(&self.excuses) {
            // The least particular reason is the one that the wanted counts of a wide row had.
            let known = excuses.entry(number).or_insert(Some(excuse));
            *known = (*known).min(Some(excuse));
        }
        for row in used {
            excuses.insert(self.long.origins[row].1, None);
        }
        for at in self.columns.others().map(|(at, _)| at).collect::<Vec<_>>() {
            if let ([label], NOT_READ) = (&self.labels_kept(at)[..], self.columns.notes.columns[at].1.as_str())
                && !label.is_empty()
            {
                let role = format!("{NOT_READ}; always {}", listed([*label]));
                self.columns.notes.give_role(at, role);
            }
        }
        let mut notes = self.columns.notes;
        excuses.values().flatten().for_each(|&excuse| notes.leave_out(&self.reasons[excuse as usize], 1));
        Whole { content, rows: excuses.len() as u64 - notes.rows_left_out(), notes }
    }
}

/// The options, with a column such as `time` named as the year if all its labels are years and no other column is.
fn with_found_year(long: &mut Long, wanted: Wanted) -> ReadOptions {
    let mut options = wanted.options.clone();
    let holds_years = |column: &&Column| {
        let years = column.labels().filter(|label| year_in(label).is_some()).count();
        names_time(&column.name)
            && years > 0
            && years + column.labels().filter(|label| labels::is_total(label)).count() == column.labels.len()
    };
    let has_year = wanted.schema.position("year", &long.header(), &options).is_some();
    if let Some(column) = long
        .columns
        .iter()
        .find(holds_years)
        .filter(|_| !has_year && !options.sum_over.iter().any(|name| names_time(name)))
    {
        long.notes.remarks.push(format!("the column {} is read as the year", column.name));
        options.columns.insert("year".into(), column.name.clone());
    }
    options
}

/// Names the column that a missing one seems to be.
fn with_suggestions(faults: &Faults, long: &Long, options: &ReadOptions) -> Faults {
    let mut suggested = Faults::default();
    for fault in faults.iter() {
        let role = fault.column.as_deref().unwrap_or_default();
        let fitting = long.columns.iter().filter(|column| shape::dimension(column, options) == Some(role));
        // Labels in words say more than codes.
        let best = fitting.min_by_key(|column| column.labels().filter(|label| label.parse::<u32>().is_ok()).count());
        let remedy = best
            .filter(|_| fault.cause.contains("missing"))
            .map(|column| format!("give {}", option("column", &format!("{role}={}", column.name))));
        suggested.push(Fault { remedy: remedy.unwrap_or_else(|| fault.remedy.clone()), ..fault.clone() });
    }
    suggested
}
