//! Parses each person-level file once. The result depends only on the file's bytes and reading options.

use std::collections::BTreeMap;
use std::io;

use bytes::Bytes;
use residex_tables::file::{Layout, Notes, Pieces, no_rows};
use residex_tables::register::{Label, PieceSummary, Table};
use residex_tables::{Faults, ReadError};
use serde::{Deserialize, Serialize};

use super::rows;
use crate::engine::{Attempt, Driver, Stage, Stop};
use crate::jobs::inputs::{File, Ledger};
use crate::shards::{BucketFile, RecordWriter};
use crate::store::{StoreError, checksum};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Parsed {
    pub table: Table,
    pub pieces: Vec<Piece>,
    /// The file's places or signs.
    pub labels: Vec<Label>,
    pub rows: u64,
    pub years: BTreeMap<i32, u64>,
    pub notes: Notes,
    pub has_addresses: bool,
    faults: Faults,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Piece {
    pub records: BucketFile,
    /// The position in the file's labels of each of the piece's own.
    pub labels: Vec<u32>,
}

impl Parsed {
    fn gather(layout: &Layout, pieces: impl Iterator<Item = (BucketFile, PieceSummary)>) -> Parsed {
        let mut parsed = Parsed {
            table: layout.table,
            pieces: Vec::new(),
            labels: Vec::new(),
            rows: 0,
            years: BTreeMap::new(),
            notes: layout.notes().clone(),
            has_addresses: layout.has_column("address"),
            faults: Faults::default(),
        };
        let mut positions = BTreeMap::new();
        for (records, summary) in pieces {
            let labels = summary.labels.into_iter().map(|label| {
                let at = *positions.entry(label.text.clone()).or_insert(parsed.labels.len());
                match parsed.labels.get_mut(at) {
                    Some(known) => known.rows += label.rows,
                    None => parsed.labels.push(label),
                }
                at as u32
            });
            parsed.pieces.push(Piece { records, labels: labels.collect() });
            parsed.rows += summary.rows;
            parsed.faults.merge(summary.faults);
            for (year, line) in summary.years {
                parsed.years.entry(year).or_insert(line);
            }
        }
        if parsed.rows == 0 && parsed.faults.is_empty() && !layout.table.may_be_empty() {
            parsed.faults.push(no_rows().at(1));
        }
        parsed
    }
}

/// Faults in rows go to the ledger. A file that cannot be read at all stops the job, once the others are parsed.
pub fn ingest(driver: &Driver, files: &[(&File, Table)], ledger: &mut Ledger) -> Result<Vec<Parsed>, Stop> {
    let mut entries = Vec::new();
    for &(file, table) in files {
        let cache = driver.cache(&(&file.hash, &file.options, table), vec![file.hash.clone()])?;
        entries.push((cache.get::<Parsed>()?, cache));
    }
    let missing: Vec<usize> = (0..files.len()).filter(|&at| entries[at].0.is_none()).collect();
    let layouts = driver.run(&Split(missing.iter().map(|&at| (files[at].0.clone(), files[at].1)).collect()))?;

    let (mut parse, mut readable) = (Parse(Vec::new()), Vec::new());
    for (at, layout) in missing.into_iter().zip(layouts) {
        match layout {
            Ok(layout) => {
                parse.0.push((files[at].0.clone(), layout, entries[at].1.folder()));
                readable.push(at);
            }
            Err(faults) => ledger.problems.add(&files[at].0.name, faults),
        }
    }
    let mut pieces = driver.run(&parse)?.into_iter();
    for (at, (_, layout, _)) in readable.into_iter().zip(&parse.0) {
        let parsed = Parsed::gather(layout, pieces.by_ref().take(layout.pieces()));
        entries[at].1.put(&parsed)?;
        entries[at].0 = Some(parsed);
    }
    for ((file, _), parsed) in
        files.iter().zip(&entries).filter_map(|(file, (parsed, _))| Some((file, parsed.as_ref()?)))
    {
        ledger.problems.add(&file.name, parsed.faults.clone());
    }
    entries
        .into_iter()
        .map(|(parsed, _)| parsed)
        .collect::<Option<_>>()
        .ok_or_else(|| Stop::Problems(ledger.problems.clone()))
}

/// Unpacked text, kept until the job ends. A piece's name carries its checksum.
struct WorkPieces<'a> {
    attempt: &'a Attempt,
    kept: usize,
}

impl Pieces for WorkPieces<'_> {
    fn keep(&mut self, text: Vec<u8>) -> io::Result<String> {
        self.kept += 1;
        let key = self.attempt.work_key(&format!("text-{}-{:016x}", self.kept, checksum(&text, 0)));
        self.attempt.store.put(&key, text)?;
        Ok(key)
    }

    fn fetch(&self, key: &str) -> io::Result<Bytes> {
        let text = self.attempt.store.wait(|store| store.get(key))?;
        if key.ends_with(&format!("{:016x}", checksum(&text, 0))) {
            Ok(text)
        } else {
            Err(StoreError::Damaged(key.into()).into())
        }
    }
}

/// Keeps a file's faults as a value, so that they do not hide those of the other files.
fn faults_apart<T>(result: Result<T, ReadError>) -> Result<Result<T, Faults>, Stop> {
    match result {
        Ok(value) => Ok(Ok(value)),
        Err(ReadError::Faults(faults)) => Ok(Err(faults)),
        Err(ReadError::Source(error)) => Err(error.into()),
    }
}

/// A part for each file.
#[derive(Serialize, Deserialize)]
pub struct Split(Vec<(File, Table)>);

impl Stage for Split {
    const NAME: &'static str = "split";
    type Output = Result<Layout, Faults>;

    fn parts(&self) -> usize {
        self.0.len()
    }

    fn run(&self, part: usize, attempt: &Attempt) -> Result<Self::Output, Stop> {
        let (file, table) = &self.0[part];
        faults_apart(Layout::split(&file.open(attempt)?, *table, &mut WorkPieces { attempt, kept: 0 }))
    }
}

/// A part for each piece of each file. Each file comes with the folder of its cache entry.
#[derive(Serialize, Deserialize)]
pub struct Parse(Vec<(File, Layout, String)>);

impl Stage for Parse {
    const NAME: &'static str = "parse";
    type Output = (BucketFile, PieceSummary);

    fn parts(&self) -> usize {
        self.0.iter().map(|(_, layout, _)| layout.pieces()).sum()
    }

    fn run(&self, part: usize, attempt: &Attempt) -> Result<Self::Output, Stop> {
        let mut pieces = self.0.iter().flat_map(|file| (0..file.1.pieces()).map(move |piece| (file, piece)));
        let ((file, layout, folder), piece) = pieces.nth(part).ok_or_else(|| Stop::Defect("no such piece".into()))?;
        let mut records = RecordWriter::with_capacity(layout.text_bytes(piece));
        let kept = WorkPieces { attempt, kept: 0 };
        let parsed = layout.parse(
            &file.open(attempt)?,
            &kept,
            piece,
            #[inline(always)]
            |id, line, entry| {
                records.push(id, |out| rows::encode(line, entry, out));
            },
        );
        let summary = faults_apart(parsed)?.unwrap_or_else(|faults| PieceSummary { faults, ..PieceSummary::default() });
        Ok((records.finish(&attempt.store, attempt.key_in(folder, "records"))?, summary))
    }
}
