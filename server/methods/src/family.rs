//! Latvia's rule that corrects residents' places from their relatives' addresses, in three steps.
//!
//! Each step reads the addresses as the step before left them.

use serde::{Deserialize, Serialize};

use crate::place::PlaceSource;
use crate::{Person, Place};

const OLDEST_CHILD: u32 = 15;

/// Stands for an address. It is only ever compared with a relative's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Address(pub u64);

impl Address {
    pub const NONE: Address = Address(0);
}

/// What the rule needs to know of a person.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Member {
    pub address: Address,
    pub place: Place,
    pub source: PlaceSource,
    in_institution: bool,
    alive: bool,
    resident: bool,
    is_child: bool,
}

impl Member {
    pub fn new(person: &Person, year: i32, address: Address, in_institution: bool) -> Member {
        let (alive, resident, is_child) = (!person.died(), person.is_resident(), person.age(year) <= OLDEST_CHILD);
        Member {
            address,
            place: person.end_place,
            source: person.place_source,
            in_institution,
            alive,
            resident,
            is_child,
        }
    }

    /// Whether others can take this person's address.
    pub fn can_host(&self) -> bool {
        self.alive && self.address != Address::NONE && !self.in_institution
    }

    fn can_move(&self) -> bool {
        self.resident && !self.in_institution
    }

    fn lives_at(&self, address: Address) -> bool {
        self.alive && self.address != Address::NONE && self.address == address
    }

    fn join(&self, hosts: impl Iterator<Item = (Option<Member>, PlaceSource)>) -> Option<Member> {
        let mut able = hosts.filter_map(|(host, source)| Some((host.filter(Member::can_host)?, source)));
        able.next().map(|(host, source)| Member { address: host.address, place: host.place, source, ..*self })
    }

    pub fn needs_address(&self) -> bool {
        self.can_move() && self.address == Address::NONE
    }

    /// Step 1. The relatives are spouse, mother, father, and the youngest child who [can host](Self::can_host).
    pub fn take_an_address(&self, relatives: [Option<Member>; 4]) -> Option<Member> {
        let sources =
            [PlaceSource::WithSpouse, PlaceSource::WithMother, PlaceSource::WithFather, PlaceSource::WithChild];
        self.join(relatives.into_iter().zip(sources)).filter(|_| self.needs_address())
    }

    pub fn may_join_parents(&self) -> bool {
        self.can_move() && self.is_child
    }

    /// Step 2. The relatives are mother, father, the mother's mother and father, and the father's.
    pub fn join_parents(&self, relatives: [Option<Member>; 6]) -> Option<Member> {
        let with_a_parent = relatives[..2].iter().flatten().any(|parent| parent.lives_at(self.address));
        let sources =
            [PlaceSource::WithMother, PlaceSource::WithFather].into_iter().chain([PlaceSource::WithGrandparent; 4]);
        let residents = relatives.into_iter().map(|relative| relative.filter(|relative| relative.resident));
        self.join(residents.zip(sources)).filter(|_| self.may_join_parents() && !with_a_parent)
    }

    /// Whether this is a child whose address could draw its mother to its father.
    pub fn may_draw_mother(&self) -> bool {
        self.is_child && self.lives_at(self.address)
    }

    /// Step 3, for a woman whose husband lives with a common child.
    pub fn join_husband(&self, husband: Member) -> Option<Member> {
        let moves = self.can_move() && self.address != husband.address;
        self.join([(Some(husband), PlaceSource::WithHusband)].into_iter()).filter(|_| moves)
    }
}
