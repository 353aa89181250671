//! Warns when a rule that turns to relatives cannot find them: their column is missing or empty, or their ids do not
//! link.

use std::collections::BTreeMap;

use residex_frame::columns::{ADDRESS, RELATIVES};
use residex_frame::link::{LinkedRegister, RelativeAccount};
use residex_frame::source::SourceAccount;
use residex_tables::cell::may_be_an_id;
use residex_tables::page::grouped;

use super::sources::{is_many, lost_zeros, share};
use crate::ledger::RelativeCounts;

/// The most names of unread columns that a warning lists.
const COLUMNS_SHOWN: usize = 12;

/// The account of each column of relatives that has any ids.
pub(super) fn counts(linked: &LinkedRegister) -> BTreeMap<String, RelativeCounts> {
    let given = RELATIVES.iter().zip(&linked.relatives).filter(|(_, account)| account.given > 0);
    given
        .map(|(column, &RelativeAccount { given, unlinked, .. })| {
            (column.name.into(), RelativeCounts { given, unlinked })
        })
        .collect()
}

/// The options of a job that need relatives.
#[derive(Clone, Copy)]
struct Needs {
    parents_signs: bool,
    family_rule: bool,
    /// Minors who have no place of their own, and so would take their mother's.
    minors_without_place: u64,
}

impl Needs {
    /// What goes wrong without a relative: 0 for the mother, 1 for the father and 2 for the spouse.
    fn without(self, relation: usize) -> Option<String> {
        let relative = ["mother", "father", "spouse"][relation];
        let minors = grouped(self.minors_without_place);
        let effects = [
            (self.parents_signs && relation < 2).then(|| format!("the parent= variables see no {relative}")),
            self.family_rule.then(|| format!("--place-rule family sees no {relative}")),
            (relation == 0 && self.minors_without_place > 0)
                .then(|| format!("{minors} minors with no place of their own do not get their mother's")),
        ];
        Some(effects.into_iter().flatten().collect::<Vec<_>>().join(", and ")).filter(|effects| !effects.is_empty())
    }
}

pub(super) fn warnings(persons: &SourceAccount, linked: &LinkedRegister, family_rule: bool) -> Vec<String> {
    let minors_without_place = linked.households.minors_without_place;
    let needs = Needs { parents_signs: linked.signs.any_inherited(), family_rule, minors_without_place };
    let mut warnings = of_relatives(persons, &linked.relatives, needs);
    if family_rule && linked.households.with_address == 0 {
        warnings.push(format!(
            "{}, so --place-rule family moves nobody{}",
            absence(persons, ADDRESS.name),
            remedy(persons, ADDRESS.name)
        ));
    }
    warnings.into_iter().map(|warning| format!("{}: {warning}", persons.origin.name())).collect()
}

fn has_column(persons: &SourceAccount, column: &str) -> bool {
    persons.columns.iter().any(|found| found == column)
}

fn absence(persons: &SourceAccount, column: &str) -> String {
    if has_column(persons, column) {
        format!("the column {column} is empty")
    } else {
        format!("there is no column {column}")
    }
}

fn remedy(persons: &SourceAccount, column: &str) -> String {
    if persons.ignored.is_empty() {
        return String::new();
    }
    let shown = |name: &String| if may_be_an_id(name) { "…".into() } else { format!("`{name}`") };
    let unread: Vec<String> = persons.ignored.iter().take(COLUMNS_SHOWN).map(shown).collect();
    format!("; if it is among the unread columns ({}), give --column {column}=NAME", unread.join(", "))
}

