//! Tables by any dimensions, against plain counts of the exported persons and against the run's own tables.

use std::collections::BTreeMap;

use proptest::prelude::any;
use proptest::sample::subsequence;
use residex_tests::{Cluster, Row, Table};

use crate::invented::{Invented, cases};
use crate::{EXAMPLE, LOGIT, assert_warns};

type Counts = BTreeMap<Vec<String>, u64>;

const OF_ANYONE: [&str; 9] =
    ["sex", "age", "age5", "birth_year", "place", "county", "settlement", "region", "citizenship"];
const PLACES: &str = "place,name,county,settlement,region\n0784,Tallinn,Harju,urban,North\n0198,Harku,Harju,small town,North\n\
                      0795,Tartu,Tartu,urban,South\n0446,Maardu,Harju,rural,\n";

/// The sums of one column, by some others.
fn summed(table: &Table, by: &[&str], column: &str) -> Counts {
    let mut counts = Counts::new();
    for row in table.rows.iter().filter(|row| row.number(column) > 0.0) {
        *counts.entry(by.iter().map(|key| row.text(key).to_owned()).collect()).or_default() +=
            row.number(column) as u64;
    }
    counts
}

fn tabulated(cluster: &Cluster, run: &str, count: &str, by: &[&str], flags: &str) -> Table {
    let by = if by.is_empty() { String::new() } else { format!("--by {}", by.join(" ")) };
    cluster.job(&format!("tabulate --run {run} --count {count} {by} {flags} --out table"));
    cluster.table("table/table.csv")
}

/// Counts exported persons. Where `previous` is given, they have the place and citizenship that they left.
fn plain_count(cluster: &Cluster, persons: &Table, by: &[&str], previous: Option<&Table>) -> Counts {
    let places = cluster.table("places.csv");
    let known = |text: &str| if text.is_empty() { "unknown".to_owned() } else { text.to_owned() };
    let label = |person: &Row, dimension: &str| {
        let before =
            previous.and_then(|table| table.filter(&format!("person_id={}", person.text("person_id"))).rows.pop());
        let was_resident = |row: &&Row| {
            row.text("status") == "resident" || row.text("status").is_empty() && row.number("score") >= 0.7
        };
        let place = before.as_ref().filter(was_resident).unwrap_or(person).text("place");
        let born: u32 = person.text("birth_date")[..4].parse().unwrap();
        let age = (2015 - born).min(100);
        match dimension {
            "age" => age.to_string(),
            "age5" => (age - age % 5).to_string(),
            "birth_year" => born.to_string(),
            "place" | "county" | "settlement" | "region" => {
                known(places.filter(&format!("place={place}")).rows.first().map_or("", |row| row.text(dimension)))
            }
            "citizenship" => {
                known(before.as_ref().filter(|row| !row.text(dimension).is_empty()).unwrap_or(person).text(dimension))
            }
            _ => known(person.text(dimension)),
        }
    };
    let mut counts = Counts::new();
    persons
        .rows
        .iter()
        .for_each(|person| *counts.entry(by.iter().map(|key| label(person, key)).collect()).or_default() += 1);
    counts
}

#[test]
fn a_table_is_a_plain_count_of_the_exported_persons_for_any_dimensions_and_shards() {
    let cluster = Cluster::embedded();
    cluster.write("places.csv", PLACES);
    let choices = (any::<u64>(), 1..9_u32, subsequence(&OF_ANYONE[..], 0..=5));
    let property = |(seed, shards, by): (u64, u32, Vec<&str>)| {
        Invented::new(seed).write_shuffled(&cluster);
        let run =
            cluster.job(&format!("{EXAMPLE} --weights simple --attributes citizenship --with-persons csv --out run"));
        let persons = cluster.table("run/persons.csv");
        let counted = |count, by: &[&str]| {
            summed(&tabulated(&cluster, &run, count, by, &format!("--shards {shards}")), by, "persons")
        };
        assert_eq!(counted("population", &by), plain_count(&cluster, &persons.filter("status=resident"), &by, None));
        let of_migrants = [&by[..], &["country", "country_source"]].concat();
        let previous = cluster.table("previous.csv");
        let emigrants = plain_count(&cluster, &persons.filter("flow=emigration"), &of_migrants, Some(&previous));
        assert_eq!(counted("emigration", &of_migrants), emigrants);

        let balance = tabulated(&cluster, &run, "balance", &by, "--protect");
        for (column, count) in
            [("end", "population"), ("births", "births"), ("deaths", "deaths"), ("immigration", "immigration")]
        {
            assert_eq!(
                summed(&balance, &by, column),
                summed(&tabulated(&cluster, &run, count, &by, ""), &by, "persons"),
                "{column}"
            );
        }
        for row in &balance.rows {
            let sum = |columns: [&str; 4]| columns.iter().map(|column| row.number(column)).sum::<f64>();
            assert_eq!(
                sum(["start", "births", "immigration", "moves_in"]),
                sum(["end", "deaths", "emigration", "moves_out"])
            );
        }
        Ok(())
    };
    cases().run(&choices, property).unwrap();
}

