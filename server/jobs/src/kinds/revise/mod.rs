//! Revises a series of runs with a latent-state model. Each year becomes a run of its own.

mod boundaries;
mod chain;
mod estimate;
mod gather;
mod join;
mod report;
mod results;
mod series;
mod settle;

use boundaries::Judged;
use chain::Link;
use join::Joined;
use residex_engine::{Attempt, Driver, Runner, Stop};
use residex_methods::revision::{Baseline, ROUNDS};
use residex_methods::tally::Balance;
use residex_proto::v1;
use residex_tables::write::PersonsFormat;
use results::Change;
use serde_json::json;
use series::Series;

use super::migration::Targets;
use crate::kind::Kind;
use crate::ledger::Ledger;
use crate::outcome::{Earlier, Outcome, Product, before_revision};
use crate::population::revision::Revision;
use crate::population::{self, Counts, Extras, Run};
use crate::publish::Publication;
use crate::request::{Invalid, choice};

residex_engine::stages!(STAGES: gather::Gather, join::Join, estimate::Expect, estimate::Chances, boundaries::Ranks,
    boundaries::Boundaries, settle::Carry, settle::Settle, settle::CountYears);

const FEWEST_RUNS: usize = 3;
/// Each year takes a dozen stages under the family rule.
const MOST_RUNS: usize = 25;

/// The runs to revise.
pub struct Revise {
    runs: Vec<String>,
    migrations: Vec<String>,
    persons: Option<PersonsFormat>,
    /// As the user has stated it.
    baseline: Option<Baseline>,
    shards: u32,
}

impl Kind for Revise {
    type Message = v1::Revise;
    const STAGES: &'static [Runner] = STAGES;
    const BUILDS_ON: &'static [(&'static str, &'static str)] = &[("from", Run::NAME), ("migration", Targets::NAME)];
    const MAKES: &'static [&'static str] = &[Run::NAME];

    fn person_level_option(message: &v1::Revise) -> Option<&'static str> {
        Extras::person_level_option(message.with_persons)
    }

    fn parse(job: &v1::Revise, shards: u32) -> Result<Revise, Invalid> {
        let given = job.runs.len();
        if !(FEWEST_RUNS..=MOST_RUNS).contains(&given) {
            let reason =
                format!("needs at least three runs of consecutive years, and at most {MOST_RUNS}, but has {given}");
            return Err(Invalid::new("from", reason));
        }
        let persons = population::persons_format(job.with_persons)?;
        let baseline = match choice("baseline_kind", job.baseline_kind)? {
            v1::BaselineKind::Unspecified => None,
            v1::BaselineKind::Census => Some(Baseline::Census),
            v1::BaselineKind::Run => Some(Baseline::Run),
            v1::BaselineKind::Register => Some(Baseline::Register),
        };
        Ok(Revise { runs: job.runs.clone(), migrations: job.migrations.clone(), persons, baseline, shards })
    }

    fn run<'a>(&self, driver: &Driver<'a>) -> Result<Publication<'a>, Stop> {
        let attempt = driver.attempt;
        let links = chain::follow(attempt, &self.runs)?;
        let estimates = self.migration_estimates(attempt, &links)?;
        let series = driver.checkpoint("series", || Series::read(driver, &links, self.shards))?;
        let (joined, seeming_baseline) = driver.checkpoint("histories", || Joined::of(driver, &series))?;
        let baseline = self.baseline.unwrap_or(seeming_baseline);
        let (estimate, verdicts) =
            driver.checkpoint("estimate", || estimate::estimate(driver, &series, &joined, baseline))?;
        let judged = series.persons().cloned().zip(verdicts).map(|(persons, verdicts)| Judged { persons, verdicts });
        let judged: Vec<Judged> = judged.collect();
        let thresholds = driver.checkpoint("thresholds", || boundaries::thresholds(driver, &judged))?;
        let revised = settle::revise(driver, &series, &judged, &thresholds)?;
        let counted = settle::count(driver, &revised)?;

        let mut ledger = Ledger::default();
        let mut runs = Vec::new();
        let mut changes = Vec::new();
        for (at, (revised, thresholds)) in revised.into_iter().zip(thresholds).enumerate() {
            let Earlier { product: run, warnings } = Earlier::<Run>::load(attempt, "from", &links[at].run)?;
            ledger.warnings.extend(warnings.into_iter().map(|warning| before_revision(run.year, warning)));
            let mut before = Balance::default();
            run.counts.flows.iter().for_each(|group| before += *group);
            let after = counted[at].tally.country();
            changes.push(Change {
                year: run.year,
                before,
                after,
                expected: estimate.expected[at],
                estimated: estimates[at],
            });
            let revision = Revision {
                first_year: links[0].year(),
                signs: series.signs.clone(),
                model: estimate.model.clone(),
                histories: joined.histories.clone(),
                thresholds,
            };
            let mut run = run.revised(revision, Counts::of(&counted[at], revised.before_family_rule));
            run.countries = revised.countries;
            runs.push((run, &counted[at].tally));
        }
        ledger.warnings.extend(results::warnings(&changes));
        let years: Vec<i32> = links.iter().map(Link::year).collect();
        let from: Vec<&String> = links.iter().map(|link| &link.run).collect();
        let mut out = Publication::new(
            attempt,
            ledger,
            json!({"years": years, "from": from, "baseline": baseline.name(), "rounds": ROUNDS}),
        );
        population::publish_series(driver, &mut out, runs, self.persons)?;
        results::publish(&mut out, &changes, &estimate.model, &series.signs)?;
        report::write(&mut out.report, &changes, &estimate.information, &series.signs);
        Ok(out)
    }
}

impl Revise {
    /// For each year, the immigration and emigration of its migration job, if one is given or it was calibrated to one.
    fn migration_estimates(&self, attempt: &Attempt, links: &[Link]) -> Result<Vec<Option<[f64; 2]>>, Stop> {
        let mut estimates = vec![None; links.len()];
        for job in links.iter().filter_map(|link| link.migration.as_ref()).chain(&self.migrations) {
            let outcome = Outcome::with_product(attempt, "migration", job, Targets::NAME, Targets::MADE_BY)?.0;
            let year = Link::of(attempt, job)?.year();
            let Some(at) = links.iter().position(|link| link.year() == year) else {
                return Err(Stop::Refused(format!(
                    "--migration has a job on the run for {year}, a year that --from lacks"
                )));
            };
            let figure = |name: &str| outcome.figures.get(name).copied();
            estimates[at] = figure("immigration").zip(figure("emigration")).map(<[f64; 2]>::from);
        }
        Ok(estimates)
    }
}
