//! A wrong or missing delivery balances too. These checks look for one.

use std::collections::BTreeMap;

use crate::tally::Tally;

/// Runs with fewer residents at the start are not checked.
pub const SMALLEST_CHECKED: u64 = 1000;
/// A sign is watched once this many persons show it.
const SMALLEST_WATCHED_SIGN: u64 = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Check {
    VitalEvents,
    Vanished,
    Unlinked,
    MissingSign,
}

impl Check {
    pub fn name(self) -> &'static str {
        match self {
            Check::VitalEvents => "vital-events",
            Check::Vanished => "vanished",
            Check::Unlinked => "unlinked",
            Check::MissingSign => "missing-sign",
        }
    }
}

/// A check that failed, and what it saw.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finding {
    pub check: Check,
    pub saw: String,
}

/// What arrived from the registers that give signs of life.
#[derive(Clone, Debug, Default)]
pub struct SignDelivery {
    pub rows: u64,
    /// Rows that are unlinked or outside the year.
    pub unused_rows: u64,
    /// Persons who show each sign.
    pub shown: BTreeMap<String, u64>,
    /// The same for last year's run, when `previous` is a job.
    pub shown_before: BTreeMap<String, u64>,
}

impl SignDelivery {
    /// The checks that need no scores.
    pub fn findings(&self) -> Vec<Finding> {
        let mut findings = Vec::new();
        if self.unused_rows * 2 > self.rows {
            let saw = format!("{} of {} rows of signs are unlinked or outside the year", self.unused_rows, self.rows);
            findings.push(Finding { check: Check::Unlinked, saw });
        }
        for (sign, &before) in &self.shown_before {
            let now = self.shown.get(sign).copied().unwrap_or(0);
            if before >= SMALLEST_WATCHED_SIGN && now * 2 <= before {
                let saw = format!("{before} persons showed the sign `{sign}` last year, and {now} do now");
                findings.push(Finding { check: Check::MissingSign, saw });
            }
        }
        findings
    }
}

pub fn findings(tally: &Tally, signs: &SignDelivery) -> Vec<Finding> {
    let country = tally.country();
    if country.start < SMALLEST_CHECKED {
        return Vec::new();
    }
    let mut findings = Vec::new();
    if country.births == 0 || country.deaths == 0 {
        let saw = format!("the year has {} births and {} deaths", country.births, country.deaths);
        findings.push(Finding { check: Check::VitalEvents, saw });
    }
    if tally.vanished * 10 > country.start {
        let saw = format!(
            "{} of the {} residents at the start are missing from persons, with no death or emigration",
            tally.vanished, country.start
        );
        findings.push(Finding { check: Check::Vanished, saw });
    }
    findings.extend(signs.findings());
    findings
}

#[cfg(test)]
mod tests {
    use super::*;

    fn failed(start: u64, births: u64, vanished: u64, unused_rows: u64, shown_now: u64) -> Vec<Check> {
        let mut tally = Tally::of_nobody(2016, 1);
        (tally.by_group[0].start, tally.by_group[0].births, tally.by_group[0].deaths) = (start, births, 1);
        tally.vanished = vanished;
        let shown = |persons| BTreeMap::from([("work".to_owned(), persons)]);
        let signs = SignDelivery { rows: 100, unused_rows, shown: shown(shown_now), shown_before: shown(1000) };
        findings(&tally, &signs).iter().map(|finding| finding.check).collect()
    }

    #[test]
    fn each_check_fires_just_past_its_limit() {
        assert_eq!(failed(1000, 1, 100, 50, 501), []);
        assert_eq!(failed(1000, 0, 100, 50, 501), [Check::VitalEvents]);
        assert_eq!(failed(1000, 1, 101, 50, 501), [Check::Vanished]);
        assert_eq!(failed(1000, 1, 100, 51, 501), [Check::Unlinked]);
        assert_eq!(failed(1000, 1, 100, 50, 500), [Check::MissingSign]);
        assert_eq!(failed(999, 0, 999, 100, 0), []);
    }
}
