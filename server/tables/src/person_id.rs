//! Persons' ids. Two ids are equal exactly when their texts are, so `007` is not `7`.
//!
//! Most ids are a few digits. Those are packed into one word with their length, which is quicker to move, hash and
//! compare than text. The packing is part of a stored format.

use std::fmt;

use residex_methods::id_hash;

const MOST_PACKED_DIGITS: usize = 15;
/// A packed id has its length here, above four bits for each digit. A word with 0 here points to text.
const LENGTH_SHIFT: u32 = 60;
const ASCII_ZEROS: u128 = u128::from_le_bytes([b'0'; 16]);

/// The bits of the first so many bytes of 16.
#[inline(always)]
pub(crate) fn first_bytes(length: usize) -> u128 {
    const MASKS: [u128; 17] = {
        let mut masks = [u128::MAX; 17];
        let mut length = 0;
        while length < 16 {
            masks[length] = (1 << (8 * length)) - 1;
            length += 1;
        }
        masks
    };
    MASKS[length]
}

/// One person's id, or [`NONE`](Self::NONE). Its `Debug` form hides it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum PersonId<'a> {
    /// Up to 15 digits. Text that fits this is never held in the other form.
    Packed(u64),
    Text(&'a [u8]),
}

impl fmt::Debug for PersonId<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("PersonId")
    }
}

/// Eight digits of a byte each, as four bits each.
#[inline(always)]
fn squeezed(digits: u64) -> u64 {
    let pairs = (digits | digits >> 4) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs | pairs >> 8) & 0x0000_ffff_0000_ffff;
    (fours | fours >> 16) & 0xffff_ffff
}

#[inline(always)]
fn spread(digits: u64) -> u64 {
    let fours = (digits | digits << 16) & 0x0000_ffff_0000_ffff;
    let pairs = (fours | fours << 8) & 0x00ff_00ff_00ff_00ff;
    (pairs | pairs << 4) & 0x0f0f_0f0f_0f0f_0f0f
}

impl<'a> PersonId<'a> {
    /// An empty cell in a column of relatives.
    pub const NONE: PersonId<'static> = PersonId::Text(&[]);

    pub fn of(text: &'a [u8]) -> PersonId<'a> {
        let packed = (text.len() <= MOST_PACKED_DIGITS && text.iter().all(u8::is_ascii_digit)).then(|| {
            let mut padded = [0; 16];
            padded[..text.len()].copy_from_slice(text);
            PersonId::packed(u128::from_le_bytes(padded), text.len())
        });
        packed.flatten().unwrap_or(PersonId::Text(text))
    }

    /// The id whose text is the first `length` bytes of `padded`, if it can be packed. The other bytes are 0.
    #[inline(always)]
    pub(crate) fn packed(padded: u128, length: usize) -> Option<PersonId<'static>> {
        if !(1..=MOST_PACKED_DIGITS).contains(&length) {
            return None;
        }
        let digits = padded ^ ASCII_ZEROS & first_bytes(length);
        let [low, high] = [digits as u64, (digits >> 64) as u64];
        let above_nine = |bytes: u64| (bytes | bytes.wrapping_add(0x7676_7676_7676_7676)) & 0x8080_8080_8080_8080;
        let word = squeezed(low) | squeezed(high) << 32 | (length as u64) << LENGTH_SHIFT;
        (above_nine(low) | above_nine(high) == 0).then_some(PersonId::Packed(word))
    }

    #[inline(always)]
    pub fn is_none(self) -> bool {
        matches!(self, PersonId::Text([]))
    }

    /// This id, or the other if this is none.
    pub fn or(self, other: PersonId<'a>) -> PersonId<'a> {
        if self.is_none() { other } else { self }
    }

    #[inline(always)]
    pub fn length(self) -> usize {
        match self {
            PersonId::Packed(word) => (word >> LENGTH_SHIFT) as usize,
            PersonId::Text(text) => text.len(),
        }
    }

    #[inline(always)]
    pub fn has_leading_zero(self) -> bool {
        match self {
            PersonId::Packed(word) => word & 0xf == 0,
            PersonId::Text(text) => text.first() == Some(&b'0'),
        }
    }

    #[inline(always)]
    pub fn with_text<T>(self, read: impl FnOnce(&[u8]) -> T) -> T {
        match self {
            PersonId::Packed(word) => {
                let digits = u128::from(spread(word & 0xffff_ffff)) | u128::from(spread(word >> 32)) << 64;
                read(&(digits | ASCII_ZEROS).to_le_bytes()[..self.length()])
            }
            PersonId::Text(text) => read(text),
        }
    }

    /// The hash of the id's text, which chooses its bucket and breaks ties of rank.
    #[inline]
    pub fn hash(self) -> u64 {
        self.with_text(id_hash)
    }
}

/// A column of ids. Each word is a packed id, or the start and length of one in `text`.
#[derive(Clone, Copy, Default)]
pub struct IdSlice<'a> {
    pub words: &'a [u64],
    pub text: &'a [u8],
}

