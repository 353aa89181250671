//! Puts one bucket's rows of a source end to end, each with the number of its person.

use residex_methods::derive::{MatchedRows, Measure, SourceProgram, Span};
use residex_tables::PersonId;
use residex_tables::register::{self, TEXT_MEASURES};

use crate::Roster;
use crate::columns::PERSON_ID;
use crate::storage::{Batch, Column, IdColumn};

const SPAN: Column<Span> = Column::new(register::SPAN);
const FILTERS: Column<u32> = Column::new(register::FILTERS);
const FINGERPRINT: Column<u32> = Column::new(register::FINGERPRINT);
const MEASURES: Column<u64> = Column::new(register::MEASURES);

/// For each of a source's measures that is text, its value in each row.
pub(super) fn texts(program: &SourceProgram, batches: &[&Batch]) -> Vec<Vec<String>> {
    let count = (0..program.measures.len()).filter(|&measure| program.measures_text(measure)).count();
    let as_text = |text: PersonId| text.with_text(|text| String::from_utf8_lossy(text).into_owned());
    let column = |&name: &&'static str| {
        batches
            .iter()
            .flat_map(|batch| (0..batch.rows).map(|row| batch.ids(&IdColumn { name }).get(row)))
            .map(as_text)
            .collect()
    };
    TEXT_MEASURES[..count].iter().map(column).collect()
}

pub(super) fn rows<'b, 't>(
    program: &SourceProgram,
    batches: &[&'b Batch],
    texts: &'t [Vec<String>],
    roster: &mut Roster<'b>,
) -> MatchedRows<'t> {
    let count = batches.iter().map(|batch| batch.rows).sum();
    let mut rows = MatchedRows { persons: Vec::with_capacity(count), ..MatchedRows::default() };
    for batch in batches {
        // A delivery often has each person's rows together.
        let mut latest = (PersonId::NONE, 0);
        rows.persons.extend(batch.ids(&PERSON_ID).iter().map(|id| {
            if id != latest.0 {
                latest = (id, roster.add(id) as u32);
            }
            latest.1
        }));
        rows.spans.extend_from_slice(batch.values(&SPAN));
        rows.filters.extend_from_slice(batch.values(&FILTERS));
    }
    let width = program.measures.len() - texts.len();
    let (mut texts, mut numbers) = (texts.iter(), 0..width);
    for (measure, &(_, only_equality)) in program.measures.iter().enumerate() {
        if program.measures_text(measure) {
            let values =
                texts.next().into_iter().flatten().map(|text| Some(text.as_str()).filter(|text| !text.is_empty()));
            rows.measures.push(Measure::Texts(values.collect()));
        } else if let Some(first) = numbers.next() {
            let mut values = Vec::with_capacity(count);
            batches
                .iter()
                .for_each(|batch| values.extend(batch.values(&MEASURES).chunks_exact(width).map(|row| row[first])));
            rows.measures.push(if only_equality {
                Measure::Keys(values)
            } else {
                Measure::Numbers(values.into_iter().map(bytemuck::cast).collect())
            });
        }
    }
    rows
}

/// One bucket's rows of a source, each as its fingerprint and a hash of its person and days. It is a hash table with open
/// addressing, in which 0 is an empty slot.
#[derive(Default)]
pub(super) struct SeenRows(Vec<u64>);

impl SeenRows {
    pub fn start(&mut self, rows: usize) {
        self.0.clear();
        self.0.resize((rows * 2).next_power_of_two(), 0);
    }

    /// Adds a batch, whose rows are those of the first `persons`, and says how many of them were there already.
    pub fn add(&mut self, batch: &Batch, persons: &[u32]) -> u64 {
        let mask = self.0.len() - 1;
        let mut repeated = 0;
        let rows = batch.values(&FINGERPRINT).iter().zip(batch.values(&SPAN)).zip(persons);
        for ((&fingerprint, &span), &person) in rows.filter(|((fingerprint, _), _)| **fingerprint != 0) {
            let whose_and_when = person.wrapping_mul(0x9e37_79b9) ^ bytemuck::cast::<_, u32>(span);
            let key = u64::from(whose_and_when) << 32 | u64::from(fingerprint);
            let mut at = fingerprint as usize & mask;
            while self.0[at] != 0 && self.0[at] != key {
                at = (at + 1) & mask;
            }
            repeated += u64::from(std::mem::replace(&mut self.0[at], key) != 0);
        }
        repeated
    }
}