#[test]
fn tables_agree_with_the_runs_own() {
    let cluster = Cluster::embedded();
    let run = cluster.job(&format!("{EXAMPLE} {LOGIT}"));
    let expected = |name: &str| Table::read(&residex_tests::data(&format!("register/expected/logit/{name}.csv")));
    let counted = |count, by: &[&str], column| summed(&tabulated(&cluster, &run, count, by, "--shards 3"), by, column);
    let by = ["year", "county", "place", "sex", "age_at_death"];
    assert_eq!(counted("deaths", &by, "persons"), summed(&expected("deaths"), &by, "deaths"));
    let by = ["year", "county", "place", "sex", "age"];
    assert_eq!(counted("population", &by, "persons"), summed(&expected("population"), &by, "population"));
    let by = ["from_place", "to_place"];
    assert_eq!(counted("moves", &by, "persons"), summed(&expected("moves"), &by, "persons"));
    for level in ["county", "place"] {
        let table = tabulated(&cluster, &run, "balance", &[level], "");
        for column in ["start", "births", "deaths", "immigration", "emigration", "moves_in", "moves_out", "end"] {
            let own = expected("balance").filter(&format!("level={level}"));
            assert_eq!(summed(&table, &[level], column), summed(&own, &["area"], column), "{level} {column}");
        }
    }
    for flow in ["immigration", "emigration"] {
        let table = tabulated(&cluster, &run, flow, &["sex", "age", "registration"], "");
        for kind in ["registered", "unregistered"] {
            let of_kind = table.filter(&format!("registration={kind}"));
            assert_eq!(
                summed(&of_kind, &["sex", "age"], "persons"),
                summed(&expected("flows"), &["sex", "age"], &format!("{kind}_{flow}"))
            );
        }
    }
}

#[test]
fn protected_margins_are_near_the_sums_and_have_the_noise_of_the_runs_own_table() {
    let cluster = Cluster::embedded();
    let run = cluster.job(&format!("{EXAMPLE} --protect --out run"));
    let by = ["county", "place", "sex", "age"];
    let exact = summed(&tabulated(&cluster, &run, "population", &by, "--protect --shards 5"), &by, "persons");
    let protected = summed(&cluster.table("table/table_protected.csv"), &by, "persons");
    let mut sums = Counts::new();
    for ((key, persons), left_out) in exact.iter().flat_map(|cell| (0..16).map(move |left_out| (cell, left_out))) {
        let margin = key
            .iter()
            .enumerate()
            .map(|(at, label)| if left_out >> at & 1 == 1 { "all".into() } else { label.clone() });
        *sums.entry(margin.collect()).or_default() += persons;
    }
    assert!(protected.iter().all(|(key, &persons)| persons >= 2 && sums.contains_key(key)));
    assert!(sums.iter().all(|(key, persons)| persons.abs_diff(*protected.get(key).unwrap_or(&0)) <= 2));
    let own = summed(&cluster.table("run/population_protected.csv"), &by, "population");
    assert!(own.len() > 150 && own.iter().all(|(key, persons)| protected[key] == *persons));
}

