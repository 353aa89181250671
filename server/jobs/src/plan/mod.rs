//! A plan starts its steps as jobs of their own, each when those that it needs have succeeded.

mod report;

use std::collections::{BTreeMap, BTreeSet};

use prost::Message;
use report::Ended;
use residex_engine::{Attempt, Driver, Runner, Stop};
use residex_proto::v1::{self, JobSpec, PlanStep, job_spec};
use residex_proto::{split_year, with_year};
use residex_queue::{Child, Decision, End, Failure, FailureKind, JobId, Opaque, State, Submission};
use serde_json::json;

use crate::kind::Kind;
use crate::kinds::declaration;
use crate::ledger::Ledger;
use crate::outcome::Outcome;
use crate::publish::Publication;
use crate::request::{self, Invalid, required};

const MOST_STEPS: usize = 500;

struct Step {
    step: PlanStep,
    spec: JobSpec,
    /// The step that each of its references inside the plan means.
    needs: BTreeMap<String, usize>,
}

/// Steps in their given order.
pub struct Plan(Vec<Step>);

/// Whether a flag of one job can name another.
fn takes(job: &JobSpec, flag: &str, other: &JobSpec) -> bool {
    declaration(job).is_ok_and(|job| declaration(other).is_ok_and(|other| job.takes(flag, &other)))
}

fn invalid(step: &PlanStep, reason: impl std::fmt::Display) -> Invalid {
    Invalid::new(&format!("step {}", step.label()), reason.to_string())
}

impl Plan {
    fn connect(&mut self, prefix: &str) -> Result<(), Invalid> {
        for at in 0..self.0.len() {
            let (own, mut spec) = (self.0[at].step.clone(), self.0[at].spec.clone());
            for (role, reference) in spec.references().jobs {
                let Some(name) = reference.strip_prefix(prefix) else { continue };
                let is_named = |own: &str| own == name || own == split_year(name).0;
                let fits = |&other: &usize| match &self.0[other].step {
                    step if prefix == "step:" => is_named(&step.name) && step.year == own.year,
                    step => {
                        is_named(&step.job_name) && step.year <= own.year && other != at && !self.depends(other, at)
                    }
                };
                match (0..self.0.len()).filter(fits).max_by_key(|&other| self.0[other].step.year) {
                    Some(other) if takes(&self.0[at].spec, role, &self.0[other].spec) => {
                        self.0[at].needs.insert(reference.clone(), other)
                    }
                    Some(other) => {
                        return Err(invalid(
                            &own,
                            format!("has a {} step for its {role}", self.0[other].spec.kind_name()),
                        ));
                    }
                    None if prefix == "step:" => {
                        return Err(invalid(&own, format!("refers to {reference}, which is not in the plan")));
                    }
                    None => None,
                };
            }
        }
        Ok(())
    }

    fn depends(&self, step: usize, on: usize) -> bool {
        let (mut seen, mut open) = (BTreeSet::new(), vec![step]);
        while let Some(at) = open.pop() {
            open.extend(self.0[at].needs.values().filter(|&&needed| seen.insert(needed)));
        }
        seen.contains(&on)
    }

    /// For each step, its references that mean other steps. The rest mean jobs that must already exist.
    pub fn inner_references(&self) -> Vec<BTreeSet<String>> {
        self.0.iter().map(|step| step.needs.keys().cloned().collect()).collect()
    }

    fn submission(&self, step: &Step, plan: &Submission, children: &[Option<&Child>]) -> Result<Submission, Invalid> {
        let (mut spec, mut builds_on) = (step.spec.clone(), Vec::new());
        for (role, reference) in spec.references().jobs {
            let needed = step.needs.get(reference).copied();
            // A job's own name may end like a year.
            let is_whole_name =
                needed.is_some_and(|at| reference.strip_prefix("name:") == Some(&self.0[at].step.job_name));
            let (job, year) = split_year(reference);
            let id = needed.and_then(|needed| children[needed]).map(|child| child.id);
            let id: JobId = id.or_else(|| job.parse().ok()).ok_or_else(|| Invalid::new(role, "is not a job"))?;
            *reference = with_year(id, year.filter(|_| !is_whole_name));
            builds_on.push(id);
        }
        let submission = Submission::new(Opaque(spec.encode_to_vec()), plan.method_version);
        let submission = Submission {
            builds_on,
            priority: plan.priority,
            trace: plan.trace.clone(),
            submitter: plan.submitter.clone(),
            by_admin: plan.by_admin,
            year: spec.year().or(Some(step.step.year).filter(|&year| year != 0)),
            ..submission
        };
        queued(&step.step, submission)
    }
}

fn queued(step: &PlanStep, submission: Submission) -> Result<Submission, Invalid> {
    Ok(Submission {
        name: request::name(&step.job_name, step.replace)?,
        priority: request::priority(step.priority)?.unwrap_or(submission.priority),
        time_limit: request::time_limit(step.deadline)?,
        ..submission
    })
}

