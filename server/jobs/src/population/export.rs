//! Writes the person-level result. Persons are in the order of their ids' hashes, so its bytes depend on nothing else.

use residex_engine::{Attempt, Stage, Stop};
use residex_frame::Frame;
use residex_frame::columns::{PERSON_ID, attribute};
use residex_frame::link::{Attribute, Places};
use residex_frame::persons::Block;
use residex_frame::storage::Shards;
use residex_methods::flows::Flows;
use residex_proto::v1;
use residex_tables::write::{LabelValues, PersonsFormat, PersonsRow, PersonsWriter};
use serde::{Deserialize, Serialize};

use super::countries::{MigrantCountries, SOURCES};
use super::run::Run;
use crate::outcome::ResultFile;
use crate::publish::{ResultWriter, in_folder};
use crate::request::{Invalid, choice};

pub fn persons_format(value: i32) -> Result<Option<PersonsFormat>, Invalid> {
    Ok(match choice("with_persons", value)? {
        v1::PersonsFormat::Unspecified => None,
        v1::PersonsFormat::Csv => Some(PersonsFormat::Csv),
        v1::PersonsFormat::Parquet => Some(PersonsFormat::Parquet),
    })
}

/// Writes each file in one part.
#[derive(Serialize, Deserialize)]
pub struct Export(pub Vec<PersonsFile>);

/// One run's persons, as a result.
#[derive(Serialize, Deserialize)]
pub struct PersonsFile {
    name: String,
    year: i32,
    format: PersonsFormat,
    persons: Frame,
    places: Places,
    attributes: Vec<Attribute>,
    countries: Option<Attribute>,
}

impl PersonsFile {
    /// `folder` is the run's year, if it is one of a series.
    pub fn of(run: &Run, format: PersonsFormat, folder: Option<i32>) -> PersonsFile {
        PersonsFile {
            name: in_folder(folder, &format.file_name("persons")),
            year: run.year,
            format,
            persons: run.counts.state.clone(),
            places: run.places.clone(),
            attributes: run.attributes.clone(),
            countries: run.countries.as_ref().map(|countries| countries.names.clone()),
        }
    }

    /// The names of the columns that follow the usual ones.
    fn further(&self) -> Vec<&str> {
        let of_countries = self.countries.iter().flat_map(|_| ["country", "country_source"]);
        self.attributes.iter().map(|attribute| attribute.name.as_str()).chain(of_countries).collect()
    }

    /// Adds a block's living persons, and their values in the further columns.
    fn add<'a>(&'a self, block: &'a Block, rows: &mut Vec<PersonsRow<'a>>, further: &mut [LabelValues<'a>]) {
        let ids = block.ids();
        let mut living: Vec<usize> = (0..block.persons.len()).filter(|&row| !block.persons[row].died()).collect();
        living.sort_by_cached_key(|&row| (ids.get(row).hash(), ids.get(row)));
        rows.extend(living.iter().map(|&row| {
            let person = &block.persons[row];
            let place = person.end_place.is_known().then(|| self.places.get(person.end_place).code.as_str());
            PersonsRow { id: ids.get(row), person, place }
        }));
        let (of_attributes, of_countries) = further.split_at_mut(self.attributes.len());
        for (number, (known, values)) in self.attributes.iter().zip(of_attributes).enumerate() {
            let labels = block.labels(&attribute(number));
            values.extend(living.iter().map(|&row| Some(known.label(labels[row]))));
        }
        if let (Some(names), [countries, sources]) = (&self.countries, of_countries) {
            let of_block = MigrantCountries::of(block);
            for &row in &living {
                let found =
                    Flows::of(&block.persons[row]).migration().map(|(direction, _)| of_block.of_row(row, direction));
                countries.push(found.map(|(country, _)| names.label(country)));
                sources.push(found.map(|(_, source)| SOURCES[source]));
            }
        }
    }
}

impl Stage for Export {
    const NAME: &'static str = "export";
    type Output = ResultFile;

    fn parts(&self) -> usize {
        self.0.len()
    }

    fn run(&self, part: usize, attempt: &Attempt) -> Result<ResultFile, Stop> {
        self.0[part].write(attempt)
    }
}

impl PersonsFile {
    fn write(&self, attempt: &Attempt) -> Result<ResultFile, Stop> {
        let mut writer =
            PersonsWriter::new(self.format, self.year, &self.further(), ResultWriter::new(attempt, self.name.clone()))?;
        // Rows take several times the room of stored columns while they are being encoded.
        let windows = Shards::choose(0, self.persons.bytes() * 4);
        let attributes = (0..self.attributes.len()).map(|number| attribute(number).name);
        let columns: Vec<&str> = attributes.chain(MigrantCountries::columns()).chain([PERSON_ID.name]).collect();
        for window in 0..windows.count() {
            let mut blocks = Vec::new();
            self.persons.for_each_block(&attempt.store, windows.buckets(window), &columns, |block| {
                blocks.push(block);
                Ok::<(), Stop>(())
            })?;
            let mut rows = Vec::new();
            let mut further = vec![LabelValues::new(); self.further().len()];
            blocks.iter().for_each(|block| self.add(block, &mut rows, &mut further));
            writer.write(&rows, &further)?;
        }
        writer.finish()?.finish_as_person_level(attempt)
    }
}
