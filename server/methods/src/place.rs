//! Place of residence.

use bytemuck::{CheckedBitPattern, NoUninit, Pod, Zeroable};
use serde::{Deserialize, Serialize};

use crate::Person;

/// A place, by its position in the run's list of places. Position 0 is "unknown".
#[repr(transparent)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable, Serialize, Deserialize)]
pub struct Place(pub u32);

impl Place {
    pub const UNKNOWN: Place = Place(0);

    #[inline]
    pub fn is_known(self) -> bool {
        self != Place::UNKNOWN
    }

    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The kind of a place. It is stored in runs' records, and must stay readable.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Settlement {
    Rural,
    Urban,
    Other(Box<str>),
}

impl Settlement {
    /// The one that has this [`Settlement::name`].
    pub fn named(name: &str) -> Settlement {
        let known = [Settlement::Rural, Settlement::Urban].into_iter().find(|known| known.name() == name);
        known.unwrap_or_else(|| Settlement::Other(name.into()))
    }

    pub fn name(&self) -> &str {
        match self {
            Settlement::Rural => "rural",
            Settlement::Urban => "urban",
            Settlement::Other(label) => label,
        }
    }
}

/// Where a person's end place came from.
#[repr(u8)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, NoUninit, CheckedBitPattern, Serialize, Deserialize)]
pub enum PlaceSource {
    None = 0,
    Register = 1,
    Census = 2,
    Mother = 3,
    Previous = 4,
    /// From here on, the family rule gave the person a relative's address.
    WithSpouse = 5,
    WithMother = 6,
    WithFather = 7,
    WithChild = 8,
    WithGrandparent = 9,
    WithHusband = 10,
}

impl PlaceSource {
    /// Whether the place is the registered or else the census place: what a child can take from its mother.
    #[inline]
    pub fn is_own(self) -> bool {
        matches!(self, PlaceSource::Register | PlaceSource::Census)
    }
}

/// From this age on, nobody takes their mother's place.
pub const ADULT_AGE: u32 = 18;

/// The `register` rule takes the first place that exists: one's own, a minor's mother's, last year's.
impl Person {
    /// Applies the rule as far as one person's rows go.
    #[inline]
    pub fn take_own_place(&mut self, registered: Place, census: Place) {
        let candidates = [
            (registered, PlaceSource::Register),
            (census, PlaceSource::Census),
            (self.start_place, PlaceSource::Previous),
        ];
        (self.end_place, self.place_source) =
            candidates.into_iter().find(|(place, _)| place.is_known()).unwrap_or((Place::UNKNOWN, PlaceSource::None));
    }

    #[inline]
    pub fn needs_mothers_place(&self, year: i32) -> bool {
        !self.place_source.is_own() && self.age(year) < ADULT_AGE
    }
}
