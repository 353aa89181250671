//! The account of how one file was read: what became of each column, and why any row was left out.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::ReadOptions;
use crate::cell::may_be_an_id;

/// The role of a column that nothing reads.
pub const NOT_READ: &str = "not read";
/// Why rows were left out, where the user asked for that.
pub(crate) const OUTSIDE_WHERE: &str = "outside --where";
/// The most names or labels that a message lists.
const SHOWN: usize = 12;

/// What a job should know of how a file was read.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Notes {
    pub format: String,
    pub header_line: u64,
    /// Each column's header, and its role.
    pub columns: Vec<(String, String)>,
    /// Rows of data, by the reason why none of their counts is used.
    pub left_out: BTreeMap<String, u64>,
    /// Rows below the table that hold no data.
    pub footnotes: u64,
    /// What was added up, chosen or filled in.
    pub remarks: Vec<String>,
    pub warnings: Vec<String>,
    /// The columns that were found under the name that [`ReadOptions::columns`](crate::ReadOptions) gave.
    pub renamed: Vec<String>,
    /// The other options that found their column, as in `--where cause`.
    pub options_used: BTreeSet<String>,
    /// The options that were given for the file, and that are known to have changed nothing in it.
    pub idle_options: BTreeSet<String>,
}

impl Notes {
    pub fn rows_left_out(&self) -> u64 {
        self.left_out.values().sum()
    }

    /// Each of the file's options that could have had no effect, and whether it had none.
    pub fn idleness(&self, options: &ReadOptions) -> Vec<(String, bool)> {
        let is_workbook = self.format.starts_with("xls");
        let has_dates = self
            .columns
            .iter()
            .any(|(_, role)| role.contains("date") || ["start", "end", "month"].contains(&role.as_str()));
        let of_the_form = [
            ("--sheet", options.sheet.is_some(), is_workbook || self.format.ends_with("in zip")),
            ("--encoding", options.encoding.is_some(), !is_workbook && !self.format.starts_with("Parquet")),
            ("--date-format", options.date_format.is_some(), has_dates),
        ];
        let given = of_the_form.into_iter().filter(|&(_, is_given, _)| is_given);
        let mapped = options.map.iter().filter(|(column, _)| self.options_used.contains(&format!("--map {column}")));
        let maps = mapped.flat_map(|(column, map)| map.keys().map(move |label| map_option(column, label)));
        let maps = maps.map(|option| (option.clone(), self.idle_options.contains(&option)));
        given.map(|(flag, _, matters)| (flag.to_owned(), !matters)).chain(maps).collect()
    }

    pub(crate) fn leave_out(&mut self, reason: &str, rows: u64) {
        if rows > 0 {
            *self.left_out.entry(reason.to_owned()).or_default() += rows;
        }
    }

    pub(crate) fn give_role(&mut self, column: usize, role: impl Into<String>) {
        self.columns[column].1 = role.into();
    }
}

pub(crate) fn map_option(column: &str, label: &str) -> String {
    format!("--map {column}:{label}")
}

/// A header as an account or a message may show it.
pub(crate) fn shown(name: &str) -> &str {
    if may_be_an_id(name) && !name.contains(' ') { "…" } else { name }
}

/// Labels in a message. One that could be an id is hidden, in case a person-level file was given by mistake.
pub fn listed<'a>(labels: impl IntoIterator<Item = &'a str>) -> String {
    let mut labels = labels.into_iter();
    let quoted = |label: &str| {
        let longest_number = label.split(|c: char| !c.is_ascii_digit()).map(str::len).max().unwrap_or(0);
        if longest_number > 6 { "…".into() } else { format!("`{:.100}`", label.replace(char::is_control, " ")) }
    };
    let first = labels.by_ref().take(SHOWN).map(quoted).collect::<Vec<_>>().join(", ");
    match labels.count() {
        0 => first,
        more => format!("{first} and {more} more"),
    }
}

/// Labels as the subject of a verb in the singular.
pub(crate) fn each_of<'a>(labels: impl IntoIterator<Item = &'a str>) -> String {
    let labels: Vec<&str> = labels.into_iter().collect();
    format!("{}{}", if labels.len() > 1 { "each of " } else { "" }, listed(labels))
}

/// An option as it is typed in a shell.
pub(crate) fn option(flag: &str, value: &str) -> String {
    let is_plain = value.chars().all(|c| c.is_alphanumeric() || "=:_-+./".contains(c));
    if is_plain { format!("--{flag} {value}") } else { format!("--{flag} '{}'", value.replace('\'', "'\\''")) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_is_short_and_hides_what_could_be_an_id() {
        assert_eq!(listed(["2019-01-01", "38001010001"]), "`2019-01-01`, …");
        assert!(listed(["a"; 15]).ends_with("`a` and 3 more"));
    }

    #[test]
    fn an_option_can_be_pasted_into_a_shell() {
        assert_eq!(option("where", "cause=all"), "--where cause=all");
        assert_eq!(option("where", "area=Val d'Aosta"), r"--where 'area=Val d'\''Aosta'");
    }
}
