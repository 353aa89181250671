//! Warns of rows that found no person, or the wrong one. A file and an earlier run get the same warnings.

use residex_frame::link::Identities;
use residex_frame::source::{IdShapes, Origin, SourceAccount};
use residex_tables::page::grouped;
use residex_tables::register::Table;

/// Whether a part is over 5% of the whole. Fewer than that are what any register has.
pub(super) fn is_many(part: u64, whole: u64) -> bool {
    part * 20 > whole
}

/// `12 of 1,200 rows (1.0%)`
pub(super) fn share(part: u64, whole: u64, of_what: &str) -> String {
    format!("{} of {} {of_what} ({:.1}%)", grouped(part), grouped(whole), 100.0 * part as f64 / whole as f64)
}

/// What lost leading zeros would explain, if some ids or the persons' own look like that.
pub(super) fn lost_zeros(ids: &IdShapes, persons: &IdShapes) -> Option<&'static str> {
    if ids.lost_zeros_of(persons) {
        Some("its ids seem to have lost their leading zeros; export them as text")
    } else if persons.lost_zeros_of(ids) {
        Some("the ids in persons seem to have lost their leading zeros; export them as text")
    } else {
        None
    }
}

/// `to_match` are the ids that this source's should match.
pub(super) fn warnings(account: &SourceAccount, to_match: &IdShapes) -> Vec<String> {
    let SourceAccount { origin, table, rows, .. } = account;
    let zeros = lost_zeros(&rows.shapes, to_match);
    let mut warnings = Vec::new();
    if is_many(rows.unlinked, rows.read) {
        let hint = zeros.map(|zeros| format!(": {zeros}")).unwrap_or_default();
        let unlinked = share(rows.unlinked, rows.read, "rows");
        warnings.push(format!("{unlinked} are unlinked, as the run does not cover their ids{hint}"));
    } else if let (Table::Previous, Some(zeros)) = (table, zeros) {
        warnings.push(format!("some persons are counted under two ids, as {zeros}"));
    }
    if is_many(rows.not_in_previous, rows.read) || rows.not_in_previous > 0 && zeros.is_some() {
        let changes = share(rows.not_in_previous, rows.read, "changes");
        warnings.push(format!(
            "{changes} lead to someone who is in previous under no id, and who so counts as new; unless they are, {}",
            zeros.unwrap_or("check that the old ids are written as in previous")
        ));
    }
    if (table.holds_signs() || *table == Table::Events) && rows.read > 0 && rows.outside_year == rows.read {
        warnings.push("every row is dated outside the reference year, which is the year before --year".into());
    }
    if rows.dead_but_registered > 0 {
        warnings.push(format!(
            "{} persons are still registered, although an earlier run counted their deaths, and are left out; if one is \
             alive, give the event death_cancelled",
            grouped(rows.dead_but_registered)
        ));
    }
    if rows.overruled > 0 {
        let persons = grouped(rows.overruled);
        warnings.push(format!(
            "an earlier job in --signs gives {persons} persons the opposite override, and that one stands"
        ));
    }
    // For a run, the account of the start says this in residents.
    if let (Table::Previous, Origin::File(_), 1..) = (table, origin, rows.replaced) {
        let replaced = grouped(rows.replaced);
        warnings
            .push(format!("{replaced} rows are not counted at the start, as the id changes join them to other rows"));
    }
    warnings.into_iter().map(|warning| format!("{}: {warning}", origin.name())).collect()
}

/// Warns where rows with one id do not seem to be about one person.
pub(super) fn identity_warnings(accounts: &[SourceAccount], identities: &Identities) -> Vec<String> {
    let name_of = |table| accounts.iter().find(|account| account.table == table).map(|account| account.origin.name());
    let mut warnings = Vec::new();
    if identities.at_odds > 0 {
        let at_odds = accounts.iter().filter(|account| account.rows.at_odds > 0);
        let rows: Vec<String> = at_odds
            .map(|account| format!("{} rows of {}", grouped(account.rows.at_odds), account.origin.name()))
            .collect();
        warnings.push(format!(
            "{}: {} differ in birth date or sex from the person whom an id change joins them to ({} persons); a few \
             are corrections of the id, but many mean a renumbering that reuses ids, whose new ids need a prefix",
            name_of(Table::IdChanges).unwrap_or_default(),
            rows.join(" and "),
            grouped(identities.at_odds),
        ));
    }
    if is_many(identities.corrected, identities.in_both) {
        warnings.push(format!(
            "{}: {} have another birth date or sex in {}; check that both use the same ids, and write dates alike",
            name_of(Table::Previous).unwrap_or_default(),
            share(identities.corrected, identities.in_both, "persons"),
            name_of(Table::Persons).unwrap_or_default(),
        ));
    }
    warnings
}

#[cfg(test)]
mod tests {
    use residex_frame::source::RowAccount;

    use super::*;

    fn account(table: Table, rows: RowAccount) -> SourceAccount {
        let origin = Origin::Run("7".into());
        SourceAccount {
            origin,
            table,
            columns: Vec::new(),
            ignored: Vec::new(),
            notes: Default::default(),
            rows,
            months: Default::default(),
            namibians: Default::default(),
            has_labels: false,
            unread_times: Vec::new(),
        }
    }

    #[test]
    fn unlinked_rows_are_told_of_just_past_five_percent() {
        let told = |unlinked| {
            warnings(
                &account(Table::Signs, RowAccount { read: 2000, unlinked, ..RowAccount::default() }),
                &IdShapes::default(),
            )
        };
        assert!(told(100).is_empty());
        assert_eq!(told(102), ["job 7: 102 of 2,000 rows (5.1%) are unlinked, as the run does not cover their ids"]);
    }

    #[test]
    fn one_wrongly_joined_row_is_told_of_but_not_a_few_corrected_ones() {
        let accounts = [account(Table::Previous, RowAccount { at_odds: 2, ..RowAccount::default() })];
        let told = |corrected, at_odds| {
            identity_warnings(&accounts, &Identities { in_both: 100, corrected, at_odds, ..Identities::default() })
                .concat()
        };
        assert_eq!(told(5, 0), "");
        assert!(told(6, 0).contains("6 of 100 persons (6.0%) have another birth date or sex"));
        assert!(told(0, 1).contains("2 rows of job 7 differ in birth date or sex"));
    }
}
