//! Joins every table's rows about the same person, one bucket at a time.

use std::collections::BTreeMap;

use bytes::Bytes;
use residex_methods::index::SignCounts;
use residex_methods::{Date, Event, Facts, Override, Person, Sign, SignSets, YearEvents, id_hash};
use residex_tables::register::Table;
use residex_tables::{Fault, Faults};
use serde::{Deserialize, Serialize};

use super::coverage::IdShapes;
use super::ingest::Parsed;
use super::relatives;
use super::rows::{Household, Origin, PersonRow, PreviousRow, year_code};
use crate::engine::{Attempt, Stage, Stop};
use crate::shards::{
    Block, BucketFile, BucketWriter, Fields, Put, RecordWriter, Roster, Section, Shards, Texts, records,
};

/// A table, with the meaning that this job gives its labels.
#[derive(Clone, Serialize, Deserialize)]
pub struct Linkable {
    pub table: Table,
    /// Each with the place or sign of each of its labels, after a 0 for "none".
    pub pieces: Vec<(BucketFile, Vec<u32>)>,
    /// The pieces are an earlier run's blocks, and not records.
    pub is_state: bool,
}

impl Linkable {
    /// `meanings` has the place or sign of each of the file's labels.
    pub fn of_file(parsed: &Parsed, meanings: Vec<u32>) -> Linkable {
        let of_piece = |labels: &[u32]| [0].into_iter().chain(labels.iter().map(|&at| meanings[at as usize])).collect();
        let pieces = parsed.pieces.iter().map(|piece| (piece.records.clone(), of_piece(&piece.labels)));
        Linkable { table: parsed.table, pieces: pieces.collect(), is_state: false }
    }

    /// `places` has the present place of each of the earlier run's.
    pub fn of_state(state: &[BucketFile], places: Vec<u32>) -> Linkable {
        Linkable {
            table: Table::Previous,
            pieces: state.iter().map(|file| (file.clone(), places.clone())).collect(),
            is_state: true,
        }
    }

    pub fn bytes(&self) -> u64 {
        self.pieces.iter().map(|(file, _)| file.bytes()).sum()
    }

    pub fn fetch<'a>(&'a self, attempt: &'a Attempt, buckets: std::ops::Range<usize>) -> Result<Section<'a>, Stop> {
        Ok(Section::fetch(&attempt.store, self.pieces.iter().map(|(file, _)| file), buckets)?)
    }

    /// The next bucket's records in each piece, with the piece's labels.
    pub fn next_bucket(&self, section: &mut Section) -> Result<Vec<(Bytes, &[u32])>, Stop> {
        let as_records = |bytes| if self.is_state { previous_records(&Block::read(bytes)) } else { bytes };
        Ok(section
            .next_bucket()?
            .into_iter()
            .map(|(piece, bytes)| (as_records(bytes), &self.pieces[piece].1[..]))
            .collect())
    }
}

fn previous_records(block: &Block) -> Bytes {
    let (mut out, mut fields) = (Vec::with_capacity(block.persons.len() * 40), Vec::new());
    for (id, person) in block.ids.iter().zip(&block.persons).filter(|(_, person)| !person.died()) {
        fields.clear();
        Origin::default().write(&mut fields);
        PreviousRow::of(person).write(&mut fields);
        out.put_text(id);
        out.put_text(&fields);
    }
    out.into()
}

/// How one table's rows fared.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Linkage {
    pub skipped: u64,
    pub unlinked: u64,
    /// All ids of persons and previous, and the unlinked ones of other tables.
    pub shapes: IdShapes,
    pub faults: Faults,
}

impl Linkage {
    pub fn merge(&mut self, other: Linkage) {
        self.skipped += other.skipped;
        self.unlinked += other.unlinked;
        self.shapes.merge(&other.shapes);
        self.faults.merge(other.faults);
    }

    #[inline]
    pub fn find(&mut self, roster: &Roster, id: &[u8]) -> Option<usize> {
        let row = roster.find(id);
        if row.is_none() {
            self.unlinked += 1;
            self.shapes.count(id);
        }
        row
    }

    /// Keeps the one row that a table may have for a person. A row under a newer id beats one under an older.
    #[inline(always)]
    pub fn keep<T: PartialEq>(&mut self, kept: &mut Option<(Origin, T)>, origin: Origin, row: T) {
        let Some((first, known)) = kept else { return *kept = Some((origin, row)) };
        self.skipped += 1;
        if origin.id_changes < first.id_changes {
            *kept = Some((origin, row));
        } else if origin.id_changes == first.id_changes && *known != row {
            self.repeated(*first, origin);
        }
    }

