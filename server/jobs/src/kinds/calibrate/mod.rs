//! Calibrates α: gathers the candidates, finds each group's boundary, and moves those inside it.

mod report;
mod stages;

use residex_engine::{Driver, Runner, Stop};
use residex_frame::persons::ShardedPersons;
use residex_frame::storage::Shards;
use residex_methods::calibration::{Adjustment, Goal, flow_index};
use residex_methods::migration::Direction;
use residex_methods::{Group, Ties};
use residex_proto::v1;
use residex_tables::page::grouped;
use residex_tables::row;
use residex_tables::write::{ResultTable, Value};
use serde_json::json;
use stages::{Alphas, Candidates, Move};

use super::migration::Targets;
use crate::kind::Kind;
use crate::ledger::Ledger;
use crate::outcome::{Earlier, Product};
use crate::population::{self, Counts, Extras, Run};
use crate::publish::Publication;
use crate::ranking::{self, RankLists};
use crate::request::Invalid;

/// The migration job whose targets are to be met, and how.
pub struct Calibrate {
    migration: String,
    ties: Ties,
    shards: u32,
    extras: Extras,
}

impl Calibrate {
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
            let of_flow = || Group::all().map(|group| (group, flows[flow_index(group, direction)]));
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

impl Kind for Calibrate {
    type Message = v1::Calibrate;
    const STAGES: &'static [Runner] = stages::STAGES;
    const BUILDS_ON: &'static [(&'static str, &'static str)] = &[("migration", Targets::NAME)];
    const MAKES: &'static [&'static str] = &[Run::NAME];

    fn person_level_option(message: &v1::Calibrate) -> Option<&'static str> {
        Extras::person_level_option(message.with_persons)
    }

    fn parse(job: &v1::Calibrate, shards: u32) -> Result<Calibrate, Invalid> {
        let v1::Calibrate { migration, ties, with_persons, protect } = job;
        let ties = ranking::ties(*ties)?;
        Ok(Calibrate {
            migration: migration.clone(),
            ties,
            shards,
            extras: Extras::parse(*with_persons, protect.as_ref())?,
        })
    }

    fn run<'a>(&self, driver: &Driver<'a>) -> Result<Publication<'a>, Stop> {
        let Earlier { product: targets, warnings } =
            Earlier::<Targets>::load(driver.attempt, "migration", &self.migration)?;
        let run = Earlier::<Run>::load(driver.attempt, "migration", &targets.run)?.product;
        let frame = run.counts.before_family_rule.as_ref().unwrap_or(&run.counts.state).clone();
        let shards = Shards::choose(self.shards, frame.bytes());
        let persons = ShardedPersons { year: run.year, shards, frame, places: run.places.count() };
        let goal = |group: Group, direction: Direction| Goal {
            direction,
            cut: run.method.cut(group),
            initial: direction.of(&run.counts.flows[group.index()]).total(),
            target: targets.by_direction[direction as usize][group.index()],
        };
        let goals: Vec<Goal> =
            Group::all().flat_map(|group| Direction::BOTH.map(|direction| goal(group, direction))).collect();

        let (adjustments, mut settled) = driver.checkpoint("moved", || {
            let candidates = RankLists::of(driver, driver.run(&Candidates(persons.clone()))?)?;
            let adjustments = driver.run(&Alphas { candidates, ties: self.ties, goals: goals.clone() })?.concat();
            let stage = Move { persons: persons.clone(), adjustments };
            let settled = persons.settled_by(driver, &stage)?;
            Ok((stage.adjustments, settled))
        })?;
        let before_family_rule = run.counts.before_family_rule.is_some().then(|| settled.frame.clone());
        if let Some(frame) = before_family_rule.clone() {
            settled = population::family::correct(driver, ShardedPersons { frame, ..persons })?;
        }
        let flows: Vec<(Goal, Adjustment)> = goals.into_iter().zip(adjustments.iter().copied()).collect();
        let by_group = settled.tally.by_group.iter();
        let reached = by_group.flat_map(|group| Direction::BOTH.map(|direction| direction.of(group).total()));
        if !reached.eq(flows.iter().map(|(goal, adjustment)| goal.initial - adjustment.moved)) {
            return Err(Stop::Defect("the calibrated flows are not those that α should give".into()));
        }

        let parameters =
            json!({"year": run.year, "run": targets.run, "ties": self.ties.name(), "shards": shards.count()});
        let mut out = Publication::new(driver.attempt, Ledger::after(warnings), parameters);
        let run = run.calibrated(adjustments, Counts::of(&settled, before_family_rule));
        report::calibration(&mut out.report, &flows);
        population::publish(driver, &mut out, run, &settled.tally, shards, &self.extras, &targets.destinations)?;
        out.table(&self.alpha(&flows))?;
        self.summarise(&mut out, &flows);
        Ok(out)
    }
}
