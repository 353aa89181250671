//! What a derive job hands on.

use std::collections::BTreeMap;

use residex_methods::checks::Months;
use residex_tables::rules::WrittenRule;
use serde::{Deserialize, Serialize};

use crate::Frame;

/// A year's derived signs, as later jobs read them. It is stored as JSON, and must stay readable.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Derivation {
    /// That of the run that it is for.
    pub year: i32,
    pub rules: Vec<WrittenRule>,
    /// How many persons meet each rule.
    pub persons_by_rule: Vec<u64>,
    /// How many persons show each sign.
    pub shown: BTreeMap<String, u64>,
    /// Each source, with the signs that rest on it and on no later one.
    pub signs_by_source: Vec<(String, Vec<String>)>,
    /// The used rows of each month, for each source whose rows have one.
    pub months: Vec<(String, Months)>,
    /// Everyone with a sign or an override, and the rules that gave those.
    pub persons: Frame,
}

/// The positions of the bits that are set in one row's words.
pub fn set_bits(words: &[u32]) -> impl Iterator<Item = usize> {
    (0..).step_by(32).zip(words).flat_map(|(first, &word)| {
        let remaining = std::iter::successors(Some(word), |word| Some(word & word.wrapping_sub(1)));
        remaining.take_while(|&word| word != 0).map(move |word| first + word.trailing_zeros() as usize)
    })
}
