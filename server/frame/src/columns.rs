//! The name and type of every column. The names in a run's state are part of a stored format.
//!
//! A parsed file's columns have the standard names of its table.

use residex_methods::family::Address;
use residex_methods::flows::Direction;
use residex_methods::place::PlaceSource;
use residex_methods::{Date, Event, Facts, GivenOverride, Override, Person, Place, Reset, Score, Sex, Status};
use residex_tables::register::ATTRIBUTE_COLUMNS;

use crate::storage::{Batch, BatchWriter, Column, IdColumn, LabelColumn};

pub const PERSON_ID: IdColumn = IdColumn { name: "person_id" };
/// The id that a person's key for protection comes from, where that is not their present one.
pub const KEY_ID: IdColumn = IdColumn { name: "key_id" };
/// Mother, father and spouse.
pub const RELATIVES: [IdColumn; 3] =
    [IdColumn { name: "mother_id" }, IdColumn { name: "father_id" }, IdColumn { name: "spouse_id" }];
pub const ADDRESS: Column<Address> = Column::new("address");
pub const INSTITUTION: Column<bool> = Column::new("institution");
/// The columns that only the rules about relatives and addresses read.
pub const HOUSEHOLD: [&str; 5] =
    [RELATIVES[0].name, RELATIVES[1].name, RELATIVES[2].name, ADDRESS.name, INSTITUTION.name];
/// The words of a bucket's [`SignSets`](residex_methods::SignSets).
pub const SIGNS: Column<u32> = Column::new("signs");

/// In a run, the words of the [`SignSets`](residex_methods::SignSets) whose bits are the rules that persons have met.
pub const RULES: Column<u32> = Column::new("rules");
/// In a derivation, the words of each person in turn, with a bit for each rule.
pub const RULES_BY_ROW: Column<u32> = Column::new("rules_by_row");
/// Among the dead whom a run remembers: the year of the run that counted the death.
pub const COUNTED_IN: Column<u16> = Column::new("counted_in");

/// Each address as it is written. No run keeps it.
pub const ADDRESS_TEXT: IdColumn = IdColumn { name: residex_tables::register::ADDRESS_TEXT };
/// The country of a migrant who has no recorded one.
pub const IMPUTED_COUNTRY: LabelColumn = LabelColumn { name: "imputed_country" };

/// The attribute in a position among the run's, at the end of the year.
pub fn attribute(number: usize) -> LabelColumn {
    LabelColumn { name: ATTRIBUTE_COLUMNS[number] }
}

/// The same at the start of the year, or at its end for someone who had none then.
pub fn start_attribute(number: usize) -> LabelColumn {
    const NAMES: [&str; ATTRIBUTE_COLUMNS.len()] =
        ["start_0", "start_1", "start_2", "start_3", "start_4", "start_5", "start_6", "start_7"];
    LabelColumn { name: NAMES[number] }
}

/// The country of a person's latest event of one kind.
pub fn recorded_country(direction: Direction) -> LabelColumn {
    LabelColumn { name: ["emigration_country", "immigration_country"][direction as usize] }
}

/// The columns that only the rows of sources have.
pub(crate) mod of_sources {
    use super::*;

    /// From 0 at the start of the row's piece.
    pub const LINE: Column<u32> = Column::new("line");
    /// The id that the row had, where an id change replaced it.
    pub const FORMER_ID: IdColumn = IdColumn { name: "former_id" };
    /// How many changes lie between that id and the present one.
    pub const ID_CHANGES: Column<u8> = Column::new("id_changes");
    pub const NEW_ID: IdColumn = IdColumn { name: "new_id" };
    pub const REGISTERED: Column<bool> = Column::new("registered");
    pub const PLACE: LabelColumn = LabelColumn { name: "place" };
    pub const CENSUS_PLACE: LabelColumn = LabelColumn { name: "census_place" };
    /// A [`Status`], or [`NO_STATUS`](residex_tables::register::NO_STATUS).
    pub const GIVEN_STATUS: Column<u8> = Column::new("status");
    pub const OVERRIDING_STATUS: Column<GivenOverride> = Column::new("status");
    pub const SIGN: LabelColumn = LabelColumn { name: "sign" };
    /// For each row, a bit for each of its piece's labels.
    pub const SIGN_SETS: Column<u32> = Column::new(residex_tables::register::SIGN_SETS);
    /// These hold a [`year_code`](residex_tables::register::year_code).
    pub const SIGN_DATE: Column<u8> = Column::new("date");
    pub const SIGN_YEAR: Column<u8> = Column::new("year");
    pub const SIGN_MONTH: Column<u8> = Column::new("month");
    /// The same for the first and the last year of a spell, in the two low bytes.
    pub const SIGN_SPELL: Column<u32> = Column::new(residex_tables::register::SPELL);
    pub const EVENT: Column<Event> = Column::new("event");
    pub const EVENT_DATE: Column<Date> = Column::new("date");
    pub const EVENT_COUNTRY: LabelColumn = LabelColumn { name: "country" };
    pub const RESIDENT: Column<bool> = Column::new("resident");
    /// In a survey's [units](residex_methods::survey::ONE), or 0 where the cell holds no number.
    pub const WEIGHT: Column<u64> = Column::new("weight");
}

