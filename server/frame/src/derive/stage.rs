//! The stage in which each person's rows meet.

use residex_engine::{Attempt, Stage, Stop};
use residex_methods::derive::{Calendar, Effect, Grants, MatchedRows, Program, RuleCounts, RuleOverflow};
use residex_tables::IdVec;
use serde::{Deserialize, Serialize};

use super::gather::{self, SeenRows};
use crate::columns::{PERSON_ID, RULES_BY_ROW};
use crate::source::SourceRows;
use crate::storage::{Batch, Column, Shards};
use crate::{Frame, LayerWriter, Roster};

/// For each bit of [`RULES_BY_ROW`] in turn, the last day of the year that its rows touch, or 0.
pub const LAST_DAYS: Column<u16> = Column::new("last_days");

/// Applies every rule, with a part for each shard.
#[derive(Serialize, Deserialize)]
pub struct ApplyRules {
    pub(super) program: Program,
    pub(super) reference_year: i32,
    pub(super) shards: Shards,
    pub(super) files: Vec<(usize, SourceRows)>,
    pub(super) with_last_days: bool,
}

/// One shard of [`Derived`](super::Derived).
#[derive(Serialize, Deserialize)]
pub struct DerivedShard {
    pub(super) persons: Frame,
    pub(super) last_days: Frame,
    pub(super) counts: RuleCounts,
    pub(super) repeated: Vec<u64>,
}

impl Stage for ApplyRules {
    const NAME: &'static str = "derive";
    type Output = Result<DerivedShard, RuleOverflow>;

    fn parts(&self) -> usize {
        self.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<Self::Output, Stop> {
        let buckets = self.shards.buckets(shard);
        let readers = self.files.iter().map(|(_, rows)| rows.stored.read(&attempt.store, buckets.clone()));
        let mut readers = readers.collect::<Result<Vec<_>, _>>()?;
        let keys = [attempt.out_key("signs"), attempt.work_key("days")];
        let [mut persons, mut last_days] = keys.each_ref().map(|key| LayerWriter::new(key, "", &buckets));
        let calendar = Calendar::of(self.reference_year);
        let (mut counts, mut repeated) = (RuleCounts::new(&self.program), vec![0; self.files.len()]);
        let mut seen = SeenRows::default();
        for _ in buckets {
            let by_file = readers.iter_mut().map(|reader| reader.next_bucket()).collect::<Result<Vec<_>, _>>()?;
            let mut by_source = vec![Vec::<&Batch>::new(); self.program.sources.len()];
            self.files.iter().zip(&by_file).for_each(|((source, _), batches)| by_source[*source].extend(batches));
            let sources = || self.program.sources.iter().zip(&by_source);
            let texts = Vec::from_iter(sources().map(|(program, batches)| gather::texts(program, batches)));
            let mut roster = Roster::with_room(by_file.iter().flatten().map(|batch| batch.rows).sum());
            let rows = sources()
                .zip(&texts)
                .map(|((program, batches), texts)| gather::rows(program, batches, texts, &mut roster));
            let rows = Vec::from_iter(rows);
            self.count_repeated(&by_file, &rows, &mut seen, &mut repeated);
            match self.program.apply(&rows, roster.count(), &calendar, &mut counts) {
                Ok(grants) => self.push(&grants, &roster, &mut persons, &mut last_days),
                Err(overflow) => return Ok(Err(overflow)),
            }
        }
        let persons = Frame::store(&attempt.store, &keys[0], vec![persons])?;
        let last_days = if self.with_last_days {
            Frame::store(&attempt.store, &keys[1], vec![last_days])?
        } else {
            Frame::default()
        };
        Ok(Ok(DerivedShard { persons, last_days, counts, repeated }))
    }
}

impl ApplyRules {
    fn count_repeated(
        &self,
        by_file: &[Vec<Batch>],
        by_source: &[MatchedRows],
        seen: &mut SeenRows,
        repeated: &mut [u64],
    ) {
        for (source, rows) in by_source.iter().enumerate() {
            seen.start(rows.persons.len());
            let mut persons = &rows.persons[..];
            for file in (0..self.files.len()).filter(|&file| self.files[file].0 == source) {
                for batch in &by_file[file] {
                    repeated[file] += seen.add(batch, persons);
                    persons = &persons[batch.rows..];
                }
            }
        }
    }

    /// Writes a bucket without its helpers.
    fn push(&self, grants: &Grants, roster: &Roster, persons: &mut LayerWriter, last_days: &mut LayerWriter) {
        let width = self.program.rules.len().div_ceil(32);
        let (mut ids, mut words, mut days) = (IdVec::default(), Vec::new(), Vec::new());
        let mut all_days = grants.last_days.iter();
        for (row, &person) in grants.persons.iter().enumerate() {
            let (first, days_before) = (words.len(), days.len());
            words.resize(first + width, 0_u32);
            grants.rules.for_each(row, |rule| {
                let day = all_days.next();
                if self.program.rules[rule.index()].effect != Effect::Helper {
                    words[first + rule.index() / 32] |= 1 << (rule.index() % 32);
                    days.extend(day);
                }
            });
            if days.len() > days_before { ids.push(roster.id(person)) } else { words.truncate(first) }
        }
        persons.push(words.len() / width, |batch| {
            batch.add(PERSON_ID.of(ids.as_slice()));
            batch.add(RULES_BY_ROW.of(&words));
        });
        if self.with_last_days {
            last_days.push(days.len(), |batch| batch.add(LAST_DAYS.of(&days)));
        }
    }
}
