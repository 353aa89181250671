//! The kinds of job. Each has a request that is checked at submission, and a function that a [`Driver`] runs.

mod calibrate;
mod evaluate;
mod fit;
mod inputs;
mod life_tables;
mod migration;
mod outcome;
mod plan;
mod population;
mod provenance;
mod publish;
mod ranking;
mod recalculate;
mod register;
mod reports;
pub mod request;
mod variables;

use std::collections::BTreeSet;

pub use outcome::{Outcome, ResultFile};
pub use population::{Unexplained, explain};
use prost::Message;
use publish::Publication;

pub use request::Invalid;
use residex_proto::v1::JobSpec;
use residex_proto::v1::job_spec::Kind;
use residex_queue::{Decision, Job, Report, State, Work};

use crate::engine::{Attempt, Driver, Runner, Stop, runner};
use crate::shards::BUCKETS;

/// A job's parameters, once they are known to be valid.
trait Runnable {
    fn run<'a>(&self, driver: &Driver<'a>) -> Result<Publication<'a>, Stop>;
}

fn parse(spec: &JobSpec) -> Result<Box<dyn Runnable>, Invalid> {
    if spec.shards as usize > BUCKETS {
        return Err(Invalid::new("shards", format!("must be at most {BUCKETS}")));
    }
    Ok(match request::required("kind", &spec.kind)? {
        Kind::Recalculate(job) => Box::new(recalculate::Request::parse(job, spec.shards)?),
        Kind::Migration(job) => Box::new(migration::Request::parse(job)?),
        Kind::Calibrate(job) => Box::new(calibrate::Request::parse(job, spec.shards)?),
        Kind::Fit(job) => Box::new(fit::Request::parse(job, spec.shards)?),
        Kind::Evaluate(job) => Box::new(evaluate::Request::parse(job, spec.shards)?),
        Kind::Plan(plan) => Box::new(plan::Request::parse(plan)?),
        Kind::LifeTables(job) => Box::new(life_tables::Request::parse(job)?),
    })
}

fn stages() -> impl Iterator<Item = (&'static str, Runner)> {
    [
        runner::<register::Split>(),
        runner::<register::Parse>(),
        runner::<register::Chains>(),
        runner::<register::Rename>(),
        runner::<register::Link>(),
        runner::<register::Relatives>(),
        runner::<recalculate::ScoreIndex>(),
        runner::<recalculate::ScoreLogit>(),
        runner::<recalculate::Thresholds>(),
        runner::<recalculate::Classify>(),
        runner::<calibrate::Candidates>(),
        runner::<calibrate::Alphas>(),
        runner::<calibrate::Move>(),
        runner::<population::family::Exchange>(),
        runner::<population::family::Relocate>(),
        runner::<population::Export>(),
        runner::<population::CellKeys>(),
        runner::<fit::Sample>(),
        runner::<fit::Step>(),
        runner::<evaluate::Compare>(),
    ]
    .into_iter()
}

/// Finds the faults in a job's parameters that show without reading any file.
pub fn validate(spec: &JobSpec) -> Result<(), Invalid> {
    parse(spec).map(drop)
}

/// For each step of a plan, its references that mean other steps.
pub fn inner_references(spec: &JobSpec) -> Result<Vec<BTreeSet<String>>, Invalid> {
    match &spec.kind {
        Some(Kind::Plan(plan)) => Ok(plan::Request::parse(plan)?.inner_references()),
        _ => Ok(Vec::new()),
    }
}

pub fn spec_of(job: &Job) -> Result<JobSpec, prost::DecodeError> {
    JobSpec::decode(&job.submission.spec.0[..])
}

/// Does a deciding task, or a part of a stage.
pub fn perform(attempt: &Attempt, work: Work) -> Result<Report, Stop> {
    if let (Work::Part(part), State::Working(stage)) = (work, &attempt.job.state) {
        let unknown = || Stop::Defect(format!("there is no stage {}", stage.name));
        let (_, run) = stages().find(|(name, _)| *name == stage.name).ok_or_else(unknown)?;
        return run(attempt, &stage.input, part as usize).map(Report::Done);
    }
    let spec = spec_of(&attempt.job).map_err(|error| Stop::Defect(error.to_string()))?;
    let request = parse(&spec).map_err(|invalid| Stop::Refused(invalid.to_string()))?;
    Ok(Report::Decided(Decision::Succeed(request.run(&Driver::resume(attempt)?)?.finish()?.encode()?)))
}
