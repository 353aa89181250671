//! What only single persons can show: a range of ids with no signs, and signs that repeat last year's.
//!
//! The first buckets are a random sample that is the same in every year and for any number of shards. No id leaves
//! this module.

use std::collections::{BTreeMap, HashMap};

use residex_engine::{Attempt, Stop};
use residex_frame::columns::{PERSON_ID, SIGNS};
use residex_frame::link::{LinkedRegister, SignNames};
use residex_frame::persons::Block;
use residex_frame::storage::BUCKETS;
use residex_frame::{Frame, Roster};
use residex_methods::SignSets;
use residex_methods::checks::{Repetition, Share, is_expected_to_show};
use serde::{Deserialize, Serialize};

use crate::population::Run;

/// About how many persons are sampled.
const PERSONS: u64 = 20_000;

#[derive(Serialize, Deserialize)]
pub struct Sample {
    pub silent_ids: Share,
    pub repetition: Repetition,
}

impl Sample {
    pub fn draw(attempt: &Attempt, register: &LinkedRegister, last_year: Option<&Run>) -> Result<Sample, Stop> {
        let buckets = (PERSONS * BUCKETS as u64).div_ceil(register.traces.covered.max(1)) as usize;
        let read = |frame: &Frame| {
            let mut blocks = Vec::new();
            frame.for_each_block(&attempt.store, 0..buckets.min(BUCKETS), &[PERSON_ID.name, SIGNS.name], |block| {
                blocks.push(block);
                Ok::<(), Stop>(())
            })?;
            Ok::<_, Stop>(blocks)
        };
        let blocks = read(&register.persons.frame)?;
        let repetition = match last_year {
            Some(run) => repetition([(&read(&run.counts.state)?, &run.signs), (&blocks, &register.signs)]),
            None => Repetition::default(),
        };
        Ok(Sample { silent_ids: longest_silence(&blocks, register.signs.own().len()), repetition })
    }
}

/// Files are sorted by their ids as text or as numbers, so both orders are tried.
fn longest_silence(blocks: &[Block], own_signs: usize) -> Share {
    let mut residents: Vec<(Vec<u8>, bool)> = Vec::new();
    for block in blocks {
        let signs = block.signs();
        for (row, id) in block.ids().iter().enumerate().filter(|&(row, _)| is_expected_to_show(&block.persons[row])) {
            let mut is_silent = true;
            signs.for_each(row, |sign| is_silent &= sign.index() >= own_signs);
            residents.push((id.with_text(<[u8]>::to_vec), is_silent));
        }
    }
    let longest =
        |residents: &[(Vec<u8>, bool)]| residents.split(|(_, is_silent)| !is_silent).map(<[_]>::len).max().unwrap_or(0);
    residents.sort_unstable();
    let as_text = longest(&residents);
    residents.sort_by_key(|(id, _)| id.len());
    Share { some: as_text.max(longest(&residents)) as u64, all: residents.len() as u64 }
}

/// Last year's sample and then this year's, each with its run's signs.
fn repetition(years: [(&[Block], &SignNames); 2]) -> Repetition {
    let mut names: Vec<&String> = years.iter().flat_map(|(_, signs)| signs.own()).collect();
    names.sort();
    names.dedup();
    // Both years' signs are in order of name, so a person's numbers come out in order too.
    let numbers =
        years.map(|(_, signs)| Vec::from_iter(signs.own().iter().map(|own| names.partition_point(|name| *name < own))));
    let shown = |year: usize, signs: &SignSets, row: usize, into: &mut Vec<usize>| {
        into.clear();
        signs.for_each(row, |sign| into.extend(numbers[year].get(sign.index())));
    };
    let mut persons = Share::default();
    let mut by_sign = vec![Share::default(); names.len()];
    let mut sets = HashMap::<Vec<usize>, u64>::new();
    let [mut before, mut now] = [Vec::new(), Vec::new()];
    for (earlier, later) in years[0].0.iter().zip(years[1].0) {
        let roster = Roster::of(earlier.ids().iter());
        let [earlier_signs, later_signs] = [earlier, later].map(Block::signs);
        for (row, id) in later.ids().iter().enumerate() {
            let Some(earlier_row) = roster.find(id) else { continue };
            shown(0, &earlier_signs, earlier_row, &mut before);
            shown(1, &later_signs, row, &mut now);
            now.iter().for_each(|sign| by_sign[*sign].count(before.binary_search(sign).is_ok()));
            before.iter().filter(|sign| now.binary_search(sign).is_err()).for_each(|&sign| by_sign[sign].count(false));
            if !now.is_empty() {
                persons.count(now.iter().all(|sign| before.binary_search(sign).is_ok()));
            }
            if before == now && !now.is_empty() {
                *sets.entry(now.clone()).or_default() += 1;
            }
        }
    }
    let signs: BTreeMap<String, Share> = names.into_iter().cloned().zip(by_sign).collect();
    Repetition { persons, alike: sets.into_values().max().unwrap_or(0), signs }
}
