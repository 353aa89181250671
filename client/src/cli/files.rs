//! File arguments, and the options that say how to read them.

use std::io;
use std::path::Path;

use clap::Args;
use residex::v1::{
    DecimalMark, FileOrJob, InputFile, JobSpec, LabelMapping, ReadOptions, RowFilter, file_or_job, input_file, job_spec,
};
use residex::{Client, Error};

use super::Problem;

/// A file that is yet to be uploaded has no source, and its path for a name.
pub fn file(argument: &str) -> InputFile {
    let source = match argument.split_once(':') {
        Some(("inbox", path)) => Some(input_file::Source::InboxPath(path.into())),
        Some(("db", table)) => Some(input_file::Source::DatabaseTable(table.into())),
        _ => None,
    };
    InputFile { source, name: argument.into(), ..InputFile::default() }
}

pub fn optional_file(argument: &Option<String>) -> Option<InputFile> {
    argument.as_deref().map(file)
}

pub fn names_a_job(argument: &str) -> bool {
    ["job:", "name:", "step:"].iter().any(|prefix| argument.starts_with(prefix))
        || uuid::Uuid::try_parse(residex_proto::split_year(argument).0).is_ok() && !Path::new(argument).exists()
}

pub fn file_or_job(argument: &str) -> Option<FileOrJob> {
    let source = if names_a_job(argument) {
        file_or_job::Source::Job(argument.into())
    } else {
        file_or_job::Source::File(file(argument))
    };
    Some(FileOrJob { source: Some(source) })
}

/// What a value that names no file may have been meant as.
fn likely_meaning(flag: &str, path: &str) -> Option<String> {
    let path = Path::new(path);
    let word = path.file_name()?.to_str().filter(|_| path.extension().is_none())?;
    let takes_a_job = residex_proto::KINDS.iter().any(|kind| kind.jobs.contains(&flag));
    match flag {
        "weights" => {
            let kinds = ["log-ratio", "ratio", "simple"];
            let nearest = kinds.into_iter().min_by_key(|kind| strsim::osa_distance(&word.to_lowercase(), kind))?;
            Some(format!("if you mean --weights {nearest}, write that; the kinds are {}", kinds.join(", ")))
        }
        "undercount" => Some("if you mean a share, write it like 0.02".into()),
        _ => takes_a_job.then(|| format!("if it is a job's name, write --{flag} name:{word}")),
    }
}

/// Finds a missing file before anything is sent.
pub fn check_present(spec: &mut JobSpec) -> Result<(), Error> {
    for (flag, file) in spec.references().files.into_iter().filter(|(_, file)| file.source.is_none()) {
        let found = std::fs::metadata(&file.name).and_then(|found| match found.is_dir() {
            true => residex::ParquetFolder::open(Path::new(&file.name)).map(drop),
            false => Ok(()),
        });
        let explained = |cause: io::Error| match likely_meaning(flag, &file.name) {
            Some(meaning) => io::Error::new(cause.kind(), format!("{cause}; {meaning}")),
            None => cause,
        };
        found.map_err(|cause| Error::File {
            action: "read",
            path: file.name.clone().into(),
            cause: explained(cause),
        })?;
    }
    Ok(())
}

pub async fn upload_all(client: &Client, spec: &mut JobSpec) -> Result<(), Error> {
    use futures::{StreamExt, TryStreamExt};
    let local = spec.references().files.into_iter().filter(|(_, file)| file.source.is_none());
    let uploads = futures::stream::iter(local).map(|(_, file)| async {
        client.upload(Path::new(&file.name)).await.map(|uploaded| file.source = uploaded.source)
    });
    uploads.buffer_unordered(4).try_collect().await
}

#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Reading files (for every file, or for one as `persons:VALUE`)")]
pub struct Reading {
    /// The file's own name for a column, as in person_id=isikukood
    #[arg(long, value_name = "NAME=HEADER")]
    column: Vec<String>,

    /// The text encoding, such as windows-1257
    #[arg(long, value_name = "LABEL")]
    encoding: Vec<String>,

    /// The form of dates, such as DD/MM/YYYY
    #[arg(long, value_name = "FORMAT")]
    date_format: Vec<String>,

    /// The decimal mark: point or comma
    #[arg(long, value_name = "MARK")]
    decimal: Vec<String>,

    /// The sheet of a workbook, or the file in a zip archive
    #[arg(long, value_name = "NAME")]
    sheet: Vec<String>,

    /// Read only the rows with this value, or with any of those given for one column
    #[arg(long = "where", value_name = "COLUMN=VALUE", num_args = 1..)]
    only: Vec<String>,

    /// Read one label as another, as in sex:Män=male
    #[arg(long, value_name = "COLUMN:FROM=TO", num_args = 1..)]
    map: Vec<String>,

