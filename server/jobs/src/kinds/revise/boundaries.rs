//! In each year and group, finds the last of as many persons as the chances add up to.

use residex_engine::{Attempt, Driver, Stage, Stop};
use residex_frame::columns::{BIRTH_DATE, DEATH_DATE, PERSON_ID, SEX};
use residex_frame::persons::{Block, ShardedPersons};
use residex_frame::storage::{BucketFile, Scattered};
use residex_methods::logit::Threshold;
use residex_methods::{Group, Rank};
use serde::{Deserialize, Serialize};

use super::estimate::{VERDICT, Verdict};
use super::series::year_and_shard;
use crate::ranking::{RankLists, RankWriter};

/// A run's persons, with the model's verdicts on them.
#[derive(Clone, Serialize, Deserialize)]
pub struct Judged {
    pub persons: ShardedPersons,
    pub verdicts: Scattered,
}

impl Judged {
    /// Visits each block of a shard, with the wanted columns and a verdict for each row.
    pub fn for_each_block(
        &self,
        shard: usize,
        attempt: &Attempt,
        wanted: &[&str],
        mut visit: impl FnMut(Block, &[Verdict]) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        let buckets = self.persons.shards.buckets(shard);
        let mut post = self.verdicts.read(&attempt.store, buckets.clone())?;
        self.persons.frame.for_each_partial_block(&attempt.store, buckets, wanted, |block| {
            let batches = post.next_bucket()?;
            if batches.iter().map(|batch| batch.rows).sum::<usize>() != block.persons.len() {
                return Err(Stop::Defect("not every person has one verdict".into()));
            }
            let mut verdicts = vec![bytemuck::Zeroable::zeroed(); block.persons.len()];
            batches
                .iter()
                .flat_map(|batch| batch.values(&VERDICT))
                .for_each(|verdict| verdicts[verdict.row as usize] = *verdict);
            visit(block, &verdicts)
        })
    }
}

/// For each year, a threshold for each group.
pub fn thresholds(driver: &Driver, years: &[Judged]) -> Result<Vec<Vec<Threshold>>, Stop> {
    let mut files = driver.run(&Ranks(years.to_vec()))?.into_iter();
    let lists =
        years.iter().map(|year| RankLists::of(driver, files.by_ref().take(year.persons.shards.count()).collect()));
    let all = driver.run(&Boundaries(lists.collect::<Result<_, _>>()?))?.concat();
    Ok(all.chunks(Group::COUNT).map(<[_]>::to_vec).collect())
}

/// Files the rank of everyone alive under their group, with a part for each shard of each year.
#[derive(Serialize, Deserialize)]
pub struct Ranks(Vec<Judged>);

impl Stage for Ranks {
    const NAME: &'static str = "ranks";
    type Output = BucketFile;

    fn parts(&self) -> usize {
        self.0.iter().map(|year| year.persons.shards.count()).sum()
    }

    fn run(&self, part: usize, attempt: &Attempt) -> Result<BucketFile, Stop> {
        let (at, shard) = year_and_shard(self.0.iter().map(|year| year.persons.shards.count()), part)?;
        let year = self.0[at].persons.year;
        let mut ranks = RankWriter::<{ Group::COUNT }>::default();
        let wanted = [PERSON_ID.name, SEX.name, BIRTH_DATE.name, DEATH_DATE.name];
        self.0[at].for_each_block(shard, attempt, &wanted, |block, verdicts| {
            for ((person, id), verdict) in block.persons.iter().zip(block.ids().iter()).zip(verdicts) {
                if !person.died() {
                    ranks.push(person.group(year).index(), Rank { score: verdict.chance, hash: id.hash() });
                }
            }
            Ok(())
        })?;
        ranks.store(attempt)
    }
}

/// With a part for each range of groups in each year.
#[derive(Serialize, Deserialize)]
pub struct Boundaries(Vec<RankLists<{ Group::COUNT }>>);

impl Stage for Boundaries {
    const NAME: &'static str = "thresholds";
    type Output = Vec<Threshold>;

    fn parts(&self) -> usize {
        self.0.iter().map(RankLists::parts).sum()
    }

    fn run(&self, part: usize, attempt: &Attempt) -> Result<Vec<Threshold>, Stop> {
        let (year, part) = year_and_shard(self.0.iter().map(RankLists::parts), part)?;
        self.0[year].map(part, attempt, |_, persons| Threshold::of(persons, 0))
    }
}
