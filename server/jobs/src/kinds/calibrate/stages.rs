//! Calibration works on the candidates alone, until it moves them.

use residex_engine::{Attempt, Stage, Stop};
use residex_frame::columns::{PERSON_ID, fields};
use residex_frame::persons::{Settled, ShardedPersons};
use residex_frame::storage::BucketFile;
use residex_methods::calibration::{Adjustment, FLOWS, Goal, candidate, flow_index};
use residex_methods::{Rank, Ties};
use serde::{Deserialize, Serialize};

use crate::ranking::{RankLists, RankWriter};

residex_engine::stages!(pub STAGES: Candidates, Alphas, Move);

/// Files each candidate's rank under their group and flow, with a part for each shard.
#[derive(Serialize, Deserialize)]
pub struct Candidates(pub ShardedPersons);

impl Stage for Candidates {
    const NAME: &'static str = "candidates";
    type Output = BucketFile;

    fn parts(&self) -> usize {
        self.0.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<BucketFile, Stop> {
        let mut ranks = RankWriter::<FLOWS>::default();
        self.0.for_each_block(shard, attempt, &[PERSON_ID.name], |block| {
            for (person, id) in block.persons.iter().zip(block.ids().iter()) {
                if let Some(direction) = candidate(person) {
                    ranks.push(
                        flow_index(person.group(self.0.year), direction),
                        Rank { score: person.score, hash: id.hash() },
                    );
                }
            }
            Ok(())
        })?;
        ranks.store(attempt)
    }
}

/// Finds who is to move in each flow, with a part for each range of flows.
#[derive(Serialize, Deserialize)]
pub struct Alphas {
    pub candidates: RankLists<FLOWS>,
    pub ties: Ties,
    pub goals: Vec<Goal>,
}

impl Stage for Alphas {
    const NAME: &'static str = "alpha";
    type Output = Vec<Adjustment>;

    fn parts(&self) -> usize {
        self.candidates.parts()
    }

    fn run(&self, part: usize, attempt: &Attempt) -> Result<Vec<Adjustment>, Stop> {
        self.candidates.map(part, attempt, |flow, candidates| self.goals[flow].adjust(self.ties, candidates))
    }
}

/// Changes their statuses, with a part for each shard.
#[derive(Serialize, Deserialize)]
pub struct Move {
    pub persons: ShardedPersons,
    pub adjustments: Vec<Adjustment>,
}

impl Stage for Move {
    const NAME: &'static str = "calibrate";
    type Output = Settled;

    fn parts(&self) -> usize {
        self.persons.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<Settled, Stop> {
        self.persons.settle(shard, attempt, &[fields::STATUS, fields::FACTS], |block| {
            for (person, id) in block.with_ids() {
                if let Some(direction) = candidate(person) {
                    self.adjustments[flow_index(person.group(self.persons.year), direction)].apply(
                        direction,
                        person,
                        id.hash(),
                    );
                }
            }
            Ok(())
        })
    }
}
