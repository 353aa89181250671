//! The sample is stored once, and each step of the fit is a pass over it.

use std::collections::BTreeSet;

use residex_engine::{Attempt, Stage, Stop};
use residex_frame::columns::{SIGNS, attribute, fields};
use residex_frame::link::{TruthCounts, TruthJoin};
use residex_frame::persons::{ShardedPersons, write_persons};
use residex_frame::{Frame, LayerWriter};
use residex_methods::logit::fit::{Summer, Sums};
use residex_methods::logit::{self, Design};
use residex_methods::{Person, Status};
use serde::{Deserialize, Serialize};

use crate::model;

residex_engine::stages!(pub STAGES: Sample, Step);

/// The values that occur in the sample.
#[derive(Serialize, Deserialize)]
pub struct Profile {
    /// Non-residents and residents.
    pub outcomes: [u64; 2],
    pub ages: BTreeSet<u32>,
    pub places: Vec<bool>,
    /// Pairs of an attribute's position and a label.
    pub labels: BTreeSet<(usize, u32)>,
}

impl Profile {
    pub fn new(places: usize) -> Profile {
        Profile { outcomes: [0; 2], ages: BTreeSet::new(), places: vec![false; places], labels: BTreeSet::new() }
    }

    pub fn merge(&mut self, other: &Profile) {
        self.outcomes.iter_mut().zip(other.outcomes).for_each(|(sum, part)| *sum += part);
        self.ages.extend(&other.ages);
        self.labels.extend(&other.labels);
        self.places.iter_mut().zip(&other.places).for_each(|(any, here)| *any |= here);
    }
}

/// Keeps the frame's persons who are in the truth, without their ids, and with the truth for their status.
#[derive(Serialize, Deserialize)]
pub struct Sample {
    pub year: i32,
    pub places: usize,
    pub attributes: usize,
    pub join: TruthJoin,
}

impl Stage for Sample {
    const NAME: &'static str = "sample";
    type Output = (Frame, Profile, TruthCounts);

    fn parts(&self) -> usize {
        self.join.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<Self::Output, Stop> {
        let key = attempt.work_key("sample");
        let mut layer = LayerWriter::new(&key, "", &self.join.shards.buckets(shard));
        let mut profile = Profile::new(self.places);
        let columns = Vec::from_iter((0..self.attributes).map(|number| attribute(number).name).chain([SIGNS.name]));
        let joined = self.join.for_each(shard, attempt, &columns, |block, truths| {
            let mut truths = Vec::from_iter(truths.into_iter().map(|(row, truth)| (row, truth.is_resident)));
            truths.retain(|&(row, _)| logit::in_frame(&block.persons[row], self.year));
            let known = |&(row, resident): &(usize, bool)| Person {
                status: Status::resident_if(resident),
                ..block.persons[row]
            };
            let rows: Vec<usize> = truths.iter().map(|&(row, _)| row).collect();
            let sample: Vec<Person> = truths.iter().map(known).collect();
            for person in &sample {
                profile.outcomes[usize::from(person.is_resident())] += 1;
                profile.ages.insert(person.age(self.year));
                profile.places[person.end_place.index()] = true;
            }
            let read = [fields::SEX, fields::BIRTH_DATE, fields::END_PLACE, fields::STATUS];
            layer.push(sample.len(), |batch| {
                write_persons(batch, &sample, &read, &block.signs().select(&rows));
                for number in 0..self.attributes {
                    let of_block = block.labels(&attribute(number));
                    let labels = Vec::from_iter(rows.iter().map(|&row| of_block[row]));
                    profile.labels.extend(labels.iter().map(|&label| (number, label)));
                    batch.add(attribute(number).of(&labels));
                }
            });
        })?;
        Ok((Frame::store(&attempt.store, &key, vec![layer])?, profile, joined))
    }
}

/// Sums the likelihood and its derivatives, for each of some models at one point.
#[derive(Serialize, Deserialize)]
pub struct Step {
    pub sample: ShardedPersons,
    /// Of all variables.
    pub design: Design,
    /// For each model: its number for each variable that it has, and its coefficients.
    pub points: Vec<(Vec<Option<usize>>, Vec<f64>)>,
}

impl Stage for Step {
    const NAME: &'static str = "fit";
    type Output = Vec<Sums>;

    fn parts(&self) -> usize {
        self.sample.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<Vec<Sums>, Stop> {
        let mut summers = Vec::from_iter(self.points.iter().map(|(_, coefficients)| Summer::new(coefficients)));
        let mut holding = Vec::new();
        self.sample.for_each_block(shard, attempt, &model::feature_columns(&self.design), |block| {
            let features = model::features(&block, &self.design);
            for (row, person) in block.persons.iter().enumerate() {
                holding.clear();
                self.design.for_each(person, &features, row, self.sample.year, |variable| holding.push(variable));
                holding.sort_unstable();
                for (summer, (numbers, _)) in summers.iter_mut().zip(&self.points) {
                    summer.add(person.is_resident(), holding.iter().filter_map(|&variable| numbers[variable]));
                }
            }
            Ok(())
        })?;
        Ok(summers.into_iter().map(Summer::finish).collect())
    }
}
