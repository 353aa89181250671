//! Reads the person states of format 1 as columns. Nothing writes them.
//!
//! A bucket has the lengths of four parts, and then the parts: a record for each person, the words of their signs,
//! their ids, and their households if the family rule needs them. Ids and households are each led by their length.

use bytemuck::CheckedBitPattern;
use bytemuck::checked::pod_read_unaligned;
use residex_methods::Person;
use residex_methods::family::Address;
use residex_tables::{IdVec, PersonId};

use crate::columns::{ADDRESS, HOUSEHOLD, INSTITUTION, PERSON_ID, RELATIVES, SIGNS, fields, write_fields};
use crate::storage::{Batch, BatchWriter};

const RECORD_BYTES: usize = 32;

/// The bytes that have not been read yet.
struct Rest<'a>(&'a [u8]);

impl<'a> Rest<'a> {
    fn bytes(&mut self, length: usize) -> &'a [u8] {
        self.0.split_off(..length).expect("a sound bucket has whole parts")
    }

    fn take<T: CheckedBitPattern>(&mut self) -> T {
        pod_read_unaligned(self.bytes(size_of::<T>()))
    }

    /// Empty at the end, since a household stops after the last field that has a value.
    fn text(&mut self) -> &'a [u8] {
        let length = if self.0.is_empty() { 0 } else { self.take::<u8>() };
        self.bytes(length.into())
    }
}

fn person(record: &[u8]) -> Person {
    let mut rest = Rest(record);
    Person {
        birth: rest.take(),
        death: rest.take(),
        previous_score: rest.take(),
        score: rest.take(),
        start_place: rest.take(),
        end_place: rest.take(),
        facts: rest.take(),
        sex: rest.take(),
        start_status: rest.take(),
        status: rest.take(),
        place_source: rest.take(),
        reset: rest.take(),
        overridden: rest.take(),
    }
}

pub(crate) fn column_names() -> Vec<String> {
    let of_persons = fields::ALL.iter().map(|field| field.name);
    of_persons.chain([PERSON_ID.name, SIGNS.name]).chain(HOUSEHOLD).map(str::to_owned).collect()
}

pub(crate) fn batch(bucket: &[u8]) -> Batch {
    let mut rest = Rest(bucket);
    let lengths: [u32; 4] = rest.take();
    let [records, signs, mut ids, mut households] = lengths.map(|length| Rest(rest.bytes(length as usize)));
    let persons: Vec<Person> = records.0.chunks_exact(RECORD_BYTES).map(person).collect();
    let ids: IdVec = persons.iter().map(|_| PersonId::of(ids.text())).collect();
    let mut relatives: [IdVec; 3] = Default::default();
    let mut homes = Vec::new();
    for _ in &persons {
        let mut household = Rest(households.text());
        relatives.iter_mut().for_each(|column| column.push(PersonId::of(household.text())));
        homes.push(if household.0.is_empty() { (Address::NONE, false) } else { (household.take(), household.take()) });
    }
    BatchWriter::in_memory(persons.len(), |batch| {
        write_fields(batch, &persons, fields::ALL);
        batch.add(PERSON_ID.of(ids.as_slice()));
        batch.add(SIGNS.of(&bytemuck::pod_collect_to_vec(signs.0)));
        RELATIVES.iter().zip(&relatives).for_each(|(column, ids)| batch.add(column.of(ids.as_slice())));
        batch.values(&ADDRESS, homes.iter().map(|home| home.0));
        batch.values(&INSTITUTION, homes.iter().map(|home| home.1));
    })
}
