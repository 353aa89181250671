//! A job's record. It is stored as JSON, so a new field needs a default and an old one keeps its meaning.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use uuid::Uuid;

use crate::QueueError;

/// Milliseconds since 1970, by the back end's clock.
pub type Millis = u64;

/// The version of the record's format.
const FORMAT: u32 = 1;

/// Reads a record that has a `format` field, unless that is above `known`.
pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8], known: u32) -> Result<T, QueueError> {
    #[derive(Deserialize)]
    struct Versioned {
        format: u32,
    }
    if serde_json::from_slice::<Versioned>(bytes)?.format > known {
        return Err(QueueError::Unreadable("a later release wrote it; upgrade this one".into()));
    }
    Ok(serde_json::from_slice(bytes)?)
}

/// Later jobs sort after earlier ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct JobId(Uuid);

impl JobId {
    pub fn generate() -> JobId {
        JobId(Uuid::now_v7())
    }
}

impl fmt::Display for JobId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for JobId {
    type Err = uuid::Error;

    fn from_str(text: &str) -> Result<JobId, uuid::Error> {
        text.parse().map(JobId)
    }
}

/// Bytes that the queue keeps for its user and never reads.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Opaque(pub Vec<u8>);

impl Serialize for Opaque {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&BASE64_STANDARD.encode(&self.0))
    }
}

impl<'de> Deserialize<'de> for Opaque {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Opaque, D::Error> {
        BASE64_STANDARD.decode(String::deserialize(deserializer)?).map(Opaque).map_err(serde::de::Error::custom)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Priority {
    High,
    #[default]
    Normal,
    Low,
}

impl Priority {
    /// In the order in which they are served.
    pub const ALL: [Priority; 3] = [Priority::High, Priority::Normal, Priority::Low];

    pub fn name(self) -> &'static str {
        match self {
            Priority::High => "high",
            Priority::Normal => "normal",
            Priority::Low => "low",
        }
    }
}

/// A name that the job takes when it succeeds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Name {
    pub text: String,
    pub replace: bool,
}

/// How a job came by its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Naming {
    /// Later than for the job that had the name before, whatever the clock says.
    pub at: Millis,
    pub from: Option<JobId>,
}

/// What is fixed when a job is submitted.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Submission {
    pub id: JobId,
    pub spec: Opaque,
    /// Only workers of this version take the job's tasks.
    pub method_version: u32,
    pub priority: Priority,
    pub name: Option<Name>,
    /// An idempotency key, and a digest of the request that came with it.
    pub key: Option<(String, String)>,
    /// How long the job may take, counted from its submission or retry.
    pub time_limit: Option<Millis>,
    /// The jobs whose results it reads.
    pub builds_on: Vec<JobId>,
    /// The job that started it, and its label there.
    pub parent: Option<(JobId, String)>,
    /// The W3C trace context that its tasks continue.
    pub trace: BTreeMap<String, String>,
    /// Who asked for it, where the server knows its callers apart.
    #[serde(default)]
    pub submitter: Option<String>,
    #[serde(default)]
    pub by_admin: bool,
    /// The year that it is about, for lists.
    #[serde(default)]
    pub year: Option<i32>,
}

impl Submission {
    pub fn new(spec: Opaque, method_version: u32) -> Submission {
        Submission {
            id: JobId::generate(),
            spec,
            method_version,
            priority: Priority::Normal,
            name: None,
            key: None,
            time_limit: None,
            builds_on: Vec::new(),
            parent: None,
            trace: BTreeMap::new(),
            submitter: None,
            by_admin: false,
            year: None,
        }
    }
}

