//! A stale, cut or missing delivery balances too, so it has checks of its own.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use residex_tests::Cluster;

use crate::{SYNTHETIC, assert_warns};

fn assert_checked(cluster: &Cluster, command: &str, check: &str, saw: &str) {
    cluster.fails(&format!("{command} --out refused"), &[saw, &format!("--accept {check}")]);
    assert!(!cluster.path("refused").exists());
    assert_warns(&cluster.ok(&format!("{command} --accept {check} --out waived")), check);
    assert_eq!(cluster.json("waived/manifest.json")["parameters"]["waived"][0], check);
}

fn keep_lines(cluster: &Cluster, name: &str, keep: impl Fn(usize, &str) -> bool) {
    let text = cluster.read(name);
    let kept = text.lines().enumerate().filter(|&(at, line)| at == 0 || keep(at, line));
    cluster.write("changed.csv", kept.map(|(_, line)| format!("{line}\n")).collect::<String>());
}

#[test]
fn each_check_fails_a_bad_delivery_unless_it_is_waived() {
    let cluster = Cluster::embedded();
    cluster.synth("--persons 2500 --years 2");
    let with_changed = |table: &str| SYNTHETIC.replace(&format!("synth/2016/{table}.csv"), "changed.csv");

    keep_lines(&cluster, "synth/2016/events.csv", |_, line| !line.contains("death"));
    assert_checked(&cluster, &with_changed("events"), "vital-events", "and 0 deaths");

    keep_lines(&cluster, "synth/2016/persons.csv", |at, _| at % 5 > 0);
    assert_checked(&cluster, &with_changed("persons"), "vanished", "missing from persons");

    cluster.write(
        "changed.csv",
        cluster.read("synth/2016/signs.csv").replace("\n3", "\nx").replace("\n4", "\nx").replace("\n5", "\nx"),
    );
    assert_checked(&cluster, &with_changed("signs"), "unlinked", "rows of signs are unlinked");

    let first = cluster.job(SYNTHETIC);
    keep_lines(&cluster, "synth/2017/signs.csv", |_, line| !line.ends_with("health_visit"));
    let next = with_changed("signs").replace("2016", "2017").replace("synth/baseline.csv", &first);
    assert_checked(&cluster, &next, "missing-sign", "`health_visit` last year, and 0 do now");
}

#[test]
fn signs_that_link_to_nobody_are_reported_as_such_and_not_as_bad_weights() {
    let cluster = Cluster::embedded();
    cluster.synth("--persons 2500 --years 1");
    cluster.write("synth/2016/signs.csv", "person_id,sign\nnobody,work\n");
    cluster.fails(SYNTHETIC, &["1 of 1 rows of signs", "--accept unlinked"]);
}

/// A register of two years whose first has been run, and the command for the second.
fn second_year() -> (Cluster, String) {
    let cluster = Cluster::embedded();
    cluster.synth("--persons 10000 --years 2");
    cluster.ok(&format!("{SYNTHETIC} --strict --name first"));
    (cluster, SYNTHETIC.replace("2016", "2017").replace("synth/baseline.csv", "name:first"))
}

/// The checks that fail a strict run whose table has been replaced by `changed.csv`.
#[track_caller]
fn failing(cluster: &Cluster, command: &str, table: &str) -> String {
    let year = if command.contains("2017") { 2017 } else { 2016 };
    let command = command.replace(&format!("synth/{year}/{table}.csv"), "changed.csv");
    let job = cluster.run(&format!("{command} --strict --json")).failed(1, &["--accept"]).json();
    let checks = job["problems"].as_array().unwrap().iter().map(|problem| problem["check"].as_str().unwrap());
    checks.collect::<Vec<_>>().join(" ")
}

