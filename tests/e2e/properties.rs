use proptest::prelude::any;
use residex_tests::{Cluster, assert_same_results};

use crate::EXAMPLE;
use crate::invented::{Invented, cases};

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
