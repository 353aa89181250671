//! Every rule of a job's life, as a pure function.
//!
//! ```text
//!                        ┌──────────────── last part done ── Working
//!                        ▼                                      ▲
//! Queued ── claimed ─▶ Deciding ── a stage ─────────────────────┘
//!   ▲                    │ ▲ └──── children ─▶ Waiting ─┐
//!   │                    │ └────── a child ends ────────┘
//!   │                    ▼
//!   │                 Succeeded
//!   └── retry ── Failed or Cancelled ◀── from any state that has not ended
//! ```

use serde::{Deserialize, Serialize};

use crate::{Child, End, Failure, FailureKind, Job, JobId, Millis, Opaque, Priority, Stage, State, Submission};

/// How often a task is handed out before its silence counts as its own fault.
pub const MAX_DELIVERIES: u32 = 4;
/// How often a task is tried again after a fault that may pass. The waits add up to about half a minute.
pub const MAX_RETRIES: u32 = 7;
/// How often a job starts over because its working data was lost.
pub const MAX_RECOMPUTATIONS: u32 = 3;
const FIRST_BACKOFF: Millis = 250;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Work {
    Decide,
    Part(u32),
    /// Follows the end of every job: archive the record, tell the family, remove working files.
    Close,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Task {
    pub job: JobId,
    pub step: u32,
    pub work: Work,
    pub retries: u32,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Decision {
    /// `parts` is at least 1.
    Stage {
        name: String,
        input: String,
        parts: u32,
    },
    /// Start these children, and decide again when more than `ended` children have ended.
    Await {
        start: Vec<(String, Submission)>,
        ended: usize,
    },
    Succeed(Opaque),
}

/// How an attempt at a task went.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Report {
    Decided(Decision),
    /// Where the part's output is.
    Done(String),
    Closed,
    /// A fault that may pass.
    Stumbled(String),
    /// Something that can be made again is damaged or gone. The job starts over, or in the end fails like this.
    Spoilt(Failure),
    Failed(Failure),
    /// The worker is shutting down, through no fault of the task.
    Released,
    /// The job's method version has no worker left. It starts over with this one.
    Outdated(u32),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Input {
    /// A worker was handed the task, for the so-manyth time.
    Claimed(Task, u32),
    Reported(Task, Report),
    ChildEnded(JobId, End),
    Cancel,
    /// Time has passed.
    Tick,
    /// Start over with these parameters, keeping only these children, which have succeeded.
    Restart(Opaque, Vec<Child>),
}

/// One line of a job's progress.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Event {
    pub number: u64,
    pub at: Millis,
    pub stage: String,
    pub done: u32,
    pub parts: u32,
    pub note: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NewTask {
    pub task: Task,
    pub priority: Priority,
    pub delay: Millis,
}

/// A job's next record, and what must be stored with it or not at all.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transition {
    pub job: Job,
    pub tasks: Vec<NewTask>,
    pub events: Vec<Event>,
    pub children: Vec<Submission>,
    now: Millis,
}

pub fn create(submission: Submission, now: Millis) -> Transition {
    let mut next = Transition::of(Job::new(submission, now), now);
    next.queue();
    next
}

pub fn apply(job: Job, input: Input, now: Millis) -> Transition {
    let mut next = Transition::of(job, now);
    let ended = next.job.has_ended();
    match input {
        Input::Claimed(..) | Input::Tick if !ended && next.job.deadline.is_some_and(|deadline| deadline <= now) => {
            next.fail(FailureKind::Deadline, "the job was not done by its deadline".into());
        }
        Input::Claimed(task, deliveries) if next.job.wants(&task) => next.claimed(task, deliveries),
        Input::Reported(task, report) if next.job.wants(&task) => next.reported(task, report),
        Input::ChildEnded(id, end) => next.child_ended(id, end),
        Input::Cancel if !ended => next.end(State::Cancelled),
        Input::Restart(spec, children) if next.job.state.end() != Some(End::Succeeded) => {
            (next.job.submission.spec, next.job.children, next.job.recomputations) = (spec, children, 0);
            next.job.round += 1;
            next.queue();
        }
        _ => {}
    }
    next
}

impl Job {
    /// Whether the task still has work to do.
    pub fn wants(&self, task: &Task) -> bool {
        task.step == self.step
            && match (&self.state, task.work) {
                (State::Queued | State::Deciding(_), Work::Decide) => true,
                (State::Working(stage), Work::Part(part)) => part < stage.parts && !stage.done.contains_key(&part),
                (_, work) => work == Work::Close && self.has_ended(),
            }
    }

    /// The task as users see it, such as `parse 3/12`.
    pub fn describe(&self, task: &Task) -> String {
        match (&self.state, task.work) {
            (State::Working(stage), Work::Part(part)) => format!("{} {}/{}", stage.name, part + 1, stage.parts),
            (State::Deciding(Some(stage)), _) => format!("merge of {}", stage.name),
            (_, Work::Close) => "close".into(),
            _ => "plan".into(),
        }
    }
}

impl Transition {
    fn of(job: Job, now: Millis) -> Transition {
        Transition { job, tasks: Vec::new(), events: Vec::new(), children: Vec::new(), now }
    }

    fn queue(&mut self) {
        (self.job.started, self.job.ended) = (None, None);
        self.job.deadline = self.job.submission.time_limit.map(|limit| self.now.saturating_add(limit));
        self.enter(State::Queued, [Work::Decide]);
        self.job.stage_times.clear();
        self.tell("queued".into());
    }

    fn claimed(&mut self, task: Task, deliveries: u32) {
        let name = self.job.describe(&task);
        if task.work == Work::Close {
            return;
        }
        if deliveries > MAX_DELIVERIES {
            let cause =
                format!("its worker died or fell silent {MAX_DELIVERIES} times; check the workers' memory and logs");
            return self.fail(FailureKind::Crash, format!("task `{name}` was given up, because {cause}"));
        }
        if self.job.state == State::Queued {
            (self.job.state, self.job.started) = (State::Deciding(None), Some(self.now));
            self.tell("started".into());
        }
        if deliveries > 1 {
            self.tell(format!("task `{name}` lost its worker and runs again"));
        }
    }

    fn reported(&mut self, task: Task, report: Report) {
        let name = self.job.describe(&task);
        match (task.work, report) {
            (_, Report::Released) => self.add(task, 0),
            // Closing never gives up: the store must get the record in the end.
            (Work::Close, Report::Stumbled(_)) => self.back_off(task),
            (Work::Close, _) => {}
            (_, Report::Outdated(method_version)) => {
                self.job.submission.method_version = method_version;
                self.tell("the release that began the job is gone, so the job starts over".into());
                self.enter(State::Deciding(None), [Work::Decide]);
            }
            (Work::Decide, Report::Decided(decision)) => self.decided(decision),
            (Work::Part(part), Report::Done(output)) => self.part_done(part, output),
            (_, Report::Stumbled(cause)) if task.retries < MAX_RETRIES => {
                self.tell(format!("task `{name}` will be tried again: {cause}"));
                self.back_off(task);
            }
            (_, Report::Stumbled(cause)) => {
                self.fail(
                    FailureKind::Infrastructure,
                    format!("task `{name}` failed {} times: {cause}", MAX_RETRIES + 1),
                );
            }
            (_, Report::Spoilt(_)) if self.job.recomputations < MAX_RECOMPUTATIONS => {
                self.tell(format!("task `{name}` found damaged working data, so the job starts over"));
                self.job.recomputations += 1;
                self.enter(State::Deciding(None), [Work::Decide]);
            }
            (_, Report::Failed(failure) | Report::Spoilt(failure)) => self.end(State::Failed(failure)),
            _ => self.fail(FailureKind::Crash, format!("task `{name}` gave the report of another kind of task")),
        }
    }

    fn decided(&mut self, decision: Decision) {
        match decision {
            Decision::Stage { name, input, parts } => {
                let stage = Stage { name, input, parts, done: Default::default() };
                self.enter(State::Working(stage), (0..parts).map(Work::Part));
                self.tell(String::new());
            }
            Decision::Await { start, ended } => {
                for (label, child) in start {
                    self.tell(format!("step {label} is job {}", child.id));
                    self.job.children.push(Child { label: label.clone(), id: child.id, end: None });
                    self.children.push(Submission { parent: Some((self.job.id(), label)), ..child });
                }
                match self.job.children_ended() > ended {
                    true => self.enter(State::Deciding(None), [Work::Decide]),
                    false => self.enter(State::Waiting, []),
                }
            }
            Decision::Succeed(outcome) => self.end(State::Succeeded(outcome)),
        }
    }

    fn part_done(&mut self, part: u32, output: String) {
        let State::Working(stage) = &mut self.job.state else { return };
        stage.done.insert(part, output);
        let finished = (stage.done.len() == stage.parts as usize).then(|| stage.clone());
        self.tell(String::new());
        if finished.is_some() {
            self.enter(State::Deciding(finished), [Work::Decide]);
        }
    }

    fn child_ended(&mut self, id: JobId, end: End) {
        let Some(child) = self.job.children.iter_mut().find(|child| child.id == id && child.end.is_none()) else {
            return;
        };
        child.end = Some(end);
        let note = format!("step {} {}", child.label, format!("{end:?}").to_lowercase());
        self.tell(note);
        if self.job.state == State::Waiting {
            self.enter(State::Deciding(None), [Work::Decide]);
        }
    }

    fn fail(&mut self, kind: FailureKind, message: String) {
        self.end(State::Failed(Failure::new(kind, message)));
    }

    fn end(&mut self, state: State) {
        self.job.ended = Some(self.now);
        self.enter(state, [Work::Close]);
        self.tell(self.job.state.name().into());
    }

    fn enter(&mut self, state: State, work: impl IntoIterator<Item = Work>) {
        self.job.stage_times = self.job.stage_times_at(self.now);
        self.job.stage_began = matches!(state, State::Working(_)).then_some(self.now);
        self.job.state = state;
        self.job.step += 1;
        for work in work {
            self.add(Task { job: self.job.id(), step: self.job.step, work, retries: 0 }, 0);
        }
    }

    fn back_off(&mut self, task: Task) {
        self.add(
            Task { retries: task.retries.saturating_add(1), ..task },
            FIRST_BACKOFF << task.retries.min(MAX_RETRIES),
        );
    }

    fn add(&mut self, task: Task, delay: Millis) {
        let priority = if task.work == Work::Close { Priority::High } else { self.job.submission.priority };
        self.tasks.push(NewTask { task, priority, delay });
    }

    fn tell(&mut self, note: String) {
        self.job.events += 1;
        let mut event = Event { number: self.job.events, at: self.now, note, ..Event::default() };
        if let State::Working(stage) = &self.job.state {
            (event.stage, event.done, event.parts) = (stage.name.clone(), stage.done.len() as u32, stage.parts);
        }
        self.events.push(event);
    }
}
