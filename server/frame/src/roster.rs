//! Numbers distinct ids, and finds them again. Equal hashes still compare the ids.

use residex_tables::PersonId;

/// A hash table with open addressing, which is never more than half full.
pub struct Roster<'a> {
    /// Each is an id's number and 1 more, or 0 if it is empty.
    slots: Vec<u32>,
    shift: u32,
    /// After a 0 that matches no id: each packed id, or the [`text_key`] of the others with their position in `texts`.
    keys: Vec<u64>,
    texts: Vec<&'a [u8]>,
}

/// The bits of a key that a text's position leaves free, and that no packed id has alone.
const TEXT_HASH: u64 = 0x0fff_ffff_0000_0000;

#[inline(always)]
fn text_key(text: &[u8]) -> u64 {
    // All ids in a bucket share the top bits of this hash.
    residex_methods::id_hash(text) << 32 & TEXT_HASH | 1 << 32
}

impl<'a> Roster<'a> {
    /// For up to so many ids.
    pub fn with_room(ids: usize) -> Roster<'a> {
        let slots = (2 * ids).next_power_of_two().max(2);
        let mut keys = Vec::with_capacity(ids + 1);
        keys.push(0);
        Roster { slots: vec![0; slots], shift: 64 - slots.ilog2(), keys, texts: Vec::new() }
    }

    pub fn of(ids: impl ExactSizeIterator<Item = PersonId<'a>>) -> Roster<'a> {
        let mut roster = Roster::with_room(2 * ids.len());
        for id in ids {
            roster.add(id);
        }
        roster
    }

    pub fn count(&self) -> usize {
        self.keys.len() - 1
    }

    /// The first slot from a key's own that is empty or holds a match.
    #[inline(always)]
    fn probe(&self, key: u64, matches: impl Fn(u64) -> bool) -> usize {
        let mut at = (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> self.shift) as usize;
        while !matches(self.keys[self.slots[at] as usize]) && self.slots[at] != 0 {
            at = (at + 1) & (self.slots.len() - 1);
        }
        at
    }

    /// The id's slot, and its key without any position.
    #[inline(always)]
    fn search(&self, id: PersonId) -> (usize, u64) {
        match id {
            PersonId::Packed(word) => (self.probe(word, |known| known == word), word),
            PersonId::Text(text) => {
                let key = text_key(text);
                (self.probe(key, |known| known >> 32 == key >> 32 && self.texts[known as u32 as usize] == text), key)
            }
        }
    }

    /// The id's number. A new id gets the next one.
    #[inline(always)]
    pub fn add(&mut self, id: PersonId<'a>) -> usize {
        let (at, mut key) = self.search(id);
        if self.slots[at] == 0 {
            assert!(2 * self.keys.len() <= self.slots.len(), "the roster has no more room");
            if let PersonId::Text(text) = id {
                key |= self.texts.len() as u64;
                self.texts.push(text);
            }
            self.slots[at] = self.keys.len() as u32;
            self.keys.push(key);
        }
        self.slots[at] as usize - 1
    }

    #[inline(always)]
    pub fn find(&self, id: PersonId) -> Option<usize> {
        (self.slots[self.search(id).0] as usize).checked_sub(1)
    }

    /// The id with this number.
    #[inline]
    pub fn id(&self, number: usize) -> PersonId<'a> {
        match self.keys[number + 1] {
            key if key >> 60 == 0 => PersonId::Text(self.texts[key as u32 as usize]),
            word => PersonId::Packed(word),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_roster_tells_every_id_from_every_other() {
        let texts: Vec<String> =
            (0..1024).flat_map(|n| [n.to_string(), format!("0{n}"), format!("p{n}"), format!("{n:020}")]).collect();
        let ids = || texts.iter().map(|text| PersonId::of(text.as_bytes()));
        let mut roster = Roster::with_room(texts.len());
        assert!(ids().chain(ids()).map(|id| roster.add(id)).eq((0..4096).chain(0..4096)));
        assert!(ids().enumerate().all(|(number, id)| roster.find(id) == Some(number) && roster.id(number) == id));
        assert_eq!([&b"1024"[..], b"p", b""].map(|text| roster.find(PersonId::of(text))), [None; 3]);
    }
}
