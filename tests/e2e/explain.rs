use std::collections::BTreeSet;

use proptest::prelude::any;
use residex::Client;
use residex_tests::Cluster;

use crate::access::{audited, guarded};
use crate::invented::{Invented, cases};
use crate::{EXAMPLE, LOGIT, assert_close, block_on};

#[test]
fn an_explanations_terms_add_up_to_the_stored_score() {
    let (cluster, seen) = (Cluster::embedded(), std::cell::RefCell::new(BTreeSet::new()));
    cluster.write(
        "local.csv",
        "variable,coefficient,mean,sd\nintercept,0.3,,\nhealth,1,0.4,0.5\nwork,0.7,0.2,0.4\nplace=0784,-1,0.2,0.4\n",
    );
    let property = |(seed, method): (u64, &str)| {
        Invented::new(seed).write_shuffled(&cluster);
        let run = cluster.ok(&format!("{EXAMPLE} {method} --place-rule family"));
        let total = run["figures"]["emigration"].as_u64().unwrap() - 5;
        let migration = cluster.job(&format!("migration --run {} --emigration {total}", run["id"].as_str().unwrap()));
        let run = cluster.job(&format!("calibrate --migration {migration} --with-persons csv --out out"));
        let (signs, overrides) = (cluster.table("signs.csv"), cluster.table("overrides.csv"));
        block_on(async {
            let client = Client::connect(&format!("http://127.0.0.1:{}", cluster.port())).await.unwrap();
            for stored in &cluster.table("out/persons.csv").rows {
                let id = stored.text("person_id");
                let why = client.explain(&run, id).await.unwrap();
                assert_eq!((why.score, &*why.status), (stored.number("score"), stored.text("status")));
                assert_eq!(why.place.replace("unknown", ""), stored.text("place"));
                let sum: f64 = why.terms.iter().map(|term| term.contribution).sum();
                if why.method == "index" {
                    assert_close(sum, why.score, 1e-9);
                    let listed = why.terms.iter().filter(|term| term.kind == "sign").map(|term| term.name.as_str());
                    let shown = signs.filter(&format!("person_id={id}"));
                    assert_eq!(
                        listed.collect::<BTreeSet<_>>(),
                        shown.rows.iter().map(|row| row.text("sign")).collect()
                    );
                } else if why.log_odds.is_some() && overrides.filter(&format!("person_id={id}")).rows.is_empty() {
                    assert_close(1.0 / (1.0 + libm::exp(-sum)), why.score, 1e-9);
                }
                seen.borrow_mut().extend(why.terms.into_iter().map(|term| term.kind).chain(why.reasons));
            }
        });
        Ok(())
    };
    let methods =
        vec!["--weights simple", "--weights ratio --threshold 0.6", LOGIT, "--method logit --model local.csv"];
    cases().run(&(any::<u64>(), proptest::sample::select(methods)), property).unwrap();
    for case in ["limit", "event", "override", "variable", "on hold", "calibration changed", "calibration left"] {
        assert!(seen.borrow().iter().any(|text| text.contains(case)), "nobody had the case `{case}`");
    }
}

#[test]
fn only_an_admin_gets_an_explanation_and_the_id_is_told_to_nobody() {
    let (cluster, [_, submitter, admin]) = guarded("");
    cluster.write("persons.csv", "person_id,sex,birth_date,place\n0047110815,F,1980-05-05,0784\n");
    cluster.write("previous.csv", "person_id,sex,birth_date,score\n0047110815,F,1980-05-05,0.5\n");
    cluster.write("signs.csv", "person_id,sign\n0047110815,work\n0047110815,health\n");
    cluster.write("weights.csv", "sign,weight\nwork,1.25\nhealth,0.5\n");
    let files = "--persons persons.csv --previous previous.csv --signs signs.csv --places places.csv";
    let run = cluster.job(&format!("recalculate --year 2016 {files} --weights weights.csv --token {submitter}"));
    let explain = |token: &str, id: &str| cluster.run(&format!("explain --run {run} {id} --token {token}"));

    explain(&submitter, "0047110815").failed(1, &["admin"]);
    let told = explain(&admin, "0047110815").succeeded().stdout.split_whitespace().collect::<Vec<_>>().join(" ");
    // 0.8 × 0.5 + 0.2 × (0.5 + 1.25) = 0.75
    let parts = ["2016: resident", "previous score 0.800000 +0.400000000", "sign work 1.250000 +0.250000000"];
    for part in parts.into_iter().chain(["score 0.750000000", "reaches the threshold of 0.7", "from the register"]) {
        assert!(told.contains(part), "`{part}` is not in {told}");
    }
    let refusal = explain(&admin, "47110815").failed(1, &["nobody with that id"]).stderr;
    assert_eq!(audited(&cluster).iter().filter(|entry| **entry == format!("a-admin explain {run}")).count(), 2);
    assert!(![refusal, told, cluster.logs(), cluster.read("audit.jsonl")].concat().contains("47110815"));
}
