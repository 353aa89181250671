//! Attributes from year to year, and migrants' countries.

use std::collections::BTreeMap;
use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use residex_tests::{Cluster, assert_same_results};

use crate::{EXAMPLE, assert_warns};

const SMALL: &str =
    "recalculate --persons persons.csv --signs signs.csv --weights simple --stability 1 --with-persons csv";

#[test]
fn an_attribute_comes_from_persons_else_from_previous_and_is_carried_on() {
    let cluster = Cluster::embedded();
    let born = "F,1980-01-01";
    cluster.write("signs.csv", "person_id,sign\nkept,work\n");
    cluster.write(
        "previous.csv",
        format!("person_id,sex,birth_date,score,Citizen ship\nkept,{born},1,NA\nnew,{born},1,RU\ngone,{born},1,=1+1\n"),
    );
    cluster.write(
        "persons.csv",
        format!("person_id,sex,birth_date,kodakondsus\nkept,{born},NULL\nnew,{born},LV\nblank,{born},\n"),
    );
    let first = format!("{SMALL} --year 2016 --previous previous.csv --attributes citizenship --out first");
    let run = cluster.job(&format!("{first} --column persons:citizenship=kodakondsus"));
    let labels = |out: &str| {
        let persons = cluster.table(&format!("{out}/persons.csv"));
        ["kept", "new", "gone", "blank"]
            .map(|id| persons.one(&format!("person_id={id}")).text("citizenship").to_owned())
    };
    assert_eq!(labels("first"), ["NA", "LV", "'=1+1", "unknown"]);
    assert_eq!(cluster.ok(&format!("explain --run {run} new"))["attributes"]["citizenship"], "LV");

    cluster.write("changes.csv", "old_id,new_id\nnobody,else\n");
    let next = format!("{SMALL} --year 2017 --id-changes changes.csv --previous");
    assert_warns(
        &cluster.ok(&format!("{next} {run} --out stored --shards 3")),
        "has no column citizenship (unread are `kodakondsus`)",
    );
    assert_eq!(labels("stored"), labels("first"));
    cluster.job(&format!("{} --column persons:citizenship=kodakondsus", first.replace("csv --year", "parquet --year")));
    cluster.job(&format!("{next} first/persons.parquet --attributes citizenship --out saved"));
    assert_same_results(&cluster.path("saved"), &cluster.path("stored"));
}

#[test]
fn an_attribute_that_is_missing_reserved_or_in_doubt_is_named() {
    let cluster = Cluster::embedded();
    cluster
        .fails(&format!("{EXAMPLE} --attributes citizenship"), &["persons.csv has no column citizenship", "--column"]);
    for name in ["person_id", "address", "age", "a+b"] {
        cluster.fails(&format!("{EXAMPLE} --attributes {name}"), &["attributes"]);
    }
    let persons = cluster.read("persons.csv");
    let with = |label: &dyn Fn(usize, &str) -> String| {
        let rows = persons
            .lines()
            .enumerate()
            .map(|(at, row)| format!("{row},{}\n", if at == 0 { "origin".into() } else { label(at, row) }));
        cluster.write("persons.csv", rows.collect::<String>());
    };
    let command = format!("{EXAMPLE} --attributes origin");
    with(&|at, _| ["LV", "lv", "NA"][at % 3].into());
    let job = cluster.ok(&command);
    assert_warns(&job, "origin has both `LV`, `lv`");
    assert_warns(&job, "--map origin:NA=");
    assert!(
        !cluster.ok(&format!("{command} --map origin:NA= origin:lv=LV"))["warnings"].to_string().contains("origin")
    );

    with(&|at, _| if at == 7 { "83572104131".into() } else { "LV".into() });
    assert!(!cluster.fails(&command, &["line 8, column origin", "holds a person's id"]).contains("83572104131"));
    with(&|at, _| format!("name-{at}"));
    assert_warns(
        &cluster.ok(&format!("tabulate --run {} --count births --by origin", cluster.job(&command))),
        "person-level",
    );
}

const CITIZENSHIPS: [(&str, [f64; 4]); 3] =
    [("LV", [0.5, 0.3, 0.15, 0.05]), ("RU", [0.05, 0.1, 0.05, 0.8]), ("NA", [0.25; 4])];
const COUNTRIES: [&str; 4] = ["GB", "DE", "NO", "RU"];

