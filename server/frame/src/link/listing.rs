//! What a row of `persons` or `previous` says of its person.

use residex_methods::family::Address;
use residex_methods::{Date, Facts, Person, Place, Score, Sex, Status};
use residex_tables::{IdSlice, PersonId};

use crate::columns::of_sources::{CENSUS_PLACE, FORMER_ID, GIVEN_STATUS, PLACE, REGISTERED, RESIDENT};
use crate::columns::{ADDRESS, ADDRESS_TEXT, BIRTH_DATE, DEATH_DATE, INSTITUTION, KEY_ID, RELATIVES, SCORE, SEX};
use crate::source::{RowAt, SourceBatch};

/// One batch of `persons` or `previous`. A column that the table lacks is empty.
pub(super) struct Listing<'b> {
    pub sex: &'b [Sex],
    pub birth: &'b [Date],
    pub death: &'b [Date],
    pub registered: &'b [bool],
    pub place: Vec<u32>,
    pub census_place: Vec<u32>,
    pub score: &'b [Score],
    pub status: &'b [u8],
    pub resident: &'b [bool],
    pub relatives: [IdSlice<'b>; 3],
    pub address: &'b [Address],
    pub address_texts: IdSlice<'b>,
    pub institution: &'b [bool],
    pub former_ids: IdSlice<'b>,
    pub key_ids: IdSlice<'b>,
}

impl<'b> Listing<'b> {
    pub fn of(source: &'b SourceBatch) -> Listing<'b> {
        let batch = &source.batch;
        Listing {
            sex: batch.values(&SEX),
            birth: batch.values(&BIRTH_DATE),
            death: batch.values(&DEATH_DATE),
            resident: batch.values(&RESIDENT),
            registered: batch.values(&REGISTERED),
            place: source.meanings(&PLACE),
            census_place: source.meanings(&CENSUS_PLACE),
            score: batch.values(&SCORE),
            status: batch.values(&GIVEN_STATUS),
            relatives: RELATIVES.map(|column| batch.ids(&column)),
            address: batch.values(&ADDRESS),
            address_texts: batch.ids(&ADDRESS_TEXT),
            institution: batch.values(&INSTITUTION),
            former_ids: batch.ids(&FORMER_ID),
            key_ids: batch.ids(&KEY_ID),
        }
    }
}

/// One row of a [`Listing`].
#[derive(Clone, Copy)]
pub(super) struct Row<'l, 'b> {
    pub listing: &'l Listing<'b>,
    pub at: usize,
}

impl<'l, 'b> Row<'l, 'b> {
    #[inline(always)]
    pub fn of(listings: &'l [Listing<'b>], at: RowAt) -> Self {
        Row { listing: &listings[at.batch()], at: at.row() }
    }

    #[inline(always)]
    pub fn identity(self) -> (Sex, Date) {
        (self.listing.sex[self.at], self.listing.birth[self.at])
    }

    #[inline(always)]
    pub fn agrees_with(self, other: Row) -> bool {
        let [(sex, birth), (other_sex, other_birth)] = [self.identity(), other.identity()];
        sex == other_sex && birth.agrees_with(other_birth)
    }

    /// An absent column means "yes".
    #[inline(always)]
    pub fn is_registered(self) -> bool {
        self.listing.registered.get(self.at).is_none_or(|&registered| registered)
    }

    #[inline(always)]
    pub fn status(self) -> Option<Status> {
        let stated = self.listing.status.get(self.at).and_then(|&status| bytemuck::checked::try_cast(status).ok());
        stated.or_else(|| self.listing.resident.get(self.at).map(|&is_resident| Status::resident_if(is_resident)))
    }

    /// A census has none, and gives 1 to all whom it does not call anything but resident.
    #[inline(always)]
    pub fn score(self) -> Score {
        let by_census =
            || if self.status().is_none_or(|status| status == Status::Resident) { Score::ONE } else { Score::ZERO };
        self.listing.score.get(self.at).copied().unwrap_or_else(by_census)
    }

    pub fn says_resident(self) -> bool {
        self.status() == Some(Status::Resident)
    }

    pub fn former_id(self) -> PersonId<'b> {
        self.listing.former_ids.get(self.at)
    }
}

/// Sex and birth date come from `persons`, else from `previous`.
#[inline(always)]
pub(super) fn person(now: Option<Row>, before: Option<Row>) -> Person {
    let (sex, birth) = now.or(before).expect("everyone is in one of the two").identity();
    let mut person = Person::new(sex, birth);
    if let Some(row) = before {
        person.previous_score = row.score();
        person.start_place = Place(row.listing.place[row.at]);
        person.start_status = row.status().unwrap_or(person.start_status);
        person.facts.set(Facts::IN_PREVIOUS, true);
        person.facts.set(Facts::START_FROM_SCORE, row.status().is_none());
        person.facts.set(Facts::REGISTERED_AT_START, row.is_registered());
    }
    person.facts.set(Facts::IN_PERSONS, now.is_some());
    person.facts.set(Facts::REGISTERED_AT_END, now.is_some_and(Row::is_registered));
    let places = now.map_or([0; 2], |row| [row.listing.place[row.at], row.listing.census_place[row.at]]);
    person.take_own_place(Place(places[0]), Place(places[1]));
    person
}
