//! Joins every table's rows about the same person, one bucket at a time.

use std::collections::BTreeMap;

use residex_methods::index::SignCounts;
use residex_methods::{Date, Event, Facts, Override, Person, Sign, SignSets, YearEvents, id_hash};
use residex_tables::register::Table;
use serde::{Deserialize, Serialize};

use super::linkable::{Bucket, Linkable};
use super::linkage::{Linkage, Repeats, all_records, one_each};
use super::relatives;
use super::rows::{Household, Origin, PersonRow, PreviousRow, year_code};
use crate::engine::{Attempt, Stage, Stop};
use crate::shards::{Block, BucketFile, BucketWriter, Put, RecordWriter, Roster, Shards, Texts, records};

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
    /// Keep relatives and addresses, for the family rule.
    pub households: bool,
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
        let (mut rows, mut households) = (vec![None; listed.len()], Vec::new());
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
            if self.households {
                households.put_text(household);
            }
            persons.push(person);
        }
        roster.renumber(&rows);

        let signs = SignSets::new(persons.len(), self.signs);
        let mut block = Block { persons, signs, ids: Texts(ids.into()), households: Texts(households.into()) };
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
            let mut repeats = Repeats::default();
            for (bytes, places) in pieces {
                for (id, mut fields) in records(bytes) {
                    let (at, origin) = (roster.add(id), Origin::read(&mut fields));
                    if at == listed.len() {
                        listed.push(Listed { id, person: None, previous: None });
                    }
                    linkage.shapes.count(id);
                    match input.table {
                        Table::Persons => {
                            repeats.keep(at, &mut listed[at].person, origin, PersonRow::read(fields, places))
                        }
                        _ => repeats.keep(at, &mut listed[at].previous, origin, PreviousRow::read(fields, places)),
                    }
                }
            }
            repeats.report(linkage);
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

fn add_overrides(pieces: &Bucket, roster: &Roster, persons: &mut [Person], linkage: &mut Linkage) {
    one_each::<Override>(pieces, roster, linkage).for_each(|(row, status)| persons[row].overridden = status);
}