    /// Add up the rows of a published table that differ only in this column
    #[arg(long, value_name = "COLUMN", num_args = 1..)]
    sum_over: Vec<String>,
}

type Setter = fn(&mut ReadOptions, &str) -> Result<(), &'static str>;

impl Reading {
    pub fn apply(&self, spec: &mut JobSpec) -> Result<(), Problem> {
        let flags: [(&str, &[String], Setter); 8] = [
            ("where", &self.only, |options, value| {
                let (column, value) = value.split_once('=').ok_or("write it as COLUMN=VALUE")?;
                options.filters.push(RowFilter { column: column.trim().into(), value: value.trim().into() });
                Ok(())
            }),
            ("map", &self.map, |options, value| {
                let parts = value.split_once(':').and_then(|(column, rest)| Some((column, rest.rsplit_once('=')?)));
                let (column, (label, meaning)) = parts.ok_or("write it as COLUMN:FROM=TO")?;
                let [column, label, meaning] = [column, label, meaning].map(|text| text.trim().to_owned());
                options.mappings.push(LabelMapping { column, label, meaning });
                Ok(())
            }),
            ("sum-over", &self.sum_over, |options, value| {
                options.sum_over.push(value.into());
                Ok(())
            }),
            ("column", &self.column, |options, value| {
                let (name, own) = value.split_once('=').ok_or("write it as NAME=HEADER")?;
                options.columns.insert(name.into(), own.into());
                Ok(())
            }),
            ("encoding", &self.encoding, |options, value| set(&mut options.encoding, value)),
            ("date-format", &self.date_format, |options, value| set(&mut options.date_format, value)),
            ("sheet", &self.sheet, |options, value| set(&mut options.sheet, value)),
            ("decimal", &self.decimal, |options, value| {
                options.set_decimal(match value {
                    "point" | "." => DecimalMark::Point,
                    "comma" | "," => DecimalMark::Comma,
                    _ => return Err("write point or comma"),
                });
                Ok(())
            }),
        ];
        let names = names_of_files(spec);
        let mut files = spec.references().files;
        for (flag, values, set) in flags {
            let mut scoped: Vec<_> = values.iter().map(|value| (scope(flag, value, &names), value)).collect();
            // A value for one file beats a value for all.
            scoped.sort_by_key(|((scope, _), _)| scope.is_some());
            for ((scope, value), given) in scoped {
                let wrong = |reason| Problem::Usage(format!("--{flag} {given}: {reason}"));
                let is_chosen = |names: &Vec<String>| scope.as_ref().is_none_or(|scope| names.contains(scope));
                if scope.is_some() && !names.iter().any(is_chosen) {
                    return Err(wrong("the job has no such file"));
                }
                for ((_, file), _) in files.iter_mut().zip(&names).filter(|(_, names)| is_chosen(names)) {
                    set(file.options.get_or_insert_default(), value).map_err(wrong)?;
                }
            }
        }
        Ok(())
    }
}

/// For each of a job's files, what can stand before the colon of an option: its path, its role, and its source's name.
fn names_of_files(spec: &mut JobSpec) -> Vec<Vec<String>> {
    let (inspected, sources) = match &spec.kind {
        Some(job_spec::Kind::Inspect(job)) => (Some(job.table.clone()), Vec::new()),
        Some(job_spec::Kind::Derive(job)) => (None, job.sources.iter().map(|source| source.name.clone()).collect()),
        _ => (None, Vec::new()),
    };
    let mut sources = sources.into_iter();
    let names = |(role, file): (&str, &mut InputFile)| {
        let source = if role == "source" { sources.next() } else { None };
        [file.name.clone(), inspected.as_deref().unwrap_or(role).to_owned()].into_iter().chain(source).collect()
    };
    spec.references().files.into_iter().map(names).collect()
}

fn set(option: &mut String, value: &str) -> Result<(), &'static str> {
    value.clone_into(option);
    Ok(())
}

/// Splits `persons:VALUE`, `wages:VALUE` for a source, or `PATH:VALUE` for one of several files of signs.
fn scope<'a>(flag: &str, value: &'a str, names: &[Vec<String>]) -> (Option<String>, &'a str) {
    let by_name =
        names.iter().flatten().find_map(|name| Some((name.clone(), value.strip_prefix(name)?.strip_prefix(':')?)));
    let by_role = value
        .split_once(':')
        .map(|(role, rest)| (role.replace('_', "-"), rest))
        .filter(|(role, _)| residex_proto::KINDS.iter().any(|kind| kind.files.contains(&&**role)));
    // In `--map signs:A=B`, what looks like a file is the column.
    let is_whole = |(_, rest): &(String, &str)| flag != "map" || rest.contains(':');
    by_name.or(by_role).filter(is_whole).map_or((None, value), |(scope, rest)| (Some(scope), rest))
}
