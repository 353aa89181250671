//! What a job has learnt of its inputs: their rows, their faults and the warnings about them.

use std::collections::{BTreeMap, BTreeSet};

use prost::Message;
use residex_engine::{Attempt, Stop};
use residex_frame::Problems;
use residex_frame::source::{File, Origin, RowAccount, faults_apart};
use residex_proto::v1;
use residex_queue::{Failure, FailureKind, Opaque};
use residex_tables::file::{Input, Whole};
use residex_tables::notes::Notes;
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
        check: String::new(),
    };
    failure_of(problems.iter().map(line).collect::<Vec<_>>().join("\n"), problems.iter().map(problem).collect())
}

pub fn failure_of(message: String, problems: Vec<v1::Problem>) -> Stop {
    let details = v1::Failure { problems, ..v1::Failure::default() };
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
    pub notes: Notes,
}

impl Entry {
    /// Every row of data, and those that are not used although they may have found their person.
    pub fn read_and_skipped(&self) -> [u64; 2] {
        [self.rows.read, self.rows.skipped()].map(|rows| rows + self.notes.rows_left_out())
    }

    /// The skipped rows, by reason.
    pub fn left_out(&self) -> BTreeMap<&str, u64> {
        let RowAccount { repeated, replaced, outside_year, dead, .. } = self.rows;
        let in_linking =
            [("repeated", repeated), ("replaced", replaced), ("outside_year", outside_year), ("dead", dead)];
        let in_reading = self.notes.left_out.iter().map(|(reason, &rows)| (reason.as_str(), rows));
        in_reading.chain(in_linking).filter(|&(_, rows)| rows > 0).collect()
    }
}

/// All that a job has found so far.
#[derive(Default, Serialize, Deserialize)]
pub struct Ledger {
    pub entries: Vec<Entry>,
    pub problems: Problems,
    pub warnings: Vec<String>,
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
    }

    pub fn record(&mut self, mut entry: Entry) {
        let name = entry.origin.name();
        self.problems.add(&name, std::mem::take(&mut entry.rows.faults));
        self.warnings.extend(entry.notes.warnings.iter().map(|warning| format!("{name}: {warning}")));
        self.entries.push(entry);
    }

    /// Enters the account of a table that was read whole, and gives its content.
    pub fn record_whole<T>(&mut self, file: &File, Whole { content, rows, notes }: Whole<T>) -> T {
        let rows = RowAccount { read: rows, ..RowAccount::default() };
        self.record(Entry { origin: Origin::File(file.clone().into()), rows, relatives: BTreeMap::new(), notes });
        content
    }

    /// What came of reading a file. If it has faults, they are kept for [`check`](Self::check), so that other files can
    /// add theirs.
    pub fn unless_faulty<T>(&mut self, file: &File, read: Result<T, ReadError>) -> Result<Option<T>, Stop> {
        Ok(faults_apart(read)?.map_err(|faults| self.problems.add(&file.name, faults)).ok())
    }

    pub fn files(&self) -> impl Iterator<Item = (&File, &Entry)> {
        self.entries
            .iter()
            .filter_map(|entry| if let Origin::File(file) = &entry.origin { Some((&**file, entry)) } else { None })
    }

    /// Reads a small table, unless it has faults.
    pub fn try_read<T>(
        &mut self,
        attempt: &Attempt,
        file: &File,
        read: impl FnOnce(&Input) -> Result<Whole<T>, ReadError>,
    ) -> Result<Option<T>, Stop> {
        Ok(self.unless_faulty(file, read(&file.open(attempt)?))?.map(|whole| self.record_whole(file, whole)))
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

    /// A warning for each reading option that has changed nothing in any of its files.
    pub fn idle_options(&self) -> Vec<String> {
        let mut options = BTreeMap::<String, bool>::new();
        for (option, is_idle) in self.files().flat_map(|(file, entry)| entry.notes.idleness(&file.options)) {
            *options.entry(option).or_insert(true) &= is_idle;
        }
        let idle = options.into_iter().filter(|(_, is_idle)| *is_idle);
        idle.map(|(option, _)| format!("{option} had no effect, as it fits nothing in the files that it was given for"))
            .collect()
    }

    /// Call once every file is recorded. A misspelt option would otherwise go unseen.
    pub fn check(&self) -> Result<(), Stop> {
        self.check_faults()?;
        let is_used = |name: &String, own: &String| {
            self.files()
                .any(|(file, entry)| entry.notes.renamed.contains(name) && file.options.columns.get(name) == Some(own))
        };
        if let Some((name, own)) =
            self.files().flat_map(|(file, _)| &file.options.columns).find(|(name, own)| !is_used(name, own))
        {
            return Err(Stop::Refused(format!(
                "--column {name}={own} fits no file: no table that takes `{name}` has a column `{own}`; check both names"
            )));
        }
        let used: BTreeSet<&String> = self.entries.iter().flat_map(|entry| &entry.notes.options_used).collect();
        match self.files().flat_map(|(file, _)| file.options.on_columns()).find(|option| !used.contains(option)) {
            Some(option) => Err(Stop::Refused(format!(
                "{option} fits no file: no table that takes the option has that column; `residex inspect` lists a file's columns"
            ))),
            None => Ok(()),
        }
    }
}
