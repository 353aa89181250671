//! Gives the places in all of a job's tables one numbering.

use std::collections::{BTreeMap, BTreeSet};

use residex_methods::{Place, Settlement};
use residex_tables::Fault;
use residex_tables::places::PlaceRow;
use residex_tables::register::Table;
use serde::{Deserialize, Serialize};

use super::ingest::Parsed;
use crate::engine::{Attempt, Stop};
use crate::jobs::inputs::{File, Ledger};
use crate::jobs::population::Run;

pub const UNKNOWN: &str = "unknown";

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PlaceInfo {
    pub code: String,
    pub county: String,
    pub settlement: Option<Settlement>,
}

impl PlaceInfo {
    fn without_county(code: &str) -> PlaceInfo {
        PlaceInfo { code: code.to_owned(), county: UNKNOWN.into(), settlement: None }
    }
}

/// A run's places: "unknown", and then the others in order of code.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Places(Vec<PlaceInfo>);

impl Places {
    fn new(known: impl Iterator<Item = PlaceInfo>) -> Places {
        Places(
            [PlaceInfo::without_county(UNKNOWN)]
                .into_iter()
                .chain(known.filter(|place| !is_unknown(&place.code)))
                .collect(),
        )
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn get(&self, place: Place) -> &PlaceInfo {
        &self.0[place.index()]
    }

    pub fn iter(&self) -> impl Iterator<Item = (Place, &PlaceInfo)> {
        (0..).map(Place).zip(&self.0)
    }

    /// The place with this code, or the only one that it could be after a spreadsheet.
    pub fn find(&self, code: &str) -> Option<Place> {
        Spellings::new(self.0.iter().map(|place| place.code.as_str())).find(code).map(|code| self.exactly(code))
    }

    fn exactly(&self, code: &str) -> Place {
        self.0[1..]
            .binary_search_by(|place| place.code.as_str().cmp(code))
            .map_or(Place::UNKNOWN, |at| Place(at as u32 + 1))
    }
}

fn is_unknown(code: &str) -> bool {
    code.eq_ignore_ascii_case(UNKNOWN)
}

/// What is left of a code after a spreadsheet or a change of letter case.
fn worn(code: &str) -> String {
    code.trim_start_matches('0').to_lowercase()
}

/// Finds codes that may have been damaged.
struct Spellings<'a>(BTreeMap<String, BTreeSet<&'a str>>);

impl<'a> Spellings<'a> {
    fn new(codes: impl Iterator<Item = &'a str>) -> Spellings<'a> {
        let mut spellings = BTreeMap::<String, BTreeSet<&str>>::new();
        for code in codes {
            spellings.entry(worn(code)).or_default().insert(code);
        }
        Spellings(spellings)
    }

    /// The code itself, or the only one that it could be.
    fn find(&self, code: &str) -> Option<&'a str> {
        let fitting = self.0.get(&worn(code))?;
        fitting.get(code).or(fitting.first().filter(|_| fitting.len() == 1)).copied()
    }
}

/// The places table, with each code's successor after any mergers.
pub struct PlaceTable {
    name: String,
    rows: BTreeMap<String, PlaceRow>,
    successors: BTreeMap<String, String>,
}

impl PlaceTable {
    pub fn read(attempt: &Attempt, ledger: &mut Ledger, file: &File) -> Result<PlaceTable, Stop> {
        let rows = ledger.read(attempt, file, residex_tables::places::read)?;
        let spellings = Spellings::new(rows.keys().map(String::as_str));
        let mut successors = BTreeMap::new();
        for (code, row) in &rows {
            let fault = |line, cause, remedy| file.fault(Fault::new(cause, remedy).at(line).in_column("merged_into"));
            let (mut successor, mut seen) = (code.as_str(), BTreeSet::new());
            while let Some(next) = &rows[successor].merged_into {
                let unlisted = || fault(rows[successor].line, "the successor has no row", "add a row for it");
                let next = spellings.find(next).ok_or_else(unlisted)?;
                if next == successor {
                    break;
                }
                if !seen.insert(next) {
                    return Err(fault(
                        row.line,
                        "the mergers form a cycle",
                        "leave merged_into empty for the place that remains",
                    ));
                }
                successor = next;
            }
            successors.insert(code.clone(), successor.to_owned());
        }
        Ok(PlaceTable { name: file.name.clone(), rows, successors })
    }

