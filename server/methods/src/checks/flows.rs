//! Whether the year's flows are there at all, and near last year's.

use serde::{Deserialize, Serialize};

use super::share::Leeway;
use super::{Check, Delivery, Finding, NO_LAST_YEAR, Suspect, Verdict};
use crate::tally::{Balance, Migrants};

const VITAL: Leeway = Leeway { down: 0.85, up: 1.2 };
const REGISTERED: Leeway = Leeway { down: 1.0 / 1.5, up: 1.5 };
const UNREGISTERED: Leeway = Leeway { down: 0.5, up: 1.75 };
/// A method's first runs find the errors of their baseline, and the index sees a departure late. So their unregistered
/// migration is nothing to compare with.
const RUNS_TO_SETTLE: u32 = 3;
/// With one sign a year, the index lets someone in only in the sixth.
const RUNS_TO_ENTER: u32 = 6;

/// A country's flows in one year.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct FlowTotals {
    pub births: u64,
    pub deaths: u64,
    pub immigration: Migrants,
    pub emigration: Migrants,
    /// Between places. `None` where it is not known.
    pub moves: Option<u64>,
}

impl FlowTotals {
    pub fn of(country: &Balance, moves: Option<u64>) -> FlowTotals {
        let Balance { births, deaths, immigration, emigration, .. } = *country;
        FlowTotals { births, deaths, immigration, emigration, moves }
    }
}

impl Delivery<'_> {
    pub(super) fn of_flows(&self) -> Vec<Finding> {
        let FlowTotals { births, deaths, .. } = self.flows;
        let observed = format!("the year has {births} births and {deaths} deaths");
        let verdict = Verdict::mistake_if(births == 0 || deaths == 0);
        [Check::VitalEvents.found(Suspect::Events, observed, "some of each", verdict)]
            .into_iter()
            .chain(self.jumps())
            .collect()
    }

    fn jumps(&self) -> Vec<Finding> {
        let Some(last_year) = &self.last_year else {
            return vec![Check::FlowJump.skipped(Suspect::Any, NO_LAST_YEAR)];
        };
        let runs = self.runs_before();
        type Count = fn(&FlowTotals) -> Option<u64>;
        // What is registered depends on the method too, and a baseline has places of its own kind.
        let flows: [(&str, Count, Leeway, u32, Suspect); 7] = [
            ("births", |flows| Some(flows.births), VITAL, 0, Suspect::Events),
            ("deaths", |flows| Some(flows.deaths), VITAL, 0, Suspect::Events),
            (
                "registered immigrants",
                |flows| Some(flows.immigration.registered),
                REGISTERED,
                1,
                Suspect::PersonsOrEvents,
            ),
            (
                "registered emigrants",
                |flows| Some(flows.emigration.registered),
                REGISTERED,
                1,
                Suspect::PersonsOrEvents,
            ),
            (
                "unregistered immigrants",
                |flows| Some(flows.immigration.unregistered),
                UNREGISTERED,
                RUNS_TO_ENTER,
                Suspect::Signs,
            ),
            (
                "unregistered emigrants",
                |flows| Some(flows.emigration.unregistered),
                UNREGISTERED,
                RUNS_TO_SETTLE,
                Suspect::Signs,
            ),
            ("moves", |flows| flows.moves, REGISTERED, 2, Suspect::Persons),
        ];
        let compared = |(what, count, leeway, runs_needed, suspect): (&str, Count, Leeway, u32, Suspect)| match count(
            &last_year.flows,
        )
        .zip(count(&self.flows))
        .filter(|_| runs >= runs_needed)
        {
            Some((before, now)) => {
                let verdict = Verdict::unusual_if(leeway.is_broken(before, now));
                Check::FlowJump.found(suspect, format!("{now} {what}"), leeway.around(before), verdict)
            }
            None => {
                Check::FlowJump.skipped(suspect, &format!("too few runs of this method precede it to compare {what}"))
            }
        };
        flows.into_iter().map(compared).collect()
    }
}