/// One field of [`Person`] as a column.
#[derive(Clone, Copy)]
pub struct Field {
    pub name: &'static str,
    /// Leaves the persons as they are if the batch lacks the column.
    pub(crate) read: fn(&Batch, &mut [Person]),
    pub(crate) write: fn(&mut BatchWriter, &[Person]),
}

/// A column that can hold a field of every person.
trait Holds<T> {
    fn read(&self, batch: &Batch, persons: &mut [Person], set: impl Fn(&mut Person, T));
    fn write(&self, batch: &mut BatchWriter, values: impl ExactSizeIterator<Item = T>);
}

impl<T: bytemuck::NoUninit + bytemuck::CheckedBitPattern> Holds<T> for Column<T> {
    fn read(&self, batch: &Batch, persons: &mut [Person], set: impl Fn(&mut Person, T)) {
        persons.iter_mut().zip(batch.values(self)).for_each(|(person, &value)| set(person, value));
    }

    fn write(&self, batch: &mut BatchWriter, values: impl ExactSizeIterator<Item = T>) {
        batch.values(self, values);
    }
}

impl Holds<Place> for LabelColumn {
    fn read(&self, batch: &Batch, persons: &mut [Person], set: impl Fn(&mut Person, Place)) {
        persons.iter_mut().zip(batch.labels(self)).for_each(|(person, number)| set(person, Place(number)));
    }

    fn write(&self, batch: &mut BatchWriter, places: impl ExactSizeIterator<Item = Place>) {
        batch.add(self.of(&places.map(|place| place.0).collect::<Vec<_>>()));
    }
}

macro_rules! person_fields {
    ($($field:ident => $column:ident: $type:ty = $value:expr;)+) => {
        $(pub const $column: $type = $value;)+

        /// The fields of [`Person`], under the names of their columns.
        pub mod fields {
            use super::{Field, Holds, Person};

            $(pub const $column: Field = Field {
                name: super::$column.name,
                read: |batch, persons| super::$column.read(batch, persons, |person, value| person.$field = value),
                write: |batch, persons| super::$column.write(batch, persons.iter().map(|person| person.$field)),
            };)+

            pub const ALL: &[Field] = &[$($column),+];

            // A field that has no column does not compile.
            const _: fn(Person) = |Person { $($field: _),+ }| {};
        }
    };
}

person_fields! {
    sex => SEX: Column<Sex> = Column::new("sex");
    birth => BIRTH_DATE: Column<Date> = Column::new("birth_date");
    death => DEATH_DATE: Column<Date> = Column::new("death_date");
    previous_score => PREVIOUS_SCORE: Column<Score> = Column::new("previous_score");
    start_place => START_PLACE: LabelColumn = LabelColumn { name: "start_place" };
    start_status => START_STATUS: Column<Status> = Column::new("start_status");
    facts => FACTS: Column<Facts> = Column::new("facts");
    reset => RESET: Column<Reset> = Column::new("reset");
    overridden => OVERRIDE: Column<Override> = Column::new("override");
    end_place => END_PLACE: LabelColumn = LabelColumn { name: "end_place" };
    place_source => PLACE_SOURCE: Column<PlaceSource> = Column::new("place_source");
    score => SCORE: Column<Score> = Column::new("score");
    status => STATUS: Column<Status> = Column::new("status");
}

/// The persons of a batch. Fields that it has no column for are those of someone of whom nothing is known.
pub(crate) fn read_persons(batch: &Batch) -> Vec<Person> {
    let mut persons = vec![Person::new(Sex::Female, Date::NONE); batch.rows];
    fields::ALL.iter().for_each(|field| (field.read)(batch, &mut persons));
    persons
}

pub fn write_fields(batch: &mut BatchWriter, persons: &[Person], fields: &[Field]) {
    fields.iter().for_each(|field| (field.write)(batch, persons));
}