impl<'a> IdSlice<'a> {
    #[inline(always)]
    fn decode(self, word: u64) -> PersonId<'a> {
        match word >> LENGTH_SHIFT {
            0 => PersonId::Text(&self.text[(word >> 8) as usize..][..usize::from(word as u8)]),
            _ => PersonId::Packed(word),
        }
    }

    /// Rows past the end have none, so a column that is absent or has no id at all needs no words.
    #[inline(always)]
    pub fn get(self, row: usize) -> PersonId<'a> {
        self.words.get(row).map_or(PersonId::NONE, |&word| self.decode(word))
    }

    #[inline(always)]
    pub fn iter(self) -> impl ExactSizeIterator<Item = PersonId<'a>> + Clone {
        self.words.iter().map(move |&word| self.decode(word))
    }

    /// The word for an id of up to 255 bytes whose text starts here.
    #[inline(always)]
    pub fn word_for_text(start: usize, length: usize) -> u64 {
        if length == 0 { 0 } else { (start as u64) << 8 | length as u64 }
    }
}

/// An [`IdSlice`] that can grow.
#[derive(Clone, Default)]
pub struct IdVec {
    words: Vec<u64>,
    text: Vec<u8>,
}

impl IdVec {
    pub fn with_capacity(ids: usize) -> IdVec {
        IdVec { words: Vec::with_capacity(ids), text: Vec::new() }
    }

    #[inline(always)]
    pub fn push(&mut self, id: PersonId) {
        match id {
            PersonId::Packed(word) => self.words.push(word),
            PersonId::Text(text) => {
                self.words.push(IdSlice::word_for_text(self.text.len(), text.len()));
                if !text.is_empty() {
                    self.text.extend_from_slice(text);
                }
            }
        }
    }

    #[inline(always)]
    pub fn as_slice(&self) -> IdSlice<'_> {
        IdSlice { words: &self.words, text: &self.text }
    }
}

impl<'a> Extend<PersonId<'a>> for IdVec {
    fn extend<Ids: IntoIterator<Item = PersonId<'a>>>(&mut self, ids: Ids) {
        let ids = ids.into_iter();
        self.words.reserve(ids.size_hint().0);
        ids.for_each(|id| self.push(id));
    }
}

impl<'a> FromIterator<PersonId<'a>> for IdVec {
    fn from_iter<Ids: IntoIterator<Item = PersonId<'a>>>(ids: Ids) -> IdVec {
        let mut column = IdVec::default();
        column.extend(ids);
        column
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn an_id_gives_back_its_text_and_equals_no_other(texts in prop::collection::vec("0{0,3}[0-9]{0,17}|[0-9/:õ-]{1,20}", 1..30)) {
            let column: IdVec = texts.iter().map(|text| PersonId::of(text.as_bytes())).collect();
            for (id, text) in column.as_slice().iter().zip(&texts) {
                prop_assert_eq!(id.with_text(<[u8]>::to_vec), text.as_bytes());
                prop_assert_eq!((id.length(), id.has_leading_zero()), (text.len(), text.starts_with('0')));
                prop_assert!(column.as_slice().iter().zip(&texts).all(|(other, its)| (other == id) == (its == text)));
            }
        }
    }

    #[test]
    fn the_stored_form_of_digits_is_fixed() {
        assert!(PersonId::of(b"007") == PersonId::Packed(0x3000_0000_0000_0700));
        assert!(PersonId::of(b"123456789012345") == PersonId::Packed(0xf543_2109_8765_4321));
        for beside_a_digit in *b"/:\0\xb0" {
            assert!(PersonId::packed(u128::from(beside_a_digit) << 8 | 0x31, 2).is_none());
        }
    }
}
