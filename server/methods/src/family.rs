//! Latvia's rule that corrects residents' places from their relatives' addresses, in three steps.
//!
//! Each step reads the addresses as the step before left them.

use bytemuck::{CheckedBitPattern, NoUninit, Pod, Zeroable};

use crate::place::PlaceSource;
use crate::{Date, Person, Place};

const OLDEST_CHILD: u32 = 15;

/// Stands for the text of an address. It is only ever compared with a relative's.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
pub struct Address(pub u64);

impl Address {
    pub const NONE: Address = Address(0);
}

/// What the rule needs to know of a person. It travels between shards as it lies in memory.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, NoUninit, CheckedBitPattern)]
pub struct Member {
    address: Address,
    pub place: Place,
    pub source: PlaceSource,
    in_institution: bool,
    alive: bool,
    resident: bool,
    pub birth: Date,
    age: u32,
}

impl Member {
    pub fn new(person: &Person, year: i32, address: Address, in_institution: bool) -> Member {
        Member {
            address,
            place: person.end_place,
            source: person.place_source,
            in_institution,
            alive: !person.died(),
            resident: person.is_resident(),
            birth: person.birth,
            age: person.age(year),
        }
    }

    /// Whether others can take this person's address.
    pub fn can_host(&self) -> bool {
        self.alive && self.address != Address::NONE && !self.in_institution
    }

    fn can_move(&self) -> bool {
        self.resident && !self.in_institution
    }

    /// Whether both are alive at one address. The same street and number in two places are two addresses.
    pub fn lives_with(&self, other: &Member) -> bool {
        let in_two_places = self.place.is_known() && other.place.is_known() && self.place != other.place;
        self.alive && other.alive && self.address != Address::NONE && self.address == other.address && !in_two_places
    }

    fn join(&self, hosts: impl Iterator<Item = (Option<Member>, PlaceSource)>) -> Option<Member> {
        let (host, source) =
            hosts.filter_map(|(host, source)| Some((host.filter(Member::can_host)?, source))).next()?;
        if self.place.is_known() && !host.place.is_known() {
            return Some(Member { address: host.address, ..*self });
        }
        Some(Member { address: host.address, place: host.place, source, ..*self })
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
        self.can_move() && self.age <= OLDEST_CHILD
    }

    /// Step 2. The relatives are mother, father, the mother's mother and father, and the father's.
    pub fn join_parents(&self, relatives: [Option<Member>; 6]) -> Option<Member> {
        let with_a_parent = relatives[..2].iter().flatten().any(|parent| parent.lives_with(self));
        let sources =
            [PlaceSource::WithMother, PlaceSource::WithFather].into_iter().chain([PlaceSource::WithGrandparent; 4]);
        let residents = relatives.into_iter().map(|relative| relative.filter(|relative| relative.resident));
        self.join(residents.zip(sources)).filter(|_| self.may_join_parents() && !with_a_parent)
    }

    /// Whether this is a child whose address could draw its mother to its father.
    pub fn may_draw_mother(&self) -> bool {
        self.age <= OLDEST_CHILD && self.alive && self.address != Address::NONE
    }

    /// Step 3, for a woman whose husband lives with a common child.
    pub fn join_husband(&self, husband: Member) -> Option<Member> {
        let moves = self.can_move() && !self.lives_with(&husband);
        self.join([(Some(husband), PlaceSource::WithHusband)].into_iter()).filter(|_| moves)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Sex, Status};

    /// A resident of some age. 0 stands for no address, and for an unknown place.
    fn member(age: i32, address: u64, place: u32) -> Member {
        let born = Person::new(Sex::Female, Date::new(2015 - age, 1, 1).unwrap());
        let person = Person { status: Status::Resident, end_place: Place(place), ..born };
        Member::new(&person, 2016, Address(address), false)
    }

    fn place_after_step_2(child: Member, mother: Member) -> Option<u32> {
        child.join_parents([Some(mother), None, None, None, None, None]).map(|moved| moved.place.0)
    }

    #[test]
    fn one_address_in_two_known_places_is_two_addresses() {
        assert_eq!(place_after_step_2(member(10, 7, 1), member(40, 7, 2)), Some(2));
        assert_eq!(place_after_step_2(member(10, 7, 1), member(40, 7, 1)), None);
        assert_eq!(place_after_step_2(member(10, 7, 0), member(40, 7, 2)), None);
        assert_eq!(place_after_step_2(member(10, 7, 1), member(40, 7, 0)), None);
        assert_eq!(member(40, 7, 1).join_husband(member(40, 7, 2)).map(|moved| moved.place), Some(Place(2)));
        assert_eq!(member(40, 7, 1).join_husband(member(40, 7, 0)), None);
    }

    #[test]
    fn a_relatives_unknown_place_never_replaces_a_known_one() {
        let host = member(40, 8, 0);
        let moved = [
            member(40, 0, 1).take_an_address([Some(host), None, None, None]),
            member(10, 7, 1).join_parents([Some(host), None, None, None, None, None]),
            member(40, 7, 1).join_husband(host),
        ];
        assert_eq!(
            moved.map(|moved| moved.map(|moved| (moved.address, moved.place))),
            [Some((Address(8), Place(1))); 3]
        );
    }
}
