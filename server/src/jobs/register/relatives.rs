//! Looks up what a child needs of its parents, who are usually in other shards.
//!
//! Linking leaves a question in the parent's bucket. This stage leaves the answer in the child's.

use std::ops::Range;

use residex_methods::logit::OLDEST_CHILD;
use residex_methods::{Person, Place, Sign};
use serde::{Deserialize, Serialize};

use super::link::Link;
use super::rows::Household;
use crate::engine::{Attempt, Stage, Stop};
use crate::shards::{Block, BucketFile, Put, RecordWriter, Roster, Section, Shards, records};

/// `seat` is the child's bucket and row.
#[inline]
pub fn ask(link: &Link, child: &Person, household: Household, seat: (usize, usize), questions: &mut RecordWriter) {
    let wants_signs = !link.inherited.is_empty() && child.age(link.year) <= OLDEST_CHILD;
    let [mother, father, _] = household.relatives;
    for (parent, wants_place) in [(mother, child.needs_mothers_place(link.year)), (father, false)] {
        if (wants_place || wants_signs) && !parent.is_empty() {
            questions.push(parent, |out| {
                out.put([seat.0 as u32, seat.1 as u32]);
                out.put(wants_place);
            });
        }
    }
}

/// Stored blocks, and the answers that complete them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Persons {
    pub blocks: Vec<BucketFile>,
    pub answers: Vec<BucketFile>,
}

impl Persons {
    pub fn bytes(&self) -> u64 {
        self.blocks.iter().map(BucketFile::bytes).sum()
    }

    /// Visits every bucket in the range, empty ones too.
    pub fn for_each(
        &self,
        attempt: &Attempt,
        buckets: Range<usize>,
        mut visit: impl FnMut(usize, Block) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        let mut blocks = Section::fetch(&attempt.store, &self.blocks, buckets.clone())?;
        let mut answers = Section::fetch(&attempt.store, &self.answers, buckets.clone())?;
        for bucket in buckets {
            let mut block = blocks.next_block()?;
            for (_, bytes) in answers.next_bucket()? {
                for (_, mut answer) in records(&bytes) {
                    let (row, place) = (answer.take::<u32>() as usize, answer.take::<Place>());
                    if place.is_known() {
                        block.persons[row].take_mothers_place(place);
                    }
                    while !answer.is_empty() {
                        block.signs.insert(row, Sign(answer.take()));
                    }
                }
            }
            visit(bucket, block)?;
        }
        Ok(())
    }
}

#[derive(Serialize, Deserialize)]
pub struct Relatives {
    pub shards: Shards,
    pub inherited: Vec<(Sign, Sign)>,
    pub persons: Persons,
    pub questions: Vec<BucketFile>,
    pub folder: String,
}

impl Stage for Relatives {
    const NAME: &'static str = "relatives";
    type Output = BucketFile;

    fn parts(&self) -> usize {
        if self.questions.iter().any(|file| file.bytes() > 0) { self.shards.count() } else { 0 }
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<BucketFile, Stop> {
        let mut questions = Section::fetch(&attempt.store, &self.questions, self.shards.buckets(shard))?;
        let mut answers = RecordWriter::new();
        self.persons.for_each(attempt, self.shards.buckets(shard), |_, block| {
            let asked = questions.next_bucket()?;
            let asked: Vec<_> = asked.iter().flat_map(|(_, bytes)| records(bytes)).collect();
            // There are far fewer questions than persons, so the questions get the index.
            let roster: Roster = asked.iter().map(|(id, _)| *id).collect();
            let mut rows = vec![None; asked.len()];
            for (row, id) in block.ids.iter().enumerate() {
                roster.find(id).into_iter().for_each(|number| rows[number] = Some(row));
            }
            for (id, mut question) in asked {
                let Some(row) = roster.find(id).and_then(|number| rows[number]) else { continue };
                let [bucket, child]: [u32; 2] = question.take();
                let place = block.persons[row].own_place().filter(|_| question.take()).unwrap_or_default();
                answers.push_to(bucket as usize, &[], |out| {
                    out.put([child, place.0]);
                    let shown = self.inherited.iter().filter(|(own, _)| block.signs.contains(row, *own));
                    shown.for_each(|(_, childs)| out.put(childs.0));
                });
            }
            Ok(())
        })?;
        Ok(answers.finish(&attempt.store, attempt.key_in(&self.folder, "answers"))?)
    }
}
