use std::collections::BTreeSet;

use residex_methods::logit::fit::{Summer, Sums};
use residex_methods::logit::{self, Design};
use residex_methods::{Person, Status};
use serde::{Deserialize, Serialize};

use crate::engine::{Attempt, Stage, Stop};
use crate::jobs::register::{Join, Joined, Persons};
use crate::shards::{Block, BucketFile, BucketWriter, Shards};

/// The values that occur in the sample.
#[derive(Serialize, Deserialize)]
pub struct Profile {
    /// Non-residents and residents.
    pub outcomes: [u64; 2],
    pub ages: BTreeSet<u32>,
    pub places: Vec<bool>,
}

impl Profile {
    pub fn new(places: usize) -> Profile {
        Profile { outcomes: [0; 2], ages: BTreeSet::new(), places: vec![false; places] }
    }

    pub fn merge(&mut self, other: &Profile) {
        self.outcomes.iter_mut().zip(other.outcomes).for_each(|(sum, part)| *sum += part);
        self.ages.extend(&other.ages);
        self.places.iter_mut().zip(&other.places).for_each(|(any, here)| *any |= here);
    }
}

/// Keeps the frame's persons who are in the truth, without their ids, and with the truth for their status.
#[derive(Serialize, Deserialize)]
pub struct Sample {
    pub year: i32,
    pub places: usize,
    pub join: Join,
}

impl Stage for Sample {
    const NAME: &'static str = "sample";
    type Output = (BucketFile, Profile, Joined);

    fn parts(&self) -> usize {
        self.join.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<Self::Output, Stop> {
        let mut blocks = BucketWriter::new(attempt.work_key("sample"), self.join.shards.buckets(shard).start, 0);
        let mut profile = Profile::new(self.places);
        let joined = self.join.for_each(shard, attempt, |block, mut truths| {
            truths.retain(|&(row, _)| logit::in_frame(&block.persons[row], self.year));
            let known = |&(row, resident): &(usize, bool)| Person {
                status: Status::resident_if(resident),
                ..block.persons[row]
            };
            let rows: Vec<usize> = truths.iter().map(|&(row, _)| row).collect();
            let sample = Block {
                persons: truths.iter().map(known).collect(),
                signs: block.signs.select(&rows),
                ..Block::default()
            };
            for person in &sample.persons {
                profile.outcomes[usize::from(person.is_resident())] += 1;
                profile.ages.insert(person.age(self.year));
                profile.places[person.end_place.index()] = true;
            }
            blocks.push(|out| sample.write(out));
        })?;
        Ok((blocks.finish(&attempt.store)?, profile, joined))
    }
}

/// Sums the likelihood and its derivatives at one point.
#[derive(Serialize, Deserialize)]
pub struct Step {
    pub year: i32,
    pub shards: Shards,
    pub persons: Persons,
    pub design: Design,
    pub coefficients: Vec<f64>,
}

impl Stage for Step {
    const NAME: &'static str = "fit";
    type Output = Sums;

    fn parts(&self) -> usize {
        self.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<Sums, Stop> {
        let (mut summer, mut holding) = (Summer::new(&self.coefficients), Vec::new());
        self.persons.for_each(attempt, self.shards.buckets(shard), |_, block| {
            for (row, person) in block.persons.iter().enumerate() {
                self.design.for_each(person, &block.signs, row, self.year, |variable| holding.push(variable));
                holding.sort_unstable();
                summer.add(person.is_resident(), holding.drain(..));
            }
            Ok(())
        })?;
        Ok(summer.finish())
    }
}
