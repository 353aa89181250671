//! A job's input files, and the account of them that its manifest gives.

use std::collections::BTreeSet;
use std::sync::Arc;

use residex_proto::v1::{self, input_file};
use residex_tables::cell::{DecimalMark, normal_name};
use residex_tables::file::{Input, Notes, Whole, encoding_by_label};
use residex_tables::{Fault, ReadError, ReadOptions};
use serde::{Deserialize, Serialize};

use super::request::{Invalid, choice, required};
use crate::engine::{Attempt, Problems, Stop};
use crate::store::uploads::{UploadReader, is_hash};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct File {
    /// The parameter that gave it.
    pub role: String,
    pub name: String,
    pub hash: String,
    pub options: ReadOptions,
}

impl File {
    pub fn parse(role: &str, file: &v1::InputFile) -> Result<File, Invalid> {
        if matches!(required(role, &file.source)?, input_file::Source::Hash(hash) if !is_hash(hash)) {
            return Err(Invalid::new(role, "has a hash that is not 64 hexadecimal digits"));
        }
        let given = file.options.clone().unwrap_or_default();
        let text = |text: String| Some(text).filter(|text| !text.is_empty());
        let date_format = text(given.date_format).map(|pattern| pattern.parse()).transpose();
        if !given.encoding.is_empty() && encoding_by_label(&given.encoding).is_none() {
            return Err(Invalid::new("encoding", "is not known; give a label such as windows-1257 or utf-8"));
        }
        let options = ReadOptions {
            columns: given.columns.into_iter().map(|(name, own)| (normal_name(&name), own)).collect(),
            encoding: text(given.encoding),
            date_format: date_format.map_err(|reason: String| Invalid::new("date_format", reason))?,
            sheet: text(given.sheet),
            decimal: match choice("decimal", given.decimal)? {
                v1::DecimalMark::Unspecified => None,
                v1::DecimalMark::Point => Some(DecimalMark::Point),
                v1::DecimalMark::Comma => Some(DecimalMark::Comma),
            },
        };
        let name = if file.name.is_empty() { role.to_owned() } else { file.name.replace(char::is_control, " ") };
        Ok(File { role: role.to_owned(), name, hash: file.content_hash().to_owned(), options })
    }

    pub fn required(role: &str, file: &Option<v1::InputFile>) -> Result<File, Invalid> {
        File::parse(role, required(role, file)?)
    }

    pub fn optional(role: &str, file: &Option<v1::InputFile>) -> Result<Option<File>, Invalid> {
        file.as_ref().map(|file| File::parse(role, file)).transpose()
    }

    pub fn open(&self, attempt: &Attempt) -> Result<Input, Stop> {
        let source = Arc::new(UploadReader::open(&attempt.store, &self.hash)?);
        Ok(Input { source, options: self.options.clone(), limits: attempt.limits })
    }

    pub fn fault(&self, fault: Fault) -> Stop {
        Stop::in_file(&self.name, fault)
    }
}

#[derive(Clone, Debug)]
pub enum FileOrJob {
    File(File),
    Job(String),
}

impl FileOrJob {
    pub fn parse(role: &str, input: &Option<v1::FileOrJob>) -> Result<FileOrJob, Invalid> {
        match required(role, &required(role, input)?.source)? {
            v1::file_or_job::Source::File(file) => File::parse(role, file).map(FileOrJob::File),
            v1::file_or_job::Source::Job(job) => Ok(FileOrJob::Job(job.clone())),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Rows {
    pub read: u64,
    /// Outside the year, or repeating another row.
    pub skipped: u64,
    /// About someone whom the run does not cover.
    pub unlinked: u64,
}

/// What a job has learnt of its inputs so far.
#[derive(Default)]
pub struct Ledger {
    pub files: Vec<(File, Rows)>,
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
    pub fn record(&mut self, file: &File, rows: Rows, notes: &Notes) {
        self.files.push((file.clone(), rows));
        self.warnings.extend(notes.warnings.iter().map(|warning| format!("{}: {warning}", file.name)));
        let used = file.options.columns.iter().filter(|(name, _)| notes.renamed.contains(name));
        self.renames_used.extend(used.map(|(name, own)| (name.clone(), own.clone())));
    }

    /// Reads a small table.
    pub fn read<T>(
        &mut self,
        attempt: &Attempt,
        file: &File,
        read: impl FnOnce(&Input) -> Result<Whole<T>, ReadError>,
    ) -> Result<T, Stop> {
        let table = read(&file.open(attempt)?).map_err(|error| Stop::in_file(&file.name, error))?;
        self.record(file, Rows { read: table.rows, ..Rows::default() }, &table.notes);
        Ok(table.content)
    }

    /// Call once every file is recorded. A misspelt `--column` for an optional column would otherwise go unseen.
    pub fn check(&self) -> Result<(), Stop> {
        self.problems.check()?;
        let mut renames = self.files.iter().flat_map(|(file, _)| &file.options.columns);
        match renames.find(|&(name, own)| !self.renames_used.contains(&(name.clone(), own.clone()))) {
            Some((name, own)) => Err(Stop::Refused(format!(
                "--column {name}={own} fits no file: no table that takes `{name}` has a column `{own}`; check both names"
            ))),
            None => Ok(()),
        }
    }
}
