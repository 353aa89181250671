//! Gives the years their revised statuses one after another, since each starts as the one before has ended.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use bytemuck::{CheckedBitPattern, NoUninit};
use residex_engine::{Attempt, Driver, Stage, Stop};
use residex_frame::columns::{END_PLACE, Field, PERSON_ID, SCORE, STATUS, fields, write_fields};
use residex_frame::persons::{Settled, ShardedPersons};
use residex_frame::storage::{BucketFile, Column, Position, Scattered, scatter};
use residex_frame::{Frame, LayerWriter};
use residex_methods::logit::Threshold;
use residex_methods::place::PlaceSource;
use residex_methods::{Facts, Person, Place, Rank, Score, Status, revision};
use serde::{Deserialize, Serialize};

use super::boundaries::Judged;
use super::series::{Series, Year, year_and_shard};
use crate::population::revision::HISTORY;
use crate::population::{Countries, family};

const HANDOVER: Column<Handover> = Column::new("handover");
const REVISED: [Field; 7] = [
    fields::PREVIOUS_SCORE,
    fields::START_PLACE,
    fields::START_STATUS,
    fields::FACTS,
    fields::END_PLACE,
    fields::SCORE,
    fields::STATUS,
];

/// How someone has ended the revised year before, for their row in this one.
#[repr(C)]
#[derive(Clone, Copy, NoUninit, CheckedBitPattern)]
struct Handover {
    row: u32,
    score: Score,
    /// Among the places of the year before.
    place: u32,
    is_resident: u32,
}

impl Handover {
    fn start(self, person: &mut Person, former_places: &[Option<Place>]) {
        person.previous_score = self.score;
        person.start_status = Status::resident_if(self.is_resident == 1);
        person.facts.set(Facts::START_FROM_SCORE, false);
        // The family rule follows statuses, so it may have left the person elsewhere than it first did.
        person.start_place = former_places[self.place as usize].unwrap_or(person.start_place);
        if person.place_source == PlaceSource::Previous {
            person.end_place = person.start_place;
        }
    }
}

/// One year's persons as the revision leaves them.
#[derive(Serialize, Deserialize)]
pub struct Revised {
    pub persons: ShardedPersons,
    pub before_family_rule: Option<Frame>,
    pub countries: Option<Countries>,
}

impl Revised {
    fn of(driver: &Driver, year: &Year, stage: &Settle) -> Result<Revised, Stop> {
        let frame = year.persons.frame.overlaid(driver.fold(stage, Frame::default(), Frame::append)?);
        let before_family_rule = year.has_family_rule.then(|| frame.clone());
        let mut persons = ShardedPersons { frame, ..year.persons.clone() };
        if year.has_family_rule {
            persons.frame = family::correct(driver, persons.clone())?.frame;
        }
        let mut countries = year.countries.clone();
        if let Some(countries) = &mut countries {
            persons.frame = countries.impute(driver, persons.clone(), &BTreeMap::new())?.0;
        }
        Ok(Revised { persons, before_family_rule, countries })
    }
}

pub fn revise(
    driver: &Driver,
    series: &Series,
    judged: &[Judged],
    thresholds: &[Vec<Threshold>],
) -> Result<Vec<Revised>, Stop> {
    driver.repeat("years", Vec::new(), |mut done: Vec<Revised>| {
        let at = done.len();
        let Some(year) = series.years.get(at) else { return Ok(ControlFlow::Break(done)) };
        let carry = |before: &Revised| {
            driver.run(&Carry(Judged { persons: before.persons.clone(), verdicts: judged[at - 1].verdicts.clone() }))
        };
        let stage = Settle {
            judged: judged[at].clone(),
            thresholds: thresholds[at].clone(),
            handovers: Scattered::from_iter(done.last().map(carry).transpose()?.unwrap_or_default())
                .regrouped(driver)?,
            former_places: year.former_places.clone(),
        };
        done.push(Revised::of(driver, year, &stage)?);
        Ok(ControlFlow::Continue(done))
    })
}

