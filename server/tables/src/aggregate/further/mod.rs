//! Settles the columns that have no role, so that one count is left for each key.
//!
//! Such a column matters only if it tells rows of one key apart. Its totals then stand in for their parts, in the cells
//! that they have. The labels that remain are added up if they can be parts, and refused if they cannot.

mod parts;

use std::collections::{BTreeSet, HashMap};

use litemap::LiteMap;

use super::labels::{is_all_causes, is_sdmx_total, is_total, words};
use super::nesting::{self, Comparison, Label, Nest};
use super::table::Table;
use crate::Flaw;
use crate::columns::header_key;
use crate::notes::listed;

/// A count, and the rows that it comes from.
#[derive(Clone)]
pub(super) struct Keyed {
    /// The number of its combination of the columns that have roles.
    pub key: u32,
    pub value: Option<f64>,
    pub rows: Vec<usize>,
}

/// What the counts are of, which decides what can be added up.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Counted {
    Events,
    PersonYears,
    Persons,
    /// Rates, and mirror statistics. Only `--sum-over` adds them up.
    AsGiven,
}

/// For each count, the number of its combination of the key and these columns.
fn cell_numbers(table: &Table, counts: &[Keyed], columns: &[usize]) -> Vec<u32> {
    let mut numbers: Vec<u32> = counts.iter().map(|count| count.key).collect();
    for codes in columns.iter().map(|&at| Some(&table.long.columns[at].codes)).chain([None]) {
        let mut known = HashMap::with_hasher(foldhash::fast::RandomState::default());
        for (number, count) in numbers.iter_mut().zip(counts) {
            let next = known.len() as u32;
            *number = *known.entry((*number, codes.map(|codes| codes[count.rows[0]]))).or_insert(next);
        }
    }
    numbers
}

fn is_named_total(table: &Table, at: usize, label: &str) -> bool {
    let has_codes = table.long.is_sdmx || header_key(&table.long.columns[at].name) == "sex";
    is_total(label) || is_all_causes(label) || has_codes && is_sdmx_total(label)
}

/// The fewest columns that tell the counts apart, the one with the most labels first. Of a code and its label, the
/// label stays.
fn telling_columns(table: &Table, counts: &[Keyed], counted: Counted) -> Vec<usize> {
    let distinct = |columns: &[usize]| cell_numbers(table, counts, columns).into_iter().max();
    let labels = |at: usize| &table.long.columns[at].labels;
    let mut columns: Vec<usize> = table.further_columns().into_iter().filter(|&at| labels(at).len() > 1).collect();
    let has_total =
        |at: usize| counted == Counted::AsGiven && labels(at).iter().any(|label| is_named_total(table, at, label));
    if distinct(&[]).is_none_or(|last| last as usize + 1 == counts.len()) {
        columns.retain(|&at| has_total(at));
        return columns;
    }
    let text_bytes = |at: usize| labels(at).iter().map(String::len).sum::<usize>();
    let is_remark = |at: usize| {
        words(&table.long.columns[at].name)
            .iter()
            .any(|word| ["obs", "conf", "flag", "note", "notes"].contains(&&**word))
    };
    columns.sort_by_key(|&at| {
        (table.summed.contains(&at), !is_remark(at), std::cmp::Reverse(labels(at).len()), text_bytes(at))
    });
    // Past this many, trying each would take too long, and the rest are left to tell nothing.
    columns.drain(..columns.len().saturating_sub(32));
    let wanted = distinct(&columns);
    for at in columns.clone().into_iter().filter(|&at| !has_total(at)) {
        let others: Vec<usize> = columns.iter().copied().filter(|&other| other != at).collect();
        if distinct(&others) == wanted {
            columns = others;
        }
    }
    columns
}

/// Leaves one count for each key, or a fault in the table. With a `conflict`, which is a column and its flaw, rows
/// may repeat as long as they say the same.
pub(super) fn settle(
    table: &mut Table,
    mut counts: Vec<Keyed>,
    counted: Counted,
    conflict: Option<(&str, Flaw)>,
) -> Vec<Keyed> {
    let mut columns = telling_columns(table, &counts, counted);
    let mixes_totals = |&at: &usize| {
        let labels: BTreeSet<&str> = counts
            .iter()
            .map(|count| table.long.columns[at].text(count.rows[0]))
            .filter(|label| !label.is_empty())
            .collect();
        let is_mixed = columns.is_empty() && labels.len() > 1 && labels.iter().any(|label| is_total(label));
        is_mixed.then(|| {
            format!(
                "in the column {}, some rows are a total and others are not: {}",
                table.long.columns[at].name,
                listed(labels)
            )
        })
    };
    let mixed = table
        .further_columns()
        .iter()
        .filter(|&&at| table.long.columns[at].labels().any(is_total))
        .find_map(mixes_totals);
    mixed.into_iter().for_each(|warning| table.warn(warning));
    drop_repeats(table, &mut counts, &columns, conflict);
    while !columns.is_empty() && table.faults.is_empty() {
        let at = columns.remove(0);
        counts = Dimension::new(table, counts, at, &columns).settled(table, counted);
    }
    counts
}

