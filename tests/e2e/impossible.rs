//! What cannot have happened never becomes a figure.

use residex_tests::Cluster;

use crate::assert_warns;

/// Three residents of 1 January 2015, by a census with no scores, who all show a sign.
fn three_residents() -> Cluster {
    let cluster = Cluster::embedded();
    cluster.write("p.csv", "person_id,sex,birth_date,place\n1,M,1950-06-01,a\n2,F,1960-06-01,a\n3,F,1970-06-01,a\n");
    cluster.write("census.csv", "person_id,sex,birth_date\n1,M,1950-06-01\n2,F,1960-06-01\n3,F,1970-06-01\n");
    cluster.write("s.csv", "person_id,sign\n1,work\n2,work\n3,work\n4,work\n");
    cluster
}

fn command(cluster: &Cluster, year: i32, events: &str, flags: &str) -> String {
    cluster.write("e.csv", format!("person_id,event,date\n{events}"));
    let previous = if year == 2016 { "census.csv".into() } else { format!("name:run-{}", year - 1) };
    format!(
        "recalculate --year {year} --weights simple --persons p.csv --previous {previous} --signs s.csv --events e.csv --name run-{year} --replace --out out {flags}"
    )
}

/// Start, births, deaths, immigration and end.
fn balance(cluster: &Cluster) -> [f64; 5] {
    let row = &cluster.table("out/balance.csv").rows[0];
    ["start", "births", "deaths", "immigration", "end"].map(|column| row.number(column))
}

#[test]
fn someone_who_is_still_listed_after_their_death_stays_dead_until_it_is_cancelled() {
    let cluster = three_residents();
    let death = "1,death,2015-05-01\n";
    cluster.job(&command(&cluster, 2016, death, "--strict"));
    assert_eq!(balance(&cluster), [3.0, 0.0, 1.0, 0.0, 2.0]);
    for (year, events) in [(2017, death), (2018, "1,immigration,2017-03-01\n")] {
        assert_warns(&cluster.ok(&command(&cluster, year, events, "")), "1 persons are still registered");
        assert_eq!(balance(&cluster), [2.0, 0.0, 0.0, 0.0, 2.0], "{year}");
        assert_eq!(cluster.json("out/manifest.json")["inputs"][0]["left_out"]["dead"], 1);
    }
    cluster.job(&command(
        &cluster,
        2019,
        &format!("{death}1,death_cancelled,2018-02-01\n1,immigration,2018-03-01\n"),
        "",
    ));
    assert_eq!(balance(&cluster), [2.0, 0.0, 0.0, 1.0, 3.0]);
    cluster.job(&command(&cluster, 2020, "", ""));
    assert_eq!(balance(&cluster), [3.0, 0.0, 0.0, 0.0, 3.0]);
}

#[test]
fn the_dead_are_remembered_under_a_new_id_and_for_25_years() {
    let cluster = three_residents();
    cluster.job(&command(&cluster, 2016, "1,death,2015-05-01\n", ""));
    cluster.write("p.csv", cluster.read("p.csv").replace("\n1,", "\n4,"));
    cluster.write("c.csv", "old_id,new_id\n1,4\n");
    for year in 2017..=2042 {
        let events = format!("4,immigration,{}-03-01\n", year - 1);
        cluster.job(&command(&cluster, year, &events, if year == 2017 { "--id-changes c.csv" } else { "" }));
        assert_eq!(balance(&cluster)[4], if year <= 2041 { 2.0 } else { 3.0 }, "{year}");
    }
}

