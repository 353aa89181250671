//! A job's files and earlier jobs, from the API's messages.

use residex_engine::uploads::is_hash;
use residex_frame::source::File;
use residex_proto::v1::{self, input_file};
use residex_tables::ReadOptions;
use residex_tables::cell::{DecimalMark, normal_name};
use residex_tables::file::encoding_by_label;

use crate::request::{Invalid, choice, required};

pub fn parse_file(role: &str, file: &v1::InputFile) -> Result<File, Invalid> {
    if matches!(required(role, &file.source)?, input_file::Source::Hash(hash) if !is_hash(hash)) {
        return Err(Invalid::new(role, "has a hash that is not 64 hexadecimal digits"));
    }
    let given = file.options.clone().unwrap_or_default();
    let text = |text: String| Some(text).filter(|text| !text.is_empty());
    let date_format = text(given.date_format).map(|pattern| pattern.parse()).transpose();
    if !given.encoding.is_empty() && encoding_by_label(&given.encoding).is_none() {
        return Err(Invalid::new("encoding", "is not known; give a label such as windows-1257 or utf-8"));
    }
    let mut options = ReadOptions {
        columns: given.columns.into_iter().map(|(name, own)| (normal_name(&name), own)).collect(),
        encoding: text(given.encoding),
        date_format: date_format.map_err(|reason: String| Invalid::new("date_format", reason))?,
        sheet: text(given.sheet),
        decimal: match choice("decimal", given.decimal)? {
            v1::DecimalMark::Unspecified => None,
            v1::DecimalMark::Point => Some(DecimalMark::Point),
            v1::DecimalMark::Comma => Some(DecimalMark::Comma),
        },
        sum_over: given.sum_over,
        ..ReadOptions::default()
    };
    // A database's numbers have no locale.
    options.decimal.take_if(|_| matches!(file.source, Some(input_file::Source::DatabaseTable(_))));
    for v1::RowFilter { column, value } in given.filters {
        options.only.entry(column).or_default().push(value);
    }
    for v1::LabelMapping { column, label, meaning } in given.mappings {
        let known = options.map.entry(column).or_default().entry(label).or_insert_with(|| meaning.clone());
        if *known != meaning {
            return Err(Invalid::new("map", "gives one label two meanings"));
        }
    }
    if let Some(flag) = options.flag_on_ids() {
        return Err(Invalid::new(
            flag,
            "cannot name a column of ids, as a job's parameters are not kept as personal data",
        ));
    }
    let name = if file.name.is_empty() { role.to_owned() } else { file.name.replace(char::is_control, " ") };
    Ok(File { role: role.to_owned(), name, hash: file.content_hash().to_owned(), options })
}

pub fn required_file(role: &str, file: &Option<v1::InputFile>) -> Result<File, Invalid> {
    parse_file(role, required(role, file)?)
}

pub fn optional_file(role: &str, file: &Option<v1::InputFile>) -> Result<Option<File>, Invalid> {
    file.as_ref().map(|file| parse_file(role, file)).transpose()
}

/// An input that either can supply. A job is given by its id.
#[derive(Clone, Debug)]
pub enum FileOrJob {
    File(Box<File>),
    Job(String),
}

impl FileOrJob {
    pub fn parse(role: &str, input: &Option<v1::FileOrJob>) -> Result<FileOrJob, Invalid> {
        match required(role, &required(role, input)?.source)? {
            v1::file_or_job::Source::File(file) => parse_file(role, file).map(|file| FileOrJob::File(file.into())),
            v1::file_or_job::Source::Job(job) => Ok(FileOrJob::Job(job.clone())),
        }
    }
}