/// Leaves the first of the counts that no column tells apart, and notes what the others are.
fn drop_repeats(table: &mut Table, counts: &mut Vec<Keyed>, columns: &[usize], conflict: Option<(&str, Flaw)>) {
    let mut seen = vec![None; counts.len()];
    let mut numbers = cell_numbers(table, counts, columns).into_iter();
    counts.retain(|count| {
        let Some(earlier) = numbers.next().and_then(|number| seen[number as usize].replace(count.value)) else {
            return true;
        };
        if conflict.is_some() && earlier == count.value {
            table.excuse(count.rows.iter().copied(), "a repeat of an earlier row");
        } else if let Some((role, flaw)) = conflict {
            table.refuse(role, count.rows[0], flaw);
        } else {
            let of_rows = "add the rows up, or add the column that tells them apart, such as year";
            let remedy = table.long.remedy_for_headings.unwrap_or(of_rows);
            let flaw = Flaw::new("an earlier row has the same area, settlement, sex, year and age", remedy);
            table.faults.note(table.long.line(count.rows[0]), None, flaw);
        }
        false
    });
}

/// One column that tells counts apart.
struct Dimension {
    at: usize,
    name: String,
    labels: Vec<Label>,
    /// For each cell, its counts by label. There can be millions of cells with few labels, too many for a tree each.
    cells: Vec<LiteMap<usize, Keyed>>,
}

impl Dimension {
    fn new(table: &Table, counts: Vec<Keyed>, at: usize, later: &[usize]) -> Dimension {
        let column = &table.long.columns[at];
        let mut labels = Label::all_of(&table.long, at);
        let numbers = cell_numbers(table, &counts, later);
        let mut sizes = vec![0; numbers.iter().max().map_or(0, |&last| last as usize + 1)];
        numbers.iter().for_each(|&number| sizes[number as usize] += 1);
        let mut cells: Vec<LiteMap<usize, Keyed>> = sizes.into_iter().map(LiteMap::with_capacity).collect();
        for (number, count) in numbers.into_iter().zip(counts) {
            let label = column.codes[count.rows[0]] as usize;
            labels[label].cells.push((number, count.value.unwrap_or(f64::NAN)));
            cells[number as usize].insert(label, count);
        }
        Dimension { at, name: column.name.clone(), labels, cells }
    }

    /// The label whose name makes it the total of all others. One that only starts like a total must be large enough.
    fn named_total(&self, table: &Table, nests: &[Nest]) -> Option<usize> {
        let present = || (0..self.labels.len()).filter(|&label| !self.labels[label].cells.is_empty());
        let seems_total = |&label: &usize| {
            let words = words(&self.labels[label].text);
            let is_marked = |word: Option<&String>| word.is_some_and(|word| is_total(word));
            let is_rest = words.iter().any(|word| word == "other" || word == "remaining");
            let others = present().filter(|other| *other != label && nests.iter().all(|nest| nest.whole != *other));
            (is_marked(words.first()) || is_marked(words.last()))
                && !is_rest
                && Comparison::of(&self.labels, label, &Vec::from_iter(others), 1.0, true).holds_the_parts()
        };
        let by_word = present().find(|&label| is_named_total(table, self.at, &self.labels[label].text));
        by_word.or_else(|| present().filter(|_| self.labels.len() < 1000).find(seems_total))
    }

