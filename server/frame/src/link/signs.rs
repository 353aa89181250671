//! Gives the signs in all of a job's files one numbering.

use std::collections::BTreeSet;

use residex_methods::{MAX_SIGNS, Sign};
use residex_tables::Fault;
use residex_tables::cell::normal_name;
use residex_tables::register::{Label, TOO_MANY_SIGNS};
use serde::{Deserialize, Serialize};

use crate::source::Source;

/// The signs that young persons get from their parents.
pub enum OfParents {
    All,
    These(Vec<String>),
}

/// A run's signs: first those that persons show themselves, and then those that they get from a parent. It is stored
/// in runs' records, and must stay readable.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SignNames {
    own: Vec<String>,
    /// The parent's sign behind each of the further ones.
    inherited: Vec<Sign>,
}

impl SignNames {
    /// `own` is in order.
    pub fn new(own: Vec<String>, of_parents: &OfParents) -> SignNames {
        let is_inherited = |name: &String| !matches!(of_parents, OfParents::These(names) if !names.contains(name));
        let inherited =
            (0..).map(Sign).zip(&own).filter(|(_, name)| is_inherited(name)).map(|(sign, _)| sign).collect();
        SignNames { own, inherited }
    }

    /// The name of each [`Sign`] that persons show themselves.
    pub fn own(&self) -> &[String] {
        &self.own
    }

    pub fn count(&self) -> usize {
        self.own.len() + self.inherited.len()
    }

    pub fn any_inherited(&self) -> bool {
        !self.inherited.is_empty()
    }

    pub fn find(&self, name: &str) -> Option<Sign> {
        self.own.binary_search_by(|own| own.as_str().cmp(name)).ok().map(|at| Sign(at as u16))
    }

    /// The sign of those whose parent shows the one of this name.
    pub fn find_inherited(&self, name: &str) -> Option<Sign> {
        let parents = self.find(name)?;
        self.inherited_pairs().into_iter().find(|&(own, _)| own == parents).map(|(_, childs)| childs)
    }

    /// Each parent's sign that is inherited, and the one that it gives a child.
    pub(super) fn inherited_pairs(&self) -> Vec<(Sign, Sign)> {
        self.inherited.iter().copied().zip((self.own.len() as u16..).map(Sign)).collect()
    }
}

/// `2016/Health.csv.gz` lists the sign `health`, and so does `db:register/yearly.health`.
fn named_after(file: &str) -> String {
    if file.starts_with("db:") {
        return normal_name(file.rsplit(['/', '.']).next().unwrap_or_default().trim_matches('"'));
    }
    let mut name = normal_name(file.rsplit(['/', '\\', ':']).next().unwrap_or_default());
    for extension in [".gz", ".csv", ".tsv", ".txt", ".parquet", ".xlsx"] {
        name.truncate(name.strip_suffix(extension).map_or(name.len(), str::len));
    }
    name
}

fn own_name(source: &Source) -> String {
    source.given_sign.as_deref().map_or_else(|| named_after(&source.origin.name()), normal_name)
}

/// The name of each of a source's labels, or `None` for a column of a wide table that nobody shows.
fn names(source: &Source) -> Vec<Option<String>> {
    let own_name = own_name(source);
    let name =
        |label: &Label| (label.rows > 0).then(|| if label.text.is_empty() { &own_name } else { &label.text }.clone());
    source.summary.labels.iter().map(name).collect()
}

/// Each file of signs and each source of a derive job, with the signs that it has.
pub(super) fn by_source(sources: &[Source]) -> Vec<(String, Vec<String>)> {
    let parts = |source: &Source| match &source.derivation {
        Some(derivation) => derivation.signs_by_source.clone(),
        None => vec![(own_name(source), names(source).into_iter().flatten().collect())],
    };
    sources.iter().filter(|source| source.table().holds_signs()).flat_map(parts).collect()
}

/// Ids as names of signs would end up in the published weights.
fn refuse_ids(source: &mut Source) {
    let labels = &source.summary.labels;
    let like_ids = || labels.iter().filter(|label| label.text.bytes().filter(u8::is_ascii_digit).count() >= 10);
    if let Some(label) = like_ids().next().filter(|_| like_ids().count() * 2 > labels.len()) {
        let fault = Fault::new(
            "the names of signs look like persons' ids",
            "check the order of the columns, or use shorter names",
        );
        source.summary.faults.push(fault.at(label.line).in_column("sign"));
    }
}

/// Gives each source of signs the meanings of its labels. `None` if there are too many, which a source is blamed for.
pub(super) fn resolve(sources: &mut [Source], of_parents: &OfParents) -> Option<SignNames> {
    let mut all = BTreeSet::new();
    for source in sources.iter_mut().filter(|source| source.table().holds_signs()) {
        for (label, name) in names(source).into_iter().enumerate() {
            all.extend(name);
            if all.len() > MAX_SIGNS {
                source.blame_label(label, Fault::new(TOO_MANY_SIGNS.cause, TOO_MANY_SIGNS.remedy));
                return None;
            }
        }
        refuse_ids(source);
    }
    let signs = SignNames::new(all.into_iter().collect(), of_parents);
    for source in sources.iter_mut().filter(|source| source.table().holds_signs()) {
        let number = |name: Option<String>| name.and_then(|name| signs.find(&name)).map_or(0, |sign| sign.0.into());
        source.meanings = names(source).into_iter().map(number).collect();
    }
    Some(signs)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sign_named_like_an_inherited_one_is_another_sign() {
        let own = ["health", "parent=work", "work"].map(str::to_owned).to_vec();
        let signs = SignNames::new(own, &OfParents::These(vec!["work".into(), "unseen".into()]));
        assert_eq!([signs.find("parent=work"), signs.find_inherited("work")], [Some(Sign(1)), Some(Sign(3))]);
        assert_eq!([signs.find_inherited("health"), signs.find_inherited("unseen")], [None, None]);
    }

    #[test]
    fn a_file_of_ids_names_its_sign() {
        assert_eq!(
            ["2016/Health.csv.gz", "inbox:Sick leave.parquet", "db:register/yearly.work"].map(named_after),
            ["health", "sick_leave", "work"]
        );
    }
}