fn of_relatives(persons: &SourceAccount, accounts: &[RelativeAccount; 3], needs: Needs) -> Vec<String> {
    let no_parent = accounts[..2].iter().all(|account| account.given == 0);
    let mut warnings = Vec::new();
    for (relation, (column, account)) in RELATIVES.iter().map(|column| column.name).zip(accounts).enumerate() {
        let zeros = lost_zeros(&account.shapes, &persons.rows.shapes);
        // The family rule also turns to grandparents and children, through the links of adults.
        let is_broken =
            account.unlinked * 10 > account.given * 9 || zeros.is_some() && is_many(account.unlinked, account.given);
        let unlinked = if is_many(account.needed_unlinked, account.needed) {
            Some(share(account.needed_unlinked, account.needed, "ids that the run needs"))
        } else {
            (needs.family_rule && is_broken).then(|| share(account.unlinked, account.given, "ids"))
        };
        if let Some(unlinked) = unlinked {
            let hint = zeros.map(|zeros| format!(": {zeros}")).unwrap_or_default();
            warnings.push(format!(
                "in the column {column}, {unlinked} are unlinked, as the run does not cover those relatives{hint}"
            ));
        }
        // A register may well know only mothers. That is told of if the column is there but empty, if an unread column
        // could be the missing one, or if an option is left with no parent at all.
        let may_be_unread = has_column(persons, column) || !persons.ignored.is_empty();
        let option_is_idle = no_parent && (needs.parents_signs || needs.family_rule);
        if let Some(effect) =
            needs.without(relation).filter(|_| account.given == 0 && (may_be_unread || option_is_idle))
        {
            warnings.push(format!("{}, so {effect}{}", absence(persons, column), remedy(persons, column)));
        }
    }
    warnings
}

#[cfg(test)]
mod tests {
    use residex_frame::source::Origin;
    use residex_tables::register::Table;

    use super::*;

    const NONE: Needs = Needs { parents_signs: false, family_rule: false, minors_without_place: 0 };
    const MODEL: Needs = Needs { parents_signs: true, ..NONE };

    fn persons(columns: &str, ignored: &str) -> SourceAccount {
        let [columns, ignored] = [columns, ignored].map(|names| names.split_whitespace().map(str::to_owned).collect());
        let origin = Origin::Run(String::new());
        SourceAccount {
            origin,
            table: Table::Persons,
            columns,
            ignored,
            notes: Default::default(),
            rows: Default::default(),
            months: Default::default(),
            namibians: Default::default(),
            has_labels: false,
            unread_times: Vec::new(),
        }
    }

    /// The warnings for a file that has these columns, and so many mothers who link and who do not.
    fn told(columns: &str, ignored: &str, [linked, unlinked]: [u64; 2], needs: Needs) -> Vec<String> {
        let persons = persons(columns, ignored);
        let given = linked + unlinked;
        let mothers =
            RelativeAccount { given, unlinked, needed: given, needed_unlinked: unlinked, ..Default::default() };
        of_relatives(&persons, &[mothers, Default::default(), Default::default()], needs)
    }

    #[test]
    fn a_register_of_mothers_alone_is_quiet_while_they_link() {
        assert!(told("mother_id", "", [95, 5], MODEL).is_empty());
        assert!(told("mother_id", "", [94, 6], NONE)[0].contains("mother_id, 6 of 100 ids that the run needs (6.0%)"));
    }

    #[test]
    fn a_missing_column_is_told_of_when_something_needs_it() {
        assert!(told("", "ema", [0, 0], NONE).is_empty());
        assert!(told("", "ema", [0, 0], Needs { minors_without_place: 3, ..NONE })[0].contains("3 minors"));
        assert!(told("mother_id", "isa", [9, 0], MODEL)[0].contains("(`isa`), give --column father_id=NAME"));
        let idle = [
            "the column mother_id is empty, so the parent= variables see no mother",
            "there is no column father_id, so the parent= variables see no father",
        ];
        assert_eq!(told("mother_id", "", [0, 0], MODEL), idle);
    }

    #[test]
    fn an_empty_column_and_broken_links_of_adults_are_told_of_without_showing_an_id() {
        let minors = Needs { minors_without_place: 3, ..NONE };
        assert!(told("mother_id", "ema 07000003", [0, 0], minors)[0].contains("(`ema`, …)"));
        let of_adults = RelativeAccount { given: 50, unlinked: 50, ..Default::default() };
        let persons = persons("mother_id", "");
        let told = |needs| of_relatives(&persons, &[of_adults.clone(), Default::default(), Default::default()], needs);
        assert!(told(MODEL).is_empty());
        assert!(told(Needs { family_rule: true, ..NONE })[0].contains("50 of 50 ids (100.0%) are unlinked"));
    }
}
