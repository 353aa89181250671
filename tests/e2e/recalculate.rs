use residex_tests::{Cluster, assert_same_results, data};

use crate::{EXAMPLE, SYNTHETIC, assert_gives, assert_warns};

fn reproduces_the_example(cluster: &Cluster) {
    for shards in [1, 7, 64] {
        assert_gives(cluster, &format!("{EXAMPLE} --shards {shards}"), "index");
        assert_gives(cluster, &format!("{EXAMPLE} --shards {shards} --weights simple"), "index-simple");
    }
}

#[test]
fn the_example_is_reproduced_on_the_embedded_queue() {
    reproduces_the_example(&Cluster::embedded());
}

#[test]
fn the_example_is_reproduced_through_redis_with_the_shards_shared_out() {
    let cluster = Cluster::with_redis(2);
    reproduces_the_example(&cluster);
    for worker in &cluster.workers {
        for stage in ["parse", "link", "score"] {
            assert!(worker.log().contains(&format!("task=\"{stage} ")), "a worker did no part of {stage}");
        }
    }
}

#[test]
fn given_weights_are_used_as_they_are() {
    let cluster = Cluster::embedded();
    cluster.copy_in(&data("register/expected/index/weights.csv"));
    assert_gives(&cluster, &format!("{EXAMPLE} --weights weights.csv"), "index");

    cluster.write("weights.csv", cluster.read("weights.csv").replace("permit,", "parking,"));
    cluster.fails(&format!("{EXAMPLE} --weights weights.csv"), &["weights.csv", "the sign `permit` has no weight"]);
}

const TINY: &str = "recalculate --year 2016 --persons tiny.csv --previous tiny.csv --signs tiny-signs.csv";

/// Three definite residents and one definite non-resident.
fn tiny() -> Cluster {
    let cluster = Cluster::embedded();
    let rows = "a,F,1980-01-01,X,1\nb,F,1980-01-01,X,1\nc,M,1980-01-01,X,1\nd,M,1980-01-01,X,0\n";
    cluster.write("tiny.csv", format!("person_id,sex,birth_date,place,score\n{rows}"));
    cluster.write("tiny-signs.csv", "person_id,sign\na,work\nb,work\nb,work\nc,pension\nd,pension\n");
    cluster
}

#[test]
fn ratio_weights_and_other_parameters_match_a_hand_calculation() {
    let cluster = tiny();
    let job = cluster.ok(&format!(
        "{TINY} --weights ratio --stability 0.5 --sign-rate 0.25 --threshold 0.6 --with-persons csv --out out"
    ));
    // Work: (2.5/4) / (0.5/2) = 2.5. Pension: (1.5/4) / (1.5/2) = 0.5. The scale is 3 / (2 × 2.5 + 0.5) = 6/11.
    assert_eq!(cluster.read("out/weights.csv"), "sign,weight\npension,0.272727273\nwork,1.363636364\n");
    let persons = cluster.table("out/persons.csv");
    let scores = ["a", "c", "d"].map(|id| persons.one(&format!("person_id={id}")).text("score").to_owned());
    assert_eq!(scores, ["0.840909091", "0.568181818", "0.068181818"]);
    assert_eq!(
        cluster.read("out/population.csv"),
        "year,county,place,sex,age,population\n2016,unknown,X,female,35,2\n"
    );
    assert_warns(&job, "understates emigration");
}

#[test]
fn weights_that_cannot_be_estimated_suggest_simple_ones() {
    let cluster = tiny();
    cluster.write("tiny.csv", cluster.read("tiny.csv").replace("X,0", "X,0.5"));
    cluster.fails(TINY, &["0.1 or less", "--weights simple"]);
    cluster.ok(&format!("{TINY} --weights simple"));
}

#[test]
fn a_saved_state_continues_exactly_like_the_stored_one() {
    let cluster = Cluster::embedded();
    cluster.synth("--persons 4000 --years 2");
    let stored = cluster.job(&format!("{SYNTHETIC} --shards 3 --name first --with-persons csv --out csv"));
    cluster.job(&format!("{SYNTHETIC} --with-persons parquet --out parquet"));
    let next = |previous: &str| SYNTHETIC.replace("2016", "2017").replace("synth/baseline.csv", previous);
    cluster.job(&format!("{} --shards 7 --with-persons csv --out stored", next(&stored)));
    assert_eq!(cluster.json("stored/manifest.json")["builds_on"][0], stored);
    for previous in ["csv/persons.csv", "parquet/persons.parquet", "name:first"] {
        cluster.job(&format!("{} --with-persons csv --out saved", next(previous)));
        assert_same_results(&cluster.path("saved"), &cluster.path("stored"));
    }
    for previous in ["csv/persons.csv", "name:first"] {
        cluster.fails(&SYNTHETIC.replace("synth/baseline.csv", previous), &["a run for 2016 starts from 2015"]);
    }
}

#[test]
fn the_manifest_accounts_for_every_input_and_output() {
    let cluster = Cluster::embedded();
    let id = cluster.job(&format!("{EXAMPLE} --out out"));
    let manifest = cluster.json("out/manifest.json");
    assert_eq!((manifest["job_id"].as_str(), manifest["parameters"]["threshold"].as_f64()), (Some(&*id), Some(0.7)));
    assert!(!cluster.path("out/persons.csv").exists(), "personal data was not asked for");

    let hash = |name: String| blake3::hash(cluster.read(&name).as_bytes()).to_string();
    let (inputs, outputs) = (manifest["inputs"].as_array().unwrap(), manifest["outputs"].as_array().unwrap());
    assert_eq!((inputs.len(), outputs.len()), (6, 8));
    for input in inputs {
        let name = input["name"].as_str().unwrap();
        assert_eq!(input["hash"], hash(name.into()));
        assert_eq!(input["rows"]["read"], cluster.table(name).rows.len());
    }
    for output in outputs {
        assert_eq!(output["hash"], hash(format!("out/{}", output["name"].as_str().unwrap())));
    }

    let mut covered = [cluster.table("persons.csv").rows, cluster.table("previous.csv").rows].concat();
    covered.retain(|row| row.text("birth_date") < "2016");
    let is_covered = |id: &str| covered.iter().any(|row| row.text("person_id") == id);
    let rows = |role: &str| &inputs.iter().find(|input| input["role"] == role).unwrap()["rows"];
    let unlinked = cluster.table("signs.csv").rows.iter().filter(|row| !is_covered(row.text("person_id"))).count();
    let outside = |row: &&residex_tests::Row| {
        row.text("date") >= "2016" || row.text("date") < "2015" && !row.text("event").starts_with("death")
    };
    assert!(unlinked > 0);
    assert_eq!(rows("signs")["unlinked"], unlinked);
    assert_eq!(rows("events")["skipped"], cluster.table("events.csv").rows.iter().filter(outside).count());
}
