//! A source's rows as a stage reads them: a run's persons look just like a file of them, and labels mean what they
//! mean in this job.

use std::ops::Range;

use residex_engine::store::{BlockingStore, StoreError};
use residex_engine::{Driver, Stop};
use residex_methods::{Date, Facts};
use residex_tables::IdVec;
use residex_tables::register::Table;
use serde::{Deserialize, Serialize};

use super::{Source, SourceId};
use crate::columns::of_sources::{GIVEN_STATUS, LINE, PLACE, REGISTERED};
use crate::columns::{
    BIRTH_DATE, COUNTED_IN, DEATH_DATE, END_PLACE, FACTS, KEY_ID, PERSON_ID, RULES_BY_ROW, SCORE, SEX, STATUS,
    attribute,
};
use crate::storage::{Batch, BatchWriter, LabelColumn, Scattered, ScatteredReader};
use crate::{Frame, FrameReader};

/// Where a source's rows are.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Stored {
    Scattered(Scattered),
    Run {
        frame: Frame,
        /// For each of its attributes, how many of the source's labels stand before that one's.
        labels_before: Vec<u32>,
    },
    Dead(RememberedDead),
    Derived(Frame),
}

/// Those who had died by the end of a run's reference year.
#[derive(Clone, Serialize, Deserialize)]
pub struct RememberedDead {
    /// The living in it are passed over, so a run's own persons will do.
    pub frame: Frame,
    /// Of the run, which counted every death that does not say otherwise.
    pub year: i32,
}

impl RememberedDead {
    pub(crate) fn rows(self) -> SourceRows {
        let pieces = vec![PieceMeaning { first_line: 0, labels: Vec::new() }];
        SourceRows { id: SourceId::Dead, table: Table::Events, stored: Stored::Dead(self), pieces }
    }
}

fn the_dead(persons: &Batch, year: i32) -> Option<Batch> {
    let (ids, deaths, counted) = (persons.ids(&PERSON_ID), persons.values(&DEATH_DATE), persons.values(&COUNTED_IN));
    let rows: Vec<usize> = (0..persons.rows).filter(|&row| deaths[row] != Date::NONE).collect();
    let dead = BatchWriter::in_memory(rows.len(), |batch| {
        batch.add(PERSON_ID.of(IdVec::from_iter(rows.iter().map(|&row| ids.get(row))).as_slice()));
        batch.values(&DEATH_DATE, rows.iter().map(|&row| deaths[row]));
        batch.values(&COUNTED_IN, rows.iter().map(|&row| counted.get(row).copied().unwrap_or(year as u16)));
    });
    (dead.rows > 0).then_some(dead)
}

/// How the numbers in one piece's rows are read.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct PieceMeaning {
    first_line: u64,
    /// The job's number for each of its labels, after a 0 for "none".
    pub labels: Vec<u32>,
}

/// The part of a stage's instructions that gives it one source. It holds no name, so it can identify a cache entry.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct SourceRows {
    pub id: SourceId,
    pub table: Table,
    pub stored: Stored,
    pieces: Vec<PieceMeaning>,
}

impl Source {
    pub(crate) fn rows(&self) -> SourceRows {
        let pieces = self.summary.pieces.iter().map(|piece| {
            let labels = piece.labels.iter().map(|&label| self.meanings[label as usize]);
            PieceMeaning { first_line: piece.first_line, labels: [0].into_iter().chain(labels).collect() }
        });
        SourceRows { id: self.id, table: self.table(), stored: self.stored.clone(), pieces: pieces.collect() }
    }
}

impl Stored {
    pub fn bytes(&self) -> u64 {
        match self {
            Stored::Scattered(rows) => rows.bytes(),
            Stored::Run { frame, .. } | Stored::Derived(frame) | Stored::Dead(RememberedDead { frame, .. }) => {
                frame.bytes()
            }
        }
    }

    pub fn read<'a>(&'a self, store: &'a BlockingStore, buckets: Range<usize>) -> Result<StoredReader<'a>, StoreError> {
        const CARRIED: [&str; 9] = [
            PERSON_ID.name,
            KEY_ID.name,
            SEX.name,
            BIRTH_DATE.name,
            DEATH_DATE.name,
            SCORE.name,
            STATUS.name,
            FACTS.name,
            END_PLACE.name,
        ];
        match self {
            Stored::Scattered(rows) => rows.read(store, buckets).map(StoredReader::Scattered),
            Stored::Run { frame, labels_before } => {
                let attributes = (0..labels_before.len()).map(|number| attribute(number).name);
                let wanted: Vec<&str> = CARRIED.into_iter().chain(attributes).collect();
                Ok(StoredReader::Run(frame.read(store, buckets, &wanted)?, labels_before))
            }
            Stored::Derived(frame) => {
                frame.read(store, buckets, &[PERSON_ID.name, RULES_BY_ROW.name]).map(StoredReader::Derived)
            }
            Stored::Dead(RememberedDead { frame, year }) => {
                let wanted = [PERSON_ID.name, DEATH_DATE.name, COUNTED_IN.name];
                Ok(StoredReader::Dead(frame.read(store, buckets, &wanted)?, *year))
            }
        }
    }
}

