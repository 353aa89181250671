#![allow(clippy::unwrap_used, reason = "a failed step should fail its test")]

use std::fs;
use std::path::Path;
use std::process::{Command, Output};

fn server(folder: &Path, arguments: &str) -> Output {
    Command::new(env!("CARGO_BIN_EXE_residex-server")).args(arguments.split(' ')).current_dir(folder).output().unwrap()
}

#[test]
fn the_demo_comes_close_to_its_synthetic_truth() {
    let folder = tempfile::tempdir().unwrap();
    let output = server(folder.path(), "demo --out demo");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let read = |name: &str| fs::read_to_string(folder.path().join("demo").join(name)).unwrap();
    let truth = read("register/2018/truth.csv").lines().filter(|line| line.ends_with(",1")).count() as f64;
    let estimate: f64 =
        read("2018/index/balance.csv").lines().nth(1).unwrap().rsplit(',').next().unwrap().parse().unwrap();
    assert!((estimate / truth - 1.0).abs() < 0.02, "{estimate} for {truth}");
    let revised = read("rough/revision/series.csv");
    let truth = read("rough/register/true-totals.csv");
    let last = |table: &str, column: usize| {
        table.lines().last().unwrap().split(',').nth(column).unwrap().parse::<f64>().unwrap()
    };
    assert!((last(&revised, 2) - last(&truth, 1)).abs() < 0.5 * (last(&revised, 1) - last(&truth, 1)).abs());
    assert!(read("emigration/release/table_protected.csv").starts_with("year,citizenship,persons\n2015,all,"));
    assert!(
        String::from_utf8_lossy(&output.stdout).contains("Protected for release: emigration in 2017 by citizenship")
    );
}

#[test]
fn synth_repeats_itself_for_a_seed_and_overwrites_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let signs = |name: &str, seed: u32| {
        assert!(server(folder.path(), &format!("synth {name} --persons 500 --years 2 --seed {seed}")).status.success());
        fs::read(folder.path().join(name).join("2017/signs.csv")).unwrap()
    };
    assert!(signs("a", 1) == signs("b", 1) && signs("c", 1) != signs("d", 2));
    assert_eq!(fs::read_to_string(folder.path().join("a/baseline.csv")).unwrap().lines().count(), 501);
    assert!(String::from_utf8_lossy(&server(folder.path(), "synth a").stderr).contains("not empty"));
}

#[test]
fn every_server_flag_has_a_variable() {
    for command in ["serve", "worker"] {
        let help = String::from_utf8(server(Path::new("."), &format!("{command} --help")).stdout).unwrap();
        let flags: Vec<&str> =
            help.lines().filter_map(|line| line.trim_start().strip_prefix("--")?.split(' ').next()).collect();
        assert!(flags.len() > 5, "{help}");
        for flag in flags {
            assert!(help.contains(&format!("RESIDEX_{}", flag.to_uppercase().replace('-', "_"))), "{command} --{flag}");
        }
    }
}