    fn places(&self) -> Places {
        Places::new(self.rows.iter().filter(|(code, _)| self.successors[*code] == **code).map(|(code, row)| {
            PlaceInfo {
                code: code.clone(),
                county: row.county.clone().unwrap_or_else(|| UNKNOWN.into()),
                settlement: row.settlement,
            }
        }))
    }

    /// The fault of a code that the table lacks. A code that could be a person's id is not quoted.
    fn lacks(&self, code: &str) -> Fault {
        let quotable = code.len() <= 40 && code.bytes().filter(u8::is_ascii_digit).count() <= 7;
        let place = if quotable { format!("the place `{code}`") } else { "the place".into() };
        Fault::new(format!("{place} is not in {}", self.name), "add it there, with merged_into if it no longer exists")
    }
}

/// Without a table, the places are the codes that occur. Where one table has `784` and another has only `0784`,
/// they are one place, or everyone there would seem to have moved.
fn as_they_occur<'a>(tables: &[Vec<&'a str>]) -> BTreeMap<&'a str, &'a str> {
    let distinct =
        tables.iter().flat_map(|codes| Spellings::new(codes.iter().copied()).0).filter(|(_, codes)| codes.len() > 1);
    let distinct: BTreeSet<String> = distinct.map(|(worn, _)| worn).collect();
    let mut successors = BTreeMap::new();
    for (worn, codes) in Spellings::new(tables.iter().flatten().copied()).0 {
        let fullest = codes.iter().rev().copied().max_by_key(|code| code.len()).filter(|_| !distinct.contains(&worn));
        successors.extend(codes.iter().map(|&code| (code, fullest.unwrap_or(code))));
    }
    successors
}

/// The run's places, and for each table with places by its position, the place of each label. An earlier run
/// comes after the tables.
pub fn resolve(
    table: Option<PlaceTable>,
    tables: &[(&File, &Parsed)],
    earlier: Option<(&str, &Run)>,
    ledger: &mut Ledger,
) -> (Places, BTreeMap<usize, Vec<u32>>) {
    let with_places =
        tables.iter().enumerate().filter(|(_, (_, parsed))| matches!(parsed.table, Table::Persons | Table::Previous));
    let mut codes: BTreeMap<usize, Vec<&str>> = with_places
        .map(|(at, (_, parsed))| (at, parsed.labels.iter().map(|label| label.text.as_str()).collect()))
        .collect();
    if let Some((_, run)) = earlier {
        let in_use = run
            .places
            .iter()
            .map(|(place, info)| if run.counts.places_in_use.contains(&place) { &info.code } else { UNKNOWN });
        codes.insert(tables.len(), in_use.collect());
    }
    let Some(table) = table else {
        let successors = as_they_occur(&codes.values().cloned().collect::<Vec<_>>());
        let places = Places::new(
            successors.values().collect::<BTreeSet<_>>().into_iter().map(|code| PlaceInfo::without_county(code)),
        );
        let numbers = codes
            .iter()
            .map(|(&at, codes)| (at, codes.iter().map(|code| places.exactly(successors[code]).0).collect()));
        let numbers = numbers.collect();
        return (places, numbers);
    };
    let (places, spellings) = (table.places(), Spellings::new(table.rows.keys().map(String::as_str)));
    let mut number = |at: usize, label: usize, code: &str| {
        let found = spellings.find(code).map(|code| places.exactly(&table.successors[code]));
        match (found, tables.get(at), earlier) {
            (Some(place), ..) => return place.0,
            _ if is_unknown(code) => {}
            (_, Some((file, parsed)), _) => {
                let label = &parsed.labels[label];
                ledger.problems.add(
                    &file.name,
                    Fault { count: label.rows, ..table.lacks(code).at(label.line).in_column(&label.column) },
                );
            }
            (_, _, earlier) => {
                ledger.problems.add(&format!("job {}", earlier.map_or("", |(id, _)| id)), table.lacks(code))
            }
        }
        Place::UNKNOWN.0
    };
    let numbers = codes
        .iter()
        .map(|(&at, codes)| (at, codes.iter().enumerate().map(|(label, code)| number(at, label, code)).collect()));
    let numbers = numbers.collect();
    (places, numbers)
}
