//! The labels that persons have, such as citizenship, and the countries of their events: one numbering for each.

use std::collections::BTreeSet;

use residex_tables::register::{LabelList, Table};
use serde::{Deserialize, Serialize};

use super::places::UNKNOWN;
use crate::columns::attribute;
use crate::source::{Origin, RowAt, Source, SourceBatch};

/// A label that no more rows than this have points to those persons.
const FEW_ROWS: u64 = 2;
/// With fewer such rows, a file is a small example.
const LEAST_ALONE: u64 = 100;

/// The labels of one attribute. It is stored in runs' records, and must stay readable.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Attribute {
    pub name: String,
    /// Numbered from 1. 0 is "unknown".
    pub labels: Vec<String>,
    /// Its labels point to single persons, so whatever shows them is person-level.
    pub singles_out: bool,
}

impl Attribute {
    pub fn label(&self, number: u32) -> &str {
        (number as usize).checked_sub(1).map_or(UNKNOWN, |at| &self.labels[at])
    }

    pub fn find(&self, label: &str) -> Option<u32> {
        (1..).zip(&self.labels).find(|(_, known)| *known == label).map(|(number, _)| number)
    }

    /// Gives the sources' labels in one list their meanings.
    fn resolve(name: &str, list: LabelList, sources: &mut [&mut Source]) -> Attribute {
        let texts: BTreeSet<&str> =
            sources.iter().flat_map(|source| source.labels(list)).map(|(_, label)| &*label.text).collect();
        let labels: Vec<String> = texts.into_iter().map(String::from).collect();
        for source in sources.iter_mut() {
            let number = |text: &String| labels.partition_point(|known| known < text) as u32 + 1;
            let numbered: Vec<(usize, u32)> =
                source.labels(list).map(|(at, label)| (at, number(&label.text))).collect();
            numbered.into_iter().for_each(|(at, number)| source.meanings[at] = number);
        }
        let singles_out = sources.iter().filter(|source| matches!(source.origin, Origin::File(_))).any(|source| {
            let rows = || source.labels(list).map(|(_, label)| label.rows);
            let alone: u64 = rows().filter(|&rows| rows <= FEW_ROWS).sum();
            alone >= LEAST_ALONE && alone * 2 > rows().sum()
        });
        Attribute { name: name.to_owned(), labels, singles_out }
    }
}

pub(super) fn resolve(names: &[String], sources: &mut [Source]) -> Vec<Attribute> {
    let mut sources: Vec<&mut Source> = sources.iter_mut().collect();
    (0..)
        .zip(names)
        .map(|(number, name)| Attribute::resolve(name, LabelList::Attribute(number), &mut sources))
        .collect()
}

/// It has no labels if no event has a country.
pub(super) fn resolve_countries(sources: &mut [Source]) -> Attribute {
    let mut events: Vec<&mut Source> = sources.iter_mut().filter(|source| source.table() == Table::Events).collect();
    Attribute::resolve("country", LabelList::Own, &mut events)
}

/// One attribute of a bucket's persons.
pub(super) struct PersonLabels {
    /// From `persons`, else from `previous`.
    pub at_end: Vec<u32>,
    /// From `previous`, else from `persons`.
    pub at_start: Vec<u32>,
}

impl PersonLabels {
    pub fn changed(&self) -> u64 {
        self.at_start.iter().zip(&self.at_end).filter(|(start, end)| start != end).count() as u64
    }

    /// `now` and `before` have each person's row in `persons` and in `previous`.
    pub fn of(number: usize, now: Rows, before: Rows) -> PersonLabels {
        let [now, before] = [now, before].map(|(batches, rows)| {
            let labels: Vec<Vec<u32>> = batches.iter().map(|batch| batch.meanings(&attribute(number))).collect();
            Vec::from_iter(rows.iter().map(|at| at.map_or(0, |at| labels[at.batch()][at.row()])))
        });
        let first_known = |first: &[u32], second: &[u32]| {
            first.iter().zip(second).map(|(&first, &second)| if first != 0 { first } else { second }).collect()
        };
        PersonLabels { at_end: first_known(&now, &before), at_start: first_known(&before, &now) }
    }
}

/// A table's batches, and the row that stands for each person.
pub(super) type Rows<'a> = (&'a [SourceBatch<'a>], &'a [Option<RowAt>]);
