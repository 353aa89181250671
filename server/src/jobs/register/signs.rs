//! Gives the signs in all of a job's files one numbering.

use std::collections::{BTreeMap, BTreeSet};

use residex_methods::logit::Variable;
use residex_methods::{MAX_SIGNS, Sign};
use residex_tables::Fault;
use residex_tables::cell::normal_name;
use residex_tables::register::{TOO_MANY_SIGNS, Table};

use super::ingest::Parsed;
use super::{OfParents, Signs};
use crate::engine::Stop;
use crate::jobs::inputs::{File, Ledger};

/// `2016/Health.csv.gz` lists the sign `health`.
fn named_after(file: &File) -> String {
    let mut name = normal_name(file.name.rsplit(['/', '\\', ':']).next().unwrap_or_default());
    for extension in [".gz", ".csv", ".tsv", ".txt", ".parquet", ".xlsx"] {
        name.truncate(name.strip_suffix(extension).map_or(name.len(), str::len));
    }
    name
}

/// The signs' names in order, and for each table of signs by its position, the sign of each label.
pub type Numbering = (Vec<String>, BTreeMap<usize, Vec<u32>>);

/// Adds a sign for each that children get from their parents. Returns the pairs.
pub fn inherit(signs: &mut Vec<String>, wanted: &OfParents) -> Vec<(Sign, Sign)> {
    let mut pairs = Vec::new();
    for own in 0..signs.len() {
        if !matches!(wanted, OfParents::These(names) if !names.contains(&signs[own])) {
            pairs.push((Sign(own as u16), Sign(signs.len() as u16)));
            signs.push(Variable::Parent(signs[own].clone()).to_string());
        }
    }
    pairs
}

pub fn resolve(signs: &[Signs], tables: &[(&File, &Parsed)], ledger: &mut Ledger) -> Result<Numbering, Stop> {
    let of_signs =
        tables.iter().enumerate().filter(|(_, (_, parsed))| matches!(parsed.table, Table::Signs | Table::NamedSign));
    let (mut all, mut by_table) = (BTreeSet::new(), BTreeMap::new());
    for ((at, (file, parsed)), (_, given)) in of_signs.zip(signs) {
        let own_name = given.as_deref().map_or_else(|| named_after(file), normal_name);
        let mut names = Vec::new();
        for label in &parsed.labels {
            let name = if label.text.is_empty() { &own_name } else { &label.text };
            all.insert(name.clone());
            names.push(name.clone());
            if all.len() > MAX_SIGNS {
                ledger.problems.add(&file.name, TOO_MANY_SIGNS.at(label.line).in_column(&label.column));
                return Err(Stop::Problems(ledger.problems.clone()));
            }
        }
        // Ids as names of signs would end up in the published weights.
        let like_ids =
            || parsed.labels.iter().filter(|label| label.text.bytes().filter(u8::is_ascii_digit).count() >= 10);
        if let Some(label) = like_ids().next().filter(|_| like_ids().count() * 2 > parsed.labels.len()) {
            let fault = Fault::new(
                "the names of signs look like persons' ids",
                "check the order of the columns, or use shorter names",
            );
            ledger.problems.add(&file.name, fault.at(label.line).in_column("sign"));
        }
        by_table.insert(at, names);
    }
    let all: Vec<String> = all.into_iter().collect();
    let number = |name: &String| all.partition_point(|other| other < name) as u32;
    let by_table = by_table.iter().map(|(&at, names)| (at, names.iter().map(number).collect())).collect();
    Ok((all, by_table))
}
