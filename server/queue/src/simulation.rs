//! Random histories of the state machine. The simulated back end fences nothing, and delivers tasks twice and in any
//! order, so whatever holds here holds with fencing too.

use std::collections::{BTreeMap, BTreeSet};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::machine::{self, Input, MAX_RETRIES, Transition};
use crate::{Decision, End, Failure, FailureKind, Job, JobId, Opaque, Report, State, Submission, Task, Work};

const STAGES: u8 = 3;
const CHILDREN: usize = 2;

struct World {
    random: ChaCha8Rng,
    now: u64,
    jobs: Vec<Job>,
    /// Tasks that are not acknowledged, with their deliveries.
    pending: Vec<(Task, u32)>,
    /// Reports that are on their way.
    in_flight: Vec<(Task, Report)>,
    /// The first output that each part committed.
    outputs: BTreeMap<(JobId, u32, u32), String>,
    decided: BTreeSet<(JobId, u32)>,
    closed: BTreeSet<(JobId, u32)>,
    /// The share of steps at which something goes wrong.
    chaos: f64,
}

impl World {
    fn job(&self, id: JobId) -> &Job {
        self.jobs.iter().find(|job| job.id() == id).unwrap()
    }

    fn store(&mut self, next: Transition) {
        let before = self.jobs.iter().find(|job| job.id() == next.job.id()).map_or(0, |job| job.events);
        assert!(
            next.events.iter().map(|event| event.number).eq(before + 1..=next.job.events),
            "events are numbered in turn"
        );
        self.pending.extend(next.tasks.iter().map(|new| (new.task, 0)));
        match self.jobs.iter_mut().find(|job| job.id() == next.job.id()) {
            Some(job) => *job = next.job,
            None => self.jobs.push(next.job),
        }
        next.children.into_iter().for_each(|child| self.store(machine::create(child, self.now)));
    }

    fn tell(&mut self, id: JobId, input: Input) {
        let before = self.job(id).clone();
        let next = machine::apply(before.clone(), input.clone(), self.now);
        if before.has_ended() && !matches!(input, Input::Restart(..)) || before.state.end() == Some(End::Succeeded) {
            assert_eq!(next.job.state, before.state, "an end is final");
        }
        if let Input::Reported(task, Report::Decided(_)) = &input {
            assert!(next.job == before || self.decided.insert((id, task.step)), "a step is decided once");
        }
        if let (Input::Reported(Task { step, work: Work::Part(part), .. }, Report::Done(output)), true) =
            (input, next.job != before)
        {
            assert!(self.outputs.insert((id, step, part), output).is_none(), "a part commits once");
        }
        self.store(next);
    }

    /// What an honest worker would report. A job with an empty spec is a plan.
    fn perform(&mut self, task: Task) -> Report {
        let job = self.job(task.job).clone();
        let stages_done = match (&job.state, task.work) {
            (_, Work::Part(_)) => return Report::Done(self.random.random::<u64>().to_string()),
            (_, Work::Close) => {
                job.children.iter().for_each(|child| self.tell(child.id, Input::Cancel));
                job.submission
                    .parent
                    .iter()
                    .for_each(|(parent, _)| self.tell(*parent, Input::ChildEnded(job.id(), job.state.end().unwrap())));
                self.closed.insert((job.id(), job.step));
                return Report::Closed;
            }
            (State::Deciding(Some(stage)), _) => {
                let committed = (0..stage.parts).map(|part| &self.outputs[&(job.id(), job.step - 1, part)]);
                assert!(stage.done.values().eq(committed), "a merge sees each part's one output");
                stage.input.parse().unwrap()
            }
            _ => 0,
        };
        let ended = job.children_ended();
        Report::Decided(match job.submission.spec.0.is_empty() {
            false if stages_done < STAGES => Decision::Stage {
                name: "work".into(),
                input: (stages_done + 1).to_string(),
                parts: self.random.random_range(1..5),
            },
            true if job.children.iter().any(|child| child.end.is_some_and(|end| end != End::Succeeded)) => {
                return failure();
            }
            true if ended < CHILDREN => {
                let child = |at: usize| (at.to_string(), Submission::new(Opaque(vec![1]), 1));
                Decision::Await { start: (job.children.len()..CHILDREN).map(child).collect(), ended }
            }
            _ => Decision::Succeed(Opaque::default()),
        })
    }

    fn unlucky(&mut self, weight: f64) -> bool {
        self.random.random_bool(self.chaos * weight)
    }

