//! Signs of life, as one bit for each person and sign.

use serde::{Deserialize, Serialize};

/// The most distinct signs of life that a run takes.
pub const MAX_SIGNS: usize = 1024;

/// A sign of life, by its position among the run's signs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Sign(pub u16);

impl Sign {
    #[inline]
    pub fn index(self) -> usize {
        usize::from(self.0)
    }
}

/// The signs of a run of persons as bit sets: one column of 32-bit words for every 32 signs.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SignSets {
    persons: usize,
    words: Vec<u32>,
}

impl SignSets {
    pub fn new(persons: usize, signs: usize) -> SignSets {
        SignSets { persons, words: vec![0; persons * signs.div_ceil(32)] }
    }

    /// The inverse of [`words`](Self::words).
    ///
    /// # Panics
    ///
    /// Unless the words make whole columns.
    pub fn from_words(persons: usize, words: Vec<u32>) -> SignSets {
        assert!(words.len().is_multiple_of(persons), "each person has the same number of words");
        SignSets { persons, words }
    }

    /// The columns, one after another.
    pub fn words(&self) -> &[u32] {
        &self.words
    }

    pub fn persons(&self) -> usize {
        self.persons
    }

    pub fn columns(&self) -> impl Iterator<Item = &[u32]> {
        self.words.chunks_exact(self.persons.max(1))
    }

    #[inline]
    pub fn insert(&mut self, person: usize, sign: Sign) {
        self.words[sign.index() / 32 * self.persons + person] |= 1 << (sign.0 % 32);
    }

    #[inline]
    pub fn contains(&self, person: usize, sign: Sign) -> bool {
        self.words[sign.index() / 32 * self.persons + person] >> (sign.0 % 32) & 1 == 1
    }

    /// For each person, a word that is 0 if they show no sign.
    pub fn any(&self) -> Vec<u32> {
        let mut any = vec![0; self.persons];
        self.columns().for_each(|column| any.iter_mut().zip(column).for_each(|(any, word)| *any |= word));
        any
    }

    /// The sets of some of the persons.
    pub fn select(&self, rows: &[usize]) -> SignSets {
        SignSets {
            persons: rows.len(),
            words: self.columns().flat_map(|column| rows.iter().map(|&row| column[row])).collect(),
        }
    }

    /// Visits one person's signs in rising order.
    #[inline]
    pub fn for_each(&self, person: usize, mut visit: impl FnMut(Sign)) {
        let (mut at, mut first) = (person, 0);
        while let Some(&(mut word)) = self.words.get(at) {
            while word != 0 {
                visit(Sign(first + word.trailing_zeros() as u16));
                word &= word - 1;
            }
            at += self.persons;
            first += 32;
        }
    }
}