    /// In a column that has a total, a label that is the sum of the plain ones in the few cells that it has is that
    /// total under another spelling.
    fn respelt_totals(&self, named: Option<usize>, nests: &[Nest]) -> Vec<(usize, BTreeSet<usize>)> {
        let wholes: BTreeSet<usize> = nests.iter().map(|nest| nest.whole).chain(named).collect();
        let Some(most_cells) = wholes.iter().map(|&whole| self.labels[whole].cells.len()).max() else {
            return Vec::new();
        };
        let is_rare = |label: &usize| !wholes.contains(label) && self.labels[*label].cells.len() * 4 <= most_cells;
        let as_total = |label: usize| {
            let mut parts = BTreeSet::new();
            for (cell, count) in self.labels[label].counts() {
                let others = self.cells[cell].iter().filter(|(other, _)| **other != label);
                let sum: Option<f64> = others.clone().map(|(_, part)| part.value).sum();
                (others.clone().count() > 1 && sum == Some(count)).then_some(())?;
                parts.extend(others.map(|(&part, _)| part));
            }
            (!parts.is_empty() && parts.is_disjoint(&wholes)).then_some((label, parts))
        };
        (0..self.labels.len()).filter(is_rare).filter_map(as_total).collect()
    }

    /// Each total with all that it holds, the largest first.
    fn totals(&self, table: &Table) -> (Vec<(usize, BTreeSet<usize>)>, Option<usize>) {
        let nests = nesting::nests(&self.labels);
        let named = self.named_total(table, &nests);
        let held = |nest: &Nest| (nest.whole, BTreeSet::from_iter(nesting::inside(&nests, nest.whole)));
        let mut totals: Vec<_> = nests.iter().map(held).collect();
        totals.extend(self.respelt_totals(named, &nests));
        totals.extend(named.map(|whole| (whole, (0..self.labels.len()).filter(|&part| part != whole).collect())));
        totals.sort_by_key(|(whole, held)| (Some(*whole) != named, std::cmp::Reverse(held.len())));
        (totals, named)
    }

    fn settled(mut self, table: &mut Table, counted: Counted) -> Vec<Keyed> {
        let (totals, named) = self.totals(table);
        // A country's women do not stand in for a total that it leaves out, but another definition of age does.
        let needs_total =
            counted == Counted::AsGiven && header_key(&self.name) != "agedef" && !table.summed.contains(&self.at);
        let mut standing_in = BTreeSet::new();
        let mut added = BTreeSet::new();
        let mut passed_over = Vec::new();
        for cell in &mut self.cells {
            let has_count = |cell: &LiteMap<usize, Keyed>, label: usize| {
                cell.get(&label).is_some_and(|count| count.value.is_some())
            };
            let mut covered = BTreeSet::new();
            let mut dropped = Vec::new();
            for (whole, held) in &totals {
                let present: Vec<usize> = cell.keys().copied().filter(|part| held.contains(part)).collect();
                if has_count(cell, *whole)
                    && !covered.contains(whole)
                    && !present.iter().any(|part| covered.contains(part))
                {
                    standing_in.insert(*whole);
                    covered.extend(present.iter().copied().chain([*whole]));
                    dropped.extend(present);
                } else if !present.is_empty() && !covered.contains(whole) {
                    // Its count is missing, or another total has taken some of its parts.
                    dropped.push(*whole);
                }
            }
            if let Some(named) = named.filter(|_| needs_total) {
                dropped = cell.keys().copied().filter(|&label| label != named).collect();
            }
            passed_over.extend(dropped.iter().filter_map(|label| cell.remove(label)).flat_map(|count| count.rows));
            added.extend(cell.keys().filter(|_| cell.len() > 1));
        }
        table.excuse(passed_over, &format!("counted in another row of the column {}", self.name));
        let texts = |labels: &BTreeSet<usize>| listed(labels.iter().map(|&label| self.labels[label].text.as_str()));
        let mut role = Vec::new();
        if !standing_in.is_empty() {
            table.remark(format!("in the column {}, {} stands in for its parts", self.name, texts(&standing_in)));
            role.push("totals taken");
        }
        let is_repeated = !added.is_empty() && self.judge(table, &added, counted);
        if !added.is_empty() {
            let verb = if is_repeated { "a population that repeats is counted once" } else { "counts are added up" };
            table.remark(format!(
                "{verb} over the column {}: {}{}",
                self.name,
                texts(&added),
                self.likely_total(table, &added)
            ));
            role.push("added up");
        }
        if !role.is_empty() {
            table.columns.notes.give_role(self.at, role.join(", "));
        }
        let add = |mut sum: Keyed, part: Keyed| {
            sum.value = if is_repeated { sum.value } else { sum.value.zip(part.value).map(|(sum, part)| sum + part) };
            sum.rows.extend(part.rows);
            sum
        };
        self.cells.into_iter().filter_map(|cell| cell.into_iter().map(|(_, count)| count).reduce(add)).collect()
    }
}
