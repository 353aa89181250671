//! Writes each person's signs. Persons are in the order of their ids' hashes, and signs in that of their first rules.

use residex_engine::{Attempt, Stage, Stop};
use residex_frame::Frame;
use residex_frame::columns::{PERSON_ID, RULES_BY_ROW};
use residex_frame::derivation::set_bits;
use residex_frame::derive::LAST_DAYS;
use residex_frame::storage::{Batch, Shards};
use residex_methods::derive::Effect;
use residex_tables::rules::Compiled;
use residex_tables::write::{PersonsFormat, SignsOf, SignsWriter};
use serde::{Deserialize, Serialize};

use crate::outcome::ResultFile;
use crate::publish::ResultWriter;

/// Writes the file in one part.
#[derive(Serialize, Deserialize)]
pub struct ExportSigns {
    format: PersonsFormat,
    reference_year: i32,
    names: Vec<String>,
    /// The sign that each rule gives, if its effect is that.
    signs: Vec<Option<u16>>,
    persons: Frame,
    last_days: Frame,
}

/// One bucket's signs with their days, and where those of each person end.
struct BucketSigns {
    persons: Batch,
    signs: Vec<(u16, u16)>,
    ends: Vec<usize>,
}

impl BucketSigns {
    fn in_order(&self) -> Vec<SignsOf<'_>> {
        let starts = [0].into_iter().chain(self.ends.iter().copied());
        let rows = self.persons.ids(&PERSON_ID).iter().zip(starts.zip(&self.ends));
        let mut persons =
            Vec::from_iter(rows.map(|(id, (start, &end))| SignsOf { id, signs: &self.signs[start..end] }));
        persons.sort_by_cached_key(|person| (person.id.hash(), person.id));
        persons
    }
}

impl ExportSigns {
    pub fn new(
        format: PersonsFormat,
        reference_year: i32,
        compiled: &Compiled,
        [persons, last_days]: [Frame; 2],
    ) -> ExportSigns {
        let signs = compiled
            .program
            .rules
            .iter()
            .map(|rule| (rule.effect == Effect::Sign).then_some(rule.sign as u16))
            .collect();
        ExportSigns { format, reference_year, names: compiled.signs.clone(), signs, persons, last_days }
    }

    fn signs_of(&self, persons: Batch, days: &[u16]) -> BucketSigns {
        let (mut signs, mut ends, mut own) = (Vec::with_capacity(days.len()), Vec::new(), Vec::new());
        let mut days = days.iter();
        for words in persons.values(&RULES_BY_ROW).chunks_exact(self.signs.len().div_ceil(32)) {
            own.clear();
            own.extend(set_bits(words).zip(&mut days).filter_map(|(rule, &day)| Some((self.signs[rule]?, day))));
            own.sort_unstable();
            signs.extend(own.chunk_by(|a, b| a.0 == b.0).filter_map(|of_sign| of_sign.last()));
            ends.push(signs.len());
        }
        BucketSigns { persons, signs, ends }
    }
}

impl Stage for ExportSigns {
    const NAME: &'static str = "export-signs";
    type Output = ResultFile;

    fn parts(&self) -> usize {
        1
    }

    fn run(&self, _: usize, attempt: &Attempt) -> Result<ResultFile, Stop> {
        let file = ResultWriter::new(attempt, self.format.file_name("signs"));
        let mut writer = SignsWriter::new(self.format, self.reference_year, &self.names, file)?;
        // A row takes many times the room of its stored day while it is being encoded.
        let windows = Shards::choose(0, self.last_days.bytes() * 64);
        for buckets in (0..windows.count()).map(|window| windows.buckets(window)) {
            let mut persons =
                self.persons.read(&attempt.store, buckets.clone(), &[PERSON_ID.name, RULES_BY_ROW.name])?;
            let mut days = self.last_days.read(&attempt.store, buckets.clone(), &[LAST_DAYS.name])?;
            let mut window = Vec::new();
            for _ in buckets {
                window.push(self.signs_of(persons.next_bucket()?, days.next_bucket()?.values(&LAST_DAYS)));
            }
            writer.write(&Vec::from_iter(window.iter().flat_map(BucketSigns::in_order)))?;
        }
        writer.finish()?.finish_as_person_level(attempt)
    }
}
