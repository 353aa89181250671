use residex_tests::Cluster;

use crate::{EXAMPLE, assert_gives};

/// Changes one of the example's files, and requires an error with these parts, no results and no id.
#[track_caller]
pub fn assert_refused(cluster: &Cluster, name: &str, change: impl Fn(&str) -> String, parts: &[&str]) {
    let original = cluster.read(name);
    cluster.write(name, change(&original));
    let said = cluster.fails(&format!("{EXAMPLE} --shards 7 --out refused"), &[&[name], parts].concat());
    cluster.write(name, original);
    assert!(!cluster.path("refused").exists());
    for row in cluster.table("persons.csv").rows.iter().filter(|row| row.text("person_id").len() > 8) {
        assert!(!said.contains(row.text("person_id")), "an id is in: {said}");
    }
}

#[test]
fn faults_name_the_file_line_column_cause_and_remedy() {
    let cluster = Cluster::embedded();
    let refused = |name, from: &'static str, to: &'static str, parts| {
        assert_refused(&cluster, name, |text| text.replacen(from, to, 1), parts)
    };
    refused(
        "persons.csv",
        "55704661286,male",
        "55704661286,55704661286",
        &["line 3, column sex: not a sex; write male"],
    );
    refused("persons.csv", "1998-03-15", "1998-02-30", &["line 3, column birth_date", "no such day"]);
    refused(
        "persons.csv",
        "birth_date",
        "born",
        &["line 1, column birth_date: the column is missing", "--column birth_date="],
    );
    refused("persons.csv", "55704661286", "83572104131", &["column person_id: the id is repeated", "lines 2, 3"]);
    refused("persons.csv", "0446", "0447", &["line 3, column place: the place `0447` is not in places.csv"]);
    refused("persons.csv", "0446", "55704661286", &["line 3, column place: the place is not in places.csv"]);
    refused("previous.csv", "0.875", "1.875", &["line 2, column score", "from 0 to 1"]);
    refused("previous.csv", "0.875", "0,875", &["line 2: the row has more cells"]);
    refused("previous.csv", "45750207263", "27393167568", &["the id is repeated"]);
    refused("signs.csv", "10115409551,work", "\"10115409551,work", &["line 2: a quote opens a cell"]);
    refused("events.csv", "birth", "marriage", &["line 2, column event"]);
    refused("overrides.csv", "07410816565", "44230951821", &["the id is repeated"]);
    refused("places.csv", "urban", "total", &["line 2, column settlement"]);
    assert_refused(&cluster, "persons.csv", |text| text[..text.len() - 15].into(), &["may be cut off"]);
    assert_refused(&cluster, "persons.csv", |text| text.split_once('\n').unwrap().1.into(), &["the column is missing"]);
}

#[test]
fn an_empty_file_is_an_error() {
    let cluster = Cluster::embedded();
    for name in ["persons.csv", "previous.csv", "signs.csv", "events.csv", "overrides.csv", "places.csv"] {
        assert_refused(&cluster, name, |_| String::new(), &["the file is empty"]);
    }
    for name in ["persons.csv", "previous.csv", "signs.csv", "places.csv"] {
        assert_refused(&cluster, name, |text| text.lines().next().unwrap().into(), &["empty but for its header"]);
    }
}

#[test]
fn identical_rows_may_repeat() {
    let cluster = Cluster::embedded();
    for name in ["persons.csv", "previous.csv", "signs.csv", "events.csv", "overrides.csv", "places.csv"] {
        let text = cluster.read(name);
        cluster.write(name, format!("{text}{}", text.split_once('\n').unwrap().1));
    }
    assert_gives(&cluster, EXAMPLE, "index");
}

#[test]
fn bad_input_fails_the_job_at_once_with_its_problems_as_data() {
    let cluster = Cluster::embedded();
    cluster.write("events.csv", "person_id,event,date\n1,birth,soon\n");
    let job = cluster.run(&format!("{EXAMPLE} --json")).failed(1, &[]).json();
    assert_eq!((&job["state"], &job["error_kind"]), (&"failed".into(), &"input".into()));
    assert_eq!((&job["problems"][0]["lines"][0], &job["problems"][0]["column"]), (&2.into(), &"date".into()));
    assert!(!cluster.logs().contains("stumbled"));
    cluster.fails(&format!("jobs results {} --out out", job["id"].as_str().unwrap()), &["failed, and has no results"]);
}
