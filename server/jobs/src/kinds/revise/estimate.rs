//! Estimates the model by EM, and sends each person's chances back to their rows in the runs.

use std::ops::{ControlFlow, RangeInclusive};

use bytemuck::{Pod, Zeroable};
use residex_engine::{Attempt, Driver, Stage, Stop};
use residex_frame::Frame;
use residex_frame::storage::{Bucket, BucketFile, Column, Position, Scattered, Shards, scatter};
use residex_methods::revision::{Baseline, Belief, Counts, Kernel, Model, ROUNDS};
use residex_methods::{Path, Score};
use serde::{Deserialize, Serialize};

use super::join::{HOMES, Joined};
use super::series::Series;
use crate::population::revision::{HISTORY_COLUMNS, read_histories};

/// Someone whose chance is in here could well have the other status.
const UNCERTAIN: RangeInclusive<Score> = Score::clamped(100_000_000)..=Score::clamped(900_000_000);

pub const VERDICT: Column<Verdict> = Column::new("verdict");

/// What the model says of one row of a run.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Verdict {
    pub row: u32,
    /// Of being here at the end of the year.
    pub chance: Score,
    pub history: Position,
    /// The same person's row in the next run.
    pub next: Position,
}

/// One year's sums over everyone's chances.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Expected {
    /// Both in billionths of a person.
    came: i64,
    left: i64,
    pub uncertain_persons: u64,
}

impl Expected {
    fn count(&mut self, belief: &Belief, chance: Score) {
        self.came += belief.came().billionths();
        self.left += belief.left().billionths();
        self.uncertain_persons += u64::from(UNCERTAIN.contains(&chance));
    }

    fn merge(&mut self, other: Expected) {
        self.came += other.came;
        self.left += other.left;
        self.uncertain_persons += other.uncertain_persons;
    }

    pub fn immigration(self) -> f64 {
        self.came as f64 / 1e9
    }

    pub fn emigration(self) -> f64 {
        self.left as f64 / 1e9
    }
}

/// The model, with what it makes of each year.
#[derive(Serialize, Deserialize)]
pub struct Estimate {
    pub model: Model,
    /// For each sign, the bits that it tells.
    pub information: Vec<f64>,
    pub expected: Vec<Expected>,
}

/// Also gives each year's verdicts, in the buckets of its run.
pub fn estimate(
    driver: &Driver,
    series: &Series,
    joined: &Joined,
    baseline: Baseline,
) -> Result<(Estimate, Vec<Scattered>), Stop> {
    let shape = &series.shape;
    let first = Model::first(shape, baseline, &joined.registered);
    // A history's few bytes take long to compute with, and become several times as many in verdicts.
    let shards = Shards::choose(series.shards, 5 * joined.histories.bytes());
    let pass = |model: Model| Expect { model, shards, histories: joined.histories.clone() };
    let model = driver.repeat("rounds", (0, first.clone()), |(round, model): (usize, Model)| {
        if round == ROUNDS {
            return Ok(ControlFlow::Break(model));
        }
        let counts = driver.fold(&pass(model), Counts::new(shape), Counts::merge)?;
        Ok(ControlFlow::Continue((round + 1, first.refitted(&counts))))
    })?;

    let stage = Chances { pass: pass(model), homes: joined.homes.clone() };
    let mut counts = Counts::new(shape);
    let mut expected = vec![Expected::default(); shape.years()];
    let mut files = vec![Vec::new(); shape.years()];
    driver.fold(&stage, (), |(), (part, years)| {
        counts.merge(part);
        for (at, (of_year, file)) in years.into_iter().enumerate() {
            expected[at].merge(of_year);
            files[at].push(file);
        }
    })?;
    let verdicts = files.into_iter().map(|files| Scattered::from_iter(files).regrouped(driver));
    let verdicts = verdicts.collect::<Result<_, _>>()?;
    let information = (0..shape.signs).map(|sign| counts.information(shape, sign)).collect();
    Ok((Estimate { model: stage.pass.model, information, expected }, verdicts))
}

/// One forward and backward pass over everyone, with a part for each shard.
#[derive(Serialize, Deserialize)]
pub struct Expect {
    model: Model,
    shards: Shards,
    histories: Frame,
}

impl Stage for Expect {
    const NAME: &'static str = "expect";
    type Output = Counts;

    fn parts(&self) -> usize {
        self.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<Counts, Stop> {
        let buckets = self.shards.buckets(shard);
        let mut reader = self.histories.read(&attempt.store, buckets.clone(), &HISTORY_COLUMNS)?;
        let mut kernel = Kernel::new(&self.model, Path::fastest());
        let mut counts = Counts::new(&self.model.shape);
        for _ in buckets {
            kernel.run(&read_histories(&reader.next_bucket()?).without_ruled_out(), &mut counts, |_, _, _| {});
        }
        Ok(counts)
    }
}

/// The last pass, which keeps each person's chances.
#[derive(Serialize, Deserialize)]
pub struct Chances {
    pass: Expect,
    homes: Frame,
}

/// One year's verdicts, each with its bucket.
#[derive(Clone, Default)]
struct Post {
    buckets: Vec<Bucket>,
    verdicts: Vec<Verdict>,
}

impl Stage for Chances {
    const NAME: &'static str = "chances";
    type Output = (Counts, Vec<(Expected, BucketFile)>);

    fn parts(&self) -> usize {
        self.pass.parts()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<Self::Output, Stop> {
        let Expect { model, shards, histories } = &self.pass;
        let frame = histories.overlaid(self.homes.clone());
        let mut reader = frame.read(&attempt.store, shards.buckets(shard), &Vec::from_iter(frame.columns()))?;
        let mut kernel = Kernel::new(model, Path::fastest());
        let mut counts = Counts::new(&model.shape);
        let mut expected = vec![Expected::default(); model.shape.years()];
        let mut posts = vec![Post::default(); model.shape.years()];
        for bucket in shards.buckets(shard).map(Bucket::new) {
            let batch = reader.next_bucket()?;
            let homes = batch.values(&HOMES);
            let mut chances = vec![Score::ZERO; homes.len()];
            kernel.run(&read_histories(&batch), &mut counts, |year, person, belief| {
                let chance = belief.here();
                chances[year * batch.rows + person] = chance;
                expected[year].count(&belief, chance);
            });
            for (year, post) in posts.iter_mut().enumerate() {
                for (person, at) in
                    (year * batch.rows..).take(batch.rows).enumerate().filter(|&(_, at)| homes[at] != Position::NONE)
                {
                    post.buckets.push(homes[at].bucket());
                    post.verdicts.push(Verdict {
                        row: homes[at].row() as u32,
                        chance: chances[at],
                        history: Position::new(bucket, person),
                        next: homes.get(at + batch.rows).copied().unwrap_or(Position::NONE),
                    });
                }
            }
        }
        let mut years = Vec::new();
        for (year, (post, expected)) in posts.into_iter().zip(expected).enumerate() {
            let key = attempt.work_key(&format!("verdicts-{year}"));
            years.push((expected, scatter(&attempt.store, &key, 0, &post.buckets, &[VERDICT.of(&post.verdicts)])?));
        }
        Ok((counts, years))
    }
}
