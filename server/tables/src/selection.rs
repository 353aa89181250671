//! `--where` and `--map`, which every kind of table takes.

use serde::{Deserialize, Serialize};

use crate::columns::Columns;
use crate::{Fault, ReadOptions};

/// What the options ask of one column.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Rule {
    pub at: usize,
    /// Empty to keep every row.
    pub only: Vec<String>,
    map: Vec<(String, String)>,
}

/// Labels match in any letter case.
pub(crate) fn same_label(one: &str, other: &str) -> bool {
    one.chars().flat_map(char::to_lowercase).eq(other.chars().flat_map(char::to_lowercase))
}

impl Rule {
    pub fn maps(&self) -> bool {
        !self.map.is_empty()
    }

    /// What `--map` makes of a text, if it names it.
    pub fn mapping(&self, text: &str) -> Option<&str> {
        let exact = self.map.iter().find(|(from, _)| from == text);
        exact.or_else(|| self.map.iter().find(|(from, _)| same_label(from, text))).map(|(_, to)| to.as_str())
    }

    pub fn mapped<'a>(&'a self, text: &'a str) -> &'a str {
        self.mapping(text).unwrap_or(text)
    }

    /// Whether a value of `--where` means this cell, as it is written or as it is mapped.
    pub fn means(&self, value: &str, text: &str) -> bool {
        same_label(value, text) || same_label(value, self.mapped(text))
    }

    pub fn keeps(&self, text: &str) -> bool {
        self.only.is_empty() || self.only.iter().any(|value| self.means(value, text))
    }
}

/// The rules for the columns that a table has. An option for a column that it lacks may be meant for another file.
pub(crate) fn rules(columns: &mut Columns, options: &ReadOptions) -> Vec<Rule> {
    let mut rules: Vec<Rule> = Vec::new();
    let filters = options.only.iter().map(|(name, only)| ("where", name, only.clone(), Vec::new()));
    let maps = options.map.iter().map(|(name, map)| ("map", name, Vec::new(), Vec::from_iter(map.clone())));
    for (flag, name, only, map) in filters.chain(maps) {
        let Some(at) = columns.named(name) else { continue };
        columns.notes.options_used.insert(format!("--{flag} {name}"));
        if flag == "where" {
            columns.claim(at, "--where");
        }
        match rules.iter_mut().find(|rule| rule.at == at) {
            Some(rule) => {
                rule.only.extend(only);
                rule.map.extend(map);
            }
            None => rules.push(Rule { at, only, map }),
        }
    }
    rules
}

pub(crate) fn nothing_kept() -> Fault {
    Fault::new("--where keeps no row", "check its values, or limit it to one file as in --where persons:COLUMN=VALUE")
}
