//! Whether the labels that are left in a column can be parts of one whole.

use std::collections::{BTreeMap, BTreeSet};

use super::{Counted, Dimension};
use crate::Fault;
use crate::aggregate::labels::year_in;
use crate::aggregate::nature::Nature;
use crate::aggregate::nesting::Comparison;
use crate::aggregate::table::Table;
use crate::notes::{listed, option};

/// Two labels that differ by less than this share, cell by cell, may be the same persons.
const NEAR_EQUAL: f64 = 0.1;
/// How tables say that a label lies inside the one before it.
const OF_WHICH: [&str; 5] = ["of which", "darunter", "sh ", "t.sk.", "iš jų"];

impl Dimension {
    /// The end of a remark, if one label outweighs the others in every cell, as a total beside some of its parts does.
    pub(super) fn likely_total(&self, table: &Table, added: &BTreeSet<usize>) -> String {
        let Some(&largest) = added.iter().max_by(|a, b| self.labels[**a].size().total_cmp(&self.labels[**b].size()))
        else {
            return String::new();
        };
        let others: Vec<usize> = added.iter().copied().filter(|&label| label != largest).collect();
        let label = self.labels[largest].text.as_str();
        match Comparison::of(&self.labels, largest, &others, 1.0, true).holds_the_parts() {
            true => format!("; if {} holds the others, give {}", listed([label]), table.choice(&self.name, label)),
            false => String::new(),
        }
    }

    /// Warns of a year that lacks some of its quarters or months.
    fn check_whole_years(&self, table: &mut Table) {
        let mut by_year = BTreeMap::<String, BTreeSet<usize>>::new();
        for (&label, count) in
            self.cells.iter().flatten().filter(|(label, _)| year_in(&self.labels[**label].text).is_none())
        {
            by_year
                .entry(table.text("year", count.rows[0]).unwrap_or("the table").to_owned())
                .or_default()
                .insert(label);
        }
        let most = by_year.values().map(BTreeSet::len).max().unwrap_or(0);
        let is_whole = |dates: usize| dates >= 52 || dates == most && (dates == 2 || dates.is_multiple_of(4));
        if let Some((year, dates)) = by_year.iter().find(|(_, dates)| !is_whole(dates.len())) {
            table.warn(format!(
                "{year} has only {} labels in the column {}; check that it is a whole year",
                dates.len(),
                self.name
            ));
        }
    }

    /// Notes a fault unless the labels can be parts. Says whether they only repeat the population beside each cause.
    pub(super) fn judge(&self, table: &mut Table, added: &BTreeSet<usize>, counted: Counted) -> bool {
        if table.summed.contains(&self.at) {
            return false;
        }
        let texts: Vec<&str> = added.iter().map(|&label| self.labels[label].text.as_str()).collect();
        let mut falling: Vec<usize> = added.iter().copied().collect();
        falling.sort_by_cached_key(|&label| std::cmp::Reverse(self.labels[label].size() as u64));
        let gap = |rank: usize| Comparison::of(&self.labels, falling[0], &[falling[rank]], 1.0, true).differs_by();
        let near_equal = gap(falling.len() / 2) <= NEAR_EQUAL || gap(1) <= NEAR_EQUAL / 5.0;
        let is_whole = |label: &usize| self.labels[*label].counts().all(|(_, count)| count.fract() == 0.0);
        let is_small = |label: &usize| self.labels[*label].counts().all(|(_, count)| count <= 1.0);
        let mixed = counted == Counted::Events && falling.iter().any(is_whole) && !falling.iter().all(is_whole)
            || falling.iter().any(|label| is_small(label) && !is_whole(label)) && !is_small(&falling[0]);
        let all_alike =
            self.cells.iter().all(|cell| cell.values().zip(cell.values().skip(1)).all(|(a, b)| a.value == b.value));
        let reason = match (Nature::of(&self.name, &texts), counted) {
            (_, Counted::AsGiven) => "which are not added up unasked",
            (Nature::Alternatives, _) => "which are not parts of one whole",
            (Nature::Causes, Counted::Persons | Counted::PersonYears) if all_alike => return true,
            (Nature::Dates, Counted::Persons) => "which are the same persons on several dates",
            _ if texts.iter().any(|text| OF_WHICH.iter().any(|start| text.to_lowercase().starts_with(start))) => {
                "of which one lies inside another"
            }
            (Nature::Dates, Counted::Events) => {
                self.check_whole_years(table);
                return false;
            }
            _ if table.long.is_sdmx => "which may overlap",
            (Nature::Parts, _) | (Nature::Causes, Counted::Events) => return false,
            (Nature::Dates, _) if !all_alike => return false,
            _ if near_equal => "whose counts are so alike that they may be the same persons",
            _ if mixed => "whose numbers are not of one kind",
            _ => return false,
        };
        let cause = format!("rows differ only in this column, by {}, {reason}", listed(texts.iter().copied()));
        let choice = table.choice(&self.name, texts[0]);
        let remedy = format!("choose one as in {choice}, or if they are parts give {}", option("sum-over", &self.name));
        let line = self
            .cells
            .iter()
            .find(|cell| cell.len() > 1)
            .and_then(|cell| cell.values().map(|count| count.rows[0]).max());
        table
            .faults
            .push(Fault::new(cause, remedy).at(line.map_or(1, |row| table.long.line(row))).in_column(&self.name));
        false
    }
}
