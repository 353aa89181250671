//! The linked persons of one bucket, as columns. This is the format of a stored person state.

use bytes::Bytes;
use residex_methods::{Person, SignSets};

use super::{Fields, Put, Section};
use crate::store::StoreError;

/// One short text for each person, each led by its length.
#[derive(Clone, Debug, Default)]
pub struct Texts(pub Bytes);

impl Texts {
    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        let mut rest = Fields(&self.0);
        std::iter::from_fn(move || (!rest.is_empty()).then(|| rest.text()))
    }
}

/// Persons are in the order of their ids' hashes, and then of the ids.
#[derive(Clone, Debug, Default)]
pub struct Block {
    pub persons: Vec<Person>,
    pub signs: SignSets,
    pub ids: Texts,
    /// Relatives and addresses. Empty unless the place rule needs them.
    pub households: Texts,
}

impl Block {
    /// Writes the lengths of the four columns, and then the columns.
    pub fn write(&self, out: &mut Vec<u8>) {
        if self.persons.is_empty() {
            return;
        }
        let columns: [&[u8]; 4] = [
            bytemuck::cast_slice(&self.persons),
            bytemuck::cast_slice(self.signs.words()),
            &self.ids.0,
            &self.households.0,
        ];
        out.put(columns.map(|column| column.len() as u32));
        columns.iter().for_each(|column| out.extend_from_slice(column));
    }

    pub fn read(mut bytes: Bytes) -> Block {
        let lengths: [u32; 4] = Fields(&bytes.split_to(16)).take();
        let [persons, signs, ids, households] = lengths.map(|length| bytes.split_to(length as usize));
        let persons: Vec<Person> =
            persons.chunks_exact(size_of::<Person>()).map(bytemuck::checked::pod_read_unaligned).collect();
        let signs = SignSets::from_words(persons.len(), bytemuck::pod_collect_to_vec(&signs));
        Block { persons, signs, ids: Texts(ids), households: Texts(households) }
    }
}

impl Section<'_> {
    /// The next bucket of files that hold blocks. Only one of them has each bucket.
    pub fn next_block(&mut self) -> Result<Block, StoreError> {
        Ok(self.next_bucket()?.pop().map(|(_, bytes)| Block::read(bytes)).unwrap_or_default())
    }
}
