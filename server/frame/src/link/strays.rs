//! Finds persons' ids among labels, where a shifted row can put them. Labels go into messages and results, so they are
//! tested against the ids that the run covers.

use std::collections::{BTreeMap, BTreeSet};

use residex_engine::{Attempt, Stop};
use residex_tables::register::{Label, LabelList, Table};
use residex_tables::{Fault, PersonId};

use super::places::Unlisted;
use crate::columns::PERSON_ID;
use crate::source::{Origin, Source};
use crate::storage::{BUCKETS, Bucket};
use crate::{Frame, Roster};

/// A short text that more rows than this share stands for no one person, even if it is someone's id too.
const MOST_ROWS: u64 = 10;
/// Where no other label tells what codes look like, one this short is an id only by coincidence.
const SHORT: usize = 4;
/// With this many, ids as labels are no slip. The run goes on, and what shows them is person-level.
const MANY: usize = 10;
/// Where texts lie in more buckets than this, neighbours are fetched together.
const SINGLE_READS: usize = 64;

/// Those of the texts that are the id of someone in the frame. Only their buckets are read.
fn ids_among<'t>(
    attempt: &Attempt,
    frame: &Frame,
    texts: impl Iterator<Item = &'t str>,
) -> Result<BTreeSet<String>, Stop> {
    let mut by_bucket = BTreeMap::<usize, Vec<&str>>::new();
    texts.for_each(|text| by_bucket.entry(Bucket::of(PersonId::of(text.as_bytes())).index()).or_default().push(text));
    let step = if by_bucket.len() > SINGLE_READS { BUCKETS / SINGLE_READS } else { 1 };
    let mut ids = BTreeSet::new();
    for first in BTreeSet::from_iter(by_bucket.keys().map(|bucket| bucket / step * step)) {
        let mut reader = frame.read(&attempt.store, first..first + step, &[PERSON_ID.name])?;
        for bucket in first..first + step {
            let persons = reader.next_bucket()?;
            let roster = Roster::of(persons.ids(&PERSON_ID).iter());
            let texts = by_bucket.get(&bucket).into_iter().flatten();
            ids.extend(
                texts.filter(|text| roster.find(PersonId::of(text.as_bytes())).is_some()).map(|text| text.to_string()),
            );
        }
    }
    Ok(ids)
}

/// A text with every digit as `0` and every letter as `a`.
fn pattern(text: &str) -> String {
    text.replace(char::is_alphabetic, "a").replace(char::is_numeric, "0")
}

/// Whether a code could not equal an id by chance, as short numbers do where persons are numbered from 1.
fn is_beyond_chance(text: &str) -> bool {
    let digits = text.bytes().filter(u8::is_ascii_digit).count();
    digits >= 9 || digits > SHORT && digits < text.len()
}

fn is_suspect(label: &Label) -> bool {
    !label.text.is_empty() && (label.rows <= MOST_ROWS || is_beyond_chance(label.written()))
}

/// The labels that are ids, and cannot be codes like their list's others. The place `784` and the person `784` may
/// well both exist.
fn strays(labels: &[(usize, &Label)], ids: &BTreeSet<String>) -> Vec<usize> {
    let (found, codes): (Vec<_>, Vec<_>) =
        labels.iter().partition(|(_, label)| is_suspect(label) && ids.contains(label.written()));
    let of_codes: BTreeSet<String> =
        codes.iter().map(|(_, label): &(usize, &Label)| pattern(label.written())).collect();
    let is_code = |label: &Label| match of_codes.is_empty() {
        _ if is_beyond_chance(label.written()) => false,
        true => label.text.len() <= SHORT,
        // Codes that are numbers differ in length.
        false => {
            of_codes.contains(&pattern(label.written()))
                || label.text.len() <= SHORT && of_codes.iter().any(|code| code.bytes().all(|byte| byte == b'0'))
        }
    };
    found.into_iter().filter(|(_, label)| !is_code(label)).map(|(at, _)| at).collect()
}

/// Blames each source for its stray ids, and for the places that the places table lacks. `unlisted` is `None` without
/// that table. Returns the lists whose labels are ids on purpose, each with its table.
pub(super) fn blame(
    attempt: &Attempt,
    frame: &Frame,
    sources: &mut [Source],
    unlisted: Option<Unlisted>,
) -> Result<Vec<(Table, LabelList)>, Stop> {
    let is_file = |source: &Source| matches!(source.origin, Origin::File(_));
    // The places table vouches for any code that could equal an id by chance.
    let is_listed = |table: Table, list| {
        unlisted.is_some() && list == LabelList::Own && matches!(table, Table::Persons | Table::Previous)
    };
    let is_searched = |table: Table, label: &Label| {
        is_suspect(label) && (!is_listed(table, label.list) || is_beyond_chance(label.written()))
    };
    let searched = sources.iter().filter(|source| is_file(source)).flat_map(|source| {
        source.summary.labels.iter().filter(|label| is_searched(source.table(), label)).map(Label::written)
    });
    let ids = ids_among(attempt, frame, searched.chain(unlisted.iter().flat_map(Unlisted::codes)))?;
    let mut of_ids = Vec::new();
    for source in sources.iter_mut().filter(|source| is_file(source)) {
        let table = source.table();
        for list in BTreeSet::from_iter(source.summary.labels.iter().map(|label| label.list)) {
            let labels: Vec<_> = source.labels(list).collect();
            let strays = strays(&labels, &ids);
            let is_most = strays.len() >= MANY && strays.len() * 2 > labels.len() && !table.holds_signs();
            if is_most || is_listed(table, list) && !strays.is_empty() {
                of_ids.push((table, list));
                continue;
            }
            let fault = Fault::new("the cell holds a person's id", "check the row for a cell that has slipped");
            strays.into_iter().for_each(|label| source.blame_label(label, fault.clone()));
        }
        source.summary.faults.hide_columns(|name| ids.contains(name));
    }
    unlisted.into_iter().for_each(|unlisted| unlisted.blame(sources, &ids));
    Ok(of_ids)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of labels that so many rows have each, and of which those with a `!` are ids, the ones that are taken for strays.
    fn found(labels: &str, rows: u64) -> Vec<usize> {
        let ids = labels.split(' ').filter_map(|label| label.strip_suffix('!')).map(String::from).collect();
        let label = |text: &str| Label { text: text.trim_end_matches('!').into(), rows, ..Label::default() };
        let labels: Vec<Label> = labels.split(' ').map(label).collect();
        strays(&Vec::from_iter(labels.iter().enumerate()), &ids)
    }

    #[test]
    fn an_id_is_a_stray_unless_it_could_be_one_of_the_columns_codes() {
        assert_eq!(found("work P1234567! health 17!", 1), [1, 3]);
        assert_eq!(found("0784 0037! 38001010001! 7!", 1), [2]);
        assert_eq!(found("100016 100017!", 1), [0; 0]);
        assert_eq!(found("1! 2! 38001010001!", 1), [2]);
    }

    #[test]
    fn a_long_id_is_a_stray_beside_others_of_its_shape_and_in_many_rows() {
        assert_eq!(found("work 99999999999 38001010001! P7654321 P1234567! 17!", 11), [2, 4]);
    }
}
