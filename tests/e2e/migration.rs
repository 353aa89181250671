use residex_tests::{Cluster, Table, data, real_data};

use crate::{EXAMPLE, LOGIT, assert_close, assert_gives, assert_warns};

#[test]
fn the_examples_latvian_chain_is_reproduced() {
    let cluster = Cluster::with_redis(2);
    for shards in [1, 7] {
        assert_gives(&cluster, &format!("{EXAMPLE} {LOGIT} --ties published --shards {shards}"), "logit-published");
        let run = assert_gives(&cluster, &format!("{EXAMPLE} {LOGIT} --shards {shards}"), "logit");
        assert_gives(&cluster, &format!("migration --run {run} --immigration 72"), "migration");
        let migration = assert_gives(&cluster, &format!("migration --run {run} --emigration 150"), "migration");
        assert_gives(&cluster, &format!("calibrate --migration {migration} --shards {shards}"), "calibrate");
        assert_gives(
            &cluster,
            &format!("calibrate --migration {migration} --ties published --shards {shards}"),
            "calibrate-published",
        );
    }
}

fn chain(cluster: &Cluster, file: &str, flags: &str) -> serde_json::Value {
    cluster.ok(&format!("migration --mirror {file} --base-year 2010 {flags} --out out"))
}

#[test]
fn a_trend_series_is_scaled_to_its_base() {
    let cluster = Cluster::embedded();
    cluster.copy_in(&data("awkward/mirror-trend.csv"));
    let job = chain(&cluster, "mirror-trend.csv", "--base-emigration 1000 --through 2011");
    assert_eq!((job["figures"]["emigration"].as_i64(), job["warnings"].to_string()), (Some(770), "[]".into()));
    assert_eq!(cluster.read("out/destinations.csv"), "country,emigration\nGB,720\nNA,50\n");

    assert_warns(&chain(&cluster, "mirror-trend.csv", "--base-emigration 500 --through 2011"), "scaled down");
    assert_eq!(cluster.read("out/destinations.csv"), "country,emigration\nGB,360\nNA,25\n");

    let through = "migration --mirror mirror-trend.csv --base-emigration 1000";
    cluster.fails(
        &format!("{through} --base-year 2010 --through 2013"),
        &["mirror-trend.csv: the file does not reach 2013"],
    );
    cluster.fails(&format!("{through} --base-year 2009 --through 2011"), &["trend series of GB", "base year 2009"]);
    cluster.write("mirror-trend.csv", cluster.read("mirror-trend.csv").replace("900", ""));
    cluster.fails(&format!("{through} --base-year 2010 --through 2011"), &["line 4, column base"]);
}

#[test]
fn breaks_and_gaps_stay_out_of_a_link() {
    let cluster = Cluster::embedded();
    cluster.copy_in(&data("awkward/mirror-eurostat.tsv"));
    let job = chain(&cluster, "mirror-eurostat.tsv", "--base-emigration 10000 --through 2012 --country LV");
    let links =
        "year,partners,coverage,k,emigration\n2011,2,0.100000,0.900000,9000.000\n2012,1,0.026667,0.750000,6750.000\n";
    assert_eq!(cluster.read("out/chain.csv"), links);
    assert_eq!(cluster.read("out/destinations.csv"), "country,emigration\nDE,3000\nFI,180\nSE,1500\nother,2070\n");
    assert_warns(&job, "low coverage");
    cluster.fails(
        "migration --mirror mirror-eurostat.tsv --base-year 2010 --base-emigration 1 --through 2012",
        &["--country"],
    );

    cluster.write("mirror.csv", "country,year,value,flag\nFI,2010,5,\nFI,2011,9,b\nSE,2011,4,\n");
    cluster.fails(
        "migration --mirror mirror.csv --base-year 2010 --base-emigration 9 --through 2011",
        &["link into 2011"],
    );
}

#[test]
fn a_chain_on_a_run_sets_its_targets_and_its_warnings_reach_the_calibration() {
    let cluster = Cluster::embedded();
    let run = cluster.job(&format!("{EXAMPLE} {LOGIT}"));
    // 115 × 13/10 is 149.5, which rounds up.
    cluster.write("mirror.csv", "country,year,value\nFI,2014,10\nFI,2015,13\nFI,2016,99\n");
    let migration = assert_gives(
        &cluster,
        &format!("migration --run {run} --mirror mirror.csv --base-year 2014 --base-emigration 115"),
        "migration",
    );
    assert_warns(&cluster.ok(&format!("calibrate --migration {migration}")), "low coverage");
}

#[test]
fn impossible_and_unreachable_totals_are_told() {
    let cluster = Cluster::embedded();
    let run = cluster.job(&format!("{EXAMPLE} {LOGIT}"));
    cluster.fails(
        &format!("migration --run {run} --emigration 70"),
        &["emigration would be 70 and immigration -8", "at least 78"],
    );
    assert_warns(
        &cluster.ok(&format!("migration --run {run} --emigration 78")),
        "so the targets are the registered flows",
    );

    cluster.synth("--persons 500 --years 1");
    let first = cluster.job(&crate::revise::run_of(2016, "synth/baseline.csv"));
    let migration = cluster.job(&format!("migration --run {first} --emigration 901"));
    assert_warns(&cluster.ok(&format!("calibrate --migration {migration}")), "and not 901");

    let migration = cluster.job(&format!("migration --run {run} --emigration 900"));
    assert_warns(&cluster.ok(&format!("calibrate --migration {migration}")), "emigration misses its target");
    cluster
        .fails(&format!("calibrate --migration {run}"), &["--migration needs a migration job", "is a recalculate job"]);
    cluster.fails(&format!("migration --run {migration} --emigration 90"), &["--run needs a population run"]);
    cluster.fails(&format!("{EXAMPLE} --method logit --model {run}"), &["--model needs a fit job"]);
}

#[test]
#[ignore = "needs RESIDEX_REAL_DATA"]
fn latvias_mirror_statistics_give_the_separately_computed_chain() {
    let cluster = Cluster::embedded();
    cluster.copy_in(&real_data("migration/latvia_mirror.csv"));
    assert_warns(&chain(&cluster, "latvia_mirror.csv", "--base-emigration 39651 --through 2021"), "low coverage");
    let (ours, expected) =
        (cluster.table("out/chain.csv"), Table::read(&real_data("migration/latvia_chain_expected.csv")));
    assert_eq!(ours.rows.len(), expected.rows.len());
    for (ours, expected) in ours.rows.iter().zip(&expected.rows) {
        ["year", "partners", "coverage", "k", "emigration"]
            .iter()
            .for_each(|column| assert_close(ours.number(column), expected.number(column), 0.0));
    }
}