#[test]
fn a_series_is_recoded_and_its_gaps_and_ungrouped_values_are_named() {
    let cluster = Cluster::embedded();
    cluster.synth("--persons 3000 --years 3");
    let mut previous = "synth/baseline.csv --attributes citizenship".to_owned();
    for year in 2016..=2018 {
        let files = format!(
            "--persons synth/{year}/persons.csv --signs synth/{year}/signs.csv --events synth/{year}/events.csv"
        );
        cluster.job(&format!("recalculate --year {year} {files} --places synth/places.csv --previous {previous} --name r{year} --with-persons csv --out {year}"));
        previous = format!("name:r{year}");
    }
    let rows = "dimension,value,group\ncitizenship,ee,national\ncitizenship,MT,EU\ncitizenship,FI,EU\nage,0-14,young\nage,15+,adult\nsex,male,M\n";
    cluster.write("recode.csv", format!("{rows}citizenship,*,other\n"));
    let series =
        "tabulate --run name:r2018 name:r2016 --count population --by age,citizenship --recode recode.csv --out out";
    assert_warns(&cluster.ok(series), "no run is for 2017");
    let table = cluster.table("out/table.csv");
    assert_eq!(
        cluster.json("out/manifest.json")["inputs"][0]["rows"],
        serde_json::json!({"read": 7, "skipped": 1, "unlinked": 1})
    );
    assert_eq!((table.rows[0].text("year"), table.rows[0].text("age")), ("2016", "young"));
    for year in [2016, 2018] {
        let residents = cluster.table(&format!("{year}/persons.csv")).filter("status=resident");
        let is_adult = |row: &&Row| row.text("birth_date") < format!("{}", year - 15).as_str();
        let others =
            residents.rows.iter().filter(is_adult).filter(|row| !["EE", "FI"].contains(&row.text("citizenship")));
        assert_eq!(
            table.one(&format!("year={year} age=adult citizenship=other")).number("persons"),
            others.count() as f64
        );
    }
    assert!(cluster.read("out/report.html").contains("Over the years"));
    cluster.write("recode.csv", rows);
    assert_warns(&cluster.ok(series), "no group for `DE`, ");
    cluster.write("recode.csv", format!("{rows}citizenship,RUS,nat\ncitizenship,*,other\n"));
    assert_warns(&cluster.ok(series), "no run has the values `RUS`;");

    let persons = cluster.read("synth/2017/persons.csv");
    cluster.write("synth/2017/persons.csv", persons.replace(",EE,", ",EST,").replace(",RU,", ",Unknown,"));
    cluster.write(
        "synth/2017/events.csv",
        cluster.read("synth/2017/events.csv").replace(",FI", ",Soome").replace(",\n", ",XX\n"),
    );
    let recoded = cluster.ok(&format!("{} --threshold 0.9 --name other", crate::revise::run_of(2017, "name:r2016")));
    assert_warns(&recoded, "have another citizenship than in previous");
    assert_warns(&recoded, "the countries `Soome`, which");
    let broken = cluster.ok("tabulate --run name:other name:r2018 --count population --by citizenship --out out");
    assert_warns(&broken, "a break in the series");
    assert!(!cluster.read("out/table.csv").contains("Unknown"));
}

#[test]
fn a_table_that_cannot_be_made_is_refused_before_anyone_is_counted() {
    let cluster = Cluster::embedded();
    let places: String = (0..3000).map(|code| format!("x{code},Far,,\n")).collect();
    cluster.write("places.csv", cluster.read("places.csv") + &places.replace(",Far,,", ",,all,"));
    let run = cluster.job(&format!("{EXAMPLE} --name run"));
    for (flags, cause) in [
        ("--count moves --by from_place to_place age", "too many cells"),
        ("--count population --by citizenship", "population has no dimension citizenship, but only sex, age"),
        ("--count births --by country", "births has no dimension country"),
        ("--count population --by sex Sex", "a dimension twice"),
        ("--count population --by county --protect", "county has the label `all`"),
        ("--count population --run name:run", "two runs for 2016"),
    ] {
        let said = cluster.fails(&format!("tabulate --run {run} {flags}"), &[cause]);
        assert!(!said.contains("count 0/"), "{said}");
    }
    assert_warns(
        &cluster.ok(&format!("tabulate --run {run} --count emigration --by country")),
        "its events have no country",
    );
}

#[test]
fn a_comparison_is_that_of_the_two_runs_exported_persons() {
    let cluster = Cluster::embedded();
    let [run, with] = [LOGIT, ""].map(|method| cluster.job(&format!("{EXAMPLE} {method}")));
    let job = cluster.ok(&format!("compare --run {run} --with {with} --shards 3 --out out"));
    let expected = |name: &str| {
        ["logit", "index"].map(|run| Table::read(&residex_tests::data(&format!("register/expected/{run}/{name}.csv"))))
    };
    let by = ["county", "place", "sex", "age"];
    let comparison = cluster.table("out/comparison.csv");
    assert_eq!(
        ["run", "with"].map(|side| summed(&comparison, &by, side)),
        expected("population").map(|table| summed(&table, &by, "population"))
    );
    assert!(comparison.rows.iter().all(|row| row.number("difference") == row.number("run") - row.number("with")));

    let [first, second] = expected("persons");
    let mut pairs = Counts::new();
    for person in &first.rows {
        let other = second.one(&format!("person_id={}", person.text("person_id")));
        *pairs.entry(vec![person.text("status").into(), other.text("status").into()]).or_default() += 1;
    }
    let mut statuses = summed(&cluster.table("out/statuses.csv"), &["run", "with"], "persons");
    assert!(statuses.remove(&vec!["dead".to_owned(); 2]).is_some());
    assert_eq!(statuses, pairs);
    let changed: u64 = pairs.iter().filter(|(pair, _)| pair[0] != pair[1]).map(|(_, persons)| persons).sum();
    assert!(changed > 0 && job["figures"]["changed_status"] == changed);
}