/// A step's failure as the plan's own.
fn failure(attempt: &Attempt, child: &Child) -> Stop {
    let (label, plan) = (&child.label, attempt.job.id());
    let cause = match attempt.related.get(&child.id.to_string()).map(|job| &job.state) {
        Some(State::Failed(cause)) => {
            Failure { message: format!("step {label} failed: {}", cause.message), ..cause.clone() }
        }
        _ => Failure::new(FailureKind::Input, format!("step {label} was cancelled")),
    };
    Stop::Failed(Failure {
        message: format!("{}\n`residex jobs retry {plan}` goes on from that step", cause.message),
        ..cause
    })
}

impl Kind for Plan {
    type Message = v1::Plan;
    const STAGES: &'static [Runner] = &[];
    const BUILDS_ON: &'static [(&'static str, &'static str)] = &[];
    const MAKES: &'static [&'static str] = &[];

    fn person_level_option(message: &v1::Plan) -> Option<&'static str> {
        let specs = message.steps.iter().filter_map(|step| step.spec.as_ref());
        specs.filter_map(|spec| declaration(spec).ok()?.person_level_option).next()
    }

    fn parse(plan: &v1::Plan, _shards: u32) -> Result<Plan, Invalid> {
        if !(1..=MOST_STEPS).contains(&plan.steps.len()) {
            return Err(Invalid::new("steps", format!("must number from 1 to {MOST_STEPS}")));
        }
        let (mut request, mut labels, mut names) = (Plan(Vec::new()), BTreeSet::new(), BTreeSet::new());
        for step in &plan.steps {
            let plain = (1..=64).contains(&step.name.len())
                && step.name.chars().all(|c| c.is_alphanumeric() || "-_".contains(c));
            if !plain || !labels.insert(step.label().to_lowercase()) {
                return Err(Invalid::new("steps", "must have different names of up to 64 letters, digits, - and _"));
            }
            let spec = required("spec", &step.spec).map_err(|cause| invalid(step, cause))?;
            if matches!(spec.kind, Some(job_spec::Kind::Plan(_))) {
                return Err(invalid(step, "is a plan, which a plan cannot hold"));
            }
            declaration(spec)
                .and_then(|declared| declared.parse())
                .and_then(|_| queued(step, Submission::new(Opaque::default(), 0)))
                .map_err(|cause| invalid(step, format!("has a fault: {cause}")))?;
            if !step.job_name.is_empty() && !names.insert(&step.job_name) && !step.replace {
                return Err(invalid(
                    step,
                    format!(
                        "takes the name `{}`, as an earlier step does; put {{year}} in it, or set replace",
                        step.job_name
                    ),
                ));
            }
            request.0.push(Step { step: step.clone(), spec: spec.clone(), needs: BTreeMap::new() });
        }
        // Whether a name means a step of the same year depends on the order that the steps' own references give.
        request.connect("step:")?;
        if let Some(at) = (0..request.0.len()).find(|&at| request.depends(at, at)) {
            return Err(invalid(&request.0[at].step, "depends on itself, through a cycle of step: references"));
        }
        request.connect("name:")?;
        Ok(request)
    }

    fn run<'a>(&self, driver: &Driver<'a>) -> Result<Publication<'a>, Stop> {
        let (attempt, job) = (driver.attempt, &driver.attempt.job);
        let child_of = |step: &Step| {
            let label = step.step.label();
            job.children.iter().find(|child| child.label == label)
        };
        let children: Vec<Option<&Child>> = self.0.iter().map(child_of).collect();
        let succeeded = |at: usize| children[at].is_some_and(|child| child.end == Some(End::Succeeded));
        let failed = job.children.iter().find(|child| child.end.is_some_and(|end| end != End::Succeeded));
        let year = (0..self.0.len()).filter(|&at| !succeeded(at)).map(|at| self.0[at].step.year).min();

        // After a failure nothing new starts, but what is running may finish, so that a retry can keep it.
        let mut start = Vec::new();
        for (step, _) in self.0.iter().zip(&children).filter(|(_, child)| child.is_none() && failed.is_none()) {
            if Some(step.step.year) == year && step.needs.values().all(|&needed| succeeded(needed)) {
                let submission = self
                    .submission(step, &job.submission, &children)
                    .map_err(|cause| Stop::Defect(cause.to_string()))?;
                start.push((step.step.label(), submission));
            }
        }
        if !start.is_empty() || job.children_ended() < job.children.len() {
            return Err(Stop::Pending(Decision::Await { start, ended: job.children_ended() }));
        }
        if let Some(child) = failed {
            return Err(failure(attempt, child));
        }

        let steps: serde_json::Map<_, _> =
            job.children.iter().map(|child| (child.label.clone(), json!(child.id))).collect();
        let mut out = Publication::new(attempt, Ledger::default(), json!({"steps": steps}));
        let ended = job.children.iter().filter_map(|child| {
            let Step { step, spec, .. } = self.0.iter().find(|step| step.step.label() == child.label)?;
            let job = attempt.related.get(&child.id.to_string());
            let outcome = job.and_then(|job| Outcome::of(job).ok()?).unwrap_or_default();
            let year =
                outcome.figures.get("year").map(|&year| year as i32).or(Some(step.year).filter(|&year| year != 0));
            Some(Ended { child, name: &step.name, year, kind: spec.kind_name(), outcome })
        });
        report::publish(&mut out, &Vec::from_iter(ended));
        Ok(out)
    }
}
