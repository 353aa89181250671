#![allow(clippy::unwrap_used, reason = "a failed step should fail its test")]

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Command, Output, Stdio};

fn server(folder: &Path, arguments: &str) -> Output {
    Command::new(env!("CARGO_BIN_EXE_residex-server")).args(arguments.split(' ')).current_dir(folder).output().unwrap()
}

fn first_page(address: &str) -> std::io::Result<String> {
    let mut connection = TcpStream::connect(address)?;
    write!(connection, "GET / HTTP/1.0\r\nHost: {address}\r\n\r\n")?;
    let mut page = String::new();
    connection.read_to_string(&mut page)?;
    Ok(page)
}

/// Gives what the demo printed, and its console's first page.
fn serve_demo(folder: &Path) -> (String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_residex-server"));
    command.args(["demo", "--out", "demo", "--serve"]).current_dir(folder).stdout(Stdio::piped());
    let mut demo = command.spawn().unwrap();
    let mut lines = BufReader::new(demo.stdout.take().unwrap()).lines().map(Result::unwrap);
    let mut printed = String::new();
    let page = lines.find_map(|line| {
        printed.push_str(&line);
        line.strip_prefix("console on http://").map(first_page)
    });
    Command::new("kill").args(["-INT", &demo.id().to_string()]).status().unwrap();
    assert!(demo.wait().unwrap().success(), "{printed}");
    (printed, page.unwrap().unwrap())
}

#[test]
fn the_demo_comes_close_to_its_synthetic_truth_and_shows_its_jobs() {
    let folder = tempfile::tempdir().unwrap();
    let (printed, page) = serve_demo(folder.path());
    assert!(page.contains("succeeded") && page.contains("revise"), "{page}");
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
    assert!(printed.contains("Protected for release: emigration in 2017 by citizenship"));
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
