//! Whether the register's changes and the events account for each other, and whether its parents can be.

use super::share::percent;
use super::{Check, Delivery, Finding, Profile, Share, Suspect, Verdict};

/// How far the share of changes with no event may rise above last year's, or above none.
const UNEXPLAINED_RISE: f64 = 0.04;
/// The share of the register that a file given as `previous` may lack.
const MISSING_FROM_A_REGISTER: f64 = 0.015;
const MISSING_FROM_A_CENSUS: f64 = 0.045;
/// Registers hold a few parents of the other sex, rightly, and a few wrong links.
const IMPOSSIBLE_PARENTS: f64 = 0.002;
const FEWEST_IMPOSSIBLE: u64 = 5;

pub(super) fn vanished(persons: u64, start: u64) -> Finding {
    let hint = if persons * 2 > start { ", as if their ids had changed and --id-changes were left out" } else { "" };
    let observed = format!(
        "{persons} of the {start} residents at the start are missing from persons, with no death or emigration{hint}"
    );
    Check::Vanished.found(Suspect::Persons, observed, "at most 10%", Verdict::mistake_if(persons * 10 > start))
}

impl Delivery<'_> {
    pub(super) fn of_the_register(&self) -> Vec<Finding> {
        let traces = &self.traces;
        let mut findings = vec![
            vanished(self.vanished, self.start),
            self.unexplained(Check::Newborns, traces.newborns, |before| before.newborns),
            self.unexplained(Check::Births, traces.births, |before| before.births),
            self.unexplained(Check::Departures, traces.departures, |before| before.departures),
            self.unexplained(Check::Arrivals, self.arrivals(), |before| before.arrivals),
        ];
        findings.extend(self.last_year.is_none().then(|| self.missing_from_previous()));
        findings.extend(self.of_parents());
        findings
    }

    /// An office that records only some kinds of event has much the same share each year.
    fn unexplained(&self, check: Check, share: Share, last_years: fn(&Profile) -> Share) -> Finding {
        let (suspect, what) = match check {
            Check::Newborns => (Suspect::Events, "registered newborns have no birth or immigration event"),
            Check::Births => (Suspect::Persons, "birth events are about nobody in persons"),
            Check::Departures => {
                (Suspect::PersonsOrEvents, "residents who left the register have no death or emigration event")
            }
            _ => (Suspect::PersonsOrEvents, "persons who entered the register have no immigration event"),
        };
        let usual = self.last_year.as_ref().map(last_years).unwrap_or_default().fraction();
        let limit = (usual + UNEXPLAINED_RISE).min(1.0);
        let mut expected = format!("at most {}", percent(limit));
        if usual > 0.0 {
            expected += &format!(", as last year had {}", percent(usual));
        }
        check.found(suspect, format!("{share} {what}"), expected, Verdict::unusual_if(share.exceeds(limit, usual)))
    }

    /// A file as `previous` can be cut too. One that lists only residents rightly lacks those who are registered but
    /// live abroad, and they seldom show a sign.
    fn missing_from_previous(&self) -> Finding {
        let traces = &self.traces;
        let (some, which, limit) = match traces.at_home.fraction() < 0.99 {
            true => (traces.newcomers.some, "registered persons", MISSING_FROM_A_REGISTER),
            false => (traces.active_newcomers, "registered persons with a sign", MISSING_FROM_A_CENSUS),
        };
        let share = Share { some, all: traces.at_home.all + some };
        let observed = format!("{share} {which} are not in previous, and have no birth or immigration event");
        let verdict = Verdict::unusual_if(share.exceeds(limit, 0.0));
        Check::Arrivals.found(Suspect::Previous, observed, format!("at most {}", percent(limit)), verdict)
    }

    fn of_parents(&self) -> Vec<Finding> {
        let faults = [
            ["mothers are male", "mothers are no older than their child"],
            ["fathers are female", "fathers are no older than their child"],
        ];
        let found = |(share, fault): (&Share, &str)| {
            let is_many = share.some >= FEWEST_IMPOSSIBLE && share.fraction() > IMPOSSIBLE_PARENTS;
            let is_swapped =
                self.parents.iter().all(|[other_sex, _]| other_sex.fraction() > 0.9) && share.fraction() > 0.9;
            let hint = if is_swapped { ", so mother_id and father_id may be swapped" } else { "" };
            let expected = format!("at most {}", percent(IMPOSSIBLE_PARENTS));
            Check::Parents.found(
                Suspect::Persons,
                format!("{share} {fault}{hint}"),
                expected,
                Verdict::unusual_if(is_many),
            )
        };
        let given = self.parents.iter().flatten().zip(faults.into_iter().flatten()).filter(|(share, _)| share.all > 0);
        let findings: Vec<Finding> = given.map(found).collect();
        if findings.is_empty() {
            vec![Check::Parents.skipped(Suspect::Persons, "no parent is linked")]
        } else {
            findings
        }
    }
}
