//! What is wrong in a register of any size: events that cannot have happened, and columns that a figure needs.

use super::{Check, Delivery, Finding, Suspect, Verdict};
use crate::events::ImpossibleEvents;

/// So many deaths before birth, if they are also over a tenth of the persons, are a placeholder for "alive".
const FEWEST_PLACEHOLDERS: u64 = 20;

/// A column of dates or years that was not read, although it would leave rows out.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnreadTime {
    pub file: String,
    pub observed: String,
    pub remedy: String,
}

impl Delivery<'_> {
    pub(super) fn impossible_events(&self) -> Vec<Finding> {
        let ImpossibleEvents { births_of_older, before_birth, deaths_before_birth, migration_after_death } =
            self.traces.impossible;
        let older = format!("birth events are about persons born before {}, and count as immigration", self.year - 2);
        let is_placeholder =
            deaths_before_birth >= FEWEST_PLACEHOLDERS && deaths_before_birth * 10 > self.traces.covered;
        let kinds = [
            (births_of_older, older.as_str(), Verdict::Unusual),
            (before_birth, "events are dated before their person's birth, and are skipped", Verdict::Unusual),
            (
                deaths_before_birth,
                "deaths are dated before their person's birth, and still remove the person",
                if is_placeholder { Verdict::Mistake } else { Verdict::Unusual },
            ),
            (
                migration_after_death,
                "migrations are dated after their person's death, and are skipped",
                Verdict::Unusual,
            ),
        ];
        let found =
            |observed, verdict| Check::ImpossibleEvents.found(Suspect::PersonsOrEvents, observed, "none", verdict);
        let seen = kinds.into_iter().filter(|&(count, ..)| count > 0);
        let findings: Vec<Finding> =
            seen.map(|(count, what, verdict)| found(format!("{count} {what}"), verdict)).collect();
        if findings.is_empty() { vec![found("no event is impossible".into(), Verdict::Passed)] } else { findings }
    }

    pub(super) fn no_place(&self) -> Finding {
        let found =
            |observed, verdict| Check::NoPlace.found(Suspect::Persons, observed, "a place for most persons", verdict);
        match self.held_without_places {
            None => found("persons have places".into(), Verdict::Passed),
            Some(0) => found("persons gives nobody a place, but nobody is on hold".into(), Verdict::Passed),
            Some(held) => Finding {
                remedy: Some(
                    "add a column place, in which one code for everyone will do, or name it with --column place=HEADER"
                        .into(),
                ),
                ..found(
                    format!(
                        "persons gives nobody a place, so {held} newcomers are on hold and do not count as immigrants"
                    ),
                    Verdict::Unusual,
                )
            },
        }
    }

    pub(super) fn unread_dates(&self) -> Vec<Finding> {
        let found = |suspect, observed, verdict| Check::UnreadDates.found(suspect, observed, "no such column", verdict);
        if self.unread_times.is_empty() {
            return vec![found(Suspect::Any, "no unread column of dates would leave rows out".into(), Verdict::Passed)];
        }
        let raised = |UnreadTime { file, observed, remedy }| Finding {
            remedy: Some(remedy),
            ..found(Suspect::File(file), observed, Verdict::Unusual)
        };
        self.unread_times.iter().cloned().map(raised).collect()
    }
}
