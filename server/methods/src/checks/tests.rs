use super::*;
use crate::tally::Migrants;

fn share(some: u64, all: u64) -> Share {
    Share { some, all }
}

/// The seventh year of a country of 100,000 in which nothing is amiss.
fn sound() -> Delivery<'static> {
    let migrants = Migrants { registered: 500, unregistered: 500 };
    let shown = BTreeMap::from([("work".to_owned(), 50_000), ("health".to_owned(), 90_000), ("court".to_owned(), 900)]);
    let repetition =
        Repetition { persons: share(3000, 20_000), alike: 1000, signs: [("work".into(), share(9000, 11_000))].into() };
    let mut delivery = Delivery {
        year: 2016,
        start: 100_000,
        flows: FlowTotals {
            births: 1200,
            deaths: 1200,
            immigration: migrants,
            emigration: migrants,
            moves: Some(3000),
        },
        traces: Traces {
            covered: 110_000,
            silent_by_age: [share(150, 5000); 20],
            at_home: share(100_000, 110_000),
            silent_dead: share(200, 1000),
            newborns: share(0, 1200),
            births: share(0, 1200),
            departures: share(0, 1700),
            returns: share(0, 500),
            births_by_month: [100; 12],
            deaths_by_month: [100; 12],
            events_by_year: [(2015, 3400)].into(),
            youngest: 2015,
            born_in_year: 1200,
            ..Traces::default()
        },
        signs: SignDelivery {
            rows: 100,
            months: vec![("signs.csv".into(), [10_000; 12])],
            last_year: Some((shown.clone(), repetition)),
            shown,
            ..SignDelivery::default()
        },
        silent_ids: share(3, 20_000),
        places: vec![PlaceYear { code: "0784", silent: share(150, 5000), start: 5000, deaths: 60 }],
        parents: [[share(0, 10_000); 2]; 2],
        has_same_method: true,
        ..Delivery::default()
    };
    delivery.last_year = Some(Profile { runs: 6, ..delivery.profile() });
    delivery
}

/// Each check that does not pass once the sound year has been changed, with `!` for a mistake.
fn raised(change: impl FnOnce(&mut Delivery)) -> String {
    let mut delivery = sound();
    change(&mut delivery);
    let raised = delivery.findings().into_iter().filter(|finding| finding.verdict > Verdict::Passed);
    let mark = |finding: &Finding| if finding.verdict == Verdict::Mistake { "!" } else { "" };
    raised.map(|finding| format!("{}{}", finding.check.name(), mark(&finding))).collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn assert_limit(passes: u64, does_not: u64, expected: &str, change: impl Fn(&mut Delivery, u64)) {
    assert_eq!(raised(|delivery| change(delivery, passes)), "");
    assert_eq!(raised(|delivery| change(delivery, does_not)), expected);
}

fn repetition<'a>(delivery: &'a mut Delivery) -> &'a mut Repetition {
    &mut delivery.signs.last_year.as_mut().unwrap().1
}

#[test]
fn a_sound_year_passes_every_check_and_a_small_one_skips_them() {
    let findings = sound().findings();
    assert!(findings.iter().all(|finding| finding.verdict == Verdict::Passed));
    let is_there = |check: &Check| findings.iter().any(|finding| finding.check == *check);
    assert_eq!(Vec::from_iter(Check::ALL.iter().filter(|check| !is_there(check))), [&Check::Outdated]);
    assert_limit(999, 1000, "vanished!", |delivery, start| {
        delivery.start = start;
        delivery.vanished = 500;
    });
}

#[test]
fn mistakes_fail_just_past_their_limits() {
    assert_limit(10_000, 10_001, "vanished!", |delivery, persons| delivery.vanished = persons);
    assert_limit(50, 51, "unlinked!", |delivery, rows| delivery.signs.unused_rows = rows);
    assert_eq!(raised(|delivery| delivery.flows.births = 0), "vital-events! flow-jump");
    let work = |persons| raised(|delivery| delivery.signs.shown.extend([("work".into(), persons)]));
    assert_eq!([work(25_001), work(25_000)], ["sign-count sign-count", "missing-sign! sign-count"]);
    assert_limit(19_979, 19_980, "same-signs!", |delivery, same| repetition(delivery).persons.some = same);
}

#[test]
fn the_same_signs_are_only_unusual_for_one_register_or_where_all_persons_are_alike() {
    assert_limit(10_900, 11_000, "same-signs", |delivery, same| {
        repetition(delivery).signs.insert("work".into(), share(same, 11_000));
    });
    let all_alike = Repetition { persons: share(900, 900), alike: 900, ..Repetition::default() };
    assert_eq!(raised(|delivery| *repetition(delivery) = all_alike), "same-signs");
}

