//! Whether the register's changes and the events account for each other, and whether its parents can be.

use super::share::percent;
use super::{Check, Delivery, Finding, Profile, Share, Suspect, Verdict};

/// How far the share of changes with no event may rise above last year's, or above none.
const UNEXPLAINED_RISE: f64 = 0.04;
/// Registers hold a few parents of the other sex, rightly, and a few wrong links.
const IMPOSSIBLE_PARENTS: f64 = 0.002;
const FEWEST_IMPOSSIBLE: u64 = 5;

impl Delivery<'_> {
    pub(super) fn of_the_register(&self) -> Vec<Finding> {
        let traces = &self.traces;
        let vanished = format!(
            "{} of the {} residents at the start are missing from persons, with no death or emigration",
            self.vanished, self.start
        );
        let mut findings = vec![
            Check::Vanished.found(
                Suspect::Persons,
                vanished,
                "at most 10%",
                Verdict::mistake_if(self.vanished * 10 > self.start),
            ),
            self.unexplained(Check::Newborns, traces.newborns, |before| before.newborns),
            self.unexplained(Check::Births, traces.births, |before| before.births),
            self.unexplained(Check::Departures, traces.departures, |before| before.departures),
            self.unexplained(Check::Arrivals, self.arrivals(), |before| before.arrivals),
        ];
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
            _ => (Suspect::Events, "persons who entered the register have no immigration event"),
        };
        let usual = self.last_year.as_ref().map(last_years).unwrap_or_default().fraction();
        let limit = (usual + UNEXPLAINED_RISE).min(1.0);
        let mut expected = format!("at most {}", percent(limit));
        if usual > 0.0 {
            expected += &format!(", as last year had {}", percent(usual));
        }
        check.found(suspect, format!("{share} {what}"), expected, Verdict::unusual_if(share.exceeds(limit, usual)))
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
