//! A column's codes are a set. Once `--map` has made `V` male, an `M` beside it can hardly be male too.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::table::Table;
use crate::columns::Columns;
use crate::file::Batch;
use crate::notes::option;
use crate::selection::Rule;
use crate::{Fault, cell};

/// A column with more codes than this is not a pair with one half mapped.
const MOST_CODES: usize = 16;
const OF_TWO_VALUES: [&str; 4] = ["sex", "registered", "resident", "institution"];

/// The codes, as they are written, in each column of two values that `--map` changes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct CodeSets(BTreeMap<usize, BTreeSet<String>>);

/// What a code means in a column, and the other value.
fn meaning(column: &str, code: &str) -> Option<[&'static str; 2]> {
    let (is_first, [first, second]) = match column {
        "sex" => (cell::sex(code.as_bytes()).ok()? == residex_methods::Sex::Male, ["male", "female"]),
        _ => (cell::yes_or_no(code.as_bytes()).ok()?, ["yes", "no"]),
    };
    Some(if is_first { [first, second] } else { [second, first] })
}

impl CodeSets {
    pub fn to_watch(columns: &Columns, rules: &[Rule]) -> CodeSets {
        let positions = OF_TWO_VALUES.iter().filter_map(|name| columns.position(name));
        let mapped = positions.filter(|&at| rules.iter().any(|rule| rule.at == at && rule.maps()));
        CodeSets(mapped.map(|at| (at, BTreeSet::new())).collect())
    }

    pub fn look(&mut self, batch: &Batch) {
        let mut scratch = Vec::new();
        for (&at, codes) in &mut self.0 {
            batch.columns[at].for_each(batch.lines.len(), |_, cell| {
                let code = String::from_utf8_lossy(cell.text(&mut scratch));
                if codes.len() < MOST_CODES && !codes.contains(&*code) {
                    codes.insert(code.into_owned());
                }
            });
        }
    }

    pub fn merge(&mut self, other: CodeSets) {
        other.0.into_iter().for_each(|(at, codes)| self.0.entry(at).or_default().extend(codes));
    }

    /// One for each column that would have only one value, from a mapped code and from a single character.
    pub fn faults(&self, table: Table, columns: &Columns, rules: &[Rule]) -> Vec<Fault> {
        // The same code may mean the other value in another file.
        let scope = match table {
            Table::Previous => "previous",
            Table::Truth => "truth",
            _ => "persons",
        };
        let fault = |column: &&str| {
            let rule = rules.iter().find(|rule| Some(rule.at) == columns.position(column))?;
            let codes = self.0.get(&rule.at)?;
            let meanings: BTreeSet<_> = codes.iter().filter_map(|code| meaning(column, rule.mapped(code))).collect();
            let [same, other] = meanings.first().filter(|_| meanings.len() == 1)?;
            codes.iter().find(|code| rule.mapping(code).is_some_and(|to| meaning(column, to).is_some()))?;
            let is_initial =
                |code: &&String| code.len() == 1 && rule.mapping(code).is_none() && meaning(column, code).is_some();
            let initial = codes.iter().find(is_initial)?;
            let [as_other, as_same] =
                [other, same].map(|value| option("map", &format!("{scope}:{column}:{initial}={value}")));
            let cause = format!(
                "--map makes another code mean {same}, and `{initial}` would mean that too, so no row would be {other}"
            );
            Some(
                Fault::new(cause, format!("say what it means, with {as_other} or {as_same}"))
                    .at(columns.notes.header_line)
                    .in_column(column),
            )
        };
        OF_TWO_VALUES.iter().filter_map(fault).collect()
    }
}
