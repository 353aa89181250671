//! Joins each bucket's rows into histories. A row goes on in at most one of the next year, just as the next run took it.

use residex_engine::{Attempt, Driver, Stage, Stop};
use residex_frame::columns::PERSON_ID;
use residex_frame::storage::{Batch, Column, Position, Scattered, Shards};
use residex_frame::{Frame, LayerWriter, Roster};
use residex_methods::revision::{Baseline, BaselineCounts, Counts, Histories, Shape, Start, Step};
use residex_tables::PersonId;
use residex_tables::page::grouped;
use serde::{Deserialize, Serialize};

use super::chain::broken;
use super::gather::{CHANGES, ENTRY, Entry, Gather, HOME, NEXT_ID, SCORE_AT_END, SCORE_AT_START, WORDS};
use super::series::Series;
use crate::population::revision::write_histories;

/// Year after year, where each history's row stands in its run.
pub const HOMES: Column<Position> = Column::new("homes");

/// One row of one run.
struct Row<'b> {
    id: PersonId<'b>,
    next_id: PersonId<'b>,
    changes: u32,
    home: Position,
    entry: Entry,
    words: &'b [u32],
    /// At the start and at the end.
    scores: [u32; 2],
    /// The number of its history, once that is known.
    history: Option<u32>,
}

fn rows_of(batch: &Batch) -> impl Iterator<Item = Row<'_>> {
    let ids = batch.ids(&PERSON_ID);
    let next_ids = batch.ids(&NEXT_ID);
    let [changes, at_start, at_end] = [CHANGES, SCORE_AT_START, SCORE_AT_END].map(|column| batch.labels(&column));
    let words = batch.values(&WORDS);
    let given = batch.values(&HOME).iter().zip(batch.values(&ENTRY)).zip(words.chunks(words.len() / batch.rows));
    given.enumerate().map(move |(row, ((&home, &entry), words))| Row {
        id: ids.get(row),
        next_id: next_ids.get(row).or(ids.get(row)),
        changes: changes[row],
        home,
        entry,
        words,
        scores: [at_start[row], at_end[row]],
        history: None,
    })
}

/// Where a run's start is not the end of the one before.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Seam {
    /// They are at the start, but were not at the end, or had another score.
    strangers: u64,
    /// They were resident at the end, and are not at the start.
    lost_residents: u64,
    persons: u64,
}

impl Seam {
    /// Hands each history on to the row of the same person. Of rows that id changes join, the newer id's goes on.
    fn sew(&mut self, before: &[Row], rows: &mut [Row]) {
        let roster = Roster::of(rows.iter().map(|row| row.id));
        let mut earlier: Vec<Option<&Row>> = vec![None; rows.len()];
        for row in before.iter().filter(|row| row.entry.step != Step::ABSENT) {
            match roster.find(row.next_id).filter(|&next| rows[next].entry.start != Start::Unlisted) {
                Some(next) if earlier[next].is_none_or(|other| (row.changes, row.id) < (other.changes, other.id)) => {
                    earlier[next] = Some(row);
                }
                Some(_) => {}
                None => self.lost_residents += u64::from(row.entry.is_resident),
            }
        }
        for (row, earlier) in rows.iter_mut().zip(earlier).filter(|(row, _)| row.entry.start != Start::Unlisted) {
            row.history = earlier.and_then(|earlier| earlier.history);
            self.persons += 1;
            self.strangers += u64::from(earlier.is_none_or(|earlier| earlier.scores[1] != row.scores[0]));
        }
    }

    /// A run leaves out the few whose corrected birth date lies after its year.
    fn fault(self) -> Option<String> {
        match self {
            Seam { strangers: 1.., .. } => Some(format!(
                "started with {} persons who are not as the run before left them",
                grouped(self.strangers)
            )),
            _ if self.lost_residents > 2 + self.persons / 1000 => {
                Some(format!("started without {} residents of the run before", grouped(self.lost_residents)))
            }
            _ => None,
        }
    }
}

