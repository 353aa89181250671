//! A stale, cut or missing delivery balances too. These checks look for one, in what the files say of each other and
//! of last year.
//!
//! A difference counts only if it is both large and too large for chance, so that one rule serves every size of
//! register.

mod calendar;
mod flows;
mod impossible;
mod register;
mod share;
mod signs;
mod silence;
#[cfg(test)]
mod tests;
mod traces;

use std::collections::{BTreeMap, BTreeSet};

pub use flows::FlowTotals;
pub use impossible::UnreadTime;
use serde::{Deserialize, Serialize};
pub use share::Share;
pub use signs::{Repetition, SignDelivery};
pub use traces::{Months, Traces, is_expected_to_show};

/// Runs with fewer residents at the start are spared the checks that compare shares and counts.
pub const SMALLEST_CHECKED: u64 = 1000;

/// Why the checks that compare with last year are skipped.
pub const NO_LAST_YEAR: &str = "previous is no job";

macro_rules! checks {
    ($($check:ident = $name:literal,)+) => {
        /// One thing that is checked, in the order of the results.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Check {
            $($check,)+
        }

        impl Check {
            pub const ALL: &[Check] = &[$(Check::$check,)+];

            pub fn name(self) -> &'static str {
                match self {
                    $(Check::$check => $name,)+
                }
            }
        }
    };
}

checks! {
    Year = "year",
    Outdated = "outdated",
    VitalEvents = "vital-events",
    Vanished = "vanished",
    Unlinked = "unlinked",
    SameSigns = "same-signs",
    MissingSign = "missing-sign",
    SignCount = "sign-count",
    SilentPersons = "silent-persons",
    SilentIds = "silent-ids",
    SilentPlace = "silent-place",
    SilentAge = "silent-age",
    Months = "months",
    Newborns = "newborns",
    Births = "births",
    Departures = "departures",
    Arrivals = "arrivals",
    FlowJump = "flow-jump",
    Parents = "parents",
    ImpossibleEvents = "impossible-events",
    NoPlace = "no-place",
    UnreadDates = "unread-dates",
}

impl Check {
    /// Whether it needs [enough residents](SMALLEST_CHECKED) to tell a fault from chance.
    fn is_statistical(self) -> bool {
        !matches!(self, Check::Year | Check::Outdated | Check::ImpossibleEvents | Check::NoPlace | Check::UnreadDates)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    /// What it needs is not there.
    Skipped,
    Passed,
    /// It may be true.
    Unusual,
    Mistake,
}

impl Verdict {
    fn unusual_if(holds: bool) -> Verdict {
        if holds { Verdict::Unusual } else { Verdict::Passed }
    }

    fn mistake_if(holds: bool) -> Verdict {
        if holds { Verdict::Mistake } else { Verdict::Passed }
    }
}

/// The input to look at first.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Suspect {
    Persons,
    Signs,
    Previous,
    Events,
    PersonsOrEvents,
    /// One file, by its name.
    File(String),
    /// The fault could lie in any.
    Any,
}

/// What a check saw of one thing, and what it would have let pass.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finding {
    pub check: Check,
    pub suspect: Suspect,
    pub observed: String,
    pub expected: String,
    pub verdict: Verdict,
    /// What to do, where looking at the suspect is not enough.
    pub remedy: Option<String>,
}

impl Check {
    pub fn found(self, suspect: Suspect, observed: String, expected: impl Into<String>, verdict: Verdict) -> Finding {
        Finding { check: self, suspect, observed, expected: expected.into(), verdict, remedy: None }
    }

    fn skipped(self, suspect: Suspect, reason: &str) -> Finding {
        self.found(suspect, reason.to_owned(), "", Verdict::Skipped)
    }
}

