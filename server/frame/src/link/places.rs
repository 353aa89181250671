//! Gives the places in all of a job's tables one numbering.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use residex_methods::{Place, Settlement};
use residex_tables::Fault;
use residex_tables::cell::worn;
use residex_tables::notes::listed;
use residex_tables::places::{Details, PlaceRow};
use residex_tables::register::{LabelList, Table};
use serde::{Deserialize, Serialize};

use crate::source::{Source, SourceId};

pub const UNKNOWN: &str = "unknown";

/// One place, as results name it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PlaceInfo {
    pub code: String,
    pub county: String,
    pub settlement: Option<Settlement>,
    #[serde(default)]
    pub details: Option<Box<Details>>,
}

impl PlaceInfo {
    fn without_county(code: &str) -> PlaceInfo {
        PlaceInfo { code: code.to_owned(), county: UNKNOWN.into(), settlement: None, details: None }
    }

    pub fn name(&self) -> Option<&str> {
        self.details.as_ref()?.name.as_deref()
    }

    /// Its area at one of the [levels](Places::levels).
    pub fn area(&self, level: &str) -> &str {
        let area = match level {
            "place" => Some(&*self.code),
            "county" => Some(&*self.county),
            "settlement" => self.settlement.as_ref().map(Settlement::name),
            further => self.details.as_ref().and_then(|details| details.levels.get(further)).map(String::as_str),
        };
        area.unwrap_or(UNKNOWN)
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

    /// The names of the levels of geography.
    pub fn levels(&self) -> BTreeSet<&str> {
        let further = self.0.iter().flat_map(|place| &place.details).flat_map(|details| details.levels.keys());
        further.map(String::as_str).chain(["place", "county", "settlement"]).collect()
    }

    /// The place with this code, or the only one that it could be after a spreadsheet.
    pub fn find(&self, code: &str) -> Option<Place> {
        let wanted = worn(code);
        let fitting = self.0.iter().map(|place| place.code.as_str()).filter(|known| worn(known) == wanted);
        Spellings::new(fitting).find(code).map(|code| self.exactly(code))
    }

    /// What each of last year's places is among these, by the table that these came from.
    pub fn of_former(&self, former: &Places, table: Option<&PlaceTable>) -> Vec<Option<Place>> {
        let listed = table.map_or_else(
            || Spellings::new(self.0.iter().map(|place| &*place.code)),
            |table| Spellings::new(table.rows.keys().map(String::as_str)),
        );
        let now = |(place, info): (Place, &PlaceInfo)| match place.is_known() {
            true => listed.find(&info.code).map(|code| self.exactly(table.map_or(code, |table| table.successor(code)))),
            false => Some(Place::UNKNOWN),
        };
        former.iter().map(now).collect()
    }

    /// A code that the others write in another way, as when one table has lost its leading zeros, and that way.
    pub fn respelt_in<'a>(&'a self, others: &'a Places) -> Option<[&'a str; 2]> {
        let matched = self.iter().zip(others.of_former(self, None));
        let mut both = matched.filter_map(|((_, own), other)| Some([&*own.code, &*others.get(other?).code]));
        both.find(|[own, other]| own != other)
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

/// Finds codes that may have been damaged. Each code stands once, in the order of its worn form.
struct Spellings<'a>(Vec<(Cow<'a, str>, &'a str)>);

impl<'a> Spellings<'a> {
    fn new(codes: impl Iterator<Item = &'a str>) -> Spellings<'a> {
        let mut spellings: Vec<_> = codes.map(|code| (worn(code), code)).collect();
        spellings.sort_unstable();
        spellings.dedup();
        Spellings(spellings)
    }

    /// The codes that wear down to the same.
    fn alike(&self) -> impl Iterator<Item = &[(Cow<'a, str>, &'a str)]> {
        self.0.chunk_by(|a, b| a.0 == b.0)
    }

    /// The code itself, or the only one that it could be.
    fn find(&self, code: &str) -> Option<&'a str> {
        let wanted = worn(code);
        let later = &self.0[self.0.partition_point(|(worn, _)| *worn < wanted)..];
        match &later[..later.partition_point(|(worn, _)| *worn == wanted)] {
            [(_, only)] => Some(only),
            several => several.iter().map(|&(_, known)| known).find(|known| *known == code),
        }
    }
}

/// The places table, with each code's successor after any mergers.
pub struct PlaceTable {
    name: String,
    rows: BTreeMap<String, PlaceRow>,
    /// Of the places that have been merged.
    successors: BTreeMap<String, String>,
}

impl PlaceTable {
    /// `name` is what messages call the file.
    ///
    /// # Errors
    ///
    /// A merger leads to no row, or in a circle.
    pub fn new(name: &str, rows: BTreeMap<String, PlaceRow>) -> Result<PlaceTable, Fault> {
        let fault = |line, cause, remedy| Fault::new(cause, remedy).at(line).in_column("merged_into");
        let spellings = Spellings::new(rows.keys().map(String::as_str));
        let mut successors = BTreeMap::new();
        for (code, row) in rows.iter().filter(|(_, row)| row.merged_into.is_some()) {
            let mut successor = code.as_str();
            let mut seen = BTreeSet::new();
            while let Some(next) = &rows[successor].merged_into {
                let unlisted = || fault(rows[successor].line, "the successor has no row", "add a row for it");
                let next = spellings.find(next).ok_or_else(unlisted)?;
                if next == successor {
                    break;
                }
                if !seen.insert(next) {
                    let remedy = "leave merged_into empty for the place that remains";
                    return Err(fault(row.line, "the mergers form a cycle", remedy));
                }
                successor = next;
            }
            successors.insert(code.clone(), successor.to_owned());
        }
        Ok(PlaceTable { name: name.to_owned(), rows, successors })
    }

    fn successor<'a>(&'a self, code: &'a str) -> &'a str {
        self.successors.get(code).map_or(code, String::as_str)
    }

    fn places(&self) -> Places {
        Places::new(self.rows.iter().filter(|(code, _)| self.successor(code) == *code).map(|(code, row)| PlaceInfo {
            code: code.clone(),
            county: row.county.clone().unwrap_or_else(|| UNKNOWN.into()),
            settlement: row.settlement.clone(),
            details: row.details.clone(),
        }))
    }
}

/// The labels that the places table lacks. They are blamed only once it is known which of them are persons' ids.
pub(super) struct Unlisted {
    table: String,
    /// Each one's source, its position among that one's labels, and its text.
    labels: Vec<(SourceId, usize, String)>,
}

impl Unlisted {
    pub fn codes(&self) -> impl Iterator<Item = &str> {
        self.labels.iter().map(|(_, _, code)| code.as_str())
    }

    /// A code is not quoted if it is one of `ids`, or long enough to be that of someone whom the run does not cover.
    pub fn blame(self, sources: &mut [Source], ids: &BTreeSet<String>) {
        for (id, label, code) in self.labels {
            let is_short = code.len() <= 40 && code.bytes().filter(u8::is_ascii_digit).count() <= 7;
            let place =
                if is_short && !ids.contains(&code) { format!("the place `{code}`") } else { "the place".into() };
            let remedy = "add it there, with merged_into if it no longer exists";
            let fault = Fault::new(format!("{place} is not in {}", self.table), remedy);
            sources
                .iter_mut()
                .filter(|source| source.id == id)
                .for_each(|source| source.blame_label(label, fault.clone()));
        }
    }
}

fn codes(source: &Source) -> impl Iterator<Item = &str> {
    source.labels(LabelList::Own).map(|(_, label)| label.text.as_str())
}

/// Without a table, the places are the codes that occur. Where one table has `784` and another has only `0784`,
/// they are one place, or everyone there would seem to have moved. Returns the places, and the codes that stand for
/// a fuller one.
fn as_they_occur(sources: &[&mut Source]) -> (Places, BTreeMap<String, String>) {
    let mut told_apart = BTreeSet::new();
    for source in sources {
        let spellings = Spellings::new(codes(source));
        told_apart.extend(spellings.alike().filter(|alike| alike.len() > 1).map(|alike| alike[0].0.to_string()));
    }
    let mut kept = Vec::new();
    let mut fuller = BTreeMap::new();
    for alike in Spellings::new(sources.iter().flat_map(|source| codes(source))).alike() {
        let spellings = || alike.iter().map(|&(_, code)| code);
        match spellings().rev().max_by_key(|code| code.len()).filter(|_| !told_apart.contains(&*alike[0].0)) {
            Some(fullest) => {
                kept.push(fullest);
                fuller.extend(spellings().filter(|code| *code != fullest).map(|code| (code.into(), fullest.into())));
            }
            None => kept.extend(spellings()),
        }
    }
    kept.sort_unstable();
    (Places::new(kept.into_iter().map(PlaceInfo::without_county)), fuller)
}

/// The run's places, and with a table, the labels that it lacks. Each source with places gets the meanings of its labels.
pub(super) fn resolve(table: Option<PlaceTable>, sources: &mut [Source]) -> (Places, Option<Unlisted>) {
    let mut sources: Vec<&mut Source> =
        sources.iter_mut().filter(|source| matches!(source.table(), Table::Persons | Table::Previous)).collect();
    let Some(table) = table else {
        let (places, fuller) = as_they_occur(&sources);
        for source in &mut sources {
            for (label, meaning) in source.summary.labels.iter().zip(&mut source.meanings) {
                if label.list == LabelList::Own {
                    *meaning = places.exactly(fuller.get(&label.text).unwrap_or(&label.text)).0;
                }
            }
        }
        return (places, None);
    };
    let places = table.places();
    let spellings = Spellings::new(table.rows.keys().map(String::as_str));
    let mut unlisted = Unlisted { table: table.name.clone(), labels: Vec::new() };
    for source in sources {
        for label in Vec::from_iter(source.labels(LabelList::Own).map(|(at, _)| at)) {
            let code = &source.summary.labels[label].text;
            let found = spellings.find(code).map(|code| places.exactly(table.successor(code)));
            if found.is_none() && !is_unknown(code) {
                unlisted.labels.push((source.id, label, code.clone()));
            }
            source.meanings[label] = found.unwrap_or(Place::UNKNOWN).0;
        }
        let shortened =
            codes(source).find_map(|code| Some([code, spellings.find(code).filter(|own| own.len() < code.len())?]));
        let warning = shortened.map(|[code, own]| {
            let [code, own] = [code, own].map(|code| listed([code]));
            format!("the place {code} is {own} in {}, and so in the results; if its codes have lost their leading zeros, export them as text", table.name)
        });
        source.summary.notes.warnings.extend(warning);
    }
    (places, Some(unlisted))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_worn_code_is_found_only_where_one_code_fits() {
        let spellings = Spellings::new(["0784", "07", "007", "Kesk"].into_iter());
        let found = ["784", "0784", "07", "7", "KESK", "78"].map(|code| spellings.find(code));
        assert_eq!(found, [Some("0784"), Some("0784"), Some("07"), None, Some("Kesk"), None]);
    }
}