/// Sends a revised year's end to the next one's rows, with a part for each shard.
#[derive(Serialize, Deserialize)]
pub struct Carry(Judged);

impl Stage for Carry {
    const NAME: &'static str = "carry";
    type Output = BucketFile;

    fn parts(&self) -> usize {
        self.0.persons.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<BucketFile, Stop> {
        let mut buckets = Vec::new();
        let mut handovers = Vec::new();
        self.0.for_each_block(shard, attempt, &[SCORE.name, STATUS.name, END_PLACE.name], |block, verdicts| {
            for (person, verdict) in
                block.persons.iter().zip(verdicts).filter(|(_, verdict)| verdict.next != Position::NONE)
            {
                buckets.push(verdict.next.bucket());
                handovers.push(Handover {
                    row: verdict.next.row() as u32,
                    score: person.score,
                    place: person.end_place.0,
                    is_resident: person.is_resident().into(),
                });
            }
            Ok(())
        })?;
        Ok(scatter(&attempt.store, &attempt.work_key("handovers"), 0, &buckets, &[HANDOVER.of(&handovers)])?)
    }
}

/// Stores one year's revised start and end, with a part for each shard.
#[derive(Serialize, Deserialize)]
pub struct Settle {
    judged: Judged,
    thresholds: Vec<Threshold>,
    /// None in the first year, which keeps its start.
    handovers: Scattered,
    former_places: Vec<Option<Place>>,
}

impl Stage for Settle {
    const NAME: &'static str = "revise";
    type Output = Frame;

    fn parts(&self) -> usize {
        self.judged.persons.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<Frame, Stop> {
        let ShardedPersons { year, shards, .. } = self.judged.persons;
        let mut post = self.handovers.read(&attempt.store, shards.buckets(shard))?;
        let key = attempt.out_key("state");
        let mut layer = LayerWriter::new(&key, "", &shards.buckets(shard));
        let wanted: Vec<&str> = fields::ALL.iter().map(|field| field.name).chain([PERSON_ID.name]).collect();
        self.judged.for_each_block(shard, attempt, &wanted, |mut block, verdicts| {
            for handover in post.next_bucket()?.iter().flat_map(|batch| batch.values(&HANDOVER)) {
                handover.start(&mut block.persons[handover.row as usize], &self.former_places);
            }
            for ((person, id), verdict) in block.with_ids().zip(verdicts) {
                let threshold = &self.thresholds[person.group(year).index()];
                revision::conclude(person, Rank { score: verdict.chance, hash: id.hash() }, threshold);
            }
            layer.push(verdicts.len(), |batch| {
                write_fields(batch, &block.persons, &REVISED);
                batch.values(&HISTORY, verdicts.iter().map(|verdict| verdict.history));
            });
            Ok(())
        })?;
        Ok(Frame::store(&attempt.store, &key, vec![layer])?)
    }
}

/// Counts every year. It comes last, so that no replay of the job has to hold the counts.
pub fn count(driver: &Driver, revised: &[Revised]) -> Result<Vec<Settled>, Stop> {
    let stage = CountYears(revised.iter().map(|year| year.persons.clone()).collect());
    let nobody = Vec::from_iter(stage.0.iter().map(ShardedPersons::nobody));
    let mut years = driver.fold(&stage, nobody, |years, (at, part)| years[at].merge(part))?;
    years.iter_mut().zip(stage.0).for_each(|(counted, persons)| counted.frame = persons.frame);
    Ok(years)
}

/// With a part for each shard of each year.
#[derive(Serialize, Deserialize)]
pub struct CountYears(Vec<ShardedPersons>);

impl Stage for CountYears {
    const NAME: &'static str = "tally";
    type Output = (usize, Settled);

    fn parts(&self) -> usize {
        self.0.iter().map(|persons| persons.shards.count()).sum()
    }

    fn run(&self, part: usize, attempt: &Attempt) -> Result<Self::Output, Stop> {
        let (at, shard) = year_and_shard(self.0.iter().map(|persons| persons.shards.count()), part)?;
        Ok((at, self.0[at].settle(shard, attempt, &[], |_| Ok(()))?))
    }
}