/// What next year's checks compare with. It is stored in runs' records, and must stay readable.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Profile {
    /// Before any calibration.
    pub flows: FlowTotals,
    /// How many runs of its method lead to it without a break, itself included.
    pub runs: u32,
    /// The rest is empty for a run that was stored with no profile.
    pub silent_by_age: Vec<Share>,
    pub silent_dead: Share,
    /// The hashes of its files of signs.
    pub sign_files: BTreeSet<String>,
    /// Only the places where many are silent, by code.
    pub silent_by_place: BTreeMap<String, Share>,
    pub newborns: Share,
    pub births: Share,
    pub departures: Share,
    pub arrivals: Share,
}

/// One place, as the checks see it.
pub struct PlaceYear<'a> {
    pub code: &'a str,
    pub silent: Share,
    pub start: u64,
    pub deaths: u64,
}

/// All that a year's checks look at.
#[derive(Default)]
pub struct Delivery<'a> {
    /// The run's.
    pub year: i32,
    pub start: u64,
    /// Residents at the start who are missing from `persons`, with no death or emigration event.
    pub vanished: u64,
    pub flows: FlowTotals,
    pub traces: Traces,
    /// Rows of `persons` about someone born after the reference year.
    pub born_later: u64,
    pub signs: SignDelivery,
    /// Of the residents in a sample: those in the longest run of neighbouring ids with no sign.
    pub silent_ids: Share,
    /// The known ones.
    pub places: Vec<PlaceYear<'a>>,
    /// Of the mothers and then the fathers who are found: those of the other sex, and those no older than their child.
    pub parents: [[Share; 2]; 2],
    /// Where `previous` is a job.
    pub last_year: Option<Profile>,
    /// That job used this one's method.
    pub has_same_method: bool,
    /// The persons on hold, if `persons` gives nobody a place.
    pub held_without_places: Option<u64>,
    pub unread_times: Vec<UnreadTime>,
}

impl Delivery<'_> {
    /// At least one for each check but [`Check::Outdated`], in their order.
    pub fn findings(&self) -> Vec<Finding> {
        let mut findings =
            [self.years(), self.impossible_events(), vec![self.no_place()], self.unread_dates()].concat();
        if self.start >= SMALLEST_CHECKED {
            findings.extend(self.of_signs());
            findings.extend(self.silences());
            findings.extend(self.months());
            findings.extend(self.of_the_register());
            findings.extend(self.of_flows());
        } else {
            let reason = format!("the run starts with under {SMALLEST_CHECKED} residents");
            let others = Check::ALL.iter().filter(|check| check.is_statistical());
            findings.extend(others.map(|check| check.skipped(Suspect::Any, &reason)));
        }
        findings.sort_by_key(|finding| finding.check);
        findings
    }

    /// The checks that can explain why the method itself has refused.
    pub fn findings_before_scores(&self) -> Vec<Finding> {
        let vanished = register::vanished(self.traces.vanished, self.traces.at_home.some);
        [self.years(), self.of_signs(), vec![vanished]].concat()
    }

    fn of_signs(&self) -> Vec<Finding> {
        self.signs.findings(self.last_year.as_ref().is_some_and(|before| before.sign_files == self.signs.files))
    }

    pub fn profile(&self) -> Profile {
        let quiet_places = self.places.iter().filter(|place| silence::is_worth_keeping(place.silent));
        Profile {
            flows: self.flows,
            runs: self.runs_before() + 1,
            silent_by_age: self.traces.silent_by_age.to_vec(),
            silent_dead: self.traces.silent_dead,
            sign_files: self.signs.files.clone(),
            silent_by_place: quiet_places.map(|place| (place.code.to_owned(), place.silent)).collect(),
            newborns: self.traces.newborns,
            births: self.traces.births,
            departures: self.traces.departures,
            arrivals: self.arrivals(),
        }
    }

    fn runs_before(&self) -> u32 {
        self.last_year.as_ref().filter(|_| self.has_same_method).map_or(0, |last_year| last_year.runs)
    }

    /// A baseline file may list residents only, and then someone who is missing from it is no arrival.
    fn arrivals(&self) -> Share {
        self.traces.returns + if self.last_year.is_some() { self.traces.newcomers } else { Share::default() }
    }
}