    #[cold]
    fn repeated(&mut self, first: Origin, second: Origin) {
        let fault = Fault::new("the id is repeated, and its rows differ", "keep one row for each person");
        let lines = [first.line, second.line].into_iter().filter(|&line| line > 0).map(u64::from).collect();
        self.faults.push(Fault { lines, count: 2, ..fault.in_column("person_id") });
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Totals {
    pub inputs: Vec<Linkage>,
    pub signs: SignCounts,
}

impl Totals {
    pub fn merge(&mut self, other: Totals) {
        self.inputs.iter_mut().zip(other.inputs).for_each(|(sum, part)| sum.merge(part));
        self.signs.merge(&other.signs);
    }
}

#[derive(Serialize, Deserialize)]
pub struct Link {
    pub year: i32,
    pub shards: Shards,
    pub inputs: Vec<Linkable>,
    pub signs: usize,
    /// A parent's sign, and the one that it gives a child.
    pub inherited: Vec<(Sign, Sign)>,
    pub folder: String,
}

#[derive(Serialize, Deserialize)]
pub struct LinkedShard {
    pub blocks: BucketFile,
    pub questions: BucketFile,
    pub totals: Totals,
}

impl Stage for Link {
    const NAME: &'static str = "link";
    type Output = LinkedShard;

    fn parts(&self) -> usize {
        self.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<LinkedShard, Stop> {
        let buckets = self.shards.buckets(shard);
        let mut sections =
            self.inputs.iter().map(|input| input.fetch(attempt, buckets.clone())).collect::<Result<Vec<_>, _>>()?;
        let mut blocks =
            BucketWriter::new(attempt.key_in(&self.folder, "blocks"), buckets.start, sections[0].bytes() * 2);
        let (mut questions, mut totals) = (RecordWriter::new(), self.empty_totals());
        for bucket in buckets {
            let tables = self.inputs.iter().zip(&mut sections).map(|(input, section)| input.next_bucket(section));
            let block =
                self.link_bucket(bucket, &tables.collect::<Result<Vec<_>, _>>()?, &mut totals.inputs, &mut questions);
            totals.signs.count(&block.persons, &block.signs);
            blocks.push(|out| block.write(out));
        }
        let questions = questions.finish(&attempt.store, attempt.work_key("questions"))?;
        Ok(LinkedShard { blocks: blocks.finish(&attempt.store)?, questions, totals })
    }
}

/// One table's records in one bucket: each piece's bytes and labels.
type Bucket<'a> = Vec<(Bytes, &'a [u32])>;

/// The rows that make someone part of the run.
struct Listed<'a> {
    id: &'a [u8],
    person: Option<(Origin, PersonRow<'a>)>,
    previous: Option<(Origin, PreviousRow)>,
}

impl Listed<'_> {
    #[inline]
    fn person(&self) -> Option<Person> {
        let (now, before) = (self.person.map(|(_, row)| row), self.previous.map(|(_, row)| row));
        let mut person =
            now.map(|row| Person::new(row.sex, row.birth)).or(before.map(|row| Person::new(row.sex, row.birth)))?;
        if let Some(row) = before {
            (person.previous_score, person.start_place) = (row.score, row.place);
            person.start_status = row.status.unwrap_or(person.start_status);
            person.facts.set(Facts::IN_PREVIOUS, true);
            person.facts.set(Facts::START_FROM_SCORE, row.status.is_none());
            person.facts.set(Facts::REGISTERED_AT_START, row.registered);
        }
        person.facts.set(Facts::IN_PERSONS, now.is_some());
        person.facts.set(Facts::REGISTERED_AT_END, now.is_some_and(|row| row.registered));
        let (registered, census) = now.map(|row| (row.place, row.census_place)).unwrap_or_default();
        person.take_own_place(registered, census);
        Some(person)
    }
}

impl Link {
    pub fn empty_totals(&self) -> Totals {
        Totals { inputs: vec![Linkage::default(); self.inputs.len()], signs: SignCounts::new(self.signs) }
    }

    fn link_bucket(
        &self,
        bucket: usize,
        tables: &[Bucket],
        linkage: &mut [Linkage],
        questions: &mut RecordWriter,
    ) -> Block {
        let (mut roster, listed) = self.list(tables, linkage);
        let mut order: Vec<(u64, usize)> =
            listed.iter().enumerate().map(|(at, listed)| (id_hash(listed.id), at)).collect();
        order.sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| listed[a.1].id.cmp(listed[b.1].id)));

        let (mut persons, mut ids) = (Vec::with_capacity(listed.len()), Vec::with_capacity(listed.len() * 16));
        let mut rows = vec![None; listed.len()];
        for (_, at) in order {
            let Some(person) = listed[at].person().filter(|person| person.birth.year() < self.year) else {
                self.skip_unborn(&listed[at], linkage);
                continue;
            };
            let household = listed[at].person.map_or(&[][..], |(_, row)| row.household);
            if !household.is_empty() {
                relatives::ask(self, &person, Household::read(household), (bucket, persons.len()), questions);
            }
            rows[at] = Some(persons.len() as u32);
            ids.put_text(listed[at].id);
            persons.push(person);
        }
        roster.renumber(&rows);