#[test]
fn a_count_must_move_by_much_and_by_more_than_chance() {
    let show = |sign: &'static str| {
        move |delivery: &mut Delivery, persons| delivery.signs.shown.extend([(sign.into(), persons)])
    };
    assert_limit(45_000, 44_999, "sign-count", show("work"));
    // 900 against 700 is 5.0 standard deviations, and against 680 it is 5.5.
    assert_limit(700, 680, "sign-count", show("court"));
    assert_limit(10, 30, "sign-count", show("new"));
    assert_limit(1000, 900, "flow-jump", |delivery, deaths| delivery.flows.deaths = deaths);
    assert_limit(875, 876, "flow-jump", |delivery, left| delivery.flows.emigration.unregistered = left);
}

#[test]
fn unregistered_migration_is_compared_only_once_the_method_has_settled() {
    assert_limit(2, 3, "flow-jump", |delivery, runs| {
        delivery.flows.emigration.unregistered = 2000;
        delivery.last_year.as_mut().unwrap().runs = runs as u32;
    });
}

#[test]
fn silence_is_found_in_all_persons_and_in_each_kind_of_group() {
    assert_limit(345, 355, "silent-persons", |delivery, some| delivery.traces.silent_by_age = [share(some, 5000); 20]);
    assert_limit(2570, 2580, "silent-age", |delivery, some| delivery.traces.silent_by_age[7].some = some);
    assert_limit(2570, 2580, "silent-place", |delivery, some| delivery.places[0].silent.some = some);
    assert_limit(4, 5, "silent-place", |delivery, all| delivery.places[0].silent = share(all - 1 + all / 5, all));
    assert_limit(1, 0, "silent-place", |delivery, deaths| delivery.places[0].deaths = deaths);
    assert_limit(40, 41, "silent-ids", |delivery, run| delivery.silent_ids.some = run);
}

#[test]
fn what_was_as_silent_or_as_unexplained_last_year_passes() {
    let raised = raised(|delivery| {
        delivery.traces.silent_by_age[1] = share(5000, 5000);
        delivery.places[0].silent = share(4000, 5000);
        delivery.traces.returns = share(500, 500);
        delivery.traces.departures = share(500, 1700);
        delivery.last_year = Some(delivery.profile());
    });
    assert_eq!(raised, "");
}

#[test]
fn changes_and_events_must_account_for_each_other() {
    assert_limit(48, 49, "newborns", |delivery, some| delivery.traces.newborns.some = some);
    assert_limit(48, 49, "births", |delivery, some| delivery.traces.births.some = some);
    assert_limit(68, 69, "departures", |delivery, some| delivery.traces.departures.some = some);
    assert_limit(20, 21, "arrivals", |delivery, some| delivery.traces.returns.some = some);
    assert_limit(20, 21, "parents", |delivery, some| delivery.parents[1][1].some = some);
}

#[test]
fn a_thin_month_is_unusual_unless_dates_give_only_the_year_or_a_register_rests_in_summer() {
    assert_limit(41, 40, "months", |delivery, deaths| delivery.traces.deaths_by_month[11] = deaths);
    assert_limit(1, 0, "months", |delivery, rows| delivery.signs.months[0].1[11] = rows);
    assert_eq!(raised(|delivery| delivery.signs.months[0].1[6] = 0), "");
    assert_eq!(raised(|delivery| delivery.traces.births_by_month = [0, 0, 0, 0, 0, 0, 1200, 0, 0, 0, 0, 0]), "");
}

#[test]
fn files_of_another_year_say_which_year_would_fit() {
    assert_limit(899, 900, "year", |delivery, born| delivery.born_later = born);
    let mut delivery = sound();
    delivery.year = 2017;
    let findings = delivery.years();
    assert!(findings.len() == 2 && findings.iter().all(|finding| finding.observed.ends_with("fits --year 2016")));
}

#[test]
fn a_cut_previous_file_and_next_years_signs_are_unusual() {
    assert_limit(1600, 1700, "arrivals", |delivery, missing| {
        delivery.last_year = None;
        delivery.traces.newcomers = share(missing, missing);
    });
    assert_limit(4700, 4800, "arrivals", |delivery, missing| {
        delivery.last_year = None;
        delivery.traces.at_home = share(100_000, 100_000);
        delivery.traces.newcomers = share(20_000, 20_000);
        delivery.traces.active_newcomers = missing;
    });
    assert_limit(590, 610, "silent-age", |delivery, silent| delivery.traces.silent_dead.some = silent);
}