/// Writes 6,000 emigrants and as many immigrants, half of whose events have no country. Returns the true counts.
fn write_migrants(cluster: &Cluster) -> BTreeMap<[&'static str; 3], f64> {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let mut persons = "person_id,sex,birth_date,place,citizenship,score\n".to_owned();
    let mut events = "person_id,event,date,country\n".to_owned();
    let mut truth = BTreeMap::new();
    for id in 0..12_000 {
        let (citizenship, shares) = CITIZENSHIPS[[0, 0, 0, 1, 1, 2][random.random_range(0..6)]];
        let mut drawn: f64 = random.random();
        let reached = shares.iter().position(|share| {
            drawn -= share;
            drawn < 0.0
        });
        let country = COUNTRIES[reached.unwrap_or(3)];
        let flow = ["immigration", "emigration"][id % 2];
        let sex = ["F", "M"][random.random_range(0..2)];
        writeln!(persons, "{id},{sex},{}-01-01,1,{citizenship},{}", random.random_range(1940..2010), id % 2).unwrap();
        // An earlier event does not count, and `UK` is `GB`.
        let written = if random.random_bool(0.5) { country.replace("GB", "uk") } else { String::new() };
        writeln!(events, "{id},{flow},2015-02-01,US\n{id},{flow},2015-07-01,{written}").unwrap();
        *truth.entry([flow, citizenship, country]).or_default() += 1.0;
    }
    cluster.write("persons.csv", persons);
    cluster.write("events.csv", events);
    cluster.write("signs.csv", "person_id,sign\n1,work\n");
    truth
}

const MIGRANTS: &str =
    "--year 2016 --previous persons.csv --events events.csv --attributes citizenship --accept vital-events";

#[test]
fn imputed_countries_are_within_sampling_error_of_the_truth_for_any_shards() {
    let cluster = Cluster::embedded();
    let truth = write_migrants(&cluster);
    let run = cluster.job(&format!("{SMALL} {MIGRANTS} --shards 1 --out one"));
    cluster.job(&format!("{SMALL} {MIGRANTS} --shards 7 --out many"));
    assert_same_results(&cluster.path("many"), &cluster.path("one"));
    for flow in ["immigration", "emigration"] {
        cluster.job(&format!("tabulate --run {run} --count {flow} --by citizenship country country_source --out out"));
        let table = cluster.table("out/table.csv");
        assert!(table.rows.iter().all(|row| COUNTRIES.contains(&row.text("country"))));
        assert!((2850.0..3150.0).contains(&table.filter("country_source=imputed").sum("persons")));
        for ([_, citizenship, country], persons) in truth.iter().filter(|(key, _)| key[0] == flow) {
            let all = table.filter(&format!("citizenship={citizenship}"));
            // With half hidden, the error has the variance of one binomial draw of them all.
            let standard_error = (persons * (1.0 - persons / all.sum("persons"))).sqrt();
            crate::assert_close(
                all.filter(&format!("country={country}")).sum("persons"),
                *persons,
                3.0 * standard_error,
            );
        }
    }
    let person = cluster.table("one/persons.csv").filter("country_source=imputed").rows.remove(0);
    let why = cluster.ok(&format!("explain --run {run} {}", person.text("person_id")));
    assert_eq!(
        [&why["country"], &why["country_source"], &why["flows"][0]],
        [person.text("country"), "imputed", person.text("flow")]
    );
}

#[test]
fn calibration_meets_reachable_destinations_and_changes_no_recorded_country() {
    let cluster = Cluster::embedded();
    write_migrants(&cluster);
    let run = cluster.job(&format!("{SMALL} {MIGRANTS} --out run"));
    // Nobody is recorded for Ireland, and more than 10 are for Norway.
    let figures = [("UK", 2500), ("DE", 900), ("IE", 40), ("NO", 10)];
    let rows = figures.map(|(country, figure)| format!("{country},2014,{figure}\n{country},2015,{figure}\n"));
    cluster.write("mirror.csv", format!("country,year,value\n{}", rows.concat()));
    let migration =
        cluster.job(&format!("migration --run {run} --mirror mirror.csv --base-year 2014 --base-emigration 6000"));
    let job = cluster.ok(&format!("calibrate --migration {migration} --shards 3 --with-persons csv --out final"));
    let [before, after] = ["run", "final"].map(|out| cluster.table(&format!("{out}/persons.csv")));
    let emigrants = |country: &str| after.filter(&format!("flow=emigration country={country}")).rows.len();
    let recorded = before.filter("flow=emigration country=NO country_source=recorded").rows.len();
    assert_eq!(["GB", "DE", "IE", "NO", "RU"].map(emigrants), [2500, 900, 40, recorded, 2560 - recorded]);
    assert_warns(&job, &format!("partners' figures: NO has {recorded} for 10, as more are recorded; see"));
    assert_eq!(cluster.table("final/destinations.csv").one("country=IE").number("imputed"), 40.0);
    for kept in ["country_source=recorded", "flow=immigration"] {
        assert_eq!(before.filter(kept), after.filter(kept), "{kept}");
    }
}
