//! Brings all of a person's years into one bucket: that of the id which they have, or would have, in the last year.

use bytemuck::{CheckedBitPattern, NoUninit};
use residex_engine::{Attempt, Stage, Stop};
use residex_frame::columns::{PERSON_ID, SIGNS};
use residex_frame::persons::Block;
use residex_frame::storage::{Bucket, BucketFile, Column, IdColumn, LabelColumn, Position, scatter};
use residex_methods::revision::{BaselineCounts, Start, Step};
use residex_methods::{Facts, Score};
use residex_tables::IdVec;
use serde::{Deserialize, Serialize};

use super::series::{Series, Year, year_and_shard};

/// Where the row stands in its own run.
pub const HOME: Column<Position> = Column::new("home");
pub const ENTRY: Column<Entry> = Column::new("entry");
/// The words of each row's signs stand together.
pub const WORDS: Column<u32> = Column::new("words");
/// The id in the next year, if any row's changes, and how many changes lead there.
pub const NEXT_ID: IdColumn = IdColumn { name: "next_id" };
pub const CHANGES: LabelColumn = LabelColumn { name: "changes" };
/// In billionths. They are there only on either side of a run that started from a file.
pub const SCORE_AT_END: LabelColumn = LabelColumn { name: "score" };
pub const SCORE_AT_START: LabelColumn = LabelColumn { name: "previous_score" };

/// One person in one run.
#[repr(C)]
#[derive(Clone, Copy, NoUninit, CheckedBitPattern)]
pub struct Entry {
    pub step: Step,
    pub start: Start,
    pub was_registered: bool,
    pub is_resident: bool,
}

/// Scatters the runs' rows, with a part for each shard of each. A batch's piece is the position of its year.
#[derive(Serialize, Deserialize)]
pub struct Gather(pub Series);

/// The columns of one shard.
#[derive(Default)]
struct Rows {
    ids: IdVec,
    homes: Vec<Position>,
    entries: Vec<Entry>,
    words: Vec<u32>,
    /// At the start and at the end.
    scores: [Vec<u32>; 2],
}

impl Rows {
    fn add(&mut self, series: &Series, year: &Year, bucket: Bucket, block: &Block) {
        let signs = block.signs();
        let width = series.shape.words();
        self.ids.extend(block.ids().iter());
        for (row, person) in block.persons.iter().enumerate() {
            self.homes.push(Position::new(bucket, row));
            self.entries.push(Entry {
                step: Step::of(person, year.persons.year),
                start: Start::of(person),
                was_registered: person.facts.has(Facts::REGISTERED_AT_START),
                is_resident: person.is_resident(),
            });
            let billionths = |score: Score| score.billionths() as u32;
            self.scores[0].push(billionths(person.previous_score));
            self.scores[1].push(billionths(person.score));

            let first = self.words.len();
            self.words.resize(first + width, 0);
            let mut show = |sign: usize| self.words[first + sign / 32] |= 1 << (sign % 32);
            // The signs after a run's own are those of parents.
            signs.for_each(row, |sign| year.signs.get(sign.index()).copied().flatten().into_iter().for_each(&mut show));
            if person.facts.has(Facts::REGISTERED_AT_END) {
                show(series.shape.registered());
            }
        }
    }
}

impl Stage for Gather {
    const NAME: &'static str = "gather";
    type Output = (BucketFile, BaselineCounts);

    fn parts(&self) -> usize {
        self.0.persons().map(|persons| persons.shards.count()).sum()
    }

    fn run(&self, part: usize, attempt: &Attempt) -> Result<Self::Output, Stop> {
        let series = &self.0;
        let (at, shard) = year_and_shard(series.persons().map(|persons| persons.shards.count()), part)?;
        let year = &series.years[at];
        let mut rows = Rows::default();
        let mut baseline = BaselineCounts::default();
        let mut buckets = year.persons.shards.buckets(shard).map(Bucket::new);
        year.persons.for_each_block(shard, attempt, &[PERSON_ID.name, SIGNS.name], |block| {
            buckets.next().into_iter().for_each(|bucket| rows.add(series, year, bucket, &block));
            if at == 0 {
                let shown = block.signs().any();
                block.persons.iter().zip(shown).for_each(|(person, shown)| baseline.count(person, shown != 0));
            }
            Ok(())
        })?;

        let mut next = None;
        let mut last: Option<IdVec> = None;
        for (later, changes) in series.years.iter().map(|year| &year.id_changes).enumerate().skip(at + 1) {
            let Some(changes) = changes else { continue };
            let (ids, counts) = changes.apply(attempt, last.as_ref().unwrap_or(&rows.ids).as_slice())?;
            next = next.or_else(|| (later == at + 1).then(|| (ids.clone(), counts)));
            last = Some(ids);
        }
        let buckets: Vec<Bucket> = match &last {
            Some(ids) => ids.as_slice().iter().map(Bucket::of).collect(),
            None => rows.homes.iter().map(|home| home.bucket()).collect(),
        };
        let mut columns = vec![
            PERSON_ID.of(rows.ids.as_slice()),
            HOME.of(&rows.homes),
            ENTRY.of(&rows.entries),
            WORDS.of(&rows.words),
        ];
        columns.extend(next.iter().flat_map(|(ids, counts)| [NEXT_ID.of(ids.as_slice()), CHANGES.of(counts)]));
        let starts_from_file = |at: usize| at > 0 && series.years.get(at).is_some_and(|year| year.starts_from_file);
        columns.extend(starts_from_file(at).then(|| SCORE_AT_START.of(&rows.scores[0])));
        columns.extend(starts_from_file(at + 1).then(|| SCORE_AT_END.of(&rows.scores[1])));
        Ok((scatter(&attempt.store, &attempt.work_key("gathered"), at, &buckets, &columns)?, baseline))
    }
}
