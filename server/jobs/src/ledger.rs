//! What a job has learnt of its inputs: their rows, their faults and the warnings about them.

use std::collections::{BTreeMap, BTreeSet};

use prost::Message;
use residex_engine::{Attempt, Stop};
use residex_frame::Problems;
use residex_frame::source::{File, Origin, RowAccount, faults_apart};
use residex_proto::v1;
use residex_queue::{Failure, FailureKind, Opaque};
use residex_tables::file::{Input, Notes, Whole};
use residex_tables::{Fault, Faults, ReadError};
use serde::{Deserialize, Serialize};

/// The end of a job whose inputs have faults. Each is a line of the message, and a problem in the API.
pub fn failure(problems: &Problems) -> Stop {
    let line = |(file, fault): (&str, &Fault)| {
        format!("{file}{} {fault}", if fault.lines.is_empty() && fault.column.is_none() { ":" } else { "," })
    };
    let problem = |(file, fault): (&str, &Fault)| v1::Problem {
        file: file.to_owned(),
        lines: fault.lines.clone(),
        column: fault.column.clone().unwrap_or_default(),
        cause: fault.cause.clone(),
        remedy: fault.remedy.clone(),
        count: fault.count,
    };
    let details = v1::Failure { problems: problems.iter().map(problem).collect(), ..v1::Failure::default() };
    let message = problems.iter().map(line).collect::<Vec<_>>().join("\n");
    Stop::Failed(Failure { kind: FailureKind::Input, message, details: Opaque(details.encode_to_vec()) })
}

/// The end of a job because of one file.
pub fn faulty(file: &File, faults: impl Into<Faults>) -> Stop {
    failure(&Problems::of(&file.name, faults))
}

/// How many of a column's relatives were given, and how many of those the run does not cover.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct RelativeCounts {
    pub given: u64,
    pub unlinked: u64,
}

/// One input, as the manifest accounts for it.
#[derive(Serialize, Deserialize)]
pub struct Entry {
    pub origin: Origin,
    pub rows: RowAccount,
    /// By column.
    pub relatives: BTreeMap<String, RelativeCounts>,
}

/// All that a job has found so far.
#[derive(Default, Serialize, Deserialize)]
pub struct Ledger {
    pub entries: Vec<Entry>,
    pub problems: Problems,
    pub warnings: Vec<String>,
    /// The `--column` pairs that some file had a use for.
    renames_used: BTreeSet<(String, String)>,
}

impl Ledger {
    /// For a job that carries on the warnings of an earlier one in the same year's chain.
    pub fn after(warnings: Vec<String>) -> Ledger {
        Ledger { warnings, ..Ledger::default() }
    }

    pub fn merge(&mut self, later: Ledger) {
        self.entries.extend(later.entries);
        self.problems.merge(later.problems);
        self.warnings.extend(later.warnings);
        self.renames_used.extend(later.renames_used);
    }

    pub fn record(&mut self, mut entry: Entry, notes: &Notes) {
        let name = entry.origin.name();
        self.problems.add(&name, std::mem::take(&mut entry.rows.faults));
        self.warnings.extend(notes.warnings.iter().map(|warning| format!("{name}: {warning}")));
        if let Origin::File(file) = &entry.origin {
            let used = file.options.columns.iter().filter(|(name, _)| notes.renamed.contains(name));
            self.renames_used.extend(used.map(|(name, own)| (name.clone(), own.clone())));
        }
        self.entries.push(entry);
    }

    pub fn files(&self) -> impl Iterator<Item = (&File, &Entry)> {
        self.entries
            .iter()
            .filter_map(|entry| if let Origin::File(file) = &entry.origin { Some((file, entry)) } else { None })
    }

    /// Reads a small table. If it has faults, they are kept for [`check`](Self::check), so that other files can add
    /// theirs.
    pub fn try_read<T>(
        &mut self,
        attempt: &Attempt,
        file: &File,
        read: impl FnOnce(&Input) -> Result<Whole<T>, ReadError>,
    ) -> Result<Option<T>, Stop> {
        match faults_apart(read(&file.open(attempt)?))? {
            Ok(Whole { content, rows, notes }) => {
                let rows = RowAccount { read: rows, ..RowAccount::default() };
                self.record(Entry { origin: Origin::File(file.clone()), rows, relatives: BTreeMap::new() }, &notes);
                Ok(Some(content))
            }
            Err(faults) => {
                self.problems.add(&file.name, faults);
                Ok(None)
            }
        }
    }

    /// Reads a small table that the job cannot go on without.
    pub fn read<T>(
        &mut self,
        attempt: &Attempt,
        file: &File,
        read: impl FnOnce(&Input) -> Result<Whole<T>, ReadError>,
    ) -> Result<T, Stop> {
        self.try_read(attempt, file, read)?.ok_or_else(|| failure(&self.problems))
    }

    /// Ends the job with these faults and all that were known before.
    pub fn fail_with(&self, more: Problems) -> Stop {
        let mut all = self.problems.clone();
        all.merge(more);
        failure(&all)
    }

    pub fn check_faults(&self) -> Result<(), Stop> {
        if self.problems.is_empty() { Ok(()) } else { Err(failure(&self.problems)) }
    }

    /// Call once every file is recorded. A misspelt `--column` for an optional column would otherwise go unseen.
    pub fn check(&self) -> Result<(), Stop> {
        self.check_faults()?;
        let mut renames = self.files().flat_map(|(file, _)| &file.options.columns);
        match renames.find(|&(name, own)| !self.renames_used.contains(&(name.clone(), own.clone()))) {
            Some((name, own)) => Err(Stop::Refused(format!(
                "--column {name}={own} fits no file: no table that takes `{name}` has a column `{own}`; check both names"
            ))),
            None => Ok(()),
        }
    }
}
