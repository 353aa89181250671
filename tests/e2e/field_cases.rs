//! Small files in the forms that offices and their tools write. Each has a command, a tidy twin and an outcome.

use std::path::Path;

use residex_tests::{Cluster, Outcome, Table, data};

use crate::assert_close;

/// What each case that is refused or warned of must say, and any option with which it then reads.
const MESSAGES: [(&str, &str, &str); 9] = [
    ("mean-population-by-birth-year", "by year of birth", ""),
    ("odd-age-bounds", "none that starts at 2; give single years, or the groups 0, 1-4, 5-9", ""),
    ("population-by-quarter", "the same persons on several dates", "--where population:quarter=Q1"),
    ("sex-initial-m-is-female", "so no row would be female", "--map persons:sex:M=female"),
    ("signs-by-tax-year", "the column `tax_year` is not read, so 20 rows", "--column signs:year=tax_year"),
    ("stata-spss-sas", "the file is a Stata data set; save it as CSV", ""),
    ("stray-quotes-swallow-rows", "those look like rows of their own", ""),
    ("wonder-not-applicable", "column population: the count at age 85 is missing, and written as `Not Applicable`", ""),
    ("xlsx-formulas-without-values", "column work: the cell holds a formula that was never calculated", ""),
];

fn run(cluster: &Cluster, case: &Path, command: &str, more: &str, out: &str) -> Outcome {
    let command = std::fs::read_to_string(case.join(command)).unwrap();
    let quoted =
        command.split('"').enumerate().map(|(at, text)| if at % 2 == 1 { text.replace(' ', "~") } else { text.into() });
    let _ = std::fs::remove_dir_all(cluster.path(out));
    let mut client =
        cluster.client(&format!("{} {more} --out {}", quoted.collect::<String>(), cluster.path(out).display()));
    Outcome::of(client.current_dir(case).output().unwrap())
}

/// Life tables are compared for all areas together, as a twin may divide its areas otherwise.
fn assert_like_twin(cluster: &Cluster, name: &str) {
    if !cluster.path("twin/life_tables.csv").exists() {
        let table = ["totals.csv", "population.csv"]
            .into_iter()
            .find(|table| cluster.path("twin").join(table).exists())
            .unwrap();
        return assert_eq!(cluster.read(&format!("out/{table}")), cluster.read(&format!("twin/{table}")), "{name}");
    }
    let of_sexes =
        |table: Table| [table.filter("area=all sex=male").rows, table.filter("area=all sex=female").rows].concat();
    let twin = cluster.table("twin/life_tables.csv");
    let rows = of_sexes(cluster.table("out/life_tables.csv"));
    assert!(rows.len() > 20, "{name}");
    for row in rows {
        let expected = twin.one(&format!("area=all settlement=total sex={} age={}", row.text("sex"), row.text("age")));
        // The twin's a(20) draws on the rate at 15, which that case lacks. 0.2 years in it are 0.0005 in e(20).
        let tolerance = if name == "table-from-age-20" { 5e-4 } else { 1e-8 };
        assert!((row.number("ex") - expected.number("ex")).abs() < tolerance, "{name}: {row:?} for {expected:?}");
    }
    if !["table-from-age-20", "rates-only", "own-table-as-input"].contains(&name) {
        let counts = |out: &str| {
            let rows = of_sexes(cluster.table(&format!("{out}/summary.csv")));
            rows.iter().map(|row| [row.number("deaths"), row.number("person_years")]).collect::<Vec<_>>()
        };
        assert_eq!(counts("out"), counts("twin"), "{name}");
    }
}

#[test]
fn every_case_has_its_outcome() {
    let cluster = Cluster::embedded();
    let cases: Vec<_> = data("published").read_dir().unwrap().map(|case| case.unwrap().path()).collect();
    assert_eq!(cases.len(), 46);
    for case in cases {
        let name = case.file_name().unwrap().to_str().unwrap();
        println!("{name}");
        let text = |file: &str| std::fs::read_to_string(case.join(file)).map(|text| text.trim().to_owned());
        let message = MESSAGES.iter().find(|(with_message, ..)| *with_message == name);
        let outcome = run(&cluster, &case, "command", "", "out");
        match (text("outcome").unwrap().as_str(), message) {
            ("warned", Some((_, warning, _))) => {
                assert!(outcome.succeeded().stdout.contains(warning), "{name}");
                continue;
            }
            ("refused" | "same or refused", Some((_, cause, remedy))) => {
                outcome.failed(1, &[cause, remedy]);
                if remedy.is_empty() {
                    continue;
                }
                run(&cluster, &case, "command", remedy, "out").succeeded();
            }
            (named, Some((_, warning, remedy))) if named.starts_with("same or named") => {
                let said = outcome.succeeded().stdout;
                assert!(said.contains(warning) && said.contains(remedy), "{name}: {said}");
                run(&cluster, &case, "command", "--strict", "out").failed(1, &[warning]);
                run(&cluster, &case, "command", remedy, "out").succeeded();
            }
            ("same" | "same or refused", None) => drop(outcome.succeeded()),
            other => panic!("{name}: {other:?}"),
        }
        run(&cluster, &case, "command-tidy", "", "twin").succeeded();
        assert_like_twin(&cluster, name);
        if let Ok(e0) = text("male-e0") {
            assert_close(
                cluster.table("out/summary.csv").one("area=all sex=male").number("e0"),
                e0.parse().unwrap(),
                5e-5,
            );
        }
    }
}

#[test]
fn other_programs_files_are_named_and_an_old_workbook_is_read() {
    let cluster = Cluster::embedded();
    for (file, kind) in [("input.sav", "an SPSS data set"), ("input.xpt", "a SAS transport file")] {
        cluster.copy_in(&data("published/stata-spss-sas").join(file));
        cluster.fails(&format!("life-tables --deaths {file}"), &[kind]);
    }
    // It has a sheet for each sex, under Estonian names, and its year is merged over all rows.
    cluster.copy_in(&data("forms/by-sex.xls"));
    let job = cluster.ok("life-tables --deaths by-sex.xls --closeout constant");
    assert_close(job["figures"]["e0_male"].as_f64().unwrap(), 74.8137, 5e-5);
    assert_close(job["figures"]["e0_female"].as_f64().unwrap(), 80.1091, 5e-5);
}

#[test]
fn a_table_from_rates_has_no_interval_and_one_from_age_20_no_e0() {
    let cluster = Cluster::embedded();
    run(&cluster, &data("published/rates-only"), "command", "", "out").succeeded();
    let summary = cluster.table("out/summary.csv");
    assert_eq!(summary.rows.len(), 2);
    assert!(summary.rows.iter().all(|row| ["deaths", "e0_lower"].map(|column| row.text(column)) == ["", ""]));
    run(&cluster, &data("published/table-from-age-20"), "command", "", "out").succeeded();
    assert_eq!(cluster.table("out/summary.csv").one("sex=male").text("e0"), "");
    assert_eq!(cluster.table("out/life_tables.csv").one("sex=male age=20").number("lx"), 100_000.0);
}
