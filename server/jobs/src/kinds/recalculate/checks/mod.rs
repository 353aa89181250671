//! Gathers what the delivery checks look at, and holds the job to their findings.

mod outcomes;
mod sample;
mod unread;

pub use outcomes::Policy;
use residex_engine::{Driver, Stop};
use residex_frame::link::LinkedRegister;
use residex_methods::checks::{Check, Delivery, Finding, FlowTotals, PlaceYear, Share, SignDelivery, Suspect, Verdict};
use residex_methods::tally::Tally;
use residex_tables::register::Table;
use sample::Sample;

use crate::population::{Method, Run};

/// All that can be said of a delivery before its persons are scored.
pub fn delivery(
    driver: &Driver,
    register: &LinkedRegister,
    last_year: Option<&Run>,
) -> Result<Delivery<'static>, Stop> {
    let year = register.persons.year;
    let Sample { silent_ids, repetition } =
        driver.checkpoint("sample", || Sample::draw(driver.attempt, register, last_year))?;
    let of_signs = || register.accounts.iter().filter(|account| account.table.holds_signs());
    let months = of_signs().filter_map(|account| Some((account.origin.name(), *account.months.get(&(year - 1))?)));
    let parents = |relation: usize| {
        let account = &register.relatives[relation];
        [account.of_other_sex, account.no_older].map(|some| Share { some, all: account.given - account.unlinked })
    };
    Ok(Delivery {
        year,
        traces: register.traces.clone(),
        born_later: register.account_of(Table::Persons).map_or(0, |persons| persons.rows.outside_year),
        signs: SignDelivery {
            rows: of_signs().map(|account| account.rows.read).sum(),
            unused_rows: of_signs().map(|account| account.rows.skipped() + account.rows.unlinked).sum(),
            files: of_signs().map(|account| account.origin.lifeline()).collect(),
            shown: register.shown(),
            months: months.chain(register.derived.months.clone()).collect(),
            last_year: last_year.map(|run| (run.shown.clone(), repetition)),
        },
        silent_ids,
        unread_times: unread::unread_times(register),
        parents: [0, 1].map(parents),
        last_year: last_year.map(Run::profile),
        ..Delivery::default()
    })
}

/// The same with what the method made of it.
pub fn with_flows<'a>(
    delivery: Delivery<'a>,
    register: &'a LinkedRegister,
    tally: &Tally,
    methods: (Option<&Method>, &Method),
) -> Delivery<'a> {
    let country = tally.country();
    let places =
        register.places.iter().skip(1).filter(|_| !register.has_ids_as_places).map(|(place, info)| PlaceYear {
            code: &info.code,
            silent: register.traces.silent_by_place.get(place.index()).copied().unwrap_or_default(),
            start: tally.by_place[place.index()].start,
            deaths: tally.by_place[place.index()].deaths,
        });
    let between_known = tally.moves().filter(|(from, to, _)| from.is_known() && to.is_known());
    let (before, now) = methods;
    Delivery {
        start: country.start,
        vanished: tally.vanished,
        flows: FlowTotals::of(&country, Some(between_known.map(|(_, _, persons)| persons).sum())),
        places: places.collect(),
        held_without_places: (!register.account_of(Table::Persons).is_some_and(|persons| persons.has_labels))
            .then_some(tally.on_hold),
        has_same_method: before.is_some_and(|before| std::mem::discriminant(before) == std::mem::discriminant(now)),
        ..delivery
    }
}

/// Whether a job that this one builds on has been replaced.
pub fn outdated(driver: &Driver) -> Finding {
    let replaced = crate::lineage::replacements(driver.attempt);
    let verdict = if replaced.is_some() { Verdict::Unusual } else { Verdict::Passed };
    let observed = replaced.unwrap_or_else(|| "it builds on no job that has been replaced".into());
    Check::Outdated.found(Suspect::Any, observed, "the jobs that now have their names", verdict)
}
