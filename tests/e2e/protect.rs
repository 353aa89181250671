use std::collections::BTreeMap;

use residex_tests::{Cluster, Table};

use crate::invented::Invented;
use crate::{EXAMPLE, SYNTHETIC, assert_close};

fn with_secret(letter: &str) -> Cluster {
    Cluster::start(None, "", &format!("--workers 2 --protect-secret {}", letter.repeat(32)))
}

fn protected(cluster: &Cluster, command: &str) -> String {
    cluster.job(&format!("{command} --protect --out out"));
    cluster.read("out/population_protected.csv")
}

fn counts(table: &Table) -> impl Iterator<Item = ([&str; 4], f64)> {
    table.rows.iter().map(|row| (["county", "place", "sex", "age"].map(|key| row.text(key)), row.number("population")))
}

#[test]
fn cells_and_totals_get_noise_of_mean_0_and_variance_1_08() {
    let cluster = with_secret("a");
    cluster.synth("--persons 30000 --years 1");
    protected(&cluster, SYNTHETIC);
    let (exact, published) = (cluster.table("out/population.csv"), cluster.table("out/population_protected.csv"));
    let mut truth = BTreeMap::<[&str; 4], f64>::new();
    for ([county, place, sex, age], count) in counts(&exact) {
        for [county, place] in [[county, place], [county, "all"], ["all", "all"]] {
            for [sex, age] in [[sex, age], [sex, "all"], ["all", "all"]] {
                *truth.entry([county, place, sex, age]).or_default() += count;
            }
        }
    }
    let published: BTreeMap<_, _> = counts(&published).collect();
    assert!(published.iter().all(|(key, &count)| count >= 2.0 && truth.contains_key(key)));
    let noise: Vec<f64> = truth.iter().map(|(key, count)| published.get(key).unwrap_or(&0.0) - count).collect();
    assert!(noise.len() > 10_000 && noise.iter().all(|change| change.abs() <= 2.0));
    // Four standard errors each.
    assert_close(noise.iter().sum::<f64>() / noise.len() as f64, 0.0, 0.04);
    assert_close(noise.iter().map(|change| change * change).sum::<f64>() / noise.len() as f64, 1.08, 0.04);

    assert!(exact.rows.iter().all(|row| row.text("release") == "not for release"));
    let outputs = cluster.json("out/manifest.json")["outputs"].as_array().unwrap().clone();
    let releasable: Vec<_> =
        outputs.iter().filter(|file| file["protected"] == true).map(|file| &file["name"]).collect();
    let in_release = ["population_protected.csv", "results.xlsx", "report.html", "manifest.json"]
        .map(|name| format!("release/{name}"));
    assert_eq!(
        (releasable[0], &releasable[1..]),
        (&"population_protected.csv".into(), &in_release.map(serde_json::Value::from).each_ref()[..])
    );
    assert!(![cluster.logs(), cluster.read("out/manifest.json")].concat().contains(&"a".repeat(32)));
}

#[test]
fn the_noise_depends_on_the_persons_and_the_secret_and_nothing_else() {
    let mut register = Invented::new(7);
    let mut run = |cluster: &Cluster, shards: u32| {
        register.write_shuffled(cluster);
        protected(cluster, &format!("{EXAMPLE} --weights simple --shards {shards}"))
    };
    let first = run(&with_secret("a"), 1);
    assert_eq!(run(&with_secret("a"), 7), first);
    assert_ne!(run(&with_secret("b"), 1), first);

    let mut unset = Cluster::embedded();
    let own = run(&unset, 1);
    unset.restart_api();
    assert_eq!(run(&unset, 64), own);
    assert_ne!(run(&Cluster::embedded(), 1), own);
    unset.fails(&format!("{EXAMPLE} --protect --protect-variance 0.5"), &["impossible", "a count of 1"]);
}

#[test]
fn a_persons_noise_follows_them_through_changes_of_id() {
    let cluster = with_secret("a");
    let register = |prefix: &str| {
        let person =
            |n: u32| format!("{prefix}{n},{},{}-01-01,{},1\n", ["M", "F"][n as usize % 2], 1950 + n % 13, n % 7);
        format!("person_id,sex,birth_date,place,score\n{}", (0..900).map(person).collect::<String>())
    };
    let changes = |old: &str, new: &str| (0..900).map(|n| format!("{old}{n},{new}{n}\n")).collect::<String>();
    ["a", "b", "c"].into_iter().for_each(|prefix| cluster.write(&format!("{prefix}.csv"), register(prefix)));
    cluster.write("ab.csv", format!("old_id,new_id\n{}", changes("a", "b")));
    cluster.write("bc.csv", format!("old_id,new_id\n{}", changes("b", "c")));
    cluster.write("abc.csv", format!("old_id,new_id\n{}{}", changes("a", "b"), changes("b", "c")));
    let run = |year: u32, persons: &str, previous: &str| {
        format!(
            "recalculate --year {year} --persons {persons} --previous {previous} --signs signs.csv --weights simple --stability 1"
        )
    };

    let unchanged = protected(&cluster, &run(2017, "a.csv", "a.csv"));
    assert_ne!(protected(&cluster, &run(2017, "c.csv", "c.csv")), unchanged);
    assert_eq!(protected(&cluster, &run(2017, "c.csv", "b.csv --id-changes abc.csv")), unchanged);
    // The second year is not told of the first year's changes.
    let first = cluster.job(&run(2016, "b.csv", "a.csv --id-changes ab.csv"));
    assert_eq!(protected(&cluster, &run(2017, "c.csv", &format!("{first} --id-changes bc.csv --shards 3"))), unchanged);
}
