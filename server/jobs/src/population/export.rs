//! Writes the person-level result. Persons are in the order of their ids' hashes, so its bytes depend on nothing else.

use residex_engine::{Attempt, Stage, Stop};
use residex_frame::Frame;
use residex_frame::columns::PERSON_ID;
use residex_frame::link::Places;
use residex_frame::persons::Block;
use residex_frame::storage::Shards;
use residex_proto::v1;
use residex_tables::write::{PersonsFormat, PersonsRow, PersonsWriter};
use serde::{Deserialize, Serialize};

use super::run::Run;
use crate::outcome::ResultFile;
use crate::publish::ResultWriter;
use crate::request::{Invalid, choice};

pub fn persons_format(value: i32) -> Result<Option<PersonsFormat>, Invalid> {
    Ok(match choice("with_persons", value)? {
        v1::PersonsFormat::Unspecified => None,
        v1::PersonsFormat::Csv => Some(PersonsFormat::Csv),
        v1::PersonsFormat::Parquet => Some(PersonsFormat::Parquet),
    })
}

/// Writes the one file in one part.
#[derive(Serialize, Deserialize)]
pub struct Export {
    year: i32,
    format: PersonsFormat,
    persons: Frame,
    places: Places,
}

impl Export {
    pub fn of(run: &Run, format: PersonsFormat) -> Export {
        Export { year: run.year, format, persons: run.counts.state.clone(), places: run.places.clone() }
    }

    fn rows<'a>(&'a self, block: &'a Block) -> Vec<PersonsRow<'a>> {
        let living = block.ids().iter().zip(&block.persons).filter(|(_, person)| !person.died());
        let mut rows = Vec::from_iter(living.map(|(id, person)| {
            let place = person.end_place.is_known().then(|| self.places.get(person.end_place).code.as_str());
            PersonsRow { id, person, place }
        }));
        rows.sort_by_cached_key(|row| (row.id.hash(), row.id));
        rows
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
        let mut writer = PersonsWriter::new(self.format, self.year, ResultWriter::new(attempt, name.into()))?;
        // Rows take several times the room of stored columns while they are being encoded.
        let windows = Shards::choose(0, self.persons.bytes() * 4);
        for window in 0..windows.count() {
            let mut blocks = Vec::new();
            self.persons.for_each_block(&attempt.store, windows.buckets(window), &[PERSON_ID.name], |block| {
                blocks.push(block);
                Ok::<(), Stop>(())
            })?;
            writer.write(&blocks.iter().flat_map(|block| self.rows(block)).collect::<Vec<_>>())?;
        }
        let (file, unwritten) = writer.finish()?.finish()?;
        unwritten.map_or(Ok(()), |bytes| attempt.store.put_behind(&file.key, bytes.into()))?;
        Ok(ResultFile { person_level: true, ..file })
    }
}