#[test]
fn a_sound_year_shows_every_check_as_passed() {
    let (cluster, second) = second_year();
    let job = cluster.ok(&format!("{second} --strict --accept months --out out"));
    assert_eq!(job["warnings"], serde_json::json!([]));
    assert!(job["summary"].to_string().contains("--accept months had no effect"));
    let checks = cluster.table("out/checks.csv");
    assert!(cluster.read("out/checks.csv").starts_with("check,file,observed,expected,outcome\n"));
    for check in residex::v1::DeliveryCheck::all().map(|check| check.name()) {
        assert!(!checks.filter(&format!("check={check} outcome=passed")).rows.is_empty(), "{check}");
    }
    let births = cluster.read("synth/2017/events.csv").matches(",birth,").count();
    let of_births = checks.one("check=births");
    assert!(of_births.text("observed").starts_with(&format!("0 of {births} (0.0%) birth events")));
    assert!(cluster.read("out/report.html").contains(of_births.text("observed")));
    cluster.ok(&format!("{second} --shards 7 --out seven"));
    assert_eq!(cluster.read("seven/checks.csv"), cluster.read("out/checks.csv"));
}

#[test]
fn last_years_signs_fail_however_they_were_saved() {
    let (cluster, second) = second_year();
    let stale = second.replace("synth/2017/signs.csv", "stale");
    let text = cluster.read("synth/2016/signs.csv");
    let rows =
        text.lines().skip(1).collect::<Vec<_>>().into_iter().rev().map(|row| row.to_uppercase().replace(',', ";"));
    cluster.write(
        "stale",
        crate::formats::gzip(format!("Person ID;Sign\r\n{}", rows.collect::<Vec<_>>().join("\r\n")).as_bytes()),
    );
    assert_checked(&cluster, &stale, "same-signs", "seems to be last year's delivery");

    // One register alone may have no changes, so that only warns.
    let of_one = |year, is_wanted| {
        let text = cluster.read(&format!("synth/{year}/signs.csv"));
        text.lines()
            .filter(|row| row.ends_with(",employment") == is_wanted)
            .map(|row| format!("{row}\n"))
            .collect::<String>()
    };
    cluster.write("stale", of_one(2017, false) + &of_one(2016, true));
    assert_warns(&cluster.ok(&stale), "show the sign `employment` as last year");
}

/// Writes `changed.csv`: a table in the order of one column, or in none, without its end.
fn cut(cluster: &Cluster, file: &str, order: &str, share: f64) {
    let text = cluster.read(file);
    let mut header = text.lines().next().unwrap().to_owned();
    let mut rows: Vec<String> = text.lines().skip(1).map(String::from).collect();
    if order != "as-written" {
        rows.shuffle(&mut rand_chacha::ChaCha8Rng::seed_from_u64(1));
    }
    if let Some(at) = header.split(',').position(|name| name == order) {
        rows.sort_by_cached_key(|row| row.split(',').nth(at).unwrap().to_owned());
    } else if order == "date" {
        header += ",date";
        let year = file[6..10].parse::<i32>().unwrap() - 1;
        let count = rows.len();
        rows.iter_mut().enumerate().for_each(|(at, row)| *row += &format!(",{year}-{:02}-15", 1 + 12 * at / count));
    }
    rows.truncate((rows.len() as f64 * (1.0 - share)) as usize);
    cluster.write("changed.csv", format!("{header}\n{}\n", rows.join("\n")));
}

#[test]
fn a_cut_is_caught_whatever_the_order_of_the_file() {
    let (cluster, second) = second_year();
    for (table, share, order, check) in [
        ("persons", 0.05, "none", "departures"),
        ("persons", 0.05, "person_id", "departures"),
        ("persons", 0.05, "birth_date", "births"),
        ("signs", 0.15, "none", "sign-count"),
        ("signs", 0.15, "as-written", "silent-persons"),
        ("signs", 0.15, "person_id", "silent-ids"),
        ("signs", 0.15, "sign", "missing-sign"),
        ("signs", 0.15, "date", "months"),
        ("events", 0.15, "none", "departures"),
        ("events", 0.15, "person_id", "newborns"),
        ("events", 0.15, "date", "departures"),
        ("events", 0.15, "event", "arrivals"),
    ] {
        // Only last year's counts can show that some signs, or some of each, are missing.
        let needs_last_year = ["sign-count", "missing-sign"].contains(&check);
        for (year, command) in
            [(2017, second.as_str())].into_iter().chain((!needs_last_year).then_some((2016, SYNTHETIC)))
        {
            cut(&cluster, &format!("synth/{year}/{table}.csv"), order, share);
            let failed = failing(&cluster, command, table);
            assert!(failed.split(' ').any(|name| name == check), "{year}: {table} by {order} failed {failed}");
        }
    }
}

