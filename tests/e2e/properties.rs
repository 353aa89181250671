use proptest::prelude::any;
use residex_tests::{Cluster, Table, assert_same_results};

use crate::invented::{Invented, cases};
use crate::{EXAMPLE, LOGIT};

/// Checks the published tables against the identity and against each other.
pub fn assert_balances(cluster: &Cluster, out: &str) {
    let table = |name: &str| cluster.table(&format!("{out}/{name}.csv"));
    let (balance, population, deaths) = (table("balance"), table("population"), table("deaths"));
    for row in &balance.rows {
        let sum = |columns: [&str; 4]| columns.iter().map(|column| row.number(column)).sum::<f64>();
        assert_eq!(
            sum(["start", "births", "immigration", "moves_in"]),
            sum(["end", "deaths", "emigration", "moves_out"]),
            "{row:?}"
        );
        let area = if row.text("level") == "country" {
            String::new()
        } else {
            format!("{}={}", row.text("level"), row.text("area"))
        };
        assert_eq!(population.filter(&area).sum("population"), row.number("end"));
        assert_eq!(deaths.filter(&area).sum("deaths"), row.number("deaths"));
    }
    for row in &table("flows").rows {
        let sum = |columns: [&str; 4]| columns.iter().map(|column| row.number(column)).sum::<f64>();
        let came = sum(["start", "births", "registered_immigration", "unregistered_immigration"]);
        assert_eq!(came, sum(["end", "deaths", "registered_emigration", "unregistered_emigration"]), "{row:?}");
    }
    assert_eq!(table("moves").sum("persons"), balance.filter("level=place").sum("moves_in"));
    assert_eq!(table("persons").filter("status=resident").rows.len() as f64, population.sum("population"));
}

pub fn assert_order_and_shards_change_nothing(flags: &str) {
    let cluster = Cluster::embedded();
    let property = |(seed, shards)| {
        let mut register = Invented::new(seed);
        for (out, shards) in [("one", 1), ("many", shards)] {
            register.write_shuffled(&cluster);
            cluster.job(&format!("{EXAMPLE} {flags} --shards {shards} --with-persons csv --out {out}"));
        }
        assert_balances(&cluster, "one");
        assert_same_results(&cluster.path("many"), &cluster.path("one"));
        Ok(())
    };
    cases().run(&(any::<u64>(), 2..12_u32), property).unwrap();
}

#[test]
fn the_index_balances_in_any_row_order_and_shard_count() {
    assert_order_and_shards_change_nothing("--weights ratio");
}

#[test]
fn the_classifier_balances_in_any_row_order_and_shard_count() {
    assert_order_and_shards_change_nothing(LOGIT);
}

#[test]
fn split_meets_reachable_targets_exactly_and_moves_nobody_with_an_override() {
    let cluster = Cluster::embedded();
    let property = |(seed, method, share): (u64, &str, f64)| {
        Invented::new(seed).write_shuffled(&cluster);
        let run = cluster.job(&format!("{EXAMPLE} {method} --with-persons csv --out run"));
        // With each migrant who has an override made a registered one, every unregistered migrant is a candidate.
        let overrides = cluster.table("overrides.csv");
        let events = overrides.rows.iter().map(|row| {
            format!(
                "{},{},2015-12-31\n",
                row.text("person_id"),
                if row.text("status") == "resident" { "immigration" } else { "emigration" }
            )
        });
        cluster.write("events.csv", cluster.read("events.csv") + &events.collect::<String>());
        let reachable = cluster.job(&format!("{EXAMPLE} {method} --with-persons csv --out reachable"));

        for (run, folder) in [(run, "run"), (reachable, "reachable")] {
            let flows = cluster.table(&format!("{folder}/flows.csv"));
            let cut = (share * flows.sum("unregistered_emigration").min(flows.sum("unregistered_immigration"))).ceil();
            let total = flows.sum("registered_emigration") + flows.sum("unregistered_emigration") - cut;
            let migration = cluster.job(&format!("migration --run {run} --emigration {total}"));
            cluster.job(&format!("calibrate --migration {migration} --shards 5 --with-persons csv --out final"));
            assert_balances(&cluster, "final");
            let [before, after] = [folder, "final"].map(|out| cluster.table(&format!("{out}/persons.csv")));
            for id in overrides.rows.iter().map(|row| format!("person_id={}", row.text("person_id"))) {
                // Imputed countries are shared out anew among the migrants who remain.
                let own = |persons: &Table| {
                    Vec::from_iter(persons.filter(&id).rows.iter().map(|row| {
                        let is_imputed = row.text("country_source") == "imputed";
                        row.without(if is_imputed { "country" } else { "" })
                    }))
                };
                assert_eq!(own(&before), own(&after));
            }
            assert!(cut > 0.0 && before != after && before.sum("score") == after.sum("score"));
            if folder == "reachable" {
                let alpha = cluster.table("final/alpha.csv");
                for (row, flow) in alpha.rows.iter().flat_map(|row| [(row, "emigration"), (row, "immigration")]) {
                    assert_eq!(row.number(&format!("final_{flow}")), row.number(&format!("target_{flow}")));
                }
                assert_eq!(cluster.table("final/balance.csv").one("level=country").number("emigration"), total);
                assert_eq!(cluster.table("final/flows.csv").sum("end"), flows.sum("end"));
            }
        }
        Ok(())
    };
    cases()
        .run(&(any::<u64>(), proptest::sample::select(vec!["--weights simple", LOGIT]), 0.3..1.0), property)
        .unwrap();
}
