//! Reads only the columns that a table needs, and adds each person to their cells.

use residex_engine::{Attempt, Stage, Stop};
use residex_frame::Frame;
use residex_frame::columns::{BIRTH_DATE, END_PLACE, PERSON_ID, SEX, STATUS, attribute, fields, start_attribute};
use residex_frame::persons::Block;
use residex_frame::storage::Shards;
use residex_methods::cube::{Counter, Cube};
use residex_methods::flows::{Flows, Migration, place_of_exit};
use residex_methods::protection::Cell;
use residex_methods::{Group, Person};
use residex_tables::cell::BIRTH_YEARS;
use serde::{Deserialize, Serialize};

use super::Count;
use crate::population::MigrantCountries;
use crate::protection::{PersonKeys, SecretId};

/// Something that can be read of a person as a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Trait {
    Sex,
    /// On 1 January of the run's year, whatever is counted.
    Age,
    BirthYear,
    AgeAtDeath,
    Place,
    FromPlace,
    ToPlace,
    Attribute(usize),
    Country,
    CountrySource,
    Registration,
    /// The run lacks the dimension.
    Nothing,
}

/// How one run's persons are placed along a dimension.
#[derive(Clone, Serialize, Deserialize)]
pub struct Axis {
    pub of: Trait,
    /// The position among the dimension's labels of each number that the trait can give.
    pub numbers: Vec<u32>,
}

/// Whose place and attributes count: those that a person leaves, or those that they end the year with.
#[derive(Clone, Copy, PartialEq)]
enum Side {
    Exit,
    End,
}

#[derive(Serialize, Deserialize)]
pub struct RunToCount {
    pub year: i32,
    pub frame: Frame,
    pub shards: Shards,
    pub axes: Vec<Axis>,
}

/// Counts a table, with a part for each shard of each run.
#[derive(Serialize, Deserialize)]
pub struct CountPersons {
    pub(super) count: Count,
    pub(super) sizes: Vec<u32>,
    pub(super) secret: Option<SecretId>,
    pub(super) runs: Vec<RunToCount>,
}

/// The rows of a block's persons of whom something holds.
fn rows_where(block: &Block, holds: impl Fn(&Person) -> bool) -> Vec<usize> {
    (0..block.persons.len()).filter(|&row| holds(&block.persons[row])).collect()
}

impl RunToCount {
    /// The position of each row's cell, before its measure.
    fn cells(&self, sizes: &[u32], block: &Block, rows: &[usize], side: Side) -> Vec<u64> {
        let mut cells = vec![0; rows.len()];
        for (axis, &size) in self.axes.iter().zip(sizes) {
            let numbers = self.read(axis.of, block, rows, side);
            for (cell, number) in cells.iter_mut().zip(numbers) {
                *cell = *cell * u64::from(size) + u64::from(axis.numbers[number as usize]);
            }
        }
        cells
    }

    fn read(&self, of: Trait, block: &Block, rows: &[usize], side: Side) -> Vec<u32> {
        let persons = || rows.iter().map(|&row| &block.persons[row]);
        let migrations = || rows.iter().filter_map(|&row| Some((row, Flows::of(&block.persons[row]).migration()?)));
        match of {
            Trait::Sex => persons().map(|person| person.sex as u32).collect(),
            Trait::Age => persons().map(|person| person.age(self.year).min(Group::OLDEST)).collect(),
            Trait::BirthYear => persons().map(|person| (person.birth.year() - BIRTH_YEARS.start) as u32).collect(),
            Trait::AgeAtDeath => persons().map(|person| person.age_at_death(self.year).min(Group::OLDEST)).collect(),
            Trait::Place if side == Side::Exit => persons().map(|person| place_of_exit(person).0).collect(),
            Trait::Place | Trait::ToPlace => persons().map(|person| person.end_place.0).collect(),
            Trait::FromPlace => persons().map(|person| person.start_place.0).collect(),
            Trait::Attribute(number) => {
                let labels =
                    block.labels(&if side == Side::Exit { start_attribute(number) } else { attribute(number) });
                rows.iter().map(|&row| labels[row]).collect()
            }
            Trait::Country | Trait::CountrySource => {
                let countries = MigrantCountries::of(block);
                let found = migrations().map(|(row, (direction, _))| countries.of_row(row, direction));
                found.map(|(country, source)| if of == Trait::Country { country } else { source as u32 }).collect()
            }
            Trait::Registration => {
                migrations().map(|(_, (_, kind))| u32::from(kind == Migration::Unregistered)).collect()
            }
            Trait::Nothing => vec![0; rows.len()],
        }
    }
}

/// One block that is being counted.
struct Adding<'a> {
    run: &'a RunToCount,
    sizes: &'a [u32],
    block: &'a Block,
    /// Each person's key, if they are wanted.
    keys: Vec<u32>,
    counter: &'a mut Counter<Cell>,
}

