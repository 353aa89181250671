//! Numbers the combinations of stratum, year and age that rows are about. Labels that mean the same get one number.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use foldhash::fast::RandomState;
use indexmap::IndexSet;

use super::age::Age;
use super::labels::{self, Part, year_within};
use super::stratum::Stratum;
use super::table::Table;
use crate::notes::{listed, option};
use crate::{Fault, Flaw, cell};

/// The number of a stratum, a year and an age.
type Key = (u32, Option<i32>, Age);

/// Reads the labels of rows, each distinct one once.
pub(super) struct KeyReader {
    spellings: BTreeMap<String, String>,
    strata: BTreeMap<Stratum, u32>,
    /// The number of the stratum that the codes of an area, a settlement and a sex stand for.
    stratum_by_codes: HashMap<[usize; 3], u32, RandomState>,
    /// What each label of the column means, by its code.
    years: Vec<Result<i32, Flaw>>,
    ages: Vec<Result<Age, Flaw>>,
    keys: IndexSet<Key, RandomState>,
}

fn code(table: &Table, role: &str, row: usize) -> usize {
    table.column(role).map_or(0, |column| column.codes[row] as usize)
}

impl KeyReader {
    pub fn new(table: &Table) -> KeyReader {
        let areas = table.column("area").into_iter().flat_map(|areas| table.rows.iter().map(|&row| areas.text(row)));
        let labels = |role: &str| table.column(role).into_iter().flat_map(|column| column.labels());
        KeyReader {
            spellings: cell::usual_spellings(areas),
            strata: BTreeMap::new(),
            stratum_by_codes: HashMap::default(),
            years: labels("year").map(|label| cell::year(label.trim_end_matches(['+', '-']).as_bytes())).collect(),
            ages: labels("age").map(Age::parse).collect(),
            keys: IndexSet::default(),
        }
    }

    /// The number of a row's key. A flaw is noted.
    pub fn number(&mut self, table: &mut Table, row: usize) -> Option<u32> {
        let stratum = self.stratum(table, row);
        let age = self.ages[code(table, "age", row)].map_err(|flaw| refuse(table, "age", row, flaw));
        let year = self.years.get(code(table, "year", row)).copied().transpose();
        let year = year.map_err(|flaw| refuse(table, "year", row, flaw));
        let (number, _) = self.keys.insert_full((stratum?, year.ok()?, age.ok()?));
        Some(number as u32)
    }

    fn stratum(&mut self, table: &mut Table, row: usize) -> Option<u32> {
        let codes = ["area", "settlement", "sex"].map(|role| code(table, role, row));
        if let Some(&number) = self.stratum_by_codes.get(&codes) {
            return Some(number);
        }
        let mut flaws = Vec::new();
        let stratum = Stratum::read(|role| table.text(role, row), "unknown", |role, flaw| flaws.push((role, flaw)));
        flaws.into_iter().for_each(|(role, flaw)| refuse(table, role, row, flaw));
        let mut stratum = stratum?;
        if let Some(usual) = stratum.area.known().and_then(|area| self.spellings.get(&area.to_lowercase())) {
            stratum.area = Part::Is(usual.as_str().into());
        }
        let next = self.strata.len() as u32;
        let number = *self.strata.entry(stratum).or_insert(next);
        self.stratum_by_codes.insert(codes, number);
        Some(number)
    }

    pub fn finish(self) -> Keys {
        let mut ranks = vec![0; self.strata.len()];
        (0..).zip(self.strata.values()).for_each(|(rank, &number)| ranks[number as usize] = rank);
        Keys {
            strata: self.strata.into_keys().map(Arc::new).collect(),
            keys: self.keys.into_iter().map(|(stratum, year, age)| (ranks[stratum as usize], year, age)).collect(),
        }
    }
}

/// What each number stands for.
pub(super) struct Keys {
    /// In order, and numbered so.
    strata: Vec<Arc<Stratum>>,
    keys: Vec<Key>,
}

impl Keys {
    pub fn get(&self, number: u32) -> (&Arc<Stratum>, Option<i32>, Age) {
        let (stratum, year, age) = self.keys[number as usize];
        (&self.strata[stratum as usize], year, age)
    }

    /// Sorts by stratum, year and age.
    pub fn rank(&self, number: u32) -> impl Ord + use<> {
        self.keys[number as usize]
    }
}

/// Notes a label that cannot be read, with the option that would settle it.
fn refuse(table: &mut Table, role: &str, row: usize, flaw: Flaw) {
    let label = table.text(role, row).unwrap_or_default();
    let example = match role {
        "year" => year_within(label).unwrap_or(2019).to_string(),
        "sex" => "male".into(),
        "age" => "5-9".into(),
        _ => "urban".into(),
    };
    let shown = listed([label]);
    let remedy = match flaw.remedy.split_once(", or give --map").map_or(flaw.remedy, |(written, _)| written) {
        _ if role == "year" && labels::spans_years(label) => format!(
            "for a span of years, give {} and say how many they are with --years",
            table.for_this_table("sum-over", "year")
        ),
        written if label.is_empty() || !shown.starts_with('`') => written.to_owned(),
        written => {
            format!("{written}, or say what it means as in {}", option("map", &format!("{role}:{label}={example}")))
        }
    };
    let cause = if label.is_empty() { cell::EMPTY.cause.into() } else { format!("{}: {shown}", flaw.cause) };
    table.faults.push(Fault::new(cause, remedy).at(table.long.line(row)).in_column(role));
}
