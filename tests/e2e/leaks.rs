//! An id that has strayed into a column of labels reaches no message, record or aggregate result.

use residex_tests::{Cluster, RedisServer};

use crate::EXAMPLE;
use crate::access::guarded;

const IDS: [&str; 2] = ["P1234567", "38001010001"];

#[test]
fn an_id_in_a_column_of_signs_or_places_is_never_quoted() {
    let cluster = Cluster::start(Some(RedisServer::start("--appendonly yes")), "--log debug", "--workers 2");
    let persons = IDS.iter().fold(cluster.read("persons.csv"), |rows, id| rows + id + ",male,1980-01-01,1,0784,,\n");
    let signs = cluster.read("signs.csv");
    let without_places = EXAMPLE.replace("--places places.csv", "");
    let mut said = String::new();
    for id in IDS {
        cluster.write("persons.csv", &persons);
        cluster.write("signs.csv", format!("{signs}83572104131,{id}\n"));
        let line = format!("line {}", signs.lines().count() + 1);
        said += &cluster.fails(EXAMPLE, &["signs.csv", &line, "holds a person's id"]);
        said += &cluster.fails(&format!("{EXAMPLE} --method logit --model model.csv"), &["holds a person's id"]);

        cluster.write("signs.csv", &signs);
        for (place, census_place) in [(id, ""), ("", id)] {
            cluster.write("persons.csv", format!("{persons}someone,male,1980-01-01,1,{place},{census_place},\n"));
            said += &cluster.fails(EXAMPLE, &["persons.csv", "place"]);
            said += &cluster.fails(&without_places, &["persons.csv", "holds a person's id"]);
        }
    }
    let directory: Vec<String> = cluster.redis().run("CONFIG GET dir");
    let files = cluster.files(&directory[1]).into_iter().map(|file| std::fs::read(file).unwrap());
    let in_redis = String::from_utf8_lossy(&files.flatten().collect::<Vec<u8>>()).into_owned();
    assert!(in_redis.contains("holds a person's id"));
    let everything = format!("{said}{in_redis}{}{}", cluster.logs(), cluster.ok("jobs list"));
    assert!(IDS.iter().all(|id| !everything.contains(id)), "{said}");
}

#[test]
fn an_id_is_found_beside_another_of_its_shape_and_among_listed_places() {
    let cluster = Cluster::embedded();
    let signs = cluster.read("signs.csv");
    cluster.write("signs.csv", format!("{signs}10115409551,99999999999\n{}", "10115409551,83572104131\n".repeat(11)));
    assert!(!cluster.fails(EXAMPLE, &["holds a person's id"]).contains("83572104131"));

    cluster.write("signs.csv", signs);
    cluster.write("places.csv", cluster.read("places.csv") + "83572104131,,Harju,\n");
    cluster.write("persons.csv", cluster.read("persons.csv") + "someone,male,1980-01-01,1,83572104131,,\n");
    crate::assert_warns(&cluster.ok(EXAMPLE), "the results are person-level");
}

#[test]
fn a_label_that_only_looks_like_an_id_is_named() {
    let cluster = Cluster::embedded();
    cluster.write("signs.csv", cluster.read("signs.csv") + "83572104131,P7654321\n");
    cluster.ok(&format!("{EXAMPLE} --out out"));
    assert_eq!(cluster.table("out/weights.csv").filter("sign=p7654321").rows.len(), 1);
}

#[test]
fn results_whose_places_single_persons_out_are_for_admins_alone() {
    let (cluster, [reader, submitter, admin]) = guarded("");
    cluster.job(&format!("{EXAMPLE} --name official --token {admin}"));
    let persons = cluster.table("persons.csv");
    let labellings: [fn(usize, &str) -> String; 2] = [|_, id| id.into(), |row, _| format!("row-{row}")];
    for (at, label) in labellings.into_iter().enumerate() {
        let rows = persons.rows.iter().enumerate().map(|(row, person)| {
            let [id, sex, born] = ["person_id", "sex", "birth_date"].map(|column| person.text(column));
            format!("{id},{sex},{born},{}\n", label(row, id))
        });
        cluster.write("probe.csv", format!("person_id,sex,birth_date,place\n{}", rows.collect::<String>()));
        let probe = "recalculate --year 2017 --persons probe.csv --previous name:official --signs signs.csv";
        let outcome = cluster.run(&format!("{probe} --xlsx --json --token {submitter}")).succeeded();
        let job = outcome.json()["id"].as_str().unwrap().to_owned();
        assert!(
            outcome.stdout.contains("person-level") && !outcome.stdout.contains("83572104131"),
            "{}",
            outcome.stdout
        );

        for (role, token) in [("reader", &reader), ("submitter", &submitter), ("admin", &admin)] {
            let folder = format!("{role}-{at}");
            cluster.ok(&format!("jobs results {job} --out {folder} --token {token}"));
            let read = |file| String::from_utf8_lossy(&std::fs::read(file).unwrap()).into_owned();
            let all: String = cluster.files(&folder).into_iter().map(read).collect();
            let telling = ["moves.csv", "results.xlsx"].map(|name| cluster.path(&folder).join(name).exists());
            assert_eq!(telling, [role == "admin"; 2], "{role}");
            assert_eq!(all.contains(&label(0, persons.rows[0].text("person_id"))), role == "admin", "{role}");
        }
    }
}

#[test]
fn an_id_that_heads_a_column_is_not_quoted() {
    let cluster = Cluster::embedded();
    cluster.write("persons.csv", cluster.read("persons.csv") + "AB123,male,1980-01-01,1,,,\n");
    for (id, cell) in [("83572104131", "1"), ("83572104131", "2"), ("AB123", "1"), ("AB123", "1\n10115409551,2")] {
        cluster.write("turned.csv", format!("person_id,{id}\n10115409551,{cell}\n"));
        let said = cluster.fails(&format!("{EXAMPLE} --signs turned.csv"), &["turned.csv", "column …"]);
        assert!(!said.contains(id), "{said}");
    }
}
