//! Calibrates α: gathers the candidates, finds each group's boundary, and moves those inside it.

use residex_methods::calibration::{Adjustment, Goal, candidate};
use residex_methods::migration::Direction;
use residex_methods::{Group, Rank, Ties};
use residex_proto::v1;
use residex_tables::row;
use residex_tables::write::{ResultTable, Value};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::Runnable;
use super::inputs::Ledger;
use super::migration::Targets;
use super::outcome::Earlier;
use super::population::{self, Counted, Extras, Pass, Run};
use super::publish::Publication;
use super::ranking::{self, RankLists, RankWriter};
use super::request::Invalid;
use crate::engine::{Attempt, Driver, Stage, Stop};
use crate::report::grouped;
use crate::shards::{BucketFile, Shards};

/// One list for each group's each flow.
const LISTS: usize = 2 * Group::COUNT;

pub fn list(group: Group, direction: Direction) -> usize {
    2 * group.index() + direction as usize
}

pub struct Request {
    migration: String,
    ties: Ties,
    shards: u32,
    extras: Extras,
}

impl Request {
    pub fn parse(job: &v1::Calibrate, shards: u32) -> Result<Request, Invalid> {
        let (ties, extras) = (ranking::ties(job.ties)?, Extras::parse(job.with_persons, job.protect.as_ref())?);
        Ok(Request { migration: job.migration.clone(), ties, shards, extras })
    }

    fn target(&self, goal: &Goal) -> f64 {
        if self.ties == Ties::Split { goal.target.whole as f64 } else { goal.target.unrounded() }
    }

    fn alpha(&self, flows: &[(Goal, Adjustment)]) -> ResultTable<'static> {
        let mut table = ResultTable::new(
            "alpha",
            "sex,age,alpha_emigration,initial_emigration,target_emigration,final_emigration,\
             alpha_immigration,initial_immigration,target_immigration,final_immigration",
        );
        let cells = |(goal, adjustment): &(Goal, Adjustment)| {
            row![
                Value::Fixed(adjustment.alpha as f64 / 1e9, 9),
                goal.initial,
                Value::Fixed(self.target(goal), 6),
                goal.initial - adjustment.moved
            ]
        };
        for (group, both) in
            Group::all().zip(flows.chunks(2)).filter(|(_, both)| both.iter().any(|(goal, _)| goal.initial > 0))
        {
            table.push(row![group.sex(), group.age()].into_iter().chain(both.iter().flat_map(cells)));
        }
        table
    }

    fn summarise(&self, out: &mut Publication, flows: &[(Goal, Adjustment)]) {
        let mut moved = [0; 2];
        for direction in Direction::BOTH {
            let of_flow = || Group::all().map(|group| (group, flows[list(group, direction)]));
            let miss =
                |(goal, adjustment): (Goal, Adjustment)| (goal.initial - adjustment.moved) as f64 - self.target(&goal);
            let missed: Vec<Group> =
                of_flow().filter(|&(_, flow)| miss(flow).abs() > 0.5).map(|(group, _)| group).collect();
            let target = grouped(of_flow().map(|(_, (goal, _))| goal.target.whole).sum::<u64>());
            let initial: u64 = of_flow().map(|(_, (goal, _))| goal.initial).sum();
            moved[direction as usize] = of_flow().map(|(_, (_, adjustment))| adjustment.moved).sum();
            let (name, reached) = (direction.name(), grouped(initial - moved[direction as usize]));
            out.say(format!(
                "Calibration took {name} from {} to {reached}, for a target of {target}.",
                grouped(initial)
            ));
            if let Some(first) = missed.first() {
                out.warn(format!(
                    "{name} misses its target in {} groups, the first being {} {}, and is {reached} for a target of {target}; α can only \
                     lower a flow, and only while candidates last; see alpha.csv",
                    missed.len(),
                    first.sex().name(),
                    first.age()
                ));
            }
        }
        let change = moved[0] as i64 - moved[1] as i64;
        out.figure("population_change", change as f64);
        if change != 0 {
            out.warn(format!("calibration changed the population total by {change:+}"));
        }
    }
}