#[test]
fn a_death_date_in_persons_yields_to_a_death_among_the_events() {
    let cluster = three_residents();
    cluster.write(
        "p.csv",
        "person_id,sex,birth_date,place,death_date\n1,M,1950-06-01,a,2015-05-01\n2,F,1960-06-01,a,9999-12-31\n\
                            3,F,1970-06-01,a,2016-01-01\n4,F,1920-01-01,a,2003-01-01\n5,F,1920-01-01,a,0000-00-00\n",
    );
    cluster.job(&command(&cluster, 2016, "", "--strict"));
    assert_eq!(balance(&cluster), [3.0, 0.0, 1.0, 0.0, 2.0]);
    assert_eq!(cluster.table("out/deaths.csv").filter("age_at_death=64").sum("deaths"), 1.0);
    cluster.job(&command(&cluster, 2016, "1,death,2015-03-01\n1,death_cancelled,2015-04-01\n", ""));
    assert_eq!(balance(&cluster), [3.0, 0.0, 1.0, 0.0, 2.0]);
    cluster.job(&command(&cluster, 2016, "1,death,2015-07-01\n", ""));
    assert_eq!(cluster.table("out/deaths.csv").filter("age_at_death=65").sum("deaths"), 1.0);
}

#[test]
fn impossible_events_are_counted_in_a_check_that_fails_strict() {
    let cluster = three_residents();
    cluster.write("p.csv", cluster.read("p.csv") + "4,M,1980-01-01,a\n");
    let events = "4,birth,2015-02-01\n1,death,1915-05-01\n";
    cluster.fails(
        &command(&cluster, 2016, events, "--strict"),
        &["1 birth events are about persons born before 2014", "1 deaths are dated before"],
    );
    cluster.job(&command(&cluster, 2016, events, "--strict --accept impossible-events"));
    assert_eq!(balance(&cluster), [3.0, 0.0, 1.0, 1.0, 3.0]);
    assert_eq!(cluster.table("out/deaths.csv").filter("age_at_death=65").sum("deaths"), 1.0);
}

#[test]
fn persons_with_no_place_at_all_are_named_with_what_to_do() {
    let cluster = three_residents();
    cluster.write("p.csv", cluster.read("census.csv") + "4,M,1980-01-01\n");
    let run = command(&cluster, 2016, "4,immigration,2015-02-01\n", "--strict");
    cluster.fails(&run, &["1 newcomers are on hold and do not count as immigrants", "add a column place"]);
}

#[test]
fn an_unread_column_of_dates_is_named_whatever_its_language_unless_it_would_leave_no_row_out() {
    let cluster = three_residents();
    let run = command(&cluster, 2016, "", "--strict");
    cluster.write(
        "s.csv",
        "person_id,sign,kuupäev,sünniaeg\n1,work,5. märts 2015,01.06.1950\n2,work,7. mai 2015,01.06.2010\n",
    );
    cluster.job(&run);
    cluster.write("s.csv", cluster.read("s.csv").replace("mai 2015", "mai 2014"));
    cluster.fails(&run, &["the column `kuupäev` is not read, so 1 rows"]);
    cluster.write("s.csv", "person_id,sign\n1,work\n");
    cluster.write("p.csv", "person_id,sex,birth_date,place,miršanas datums\n1,M,1950-06-01,a,01.05.2015\n2,F,1960-06-01,a,\n3,F,1970-06-01,a,\n");
    cluster.fails(&run, &["--column 'persons:death_date=miršanas datums'"]);
}

#[test]
fn a_census_needs_no_scores_but_scores_are_never_overlooked() {
    let cluster = three_residents();
    let run = command(&cluster, 2016, "", "");
    cluster.write("census.csv", "person_id,sex,birth_date,resident\n1,M,1950-06-01,1\n2,F,1960-06-01,0\n");
    cluster.job(&run);
    assert_eq!(balance(&cluster), [1.0, 0.0, 0.0, 0.0, 1.0]);
    cluster.write("census.csv", "person_id,sex,birth_date,indeks\n1,M,1950-06-01,0.35\n");
    cluster.fails(&run, &["--column score=indeks"]);
    cluster.write("census.csv", "person_id,sex,birth_date,residency\n1,M,1950-06-01,non_resident\n");
    cluster.fails(&run, &["--column previous:status=residency"]);
    cluster.fails(&run.replace("census.csv", "p.csv"), &["the same file as --persons"]);
}