/// A range of buckets of [`Stored`] rows.
pub(crate) enum StoredReader<'a> {
    Scattered(ScatteredReader<'a>),
    Run(FrameReader<'a>, &'a [u32]),
    Dead(FrameReader<'a>, i32),
    Derived(FrameReader<'a>),
}

impl StoredReader<'_> {
    pub fn next_bucket(&mut self) -> Result<Vec<Batch>, StoreError> {
        match self {
            StoredReader::Scattered(reader) => reader.next_bucket(),
            StoredReader::Derived(reader) => {
                Ok(Vec::from_iter(Some(reader.next_bucket()?).filter(|batch| batch.rows > 0)))
            }
            StoredReader::Dead(reader, year) => Ok(Vec::from_iter(the_dead(&reader.next_bucket()?, *year))),
            StoredReader::Run(reader, labels_before) => {
                Ok(Vec::from_iter(as_previous(&reader.next_bucket()?, labels_before)))
            }
        }
    }
}

/// What the person-level result says of the living, so that a stored state and a saved one continue alike.
fn as_previous(state: &Batch, labels_before: &[u32]) -> Option<Batch> {
    let deaths = state.values(&DEATH_DATE);
    let living: Vec<usize> = (0..state.rows).filter(|&row| deaths[row] == Date::NONE).collect();
    fn of<'a, T: Copy>(rows: &'a [usize], values: &'a [T]) -> impl ExactSizeIterator<Item = T> {
        rows.iter().map(|&row| values[row])
    }
    let previous = BatchWriter::in_memory(living.len(), |batch| {
        for column in [PERSON_ID, KEY_ID] {
            let ids = state.ids(&column);
            batch.add(column.of(IdVec::from_iter(living.iter().map(|&row| ids.get(row))).as_slice()));
        }
        batch.values(&SEX, of(&living, state.values(&SEX)));
        batch.values(&BIRTH_DATE, of(&living, state.values(&BIRTH_DATE)));
        batch.values(&SCORE, of(&living, state.values(&SCORE)));
        batch.values(&GIVEN_STATUS, of(&living, state.values(&STATUS)).map(|status| status as u8));
        batch.values(&REGISTERED, of(&living, state.values(&FACTS)).map(|facts| facts.has(Facts::REGISTERED_AT_END)));
        batch.add(PLACE.of(&Vec::from_iter(of(&living, &state.labels(&END_PLACE)))));
        for (number, before) in labels_before.iter().enumerate() {
            let labels = state.labels(&attribute(number));
            let among_all = of(&living, &labels).map(|label| if label == 0 { 0 } else { before + label });
            batch.add(attribute(number).of(&Vec::from_iter(among_all)));
        }
    });
    (previous.rows > 0).then_some(previous)
}

impl SourceRows {
    /// See [`Scattered::regrouped`].
    pub fn regrouped(self, driver: &Driver) -> Result<SourceRows, Stop> {
        match self.stored {
            Stored::Scattered(rows) => Ok(SourceRows { stored: Stored::Scattered(rows.regrouped(driver)?), ..self }),
            _ => Ok(self),
        }
    }

    pub fn read<'a>(&'a self, store: &'a BlockingStore, buckets: Range<usize>) -> Result<SourceReader<'a>, StoreError> {
        Ok(SourceReader { rows: self, reader: self.stored.read(store, buckets)? })
    }
}

/// A range of buckets of one source.
pub(crate) struct SourceReader<'a> {
    pub rows: &'a SourceRows,
    reader: StoredReader<'a>,
}

impl<'a> SourceReader<'a> {
    pub fn next_bucket(&mut self) -> Result<Vec<SourceBatch<'a>>, StoreError> {
        let pieces = &self.rows.pieces;
        Ok(self
            .reader
            .next_bucket()?
            .into_iter()
            .map(|batch| SourceBatch { piece: &pieces[batch.piece], batch })
            .collect())
    }
}

/// The rows that one piece of a source has in one bucket.
pub(crate) struct SourceBatch<'a> {
    pub batch: Batch,
    pub piece: &'a PieceMeaning,
}

impl SourceBatch<'_> {
    /// The job's number for each row's label.
    pub fn meanings(&self, column: &LabelColumn) -> Vec<u32> {
        let mut numbers = self.batch.labels(column);
        numbers.iter_mut().for_each(|number| *number = self.piece.labels[*number as usize]);
        numbers
    }

    /// `None` for a run, which has no lines.
    pub fn line(&self, row: usize) -> Option<u64> {
        self.batch.values(&LINE).get(row).map(|&line| self.piece.first_line + u64::from(line))
    }
}