        let signs = SignSets::new(persons.len(), self.signs);
        let mut block = Block { persons, signs, ids: Texts(ids.into()), households: Texts::default() };
        for ((input, pieces), linkage) in self.inputs.iter().zip(tables).zip(linkage) {
            match input.table {
                Table::Signs | Table::NamedSign => self.add_signs(pieces, &roster, &mut block.signs, linkage),
                Table::Events => self.add_events(pieces, &roster, &mut block.persons, linkage),
                Table::Overrides => add_overrides(pieces, &roster, &mut block.persons, linkage),
                _ => {}
            }
        }
        block
    }

    fn list<'a>(&self, tables: &'a [Bucket], linkage: &mut [Linkage]) -> (Roster<'a>, Vec<Listed<'a>>) {
        let expected = tables[0].iter().map(|(bytes, _)| bytes.len()).sum::<usize>() / 24;
        let (mut roster, mut listed) = (Roster::with_capacity(expected), Vec::with_capacity(expected));
        let all = self.inputs.iter().zip(tables).zip(linkage);
        for ((input, pieces), linkage) in
            all.filter(|((input, _), _)| matches!(input.table, Table::Persons | Table::Previous))
        {
            for (bytes, places) in pieces {
                for (id, mut fields) in records(bytes) {
                    let (at, origin) = (roster.add(id), Origin::read(&mut fields));
                    if at == listed.len() {
                        listed.push(Listed { id, person: None, previous: None });
                    }
                    linkage.shapes.count(id);
                    match input.table {
                        Table::Persons => linkage.keep(&mut listed[at].person, origin, PersonRow::read(fields, places)),
                        _ => linkage.keep(&mut listed[at].previous, origin, PreviousRow::read(fields, places)),
                    }
                }
            }
        }
        (roster, listed)
    }

    fn skip_unborn(&self, listed: &Listed, linkage: &mut [Linkage]) {
        for (input, linkage) in self.inputs.iter().zip(linkage) {
            linkage.skipped += u64::from(match input.table {
                Table::Persons => listed.person.is_some(),
                Table::Previous => listed.previous.is_some(),
                _ => false,
            });
        }
    }

    fn add_signs(&self, pieces: &Bucket, roster: &Roster, signs: &mut SignSets, linkage: &mut Linkage) {
        let in_year = [0, year_code(self.year - 1)];
        for (bytes, meanings) in pieces {
            for (id, mut fields) in records(bytes) {
                if !in_year.contains(&fields.take()) {
                    linkage.skipped += 1;
                } else if let Some(row) = linkage.find(roster, id) {
                    while !fields.is_empty() {
                        signs.insert(row, Sign(meanings[usize::from(fields.take::<u16>())] as u16));
                    }
                }
            }
        }
    }

    fn add_events(&self, pieces: &Bucket, roster: &Roster, persons: &mut [Person], linkage: &mut Linkage) {
        let mut events = BTreeMap::<usize, YearEvents>::new();
        for (id, mut fields) in all_records(pieces) {
            let (event, date): (Event, Date) = (fields.take(), fields.take());
            if !YearEvents::counts(event, date, self.year) {
                linkage.skipped += 1;
            } else if let Some(row) = linkage.find(roster, id) {
                events.entry(row).or_default().record(&mut persons[row], event, date, self.year);
            }
        }
    }
}

pub fn all_records<'a>(pieces: &'a Bucket) -> impl Iterator<Item = (&'a [u8], Fields<'a>)> {
    pieces.iter().flat_map(|(bytes, _)| records(bytes))
}

/// The one value that a table gives each linked person, by row.
pub fn one_each<T: bytemuck::CheckedBitPattern + PartialEq>(
    pieces: &Bucket,
    roster: &Roster,
    linkage: &mut Linkage,
) -> impl Iterator<Item = (usize, T)> + use<T> {
    let mut values = BTreeMap::new();
    for (id, mut fields) in all_records(pieces) {
        if let Some(row) = linkage.find(roster, id) {
            linkage.keep(values.entry(row).or_default(), Origin::read(&mut fields), fields.take());
        }
    }
    values.into_iter().filter_map(|(row, kept): (usize, Option<(Origin, T)>)| Some((row, kept?.1)))
}

fn add_overrides(pieces: &Bucket, roster: &Roster, persons: &mut [Person], linkage: &mut Linkage) {
    one_each::<Override>(pieces, roster, linkage).for_each(|(row, status)| persons[row].overridden = status);
}