#[test]
fn what_is_only_unusual_warns_unless_the_run_is_strict() {
    let (cluster, second) = second_year();
    cut(&cluster, "synth/2017/events.csv", "date", 0.4);
    let command = second.replace("synth/2017/events.csv", "changed.csv");
    let job = cluster.ok(&format!("{command} --out out"));
    assert_warns(&job, "registered newborns have no birth or immigration event");
    assert_eq!(cluster.table("out/checks.csv").one("check=newborns outcome=warning").text("file"), "changed.csv");
    let life_tables = cluster.ok(&format!("life-tables --from {}", job["id"].as_str().unwrap()));
    assert_warns(&life_tables, "the run for 2017: the delivery check newborns");

    let failed = failing(&cluster, &command, "events");
    cluster.ok(&format!("{command} --strict --accept {failed} --out out"));
    assert!(cluster.table("out/checks.csv").filter("outcome=warning").rows.is_empty());
}

#[test]
fn a_silent_place_or_age_band_and_impossible_parents_are_named() {
    let (cluster, second) = second_year();
    let persons = cluster.table("synth/2017/persons.csv").rows;
    cluster.ok("jobs results name:first --out first");
    let places = cluster.table("first/balance.csv").filter("level=place").rows;
    let place = places.iter().find(|place| (20.0..40.0).contains(&place.number("end"))).unwrap().text("area");
    let was_born_then = |person: &residex_tests::Row| ("1982".."1987").contains(&person.text("birth_date"));
    let ids = |is_silent: &dyn Fn(&residex_tests::Row) -> bool| -> std::collections::HashSet<&str> {
        persons.iter().filter(|person| is_silent(person)).map(|person| person.text("person_id")).collect()
    };
    for (silent, warning) in [
        (ids(&|person| person.text("place") == place), format!("residents of the place `{place}` show no sign")),
        (ids(&was_born_then), "residents of ages 30-34 show no sign".into()),
    ] {
        keep_lines(&cluster, "synth/2017/signs.csv", |_, row| !silent.contains(row.split(',').next().unwrap()));
        assert_warns(&cluster.ok(&second.replace("synth/2017/signs.csv", "changed.csv")), &warning);
    }
    cluster.write(
        "changed.csv",
        cluster.read("synth/2017/persons.csv").replace("mother_id,father_id", "father_id,mother_id"),
    );
    assert_warns(&cluster.ok(&second.replace("synth/2017/persons.csv", "changed.csv")), "may be swapped");
}

#[test]
fn a_cut_baseline_and_a_stale_file_that_is_cut_too_are_caught() {
    let (cluster, second) = second_year();
    cut(&cluster, "synth/baseline.csv", "none", 0.05);
    let command = SYNTHETIC.replace("synth/baseline.csv", "changed.csv");
    assert_warns(&cluster.ok(&command), "are not in previous, and have no birth or immigration event");
    cut(&cluster, "synth/2016/signs.csv", "none", 0.02);
    cluster.fails(&second.replace("synth/2017/signs.csv", "changed.csv"), &["--accept same-signs"]);
}

#[test]
fn a_plan_or_a_schedule_can_accept_a_check_for_one_run() {
    let cluster = Cluster::embedded();
    cluster.synth("--persons 2500 --years 1");
    let files = "persons = '2016/persons.csv'\nsigns = '2016/signs.csv'\nprevious = 'baseline.csv'";
    cluster.write("synth/plan.toml", format!("[steps.run]\nkind = 'recalculate'\n{files}\n"));
    cluster.fails("run synth/plan.toml --year 2016", &["check that --events is given, or give --accept vital-events"]);
    cluster.ok("run synth/plan.toml --year 2016 --accept vital-events");
    cluster.ok("schedules create yearly synth/plan.toml --cron 0~0~1~1~*");
    cluster.ok("schedules trigger yearly --year 2016 --accept vital-events --wait");
    cluster.fails("schedules trigger yearly --year 2016 --wait", &["vital-events"]);
}
