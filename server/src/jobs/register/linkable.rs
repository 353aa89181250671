use bytes::Bytes;
use residex_tables::register::Table;
use serde::{Deserialize, Serialize};

use super::ingest::Parsed;
use super::rows::{Origin, PreviousRow};
use crate::engine::{Attempt, Stop};
use crate::shards::{Block, BucketFile, Put, Section};

/// One table's records in one bucket: each piece's bytes and labels.
pub type Bucket<'a> = Vec<(Bytes, &'a [u32])>;

/// A table, with the meaning that this job gives its labels.
#[derive(Clone, Serialize, Deserialize)]
pub struct Linkable {
    pub table: Table,
    /// Each with the place or sign of each of its labels, after a 0 for "none".
    pub pieces: Vec<(BucketFile, Vec<u32>)>,
    /// The pieces are an earlier run's blocks, and not records.
    pub is_state: bool,
}

impl Linkable {
    /// `meanings` has the place or sign of each of the file's labels.
    pub fn of_file(parsed: &Parsed, meanings: Vec<u32>) -> Linkable {
        let of_piece = |labels: &[u32]| [0].into_iter().chain(labels.iter().map(|&at| meanings[at as usize])).collect();
        let pieces = parsed.pieces.iter().map(|piece| (piece.records.clone(), of_piece(&piece.labels)));
        Linkable { table: parsed.table, pieces: pieces.collect(), is_state: false }
    }

    /// `places` has the present place of each of the earlier run's.
    pub fn of_state(state: &[BucketFile], places: Vec<u32>) -> Linkable {
        Linkable {
            table: Table::Previous,
            pieces: state.iter().map(|file| (file.clone(), places.clone())).collect(),
            is_state: true,
        }
    }

    pub fn bytes(&self) -> u64 {
        self.pieces.iter().map(|(file, _)| file.bytes()).sum()
    }

    pub fn fetch<'a>(&'a self, attempt: &'a Attempt, buckets: std::ops::Range<usize>) -> Result<Section<'a>, Stop> {
        Ok(Section::fetch(&attempt.store, self.pieces.iter().map(|(file, _)| file), buckets)?)
    }

    /// The next bucket's records in each piece, with the piece's labels.
    pub fn next_bucket(&self, section: &mut Section) -> Result<Vec<(Bytes, &[u32])>, Stop> {
        Ok(section
            .next_bucket()?
            .into_iter()
            .map(|(piece, bytes)| (self.as_records(bytes), &self.pieces[piece].1[..]))
            .collect())
    }

    pub fn as_records(&self, bucket: Bytes) -> Bytes {
        if self.is_state { previous_records(&Block::read(bucket)) } else { bucket }
    }
}

fn previous_records(block: &Block) -> Bytes {
    let (mut out, mut fields) = (Vec::with_capacity(block.persons.len() * 40), Vec::new());
    for (id, person) in block.ids.iter().zip(&block.persons).filter(|(_, person)| !person.died()) {
        fields.clear();
        Origin::default().write(&mut fields);
        PreviousRow::of(person).write(&mut fields);
        out.put_text(id);
        out.put_text(&fields);
    }
    out.into()
}
