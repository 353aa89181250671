//! A population run against a census or survey.

mod report;
mod survey;

use residex_engine::{Attempt, Driver, Runner, Stage, Stop};
use residex_frame::link::{TruthCounts, TruthJoin};
use residex_frame::source::File;
use residex_methods::evaluation::Confusion;
use residex_methods::survey::Survey;
use residex_methods::{Group, Sex};
use residex_proto::v1;
use residex_tables::page::grouped;
use residex_tables::row;
use residex_tables::write::{ResultTable, Value};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::inputs::required_file;
use crate::kind::Kind;
use crate::ledger::Ledger;
use crate::outcome::{Earlier, Product};
use crate::population::Run;
use crate::publish::Publication;
use crate::register::{read_truth, record_truth};
use crate::request::Invalid;

residex_engine::stages!(STAGES: Compare);

/// The run, and the truth to hold it against.
pub struct Evaluate {
    run: String,
    truth: File,
    shards: u32,
}

fn sum<'a>(parts: impl IntoIterator<Item = &'a Confusion>) -> Confusion {
    let mut whole = Confusion::default();
    parts.into_iter().for_each(|&part| whole += part);
    whole
}

impl Kind for Evaluate {
    type Message = v1::Evaluate;
    const STAGES: &'static [Runner] = STAGES;
    const BUILDS_ON: &'static [(&'static str, &'static str)] = &[("run", Run::NAME)];
    const MAKES: &'static [&'static str] = &[];

    fn person_level_option(_: &v1::Evaluate) -> Option<&'static str> {
        None
    }

    fn parse(job: &v1::Evaluate, shards: u32) -> Result<Evaluate, Invalid> {
        Ok(Evaluate { run: job.run.clone(), truth: required_file("truth", &job.truth)?, shards })
    }

    fn run<'a>(&self, driver: &Driver<'a>) -> Result<Publication<'a>, Stop> {
        let Earlier { product: run, warnings } = Earlier::<Run>::load(driver.attempt, "run", &self.run)?;
        let mut ledger = Ledger::after(warnings);
        let truth = read_truth(driver, &self.truth, &ledger)?;
        let residents = run.residents();
        let join = TruthJoin::new(driver, &truth, run.counts.state, self.shards)?;
        let stage = Compare { year: run.year, join };
        let Compared { by_group, joined, survey, persons } =
            driver.fold(&stage, Compared::of_nobody(), Compared::merge)?;
        let unread_weights =
            truth.summary.ignored.iter().find(|header| header.to_lowercase().contains("weight")).cloned();
        record_truth(truth, &joined, &mut ledger);
        ledger.check()?;
        let all = sum(&by_group);
        if all.persons() == 0 {
            return Err(Stop::Refused(format!(
                "nobody in {} is in the run; check that both use the same ids",
                self.truth.name
            )));
        }

        let mut out = Publication::new(driver.attempt, ledger, json!({"year": run.year, "run": self.run}));
        out.table(&confusion(&by_group))?;
        summarise(&mut out, &all, joined.unknown_residents);
        if survey != Survey::default() {
            survey::publish(&mut out, &survey, residents, persons)?;
            survey::warn_of_frame(&mut out, &all, joined.unknown_residents);
        } else if let Some(header) = unread_weights {
            out.warn(format!(
                "the column {header} is not read; to estimate the true population, give --column weight={header}"
            ));
        }
        report::evaluation(&mut out.report, run.year, &all, &by_group);
        if joined.unknown_residents > 0 {
            out.report.headline("True residents not covered at all", grouped(joined.unknown_residents));
        }
        Ok(out)
    }
}

fn confusion(by_group: &[Confusion]) -> ResultTable<'static> {
    let mut table = ResultTable::new("confusion", "sex,age,both_resident,only_run,only_truth,neither,share_left_out");
    let mut push = |key: [Value<'static>; 2], cell: Confusion| {
        let share = cell.share_left_out().map(|share| Value::Fixed(share, 6));
        if cell.persons() > 0 {
            table.push(key.into_iter().chain(row![
                cell.both_resident,
                cell.only_run,
                cell.only_truth,
                cell.neither,
                share
            ]));
        }
    };
    push(row!["all", "all"], sum(by_group));
    for sex in Sex::BOTH {
        let groups = || Group::all().zip(by_group).filter(|(group, _)| group.sex() == sex);
        groups().for_each(|(group, &cell)| push(row![sex, group.age()], cell));
        push(row![sex, "all"], sum(groups().map(|(_, cell)| cell)));
    }
    table
}

fn summarise(out: &mut Publication, all: &Confusion, unknown_residents: u64) {
    out.figure("persons", all.persons() as f64);
    out.say(format!("{} persons are in both the run and the truth.", grouped(all.persons())));
    let mut share = |name: &str, share: Option<f64>, sentence: String| {
        if let Some(share) = share {
            out.figure(name, share);
            out.say(format!("{sentence} ({:.2}%).", 100.0 * share));
        }
    };
    let residents = grouped(all.both_resident + all.only_truth);
    share(
        "share_left_out",
        all.share_left_out(),
        format!("The run leaves out {} of the {residents} true residents", grouped(all.only_truth)),
    );
    let others = grouped(all.only_run + all.neither);
    share(
        "share_taken_in",
        all.share_taken_in(),
        format!("It counts {} of the {others} true non-residents", grouped(all.only_run)),
    );
    let with_unknown = Confusion { only_truth: all.only_truth + unknown_residents, ..*all };
    if unknown_residents > 0 {
        let (unknown, total) = (grouped(unknown_residents), grouped(with_unknown.only_truth));
        let sentence =
            format!("With the {unknown} true residents whom the run does not cover at all, it leaves out {total}");
        share("share_left_out_with_uncovered", with_unknown.share_left_out(), sentence);
    }
}

/// What the join of some persons gives.
#[derive(Serialize, Deserialize)]
pub struct Compared {
    by_group: Vec<Confusion>,
    joined: TruthCounts,
    survey: Survey,
    /// The living, whether the truth has them or not.
    persons: u64,
}

impl Compared {
    fn of_nobody() -> Compared {
        let by_group = vec![Confusion::default(); Group::COUNT];
        Compared { by_group, joined: TruthCounts::default(), survey: Survey::default(), persons: 0 }
    }

    fn merge(&mut self, other: Compared) {
        self.by_group.iter_mut().zip(other.by_group).for_each(|(sum, part)| *sum += part);
        self.joined.merge(other.joined);
        self.survey += other.survey;
        self.persons += other.persons;
    }
}

/// Joins the truth and counts agreements, with a part for each shard.
#[derive(Serialize, Deserialize)]
pub struct Compare {
    year: i32,
    join: TruthJoin,
}

impl Stage for Compare {
    const NAME: &'static str = "compare";
    type Output = Compared;

    fn parts(&self) -> usize {
        self.join.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<Self::Output, Stop> {
        let mut compared = Compared::of_nobody();
        compared.joined = self.join.for_each(shard, attempt, &[], |block, truths| {
            compared.persons += block.persons.iter().filter(|person| !person.died()).count() as u64;
            for (person, truth) in truths.into_iter().map(|(row, truth)| (&block.persons[row], truth)) {
                compared.by_group[person.group(self.year).index()].count(person.is_resident(), truth.is_resident);
                if let Some(weight) = truth.weight {
                    compared.survey.count(weight, person.is_resident(), truth.is_resident);
                }
            }
        })?;
        Ok(compared)
    }
}
