//! Writes the person-level result.

use std::io::{self, Write};

use residex_proto::v1;
use residex_tables::write::{PersonsFormat, PersonsRow, PersonsWriter};
use serde::{Deserialize, Serialize};

use super::Run;
use crate::engine::{Attempt, Stage, Stop};
use crate::jobs::outcome::ResultFile;
use crate::jobs::register::{Persons, Places};
use crate::jobs::request::{Invalid, choice};
use crate::shards::{Block, Shards};
use crate::store::ObjectWriter;

pub fn persons_format(value: i32) -> Result<Option<PersonsFormat>, Invalid> {
    Ok(match choice("with_persons", value)? {
        v1::PersonsFormat::Unspecified => None,
        v1::PersonsFormat::Csv => Some(PersonsFormat::Csv),
        v1::PersonsFormat::Parquet => Some(PersonsFormat::Parquet),
    })
}

#[derive(Serialize, Deserialize)]
pub struct Export {
    year: i32,
    format: PersonsFormat,
    persons: Persons,
    places: Places,
}

impl Export {
    pub fn of(run: &Run, format: PersonsFormat) -> Export {
        Export { year: run.year, format, persons: run.persons(), places: run.places.clone() }
    }

    fn rows<'a>(&'a self, block: &'a Block) -> impl Iterator<Item = PersonsRow<'a>> {
        block.ids.iter().zip(&block.persons).filter(|(_, person)| !person.died()).map(|(id, person)| {
            let place = person.end_place.is_known().then(|| self.places.get(person.end_place).code.as_str());
            PersonsRow { id, person, place }
        })
    }
}

impl Stage for Export {
    const NAME: &'static str = "export";
    type Output = ResultFile;

    fn parts(&self) -> usize {
        1
    }

    fn run(&self, _: usize, attempt: &Attempt) -> Result<ResultFile, Stop> {
        let name = if self.format == PersonsFormat::Csv { "persons.csv" } else { "persons.parquet" };
        let key = attempt.out_key(name);
        let object = Hashed { object: attempt.store.writer(&key), hasher: blake3::Hasher::new() };
        let mut writer = PersonsWriter::new(self.format, self.year, object)?;
        // Rows take several times the room of stored blocks while they are being encoded.
        let windows = Shards::choose(0, self.persons.bytes() * 3);
        for window in 0..windows.count() {
            let mut blocks = Vec::new();
            self.persons.for_each(attempt, windows.buckets(window), |_, block| {
                blocks.push(block);
                Ok(())
            })?;
            writer.write(&blocks.iter().flat_map(|block| self.rows(block)).collect::<Vec<_>>())?;
        }
        let Hashed { object, hasher } = writer.finish()?;
        object.finish()?;
        Ok(ResultFile {
            name: name.into(),
            key,
            size: hasher.count(),
            hash: hasher.finalize().to_string(),
            person_level: true,
        })
    }
}

struct Hashed {
    object: ObjectWriter,
    hasher: blake3::Hasher,
}

impl Write for Hashed {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.hasher.update(bytes);
        self.object.write_all(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.object.flush()
    }
}
