//! Whether the signs belong to this year's persons, are new, and are about as many as last year.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::share::Leeway;
use super::{Check, Finding, Months, NO_LAST_YEAR, Share, Suspect, Verdict};

/// A sign can fail a job by halving once this many persons show it.
const SMALLEST_WATCHED_SIGN: u64 = 1000;
const ONE_SIGN: Leeway = Leeway { down: 0.9, up: 1.25 };
const ALL_SIGNS: Leeway = Leeway { down: 0.94, up: 1.15 };
/// Fewer persons than this could all do as they did last year.
const FEWEST_REPEATING: u64 = 100;

/// How a sample of the persons who are in both years' runs differs between them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Repetition {
    /// Of those who show a sign now, those who show none that they lacked last year. So a stale file may be cut too.
    pub persons: Share,
    /// Those of them who show the commonest set of signs.
    pub alike: u64,
    /// For each sign: of those who show it in either year, those who do in both.
    pub signs: BTreeMap<String, Share>,
}

/// What arrived from the registers that give signs of life.
#[derive(Clone, Debug, Default)]
pub struct SignDelivery {
    pub rows: u64,
    /// Rows that are unlinked or outside the year.
    pub unused_rows: u64,
    /// The hashes of the files.
    pub files: BTreeSet<String>,
    /// Persons who show each sign.
    pub shown: BTreeMap<String, u64>,
    /// The rows in the reference year of each file that has dates.
    pub months: Vec<(String, Months)>,
    /// Where `previous` is a job: `shown` for that, and how the two years compare.
    pub last_year: Option<(BTreeMap<String, u64>, Repetition)>,
}

impl SignDelivery {
    pub(super) fn findings(&self, has_last_years_files: bool) -> Vec<Finding> {
        let observed = format!("{} of {} rows of signs are unlinked or outside the year", self.unused_rows, self.rows);
        let verdict = Verdict::mistake_if(self.unused_rows * 2 > self.rows);
        let mut findings = vec![Check::Unlinked.found(Suspect::Signs, observed, "at most half", verdict)];
        match &self.last_year {
            Some((shown, repetition)) => {
                findings.extend([repetition.findings(has_last_years_files), self.counts(shown)].concat())
            }
            None => {
                let comparing = [Check::SameSigns, Check::MissingSign, Check::SignCount];
                findings.extend(comparing.map(|check| check.skipped(Suspect::Signs, NO_LAST_YEAR)));
            }
        }
        findings
    }

    fn counts(&self, last_year: &BTreeMap<String, u64>) -> Vec<Finding> {
        let counted = |observed: String, before: u64, now: u64, leeway: Leeway| {
            let verdict = Verdict::unusual_if(leeway.is_broken(before, now));
            Check::SignCount.found(Suspect::Signs, observed, leeway.around(before), verdict)
        };
        let halving =
            |observed, verdict| Check::MissingSign.found(Suspect::Signs, observed, "over half of last year's", verdict);
        let [all_before, all_now] = [last_year, &self.shown].map(|shown| shown.values().sum());
        let mut findings =
            vec![counted(format!("persons show {all_now} signs in all"), all_before, all_now, ALL_SIGNS)];
        for sign in last_year.keys().chain(self.shown.keys()).collect::<BTreeSet<_>>() {
            let [before, now] = [last_year, &self.shown].map(|shown| shown.get(sign).copied().unwrap_or(0));
            findings.push(if before >= SMALLEST_WATCHED_SIGN && now * 2 <= before {
                halving(
                    format!("{before} persons showed the sign `{sign}` last year, and {now} do now"),
                    Verdict::Mistake,
                )
            } else {
                counted(format!("{now} persons show the sign `{sign}`"), before, now, ONE_SIGN)
            });
        }
        if findings.iter().all(|finding| finding.check != Check::MissingSign) {
            let observed = format!("no sign that {SMALLEST_WATCHED_SIGN} persons showed last year has halved");
            findings.push(halving(observed, Verdict::Passed));
        }
        findings
    }
}

impl Repetition {
    fn findings(&self, has_last_years_files: bool) -> Vec<Finding> {
        let found =
            |observed, verdict| Check::SameSigns.found(Suspect::Signs, observed, "some change in a year", verdict);
        if self.persons.all < FEWEST_REPEATING {
            return vec![match has_last_years_files {
                true => found("the files are last year's, byte for byte".into(), Verdict::Mistake),
                false => Check::SameSigns.skipped(Suspect::Signs, "too few persons have the same id as last year"),
            }];
        }
        // Id changes can add a few persons' signs together.
        let is_repeated = |share: Share| share.some >= FEWEST_REPEATING && share.fraction() >= 0.999;
        let observed = format!("{} sampled persons show no sign but those of last year", self.persons);
        if is_repeated(self.persons) {
            // Where nearly all show one set of signs, a new file can look like the old one.
            let is_telling = self.alike * 10 < self.persons.all * 9;
            let verdict = if is_telling { Verdict::Mistake } else { Verdict::Unusual };
            return vec![found(format!("{observed}, so this seems to be last year's delivery"), verdict)];
        }
        let stale = self.signs.iter().filter(|(_, share)| is_repeated(**share)).map(|(sign, share)| {
            found(
                format!("the same {} sampled persons show the sign `{sign}` as last year", share.some),
                Verdict::Unusual,
            )
        });
        [found(observed, Verdict::Passed)].into_iter().chain(stale).collect()
    }
}