impl Adding<'_> {
    fn add(&mut self, measure: usize, side: Side, holds: impl Fn(&Person) -> bool) {
        self.add_rows(measure, side, &rows_where(self.block, holds));
    }

    fn add_rows(&mut self, measure: usize, side: Side, rows: &[usize]) {
        let measures = self.sizes.last().copied().map_or(1, u64::from);
        for (cell, &row) in self.run.cells(self.sizes, self.block, rows, side).into_iter().zip(rows) {
            let key = self.keys.get(row).copied().unwrap_or(0);
            self.counter.add_at(cell * measures + measure as u64, Cell { count: 1, key });
        }
    }

    fn count(&mut self, count: Count, measure: usize) {
        let moved =
            |person: &Person| person.was_resident() && person.is_resident() && person.start_place != person.end_place;
        match count {
            Count::Population => self.add(measure, Side::End, Person::is_resident),
            Count::Births => self.add(measure, Side::End, |person| Flows::of(person).birth),
            Count::Deaths => self.add(measure, Side::Exit, |person| Flows::of(person).death),
            Count::Immigration => self.add(measure, Side::End, |person| Flows::of(person).immigration.is_some()),
            Count::Emigration => self.add(measure, Side::Exit, |person| Flows::of(person).emigration.is_some()),
            Count::Moves => self.add(measure, Side::End, moved),
            Count::Balance => self.balance(),
        }
    }

    /// In the order of [`Count::measures`].
    fn balance(&mut self) {
        self.add(0, Side::Exit, Person::was_resident);
        let flows = [Count::Births, Count::Deaths, Count::Immigration, Count::Emigration];
        (1..).zip(flows).for_each(|(measure, flow)| self.count(flow, measure));
        self.count(Count::Population, 7);
        // Someone who comes and goes within the year enters on the side of the end, and leaves on the other.
        let stays = |person: &Person| person.was_resident() && person.is_resident();
        let passes = |person: &Person| {
            let flows = Flows::of(person);
            !person.was_resident() && (flows.death || flows.emigration.is_some())
        };
        self.moves(&rows_where(self.block, stays), Side::Exit, Side::End);
        self.moves(&rows_where(self.block, passes), Side::End, Side::Exit);
    }

    /// Counts those of some rows whose cell differs between two sides.
    fn moves(&mut self, rows: &[usize], from: Side, to: Side) {
        const MOVES_IN: usize = 5;
        const MOVES_OUT: usize = 6;
        let [left, reached] = [from, to].map(|side| self.run.cells(self.sizes, self.block, rows, side));
        let movers: Vec<usize> = (0..rows.len()).filter(|&at| left[at] != reached[at]).map(|at| rows[at]).collect();
        self.add_rows(MOVES_OUT, from, &movers);
        self.add_rows(MOVES_IN, to, &movers);
    }
}

impl CountPersons {
    pub(super) fn columns(&self, axes: &[Axis]) -> Vec<&'static str> {
        let mut columns = match self.count {
            Count::Population => vec![STATUS.name],
            _ => fields::ALL.iter().map(|field| field.name).collect(),
        };
        columns.extend(self.secret.as_ref().map(|_| PERSON_ID.name));
        for axis in axes {
            match axis.of {
                Trait::Sex => columns.push(SEX.name),
                Trait::Age | Trait::BirthYear => columns.push(BIRTH_DATE.name),
                Trait::Place => columns.push(END_PLACE.name),
                Trait::Attribute(number) => columns.extend([attribute(number).name, start_attribute(number).name]),
                Trait::Country | Trait::CountrySource => columns.extend(MigrantCountries::columns()),
                // Only flows have these, and they read every field.
                Trait::AgeAtDeath | Trait::FromPlace | Trait::ToPlace | Trait::Registration | Trait::Nothing => {}
            }
        }
        columns
    }
}

impl Stage for CountPersons {
    const NAME: &'static str = "count";
    /// The position of the run, and the shard's cells.
    type Output = (usize, Cube<Cell>);

    fn parts(&self) -> usize {
        self.runs.iter().map(|run| run.shards.count()).sum()
    }

    fn run(&self, part: usize, attempt: &Attempt) -> Result<Self::Output, Stop> {
        let mut parts =
            self.runs.iter().enumerate().flat_map(|(at, run)| (0..run.shards.count()).map(move |shard| (at, shard)));
        let (number, shard) = parts.nth(part).ok_or_else(|| Stop::Defect("no such shard".into()))?;
        let run = &self.runs[number];
        let secret = self.secret.as_ref().map(|secret| secret.keys(attempt)).transpose()?;
        let mut counter = Counter::new(&self.sizes);
        run.frame.for_each_partial_block(
            &attempt.store,
            run.shards.buckets(shard),
            &self.columns(&run.axes),
            |block| {
                let of_block = |secret: &PersonKeys| block.key_ids().map(|id| secret.key(id)).collect();
                let keys = secret.as_ref().map(of_block).unwrap_or_default();
                Adding { run, sizes: &self.sizes, block: &block, keys, counter: &mut counter }.count(self.count, 0);
                Ok::<(), Stop>(())
            },
        )?;
        Ok((number, counter.finish()))
    }
}
