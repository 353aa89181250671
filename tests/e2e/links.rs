//! Every link is accounted for: last year's persons, relatives and changes of id.

use residex_tests::Cluster;
use serde_json::{Value, json};

use crate::{EXAMPLE, assert_warns};

const SIMPLE: &str = "--signs signs.csv --weights simple --stability 1";

fn write_rows(cluster: &Cluster, name: &str, header: &str, numbers: std::ops::Range<u32>, row: impl Fn(u32) -> String) {
    cluster.write(name, format!("{header}\n{}\n", numbers.map(row).collect::<Vec<_>>().join("\n")));
}

fn start(cluster: &Cluster) -> f64 {
    cluster.table("out/balance.csv").one("level=country").number("start")
}

#[test]
fn a_start_that_differs_from_the_previous_jobs_end_is_explained_to_the_person() {
    let cluster = Cluster::embedded();
    let header = "person_id,sex,birth_date,score";
    write_rows(&cluster, "old.csv", header, 0..100, |n| format!("old{n},F,1980-01-01,1"));
    let first = cluster.job(&format!("recalculate --year 2016 --persons old.csv --previous old.csv {SIMPLE}"));
    let next =
        |persons: &str| format!("recalculate --year 2017 --persons {persons} --previous {first} {SIMPLE} --out out");
    assert!(!cluster.ok(&next("old.csv"))["warnings"].to_string().contains("ended with"));
    assert_eq!(start(&cluster), 100.0);

    write_rows(&cluster, "changes.csv", "old_id,new_id", 0..100, |n| format!("old{n},new{}", n / 2));
    write_rows(&cluster, "new.csv", header, 0..50, |n| format!("new{n},F,{}-01-01,1", if n < 2 { 2017 } else { 1980 }));
    let joined = cluster.ok(&next("new.csv --id-changes changes.csv"));
    assert_warns(&joined, "ended with 100 residents, but this run starts with 48: 50 are joined");
    assert_warns(&joined, "and 2 have a birth date in persons that is after the reference year");
    assert_eq!(start(&cluster), 48.0);
}

#[test]
fn a_previous_job_gets_the_warnings_and_faults_of_its_saved_persons() {
    let cluster = Cluster::embedded();
    let header = "person_id,sex,birth_date,score";
    write_rows(&cluster, "padded.csv", header, 0..100, |n| format!("0700{n:04},F,1980-01-01,1"));
    write_rows(&cluster, "bare.csv", header, 0..100, |n| format!("700{n:04},F,1980-01-01,1"));
    write_rows(&cluster, "changes.csv", "old_id,new_id", 0..2, |n| format!("0700{n:04},both"));
    let first = format!("recalculate --year 2016 --persons padded.csv --previous padded.csv {SIMPLE}");
    let first = cluster.job(&format!("{first} --with-persons csv --out first"));
    for previous in [first.as_str(), "first/persons.csv"] {
        let next = format!("recalculate --year 2017 --persons bare.csv --previous {previous} {SIMPLE}");
        assert_warns(&cluster.ok(&next), "seem to have lost their leading zeros");
        assert_warns(&cluster.ok(&format!("{next} --id-changes changes.csv")), "the id changes");
    }
}

/// Runs a model in which a child is resident only through their mother's work. 50 mothers have a child each.
fn through_mothers(cluster: &Cluster, column: &str, mother: impl Fn(u32) -> String, flags: &str) -> Value {
    let header = format!("person_id,sex,birth_date,address,{column}");
    write_rows(cluster, "all.csv", &header, 0..100, |n| match n {
        0..50 => format!("0700{n:04},F,1980-01-01,home {n},"),
        _ => format!("0700{n:04},M,2010-01-01,,{}", mother(n - 50)),
    });
    write_rows(cluster, "last.csv", "person_id,sex,birth_date,score", 0..1, |_| "07000000,F,1980-01-01,1".into());
    write_rows(cluster, "work.csv", "person_id", 0..50, |n| format!("0700{n:04}"));
    cluster.write("model.csv", "variable,coefficient\nintercept,-5\nwork,10\nparent=work,10\n");
    cluster.ok(&format!(
        "recalculate --year 2016 --persons all.csv --previous last.csv --signs work.csv {flags} --out out"
    ))
}

#[test]
fn relatives_that_do_not_link_are_counted_and_told_of() {
    let cluster = Cluster::embedded();
    let model = "--method logit --model model.csv --raw-coefficients";
    let counted = || {
        cluster.json("out/manifest.json")["inputs"]
            .as_array()
            .unwrap()
            .iter()
            .find_map(|input| input.get("relatives").cloned())
    };

    let sound = through_mothers(&cluster, "mother_id", |n| format!("0700{n:04}"), model);
    assert_eq!(sound["figures"]["population"], 100);
    assert!(!sound["warnings"].to_string().contains("mother"), "{}", sound["warnings"]);
    assert_eq!(counted(), Some(json!({"mother_id": {"given": 50, "unlinked": 0}})));

    for flags in [model, "--method logit --model model.csv --raw-coefficients --place-rule family --shards 3"] {
        let as_numbers = through_mothers(&cluster, "mother_id", |n| format!("700{n:04}.0"), flags);
        assert_warns(&as_numbers, "in the column mother_id, 50 of 50 ids that the run needs (100.0%) are unlinked");
        assert_warns(&as_numbers, "lost their leading zeros");
        assert_eq!(counted(), Some(json!({"mother_id": {"given": 50, "unlinked": 50}})));

        let renamed = through_mothers(&cluster, "ema", |n| format!("0700{n:04}"), flags);
        assert_warns(&renamed, "there is no column mother_id, so the parent= variables see no mother");
        assert_warns(&renamed, "(`ema`), give --column mother_id=NAME");
    }
}