    fn deliver(&mut self, at: usize) {
        self.pending[at].1 += 1;
        let (task, deliveries) = self.pending[at];
        self.tell(task.job, Input::Claimed(task, deliveries));
        if !self.job(task.job).wants(&task) {
            self.pending.swap_remove(at);
        } else if !self.unlucky(1.0) {
            let report = match () {
                () if self.unlucky(0.5) => Report::Stumbled("busy".into()),
                () if self.unlucky(0.3) => Report::Released,
                () if task.work != Work::Close && self.unlucky(0.1) => {
                    Report::Spoilt(Failure::new(FailureKind::Damaged, "lost"))
                }
                () if task.work != Work::Close && self.unlucky(0.02) => failure(),
                () => self.perform(task),
            };
            self.in_flight.push((task, report));
        }
    }

    fn commit(&mut self, at: usize) {
        // A commit that keeps its place arrives again later.
        let (task, report) =
            if self.unlucky(1.0) { self.in_flight[at].clone() } else { self.in_flight.swap_remove(at) };
        self.pending.iter().position(|(pending, _)| *pending == task).map(|at| self.pending.swap_remove(at));
        self.tell(task.job, Input::Reported(task, report));
    }

    fn run(&mut self) {
        for _ in 0..100_000 {
            self.now += 1;
            if self.unlucky(0.02) {
                let job = self.jobs[self.random.random_range(0..self.jobs.len())].clone();
                let retry = job.has_ended() && job.round < 2 && self.closed.contains(&(job.id(), job.step));
                let kept = job.children.iter().filter(|child| child.end == Some(End::Succeeded)).cloned().collect();
                self.tell(
                    job.id(),
                    if retry { Input::Restart(job.submission.spec.clone(), kept) } else { Input::Cancel },
                );
            }
            // A task is handed out again when its worker has died, or now and then when it is only slow.
            let slow = self.unlucky(0.3);
            let free: Vec<usize> = (0..self.pending.len())
                .filter(|&at| slow || self.in_flight.iter().all(|(task, _)| *task != self.pending[at].0))
                .collect();
            match self.random.random_range(0..(free.len() + self.in_flight.len()).max(1)) {
                _ if self.pending.is_empty() && self.in_flight.is_empty() => return,
                at if at < free.len() => self.deliver(free[at]),
                at => self.commit(at - free.len()),
            }
        }
        panic!("the history does not end");
    }
}

fn failure() -> Report {
    Report::Failed(Failure::new(FailureKind::Input, "bad"))
}

#[test]
fn every_job_ends_and_is_closed_whatever_happens() {
    let mut ends = BTreeMap::<String, u32>::new();
    for seed in 0..2000 {
        let (random, chaos) = (ChaCha8Rng::seed_from_u64(seed), [0.0, 0.05, 0.2, 0.5][seed as usize % 4]);
        let (jobs, pending, in_flight) = (Vec::new(), Vec::new(), Vec::new());
        let mut world = World {
            random,
            now: 0,
            jobs,
            pending,
            in_flight,
            outputs: BTreeMap::new(),
            decided: BTreeSet::new(),
            closed: BTreeSet::new(),
            chaos,
        };
        for spec in [vec![], vec![1]] {
            let time_limit = world.unlucky(0.3).then_some(60);
            world.store(machine::create(Submission { time_limit, ..Submission::new(Opaque(spec), 1) }, 0));
        }
        world.run();
        for job in &world.jobs {
            assert!(job.has_ended() && world.closed.contains(&(job.id(), job.step)), "seed {seed} lost {job:?}");
            assert!(chaos > 0.0 || job.state.end() == Some(End::Succeeded), "seed {seed} had no faults");
            let end = if let State::Failed(failure) = &job.state {
                format!("{:?}", failure.kind)
            } else {
                job.state.name().into()
            };
            *ends.entry(end).or_default() += 1;
        }
    }
    for end in ["succeeded", "cancelled", "Input", "Crash", "Deadline", "Damaged"] {
        assert!(ends.contains_key(end), "no history reached {end}: {ends:?}");
    }
}

#[test]
fn a_fault_that_does_not_pass_fails_the_job_after_growing_waits() {
    let (mut next, mut waits) = (machine::create(Submission::new(Opaque::default(), 1), 0), Vec::new());
    while !next.job.has_ended() {
        waits.push(next.tasks[0].delay);
        next = machine::apply(
            next.job,
            Input::Reported(next.tasks[0].task, Report::Stumbled("the store is full".into())),
            0,
        );
    }
    assert_eq!(waits, [0, 250, 500, 1000, 2000, 4000, 8000, 16_000]);
    let message = format!("task `plan` failed {} times: the store is full", MAX_RETRIES + 1);
    assert_eq!(next.job.state, State::Failed(Failure::new(FailureKind::Infrastructure, message)));
}
