//! A run starts with the residents that its `previous` job ended with, or says exactly why not.

use residex_engine::Stop;
use residex_frame::link::LinkedRegister;
use residex_frame::source::Origin;
use residex_frame::source::RowAccount;
use residex_tables::page::grouped;
use residex_tables::register::Table;

/// The warning, if the two differ. `rows` is the account of that job's persons.
///
/// # Errors
///
/// The account does not explain the difference, which only a defect can cause.
pub fn reconcile(job: &str, ended: u64, started: u64, rows: &RowAccount) -> Result<Option<String>, Stop> {
    let reasons = [
        (rows.residents_replaced, "are joined to another person by the id changes"),
        (rows.residents_born_later, "have a birth date in persons that is after the reference year"),
    ];
    let explained: u64 = reasons.iter().map(|(residents, _)| residents).sum();
    let difference =
        format!("job {job} ended with {} residents, but this run starts with {}", grouped(ended), grouped(started));
    if started + explained != ended {
        return Err(Stop::Defect(format!("{difference}, and only {explained} are accounted for")));
    }
    let given = reasons.iter().filter(|(residents, _)| *residents > 0);
    let given: Vec<String> = given.map(|(residents, reason)| format!("{} {reason}", grouped(*residents))).collect();
    Ok((explained > 0).then(|| format!("{difference}: {}", given.join(", and "))))
}

/// The year's own persons would pass for a census, and leave no newcomers.
pub fn refuse_persons_as_census(register: &LinkedRegister) -> Result<(), Stop> {
    let Some((persons, previous)) = register.account_of(Table::Persons).zip(register.account_of(Table::Previous))
    else {
        return Ok(());
    };
    let has = |name: &str| previous.columns.iter().any(|column| column == name);
    let is_census = matches!(previous.origin, Origin::File(_)) && !has("score");
    if is_census && persons.ignored.iter().any(|name| name.eq_ignore_ascii_case("score")) {
        return Err(Stop::Refused(format!(
            "--previous {} has no column score, but --persons {} has; it looks like a file for --persons, so check that two \
             files are not swapped",
            previous.origin.name(),
            persons.origin.name()
        )));
    }
    let is_filtered = previous.notes.rows_left_out() > 0;
    if previous.origin.lifeline() == persons.origin.lifeline()
        && !is_filtered
        && !["score", "status", "resident"].into_iter().any(has)
    {
        return Err(Stop::Refused(format!(
            "--previous {} is the same file as --persons, and has no column score; give last year's run, or a census",
            previous.origin.name()
        )));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_difference_is_explained_to_the_person_or_fails_the_job() {
        let rows = RowAccount { residents_replaced: 50, residents_born_later: 2, ..RowAccount::default() };
        assert_eq!(reconcile("7", 100, 100, &RowAccount::default()).unwrap(), None);
        let warning = reconcile("7", 100, 48, &rows).unwrap().unwrap();
        assert!(
            warning.contains("ended with 100 residents, but this run starts with 48: 50 are joined")
                && warning.contains("and 2 have")
        );
        assert!(matches!(reconcile("7", 100, 47, &rows), Err(Stop::Defect(_))));
    }
}
