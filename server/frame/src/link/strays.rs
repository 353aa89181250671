//! Finds persons' ids among the names of signs and the codes of places, where a shifted row can put them. Labels go
//! into messages and results, so they are tested against the ids that the run covers.

use std::collections::{BTreeMap, BTreeSet};

use residex_engine::{Attempt, Stop};
use residex_tables::register::{Label, Table};
use residex_tables::{Fault, PersonId};

use super::places::Unlisted;
use crate::columns::PERSON_ID;
use crate::source::{Origin, Source};
use crate::storage::Bucket;
use crate::{Frame, Roster};

/// A text that more rows than this share stands for no one person, even if it is someone's id too.
const MOST_ROWS: u64 = 10;
/// Where no other label tells what codes look like, one this short is an id only by coincidence.
const SHORT: usize = 4;
/// With this many, ids as places are no slip. The run goes on, and its results are person-level.
const MANY: usize = 10;

/// Those of the texts that are the id of someone in the frame. Only their buckets are read.
fn ids_among<'t>(
    attempt: &Attempt,
    frame: &Frame,
    texts: impl Iterator<Item = &'t str>,
) -> Result<BTreeSet<String>, Stop> {
    let mut by_bucket = BTreeMap::<usize, Vec<&str>>::new();
    texts.for_each(|text| by_bucket.entry(Bucket::of(PersonId::of(text.as_bytes())).index()).or_default().push(text));
    let mut ids = BTreeSet::new();
    for (bucket, texts) in by_bucket {
        let persons = frame.read(&attempt.store, bucket..bucket + 1, &[PERSON_ID.name])?.next_bucket()?;
        let roster = Roster::of(persons.ids(&PERSON_ID).iter());
        ids.extend(
            texts.into_iter().filter(|text| roster.find(PersonId::of(text.as_bytes())).is_some()).map(String::from),
        );
    }
    Ok(ids)
}

/// A text with every digit as `0` and every letter as `a`.
fn pattern(text: &str) -> String {
    text.chars()
        .map(|c| {
            if c.is_numeric() {
                '0'
            } else if c.is_alphabetic() {
                'a'
            } else {
                c
            }
        })
        .collect()
}

/// The labels that are ids, and are not codes like their column's others. The place `784` and the person `784` may
/// well both exist.
fn strays(labels: &[Label], ids: &BTreeSet<String>) -> Vec<usize> {
    let is_suspect = |label: &Label| label.rows <= MOST_ROWS && ids.contains(label.written());
    let of_codes: BTreeSet<String> =
        labels.iter().filter(|label| !is_suspect(label)).map(|label| pattern(label.written())).collect();
    let is_code = |label: &Label| match of_codes.is_empty() {
        true => label.text.len() <= SHORT,
        // Codes that are numbers differ in length.
        false => {
            of_codes.contains(&pattern(label.written()))
                || label.text.len() <= SHORT && of_codes.iter().any(|code| code.bytes().all(|byte| byte == b'0'))
        }
    };
    (0..labels.len()).filter(|&at| is_suspect(&labels[at]) && !is_code(&labels[at])).collect()
}

/// Blames each source for its stray ids, and for the places that the places table lacks. `unlisted` is `None` without
/// that table, and then any label can become a place. Says whether many places are ids.
pub(super) fn blame(
    attempt: &Attempt,
    frame: &Frame,
    sources: &mut [Source],
    unlisted: Option<Unlisted>,
) -> Result<bool, Stop> {
    let is_searched = |source: &Source| {
        let has_free_places = unlisted.is_none() && matches!(source.table(), Table::Persons | Table::Previous);
        matches!(source.origin, Origin::File(_)) && (source.table().holds_signs() || has_free_places)
    };
    let rare = sources.iter().filter(|source| is_searched(source)).flat_map(|source| &source.summary.labels);
    let rare = rare.filter(|label| label.rows <= MOST_ROWS && !label.text.is_empty()).map(Label::written);
    let ids = ids_among(attempt, frame, rare.chain(unlisted.iter().flat_map(Unlisted::codes)))?;
    let mut has_many = false;
    for source in sources.iter_mut().filter(|source| is_searched(source)) {
        let strays = strays(&source.summary.labels, &ids);
        if strays.len() >= MANY && strays.len() * 2 > source.summary.labels.len() && !source.table().holds_signs() {
            has_many = true;
            continue;
        }
        for label in strays {
            source.blame_label(
                label,
                Fault::new("the cell holds a person's id", "check the row for a cell that has slipped"),
            );
        }
    }
    unlisted.into_iter().for_each(|unlisted| unlisted.blame(sources, &ids));
    Ok(has_many)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of labels that one row has each, and of which those with a `!` are ids, the ones that are taken for strays.
    fn found(labels: &str) -> Vec<usize> {
        let ids = labels.split(' ').filter_map(|label| label.strip_suffix('!')).map(String::from).collect();
        let label = |text: &str| Label { text: text.trim_end_matches('!').into(), rows: 1, ..Label::default() };
        strays(&Vec::from_iter(labels.split(' ').map(label)), &ids)
    }

    #[test]
    fn an_id_is_a_stray_unless_it_looks_like_the_columns_codes() {
        assert_eq!(found("work P1234567! health 17!"), [1, 3]);
        assert_eq!(found("0784 0037! 38001010001! 7!"), [2]);
        assert_eq!(found("100016 100017!"), [0; 0]);
        assert_eq!(found("1! 2! 38001010001!"), [2]);
    }
}
