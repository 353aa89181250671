//! Parses each person-level file once. The result depends only on the file's bytes and reading options, and is
//! cached under those.

use std::collections::BTreeMap;
use std::io;

use bytes::Bytes;
use residex_engine::store::{StoreError, checksum};
use residex_engine::{Attempt, CacheEntry, Driver, Stage, Stop};
use residex_tables::Faults;
use residex_tables::register::{FileSummary, Layout, ParsedPiece, PieceSummary, Pieces, Summing, Table};
use serde::{Deserialize, Serialize};

use super::{File, Origin, Source, SourceId, Stored, faults_apart};
use crate::Problems;
use crate::columns::PERSON_ID;
use crate::columns::of_sources::LINE;
use crate::storage::{Bucket, BucketFile, Named, Scattered, scatter};

/// A file, and what it is to be read as.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Delivery {
    pub file: File,
    pub table: Table,
    /// The name that the user gave the one sign of a file of ids.
    pub sign: Option<String>,
}

/// What the cache keeps of a file.
#[derive(Serialize, Deserialize)]
struct ParsedFile {
    summary: FileSummary,
    rows: Scattered,
}

/// A file that has to be parsed.
#[derive(Clone, Serialize, Deserialize)]
pub struct Unparsed {
    id: SourceId,
    delivery: Delivery,
    /// Of its cache entry.
    folder: String,
}

fn cache_entry<'a>(attempt: &'a Attempt, Delivery { file, table, .. }: &Delivery) -> Result<CacheEntry<'a>, Stop> {
    CacheEntry::new(attempt, &(&file.hash, &file.options, table), vec![file.hash.clone()])
}

/// The files as sources, in their order. Faults in rows stay with their source. If a file cannot be read at all,
/// the result is the faults of them all.
pub fn ingest(driver: &Driver, deliveries: &[Delivery]) -> Result<Result<Vec<Source>, Problems>, Stop> {
    let numbered = || (0..).map(SourceId::File).zip(deliveries);
    let mut parsed = BTreeMap::new();
    let mut unparsed = Vec::new();
    for (id, delivery) in numbered() {
        let entry = cache_entry(driver.attempt, delivery)?;
        match entry.get::<ParsedFile>()? {
            Some(cached) => drop(parsed.insert(id, Ok(cached))),
            None => unparsed.push(Unparsed { id, delivery: delivery.clone(), folder: entry.folder() }),
        }
    }
    let mut fresh = parse(driver, Split { files: unparsed.clone(), survey: false })?;
    let misjudged = unparsed.iter().filter(|file| !fresh.contains_key(&file.id)).cloned().collect();
    fresh.extend(parse(driver, Split { files: misjudged, survey: true })?);
    for file in &unparsed {
        if let Some(Ok(done)) = fresh.get(&file.id) {
            cache_entry(driver.attempt, &file.delivery)?.put(done)?;
        }
    }
    parsed.extend(fresh);

    let mut sources = Vec::new();
    let mut problems = Problems::default();
    for (id, Delivery { file, sign, .. }) in numbered() {
        match parsed.remove(&id).ok_or_else(|| Stop::Defect("a surveyed file was not parsed".into()))? {
            Ok(ParsedFile { summary, rows }) => {
                problems.add(&file.name, summary.faults.clone());
                let origin = Origin::File(file.clone().into());
                let stored = Stored::Scattered(rows);
                let meanings = vec![0; summary.labels.len()];
                sources.push(Source {
                    id,
                    origin,
                    summary,
                    given_sign: sign.clone(),
                    stored,
                    meanings,
                    derivation: None,
                });
            }
            Err(faults) => problems.add(&file.name, faults),
        }
    }
    Ok(if sources.len() == deliveries.len() { Ok(sources) } else { Err(problems) })
}

/// Leaves out a file whose pieces show that it needs a survey.
fn parse(driver: &Driver, split: Split) -> Result<BTreeMap<SourceId, Result<ParsedFile, Faults>>, Stop> {
    let mut parsed = BTreeMap::new();
    let mut stage = Parse(Vec::new());
    for (file, layout) in driver.run(&split)? {
        match layout {
            Ok(layout) => stage.0.push((file, layout)),
            Err(faults) => drop(parsed.insert(file.id, Err(faults))),
        }
    }
    let begun = stage.0.iter().map(|(file, layout)| (file.id, (Summing::new(layout), Vec::new())));
    let gathered = driver.fold(&stage, BTreeMap::from_iter(begun), |gathered, (id, summary, rows)| {
        if let Some((summing, files)) = gathered.get_mut(&id) {
            summing.add(summary);
            files.push(rows);
        }
    })?;
    for (id, (summing, files)) in gathered {
        parsed.extend(
            summing.finish().map(|summary| (id, Ok(ParsedFile { summary, rows: files.into_iter().collect() }))),
        );
    }
    Ok(parsed)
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

/// Divides files into pieces, with a part for each file.
#[derive(Serialize, Deserialize)]
pub struct Split {
    files: Vec<Unparsed>,
    /// Read each file whole, even where its start seems to tell enough.
    survey: bool,
}

impl Stage for Split {
    const NAME: &'static str = "split";
    type Output = (Unparsed, Result<Layout, Faults>);

    fn parts(&self) -> usize {
        self.files.len()
    }

    fn run(&self, part: usize, attempt: &Attempt) -> Result<Self::Output, Stop> {
        let file = &self.files[part];
        let divide = if self.survey { Layout::survey } else { Layout::split };
        let layout =
            divide(&file.delivery.file.open(attempt)?, file.delivery.table, &mut WorkPieces { attempt, kept: 0 });
        Ok((file.clone(), faults_apart(layout)?))
    }
}

/// Parses files and sorts their rows into buckets, with a part for each piece.
#[derive(Serialize, Deserialize)]
pub struct Parse(Vec<(Unparsed, Layout)>);

impl Stage for Parse {
    const NAME: &'static str = "parse";
    type Output = (SourceId, PieceSummary, BucketFile);

    fn parts(&self) -> usize {
        self.0.iter().map(|(_, layout)| layout.pieces()).sum()
    }

    fn run(&self, part: usize, attempt: &Attempt) -> Result<Self::Output, Stop> {
        let mut pieces = self.0.iter().flat_map(|file| (0..file.1.pieces()).map(move |piece| (file, piece)));
        let ((file, layout), piece) = pieces.nth(part).ok_or_else(|| Stop::Defect("no such piece".into()))?;
        let parsed = layout.parse(&file.delivery.file.open(attempt)?, &WorkPieces { attempt, kept: 0 }, piece);
        let ParsedPiece { ids, hashes, lines, columns, faulty_rows, summary } = match faults_apart(parsed)? {
            Ok(parsed) => parsed,
            Err(faults) => return Ok((file.id, PieceSummary::unreadable(faults), BucketFile::default())),
        };
        let mut buckets: Vec<Bucket> = hashes.into_iter().map(Bucket::of_hash).collect();
        faulty_rows.into_iter().for_each(|row| buckets[row as usize] = Bucket::NOWHERE);
        let mut named = vec![PERSON_ID.of(ids.as_slice())];
        named.extend(layout.table.has_one_row_each().then(|| LINE.of(&lines)));
        named.extend(columns.iter().map(|(name, values)| Named { name, data: values.into() }));
        let rows = scatter(&attempt.store, &attempt.key_in(&file.folder, "rows"), piece, &buckets, &named)?;
        Ok((file.id, summary, rows))
    }
}