/// Parts that run in parallel.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stage {
    pub name: String,
    /// Where the parts find their instructions.
    pub input: String,
    pub parts: u32,
    /// The output of each part that has committed.
    pub done: BTreeMap<u32, String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FailureKind {
    /// The input or the parameters are at fault.
    Input,
    /// A fault that might have passed did not.
    Infrastructure,
    /// Stored data is damaged or missing.
    Damaged,
    /// A task kept stopping its worker, or hit a defect.
    Crash,
    Deadline,
    NameTaken,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Failure {
    pub kind: FailureKind,
    pub message: String,
    pub details: Opaque,
}

impl Failure {
    pub fn new(kind: FailureKind, message: impl Into<String>) -> Failure {
        Failure { kind, message: message.into(), details: Opaque::default() }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    Queued,
    /// One task decides what follows the stage that has just finished, if any.
    Deciding(Option<Stage>),
    Working(Stage),
    /// Until one of its children ends.
    Waiting,
    Succeeded(Opaque),
    Failed(Failure),
    Cancelled,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum End {
    Succeeded,
    Failed,
    Cancelled,
}

impl State {
    pub fn end(&self) -> Option<End> {
        match self {
            State::Succeeded(_) => Some(End::Succeeded),
            State::Failed(_) => Some(End::Failed),
            State::Cancelled => Some(End::Cancelled),
            _ => None,
        }
    }

    pub fn name(&self) -> &'static str {
        match self {
            State::Queued => "queued",
            State::Deciding(_) | State::Working(_) | State::Waiting => "running",
            State::Succeeded(_) => "succeeded",
            State::Failed(_) => "failed",
            State::Cancelled => "cancelled",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Child {
    pub label: String,
    pub id: JobId,
    pub end: Option<End>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Job {
    format: u32,
    pub submission: Submission,
    pub state: State,
    /// Rises with every change of state. A task of an earlier step is void.
    pub step: u32,
    /// Rises each time the job is started over.
    pub round: u32,
    /// How often it has started over by itself since it was submitted or retried.
    pub recomputations: u32,
    pub children: Vec<Child>,
    /// The number of the last event.
    pub events: u64,
    pub created: Millis,
    pub deadline: Option<Millis>,
    pub started: Option<Millis>,
    pub ended: Option<Millis>,
    #[serde(default)]
    pub naming: Option<Naming>,
    /// The time that each stage's parts have taken, waiting included. A stage that is repeated stands once.
    #[serde(default)]
    pub stage_times: Vec<(String, Millis)>,
    /// When the stage that is running began.
    #[serde(default)]
    pub stage_began: Option<Millis>,
}

impl Job {
    /// A job that no queue has seen yet.
    pub fn new(submission: Submission, now: Millis) -> Job {
        Job {
            format: FORMAT,
            submission,
            state: State::Queued,
            step: 0,
            round: 0,
            recomputations: 0,
            children: Vec::new(),
            events: 0,
            created: now,
            deadline: None,
            started: None,
            ended: None,
            naming: None,
            stage_times: Vec::new(),
            stage_began: None,
        }
    }

    pub fn id(&self) -> JobId {
        self.submission.id
    }

    pub fn has_ended(&self) -> bool {
        self.state.end().is_some()
    }

    pub fn has_succeeded(&self) -> bool {
        self.state.end() == Some(End::Succeeded)
    }

    /// When it took a name, if it ever did.
    pub fn named_at(&self) -> Option<Millis> {
        let at = self.naming.map(|naming| naming.at).or(self.ended);
        at.filter(|_| self.submission.name.is_some() && self.has_succeeded())
    }

    /// Whether another record of the same job knows more. The first success stands for good.
    pub fn is_behind(&self, other: &Job) -> bool {
        match (self.has_succeeded(), other.has_succeeded()) {
            (_, true) => self.state != other.state,
            (true, false) => false,
            (false, false) => (self.round, self.has_ended()) < (other.round, other.has_ended()),
        }
    }

    /// [`stage_times`](Self::stage_times), with that of the running stage up to now.
    pub fn stage_times_at(&self, now: Millis) -> Vec<(String, Millis)> {
        let mut times = self.stage_times.clone();
        if let (State::Working(stage), Some(began)) = (&self.state, self.stage_began) {
            let took = now.saturating_sub(began);
            match times.iter_mut().find(|(name, _)| *name == stage.name) {
                Some((_, time)) => *time += took,
                None => times.push((stage.name.clone(), took)),
            }
        }
        times
    }

    pub fn children_ended(&self) -> usize {
        self.children.iter().filter(|child| child.end.is_some()).count()
    }

    /// # Errors
    ///
    /// The record is damaged, or a later release wrote it.
    pub fn decode(bytes: &[u8]) -> Result<Job, QueueError> {
        decode(bytes, FORMAT)
    }

    pub fn encode(&self) -> Result<Vec<u8>, QueueError> {
        Ok(serde_json::to_vec(self)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_later_round_or_an_end_is_ahead_and_no_record_is_ahead_of_a_success() {
        let job = |round, state| Job { round, state, ..Job::new(Submission::new(Opaque::default(), 1), 0) };
        let rising = [
            job(0, State::Queued),
            job(0, State::Cancelled),
            job(1, State::Queued),
            job(0, State::Succeeded(Opaque::default())),
        ];
        for (at, own) in rising.iter().enumerate() {
            assert!(rising.iter().enumerate().all(|(other, stored)| own.is_behind(stored) == (at < other)), "{at}");
        }
    }
}