impl Runnable for Request {
    fn run<'a>(&self, driver: &Driver<'a>) -> Result<Publication<'a>, Stop> {
        let Earlier { product: targets, warnings } =
            Earlier::<Targets>::load(driver.attempt, "migration", &self.migration)?;
        let run = Earlier::<Run>::load(driver.attempt, "migration", &targets.run)?.product;
        let mut persons = run.persons();
        persons.blocks = run.counts.before_family_rule.clone().unwrap_or(persons.blocks);
        let pass = Pass {
            year: run.year,
            shards: Shards::choose(self.shards, persons.bytes()),
            persons,
            places: run.places.count(),
        };
        let goal = |group: Group, direction: Direction| Goal {
            direction,
            cut: run.method.cut(group),
            initial: direction.of(&run.counts.flows[group.index()]).total(),
            target: targets.by_direction[direction as usize][group.index()],
        };
        let goals: Vec<Goal> =
            Group::all().flat_map(|group| Direction::BOTH.map(|direction| goal(group, direction))).collect();

        let candidates = RankLists(driver.run(&Candidates(pass.clone()))?);
        let adjustments = driver.run(&Alphas { candidates, ties: self.ties, goals: goals.clone() })?.concat();
        let flows: Vec<(Goal, Adjustment)> = goals.into_iter().zip(adjustments.iter().copied()).collect();
        let stage = Move { pass, adjustments };
        let mut counted = stage.pass.gather(driver, &stage)?;
        if run.counts.before_family_rule.is_some() {
            counted = population::family::correct(driver, &stage.pass, counted)?;
        }
        let reached = counted
            .tally
            .by_group
            .iter()
            .flat_map(|group| Direction::BOTH.map(|direction| direction.of(group).total()));
        if !reached.eq(flows.iter().map(|(goal, adjustment)| goal.initial - adjustment.moved)) {
            return Err(Stop::Defect("the calibrated flows are not those that α should give".into()));
        }

        let parameters = json!({"year": run.year, "run": targets.run, "ties": self.ties.name(), "shards": stage.pass.shards.count()});
        let mut out = Publication::new(driver.attempt, Ledger::after(warnings), parameters);
        let run = run.calibrated(stage.adjustments, &counted);
        super::reports::migration::calibration(&mut out.report, &flows);
        population::publish(driver, &mut out, &run, &counted.tally, &stage.pass, &self.extras)?;
        out.table(&self.alpha(&flows));
        self.summarise(&mut out, &flows);
        Ok(out)
    }
}

#[derive(Serialize, Deserialize)]
pub struct Candidates(Pass);

impl Stage for Candidates {
    const NAME: &'static str = "candidates";
    type Output = BucketFile;

    fn parts(&self) -> usize {
        self.0.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<BucketFile, Stop> {
        let mut ranks = RankWriter::<LISTS>::new();
        self.0.persons.for_each(attempt, self.0.shards.buckets(shard), |_, block| {
            for (person, id) in block.persons.iter().zip(block.ids.iter()) {
                if let Some(direction) = candidate(person) {
                    ranks.push(list(person.group(self.0.year), direction), Rank::of(person.score, id));
                }
            }
            Ok(())
        })?;
        ranks.finish(attempt)
    }
}

#[derive(Serialize, Deserialize)]
pub struct Alphas {
    candidates: RankLists<LISTS>,
    ties: Ties,
    goals: Vec<Goal>,
}

impl Stage for Alphas {
    const NAME: &'static str = "alpha";
    type Output = Vec<Adjustment>;

    fn parts(&self) -> usize {
        self.candidates.parts()
    }

    fn run(&self, part: usize, attempt: &Attempt) -> Result<Vec<Adjustment>, Stop> {
        self.candidates.map(part, attempt, |list, candidates| self.goals[list].adjust(self.ties, candidates))
    }
}

#[derive(Serialize, Deserialize)]
pub struct Move {
    pass: Pass,
    adjustments: Vec<Adjustment>,
}

impl Stage for Move {
    const NAME: &'static str = "calibrate";
    type Output = Counted;

    fn parts(&self) -> usize {
        self.pass.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<Counted, Stop> {
        self.pass.run(shard, attempt, |_, block| {
            for (person, id) in block.persons.iter_mut().zip(block.ids.iter()) {
                if let Some(direction) = candidate(person) {
                    self.adjustments[list(person.group(self.pass.year), direction)].apply(direction, person, id);
                }
            }
            Ok(())
        })
    }
}