/// A bucket's histories, in an order that depends on nothing but their ages and ids, and their rows' homes.
fn histories(shape: &Shape, batches: &[Batch], seams: &mut [Seam]) -> (Histories, Vec<Position>) {
    let mut years: Vec<Vec<Row>> = Vec::new();
    let mut starts = Vec::new();
    for (year, seam) in seams.iter_mut().enumerate() {
        let mut rows: Vec<Row> = batches.iter().filter(|batch| batch.piece == year).flat_map(rows_of).collect();
        years.last().into_iter().for_each(|before| seam.sew(before, &mut rows));
        let mut entrants: Vec<&mut Row> = rows.iter_mut().filter(|row| row.history.is_none()).collect();
        // Neighbours in one band use the same tables, which then stay in the nearest cache.
        entrants.sort_unstable_by_key(|row| (row.entry.step.band(), row.id));
        for row in entrants {
            row.history = Some(starts.len() as u32);
            starts.push(row.entry.start);
        }
        years.push(rows);
    }
    let mut histories = Histories::absent(starts, shape);
    let mut homes = vec![Position::NONE; histories.steps.len()];
    let registered = shape.registered();
    for (year, rows) in years.iter().enumerate() {
        for (row, person) in rows.iter().filter_map(|row| Some((row, row.history? as usize))) {
            let at = year * histories.persons() + person;
            histories.steps[at] = row.entry.step;
            homes[at] = row.home;
            for (word, &signs) in ((year + 1) * shape.words()..).zip(row.words) {
                *histories.word_mut(word, person) = signs;
            }
            if year == 0 && row.entry.was_registered {
                *histories.word_mut(registered / 32, person) = 1 << (registered % 32);
            }
        }
    }
    (histories, homes)
}

/// Everyone's history, or one shard's.
#[derive(Serialize, Deserialize)]
pub struct Joined {
    /// The job keeps it, for explanations.
    pub histories: Frame,
    /// Of the same rows, with the column [`HOMES`].
    pub homes: Frame,
    pub registered: Counts,
    seams: Vec<Seam>,
}

impl Joined {
    fn of_nobody(shape: &Shape) -> Joined {
        let seams = vec![Seam::default(); shape.years()];
        Joined { histories: Frame::default(), homes: Frame::default(), registered: Counts::new(shape), seams }
    }

    fn merge(&mut self, other: Joined) {
        self.histories.append(other.histories);
        self.homes.append(other.homes);
        self.registered.merge(other.registered);
        for (seam, part) in self.seams.iter_mut().zip(other.seams) {
            seam.strangers += part.strangers;
            seam.lost_residents += part.lost_residents;
            seam.persons += part.persons;
        }
    }

    /// # Errors
    ///
    /// A run did not start with the persons of the one before.
    pub fn of(driver: &Driver, series: &Series) -> Result<(Joined, Baseline), Stop> {
        let mut baseline = BaselineCounts::default();
        let files = driver.fold(&Gather(series.clone()), Vec::new(), |files, (file, counts)| {
            files.push(file);
            baseline += counts;
        })?;
        let rows = Scattered::from_iter(files).regrouped(driver)?;
        let stage = Join { shape: series.shape.clone(), shards: Shards::choose(series.shards, rows.bytes()), rows };
        let joined = driver.fold(&stage, Joined::of_nobody(&series.shape), Joined::merge)?;
        let of_files =
            series.years.iter().zip(&joined.seams).filter(|(year, seam)| year.starts_from_file || seam.strangers > 0);
        match of_files.filter_map(|(year, seam)| Some(broken(year.persons.year, &seam.fault()?))).next() {
            Some(refusal) => Err(refusal),
            None => Ok((joined, baseline.baseline())),
        }
    }
}

/// Stores the histories, with a part for each shard.
#[derive(Serialize, Deserialize)]
pub struct Join {
    shape: Shape,
    shards: Shards,
    rows: Scattered,
}

impl Stage for Join {
    const NAME: &'static str = "histories";
    type Output = Joined;

    fn parts(&self) -> usize {
        self.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<Joined, Stop> {
        let buckets = self.shards.buckets(shard);
        let mut reader = self.rows.read(&attempt.store, buckets.clone())?;
        let kept_key = attempt.out_key("histories");
        let work_key = attempt.work_key("homes");
        let mut kept = LayerWriter::new(&kept_key, "", &buckets);
        let mut work = LayerWriter::new(&work_key, "", &buckets);
        let mut joined = Joined::of_nobody(&self.shape);
        for _ in buckets {
            let (histories, homes) = histories(&self.shape, &reader.next_bucket()?, &mut joined.seams);
            joined.registered.add_registered(&self.shape, &histories);
            kept.push(histories.persons(), |batch| write_histories(batch, &histories));
            work.push(histories.persons(), |batch| batch.add(HOMES.of(&homes)));
        }
        let histories = Frame::store(&attempt.store, &kept_key, vec![kept])?;
        Ok(Joined { histories, homes: Frame::store(&attempt.store, &work_key, vec![work])?, ..joined })
    }
}