#[test]
fn a_renumbering_that_joins_different_people_is_told_of() {
    let cluster = Cluster::embedded();
    let header = "person_id,sex,birth_date,score";
    write_rows(&cluster, "last.csv", header, 1..4, |n| format!("{n},F,198{n}-01-01,1"));
    write_rows(&cluster, "now.csv", header, 1..4, |n| format!("{},F,198{n}-01-01,1", n + 1));
    write_rows(&cluster, "changes.csv", "old_id,new_id", 1..4, |n| format!("{n},{}", n + 1));
    let first = cluster.job(&format!("recalculate --year 2016 --persons last.csv --previous last.csv {SIMPLE}"));
    for previous in [first.as_str(), "last.csv"] {
        let flags = format!("--persons now.csv --previous {previous} --id-changes changes.csv {SIMPLE}");
        assert_warns(&cluster.ok(&format!("recalculate --year 2017 {flags}")), "a renumbering that reuses ids");
    }
}

#[test]
fn id_changes_that_find_nobody_in_previous_are_told_of() {
    let cluster = Cluster::embedded();
    let header = "person_id,sex,birth_date,score";
    write_rows(&cluster, "last.csv", header, 0..20, |n| format!("0700{n:04},F,1980-01-01,1"));
    write_rows(&cluster, "now.csv", header, 0..20, |n| format!("new{n},F,1980-01-01,1"));
    let run = |prefix: &str| {
        write_rows(&cluster, "changes.csv", "old_id,new_id", 0..20, |n| format!("{prefix}700{n:04},new{n}"));
        let flags = format!("--persons now.csv --previous last.csv --id-changes changes.csv {SIMPLE}");
        cluster.ok(&format!("recalculate --year 2017 {flags}"))
    };
    assert!(!run("0")["warnings"].to_string().contains("changes.csv"));
    assert_warns(&run("EE0"), "20 of 20 changes (100.0%) lead to someone who is in previous under no id");
    assert_warns(&run("EE"), "check that the old ids are written as in previous");
    assert_warns(&run(""), "lost their leading zeros");
}

#[test]
fn a_registers_unread_column_of_yes_and_no_is_told_of_with_the_option_that_reads_it() {
    let cluster = Cluster::embedded();
    write_rows(&cluster, "persons.csv", "person_id,sex,birth_date,place", 0..300, |n| {
        format!("p{n},male,1980-01-01,A")
    });
    write_rows(&cluster, "previous.csv", "person_id,sex,birth_date,score", 0..300, |n| {
        format!("p{n},male,1980-01-01,0")
    });
    write_rows(&cluster, "work.csv", "person_id,days,works", 0..300, |n| format!("p{n},{n},{}", n < 120));
    let run = "recalculate --year 2016 --persons persons.csv --previous previous.csv --signs work=work.csv \
               --weights simple --sign-rate 1";
    let told = cluster.ok(run);
    assert_warns(&told, "every row counts as showing the sign; if it says which do, give --where works=true");
    assert!(!told.to_string().contains("`days` seems"));
    assert!(!cluster.ok(&format!("{run} --where works=true --out out")).to_string().contains("seems to hold yes"));
    assert_eq!(cluster.table("out/balance.csv").one("level=country").number("end"), 120.0);
}

#[test]
fn a_places_table_that_has_lost_its_zeros_is_told_of_and_moves_nobody_in_a_comparison() {
    let cluster = Cluster::embedded();
    let intact = cluster.job(EXAMPLE);
    let next = cluster.job(&EXAMPLE.replace("2016", "2017").replace("previous.csv", &intact));
    cluster.write("places.csv", cluster.read("places.csv").replace("\n0", "\n"));
    assert_warns(&cluster.ok(&format!("{EXAMPLE} --name worn")), "if its codes have lost their leading zeros");

    cluster.ok(&format!("compare --run {intact} --with name:worn --out out"));
    let comparison = cluster.table("out/comparison.csv");
    assert!(comparison.rows.iter().all(|row| row.number("difference") == 0.0));
    assert!(comparison.filter("place=0784").sum("with") > 0.0);
    assert_eq!(cluster.json("out/manifest.json")["figures"]["changed_place"], 0.0);
    assert_warns(&cluster.ok(&format!("tabulate --run name:worn {next} --count population --by place")), "two labels");
}
