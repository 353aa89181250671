//! Infants show few signs, so the classifier takes many for emigrants. A newborn can have the mother's status instead.

use residex_engine::{Attempt, Driver, Stage, Stop};
use residex_frame::Roster;
use residex_frame::columns::{PERSON_ID, RELATIVES, fields};
use residex_frame::persons::{Settled, ShardedPersons};
use residex_frame::storage::{Bucket, BucketFile, Column, IdColumn, Scattered, scatter};
use residex_methods::flows::may_follow_mother;
use residex_methods::tally::Tally;
use residex_methods::{Facts, Status};
use residex_tables::IdVec;
use residex_tables::page::grouped;
use serde::{Deserialize, Serialize};

const MOTHER: IdColumn = IdColumn { name: RELATIVES[0].name };
const CHILD: IdColumn = IdColumn { name: "child" };
const IS_RESIDENT: Column<bool> = Column::new("resident");
/// Of each hundred newborns, more emigrants than this are told of.
const USUAL_EMIGRANTS: u64 = 2;

/// The warning, if the classifier has made too many newborns emigrants.
pub fn too_many_leave(tally: &Tally, follow_mothers: bool) -> Option<String> {
    let births = tally.country().births;
    let leavers = tally.newborn_emigrants;
    let remedy = match follow_mothers {
        true => "their mothers are not resident or not linked, or they are not registered",
        false => "infants show few signs, so consider --newborns mother",
    };
    (leavers * 100 > births * USUAL_EMIGRANTS).then(|| {
        let share = 100.0 * leavers as f64 / births as f64;
        format!("{} of {} newborns ({share:.1}%) count as emigrants; {remedy}", grouped(leavers), grouped(births))
    })
}

/// Gives newborns their mothers' statuses, and counts everyone again. Also says how many mothers were found.
pub fn follow_mothers(driver: &Driver, persons: ShardedPersons) -> Result<(Settled, u64), Stop> {
    driver.checkpoint("newborns", || {
        let questions = Scattered::from_iter(driver.run(&AskMothers(persons.clone()))?).regrouped(driver)?;
        let (answers, found): (Vec<_>, Vec<u64>) =
            driver.run(&Mothers { persons: persons.clone(), questions })?.into_iter().unzip();
        let answers = Scattered::from_iter(answers).regrouped(driver)?;
        Ok((persons.settled_by(driver, &Follow { persons: persons.clone(), answers })?, found.iter().sum()))
    })
}

/// Files each newborn under the mother's id, with a part for each shard.
#[derive(Serialize, Deserialize)]
pub struct AskMothers(ShardedPersons);

impl Stage for AskMothers {
    const NAME: &'static str = "newborns";
    type Output = BucketFile;

    fn parts(&self) -> usize {
        self.0.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<BucketFile, Stop> {
        let mut mothers = IdVec::default();
        let mut children = IdVec::default();
        self.0.for_each_block(shard, attempt, &[PERSON_ID.name, MOTHER.name], |block| {
            for (row, _) in block.persons.iter().enumerate().filter(|(_, person)| may_follow_mother(person)) {
                let mother = block.columns.ids(&MOTHER).get(row);
                if !mother.is_none() {
                    mothers.push(mother);
                    children.push(block.ids().get(row));
                }
            }
            Ok(())
        })?;
        let buckets: Vec<Bucket> = mothers.as_slice().iter().map(Bucket::of).collect();
        let columns = [MOTHER.of(mothers.as_slice()), CHILD.of(children.as_slice())];
        Ok(scatter(&attempt.store, &attempt.work_key("newborns"), 0, &buckets, &columns)?)
    }
}

/// Files each living mother's status under her child's id, with a part for each shard.
#[derive(Serialize, Deserialize)]
pub struct Mothers {
    persons: ShardedPersons,
    questions: Scattered,
}

impl Stage for Mothers {
    const NAME: &'static str = "mothers";
    type Output = (BucketFile, u64);

    fn parts(&self) -> usize {
        self.persons.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<Self::Output, Stop> {
        let mut questions = self.questions.read(&attempt.store, self.persons.shards.buckets(shard))?;
        let mut children = IdVec::default();
        let mut statuses = Vec::new();
        self.persons.for_each_block(shard, attempt, &[PERSON_ID.name], |block| {
            let roster = Roster::of(block.ids().iter());
            for batch in questions.next_bucket()? {
                for (mother, child) in batch.ids(&MOTHER).iter().zip(batch.ids(&CHILD).iter()) {
                    if let Some(mother) =
                        roster.find(mother).map(|row| block.persons[row]).filter(|mother| !mother.died())
                    {
                        children.push(child);
                        statuses.push(mother.is_resident());
                    }
                }
            }
            Ok(())
        })?;
        let buckets: Vec<Bucket> = children.as_slice().iter().map(Bucket::of).collect();
        let columns = [CHILD.of(children.as_slice()), IS_RESIDENT.of(&statuses)];
        Ok((scatter(&attempt.store, &attempt.work_key("mothers"), 0, &buckets, &columns)?, statuses.len() as u64))
    }
}

/// Changes the newborns' statuses, with a part for each shard.
#[derive(Serialize, Deserialize)]
pub struct Follow {
    persons: ShardedPersons,
    answers: Scattered,
}

impl Stage for Follow {
    const NAME: &'static str = "follow";
    type Output = Settled;

    fn parts(&self) -> usize {
        self.persons.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<Settled, Stop> {
        let mut answers = self.answers.read(&attempt.store, self.persons.shards.buckets(shard))?;
        self.persons.settle(shard, attempt, &[fields::STATUS, fields::FACTS], |block| {
            let roster = Roster::of(block.columns.ids(&PERSON_ID).iter());
            for batch in answers.next_bucket()? {
                for (child, &is_resident) in batch.ids(&CHILD).iter().zip(batch.values(&IS_RESIDENT)) {
                    let Some(child) = roster.find(child).map(|row| &mut block.persons[row]) else { continue };
                    child.facts.set(Facts::AS_MOTHER, child.is_resident() != is_resident);
                    child.status = Status::resident_if(is_resident);
                }
            }
            Ok(())
        })
    }
}
