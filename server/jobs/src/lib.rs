//! The kinds of job. Each has parameters that are checked at submission, and a function that a [`Driver`] runs.
//!
//! A kind is one module in `kinds`, which implements `Kind`. The modules beside that folder are what kinds share.

mod attributes;
mod charts;
mod counting;
mod inputs;
mod kind;
mod kinds;
mod ledger;
mod lineage;
mod model;
mod outcome;
mod plan;
mod population;
mod protection;
mod publish;
mod ranking;
mod register;
pub mod request;
mod years;

use std::collections::BTreeSet;

use kind::Declaration;
pub use outcome::{Outcome, ResultFile, spec_of, year_of};
pub use population::{Unexplained, explain};
pub use request::Invalid;
use residex_engine::{Attempt, Driver, Runner, Stop};
use residex_proto::v1::{JobSpec, job_spec};
use residex_queue::{Decision, Report, State, Work};

/// The stages that any kind may run besides its own.
const SHARED_STAGES: [&[Runner]; 3] = [residex_frame::STAGES, population::STAGES, counting::STAGES];

fn declaration(spec: &JobSpec) -> Result<Declaration<'_>, Invalid> {
    match &spec.kind {
        Some(job_spec::Kind::Plan(steps)) => Ok(Declaration::of::<plan::Plan>(steps, spec)),
        _ => kinds::declaration(spec),
    }
}

/// Finds the faults in a job's parameters that show without reading any file.
pub fn validate(spec: &JobSpec) -> Result<(), Invalid> {
    declaration(spec)?.parse().map(drop)
}

/// The option, if the job has one, that gives person-level data and so needs the role `admin`.
pub fn person_level_option(spec: &JobSpec) -> Option<&'static str> {
    declaration(spec).ok()?.person_level_option
}

/// For each step of a plan, its references that mean other steps.
pub fn inner_references(spec: &JobSpec) -> Result<Vec<BTreeSet<String>>, Invalid> {
    match &spec.kind {
        Some(job_spec::Kind::Plan(steps)) => Ok(<plan::Plan as kind::Kind>::parse(steps, 0)?.inner_references()),
        _ => Ok(Vec::new()),
    }
}

fn stages(declaration: &Declaration) -> impl Iterator<Item = &'static Runner> + use<> {
    SHARED_STAGES.into_iter().chain([declaration.stages]).flatten()
}

/// Does a deciding task, or a part of a stage.
pub fn perform(attempt: &Attempt, work: Work) -> Result<Report, Stop> {
    let refused = |invalid: Invalid| Stop::Refused(invalid.to_string());
    let spec = spec_of(&attempt.job).map_err(|error| Stop::Defect(error.to_string()))?;
    let declaration = declaration(&spec).map_err(refused)?;
    if let (Work::Part(part), State::Working(stage)) = (work, &attempt.job.state) {
        let unknown = || Stop::Defect(format!("there is no stage {}", stage.name));
        let runner = stages(&declaration).find(|runner| runner.name == stage.name).ok_or_else(unknown)?;
        return runner.run(attempt, &stage.input, part as usize).map(Report::Done);
    }
    let outcome = declaration.parse().map_err(refused)?(&Driver::resume(attempt)?)?;
    Ok(Report::Decided(Decision::Succeed(outcome.encode()?)))
}

#[cfg(test)]
mod tests {
    use prost::Message;
    use residex_proto::KINDS;

    use super::*;

    #[test]
    fn every_kind_in_the_api_declares_what_it_builds_on_and_stages_of_its_own() {
        let specs = KINDS.iter().map(|kind| {
            let mut empty_message = Vec::new();
            prost::encoding::bytes::encode(kind.field, &Vec::new(), &mut empty_message);
            (kind, JobSpec::decode(&empty_message[..]).unwrap())
        });
        let specs: Vec<_> = specs.collect();
        let made: Vec<&str> = specs.iter().flat_map(|(_, spec)| declaration(spec).unwrap().makes).copied().collect();
        for (kind, spec) in &specs {
            let declaration = declaration(spec).unwrap();
            let flags: BTreeSet<&str> = declaration.builds_on.iter().map(|(flag, _)| *flag).collect();
            assert_eq!((spec.kind_name(), Vec::from_iter(flags)), (kind.name, kind.jobs.to_vec()));
            assert!(declaration.builds_on.iter().all(|(_, product)| made.contains(product)), "{}", kind.name);
            let names: BTreeSet<&str> = stages(&declaration).map(|runner| runner.name).collect();
            assert_eq!(names.len(), stages(&declaration).count(), "two stages of {} have one name", kind.name);
        }
    }
}
