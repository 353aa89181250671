//! The fields of each table's parsed rows. Places and signs are numbers in their piece's list of labels.

use residex_methods::family::Address;
use residex_methods::{Date, Facts, Person, Place, Score, Sex, Status};
use residex_tables::cell;
use residex_tables::register::Entry;

use crate::shards::{Fields, Put};
use crate::store::checksum;

const NO_STATUS: u8 = u8::MAX;

/// Leads the rows of the tables that have one row a person.
#[derive(Clone, Copy, Debug, Default)]
pub struct Origin {
    pub line: u32,
    /// How many changes of id lie between the row's id and the person's present one.
    pub id_changes: u8,
}

impl Origin {
    #[inline(always)]
    pub fn write(self, out: &mut Vec<u8>) {
        out.put(self.line);
        out.put(self.id_changes);
    }

    #[inline(always)]
    pub fn read(fields: &mut Fields) -> Origin {
        Origin { line: fields.take(), id_changes: fields.take() }
    }
}

/// A sign's year in one byte, where 0 is "undated".
#[inline(always)]
pub fn year_code(year: i32) -> u8 {
    (year - 1900).clamp(1, 255) as u8
}

#[inline(always)]
pub fn encode(line: u64, entry: Entry, out: &mut Vec<u8>) {
    if !matches!(entry, Entry::Signs { .. } | Entry::Event { .. }) {
        Origin { line: line.try_into().unwrap_or(u32::MAX), id_changes: 0 }.write(out);
    }
    match entry {
        Entry::Person { sex, birth, registered, place, census_place, relatives, address, institution } => {
            out.put(sex);
            out.put(birth);
            out.put(registered);
            out.put([place.0, census_place.0]);
            Household { relatives, address: hashed(address), institution }.write(out);
        }
        Entry::Previous { sex, birth, score, status, registered, place } => {
            PreviousRow { sex, birth, score, status, registered, place: Place(place.0) }.write(out);
        }
        Entry::Signs { year, signs } => {
            out.put(year.map_or(0, year_code));
            signs.iter().for_each(|sign| out.put(sign.0 as u16));
        }
        Entry::Event { event, date } => {
            out.put(event);
            out.put(date);
        }
        Entry::Override(status) => out.put(status),
        Entry::Truth { resident } => out.put(resident),
        Entry::IdChange { new_id } => out.put_text(new_id),
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PersonRow<'a> {
    pub sex: Sex,
    pub birth: Date,
    pub registered: bool,
    pub place: Place,
    pub census_place: Place,
    /// An encoded [`Household`].
    pub household: &'a [u8],
}

impl<'a> PersonRow<'a> {
    /// The length of the fields before the household.
    pub const OWN_BYTES: usize = size_of::<Sex>() + size_of::<Date>() + size_of::<bool>() + 2 * size_of::<Place>();
    #[inline(always)]
    pub fn read(mut fields: Fields<'a>, places: &[u32]) -> PersonRow<'a> {
        PersonRow {
            sex: fields.take(),
            birth: fields.take(),
            registered: fields.take(),
            place: Place(places[fields.take::<u32>() as usize]),
            census_place: Place(places[fields.take::<u32>() as usize]),
            household: fields.0,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PreviousRow {
    pub sex: Sex,
    pub birth: Date,
    pub score: Score,
    pub status: Option<Status>,
    pub registered: bool,
    pub place: Place,
}

impl PreviousRow {
    /// What the person-level result says of someone, so that a stored state and a saved one continue alike.
    #[inline]
    pub fn of(person: &Person) -> PreviousRow {
        PreviousRow {
            sex: person.sex,
            birth: person.birth,
            score: person.score,
            status: Some(person.status),
            registered: person.facts.has(Facts::REGISTERED_AT_END),
            place: person.end_place,
        }
    }

    #[inline(always)]
    pub fn write(self, out: &mut Vec<u8>) {
        out.put(self.sex);
        out.put(self.birth);
        out.put(self.score);
        out.put(self.status.map_or(NO_STATUS, |status| status as u8));
        out.put(self.registered);
        out.put(self.place);
    }

    #[inline(always)]
    pub fn read(mut fields: Fields, places: &[u32]) -> PreviousRow {
        PreviousRow {
            sex: fields.take(),
            birth: fields.take(),
            score: fields.take(),
            status: bytemuck::checked::try_cast(fields.take::<u8>()).ok(),
            registered: fields.take(),
            place: Place(places[fields.take::<u32>() as usize]),
        }
    }
}

/// An address is kept only as a hash, which is the same in any letter case and spacing.
#[inline(always)]
fn hashed(address: &[u8]) -> Address {
    if address.is_empty() {
        return Address::NONE;
    }
    if address.iter().all(u8::is_ascii_digit) {
        return Address(checksum(address, 0).max(1));
    }
    let words: Vec<String> = cell::code(address).split_whitespace().map(str::to_lowercase).collect();
    Address(checksum(words.join(" ").as_bytes(), 0).max(1))
}

/// A person's relatives and address. Its encoding stops after the last field that has a value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Household<'a> {
    /// The ids of mother, father and spouse, or nothing.
    pub relatives: [&'a [u8]; 3],
    pub address: Address,
    pub institution: bool,
}

impl<'a> Household<'a> {
    #[inline(always)]
    pub fn write(&self, out: &mut Vec<u8>) {
        let housed = self.address != Address::NONE || self.institution;
        let relatives =
            if housed { 3 } else { self.relatives.iter().rposition(|id| !id.is_empty()).map_or(0, |last| last + 1) };
        self.relatives[..relatives].iter().for_each(|id| out.put_text(id));
        if housed {
            out.put(self.address.0);
            out.put(self.institution);
        }
    }

    #[inline]
    pub fn read(bytes: &'a [u8]) -> Household<'a> {
        let mut fields = Fields(bytes);
        let relatives = [(); 3].map(|()| if fields.is_empty() { &[] } else { fields.text() });
        let (address, institution) = if fields.is_empty() { (0, false) } else { (fields.take(), fields.take()) };
        Household { relatives, address: Address(address), institution }
    }
}
