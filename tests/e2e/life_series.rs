//! Life tables by single year, smoothed, as series, by other areas than counties, and for release.

use std::collections::BTreeMap;
use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use residex_tests::{Cluster, Row, Table, real_data};

use crate::life_tables::{deaths, write};
use crate::{SYNTHETIC, assert_close, assert_warns};

/// Synthetic men by single year to 100 and over, with `label` for each age.
fn single_years(label: impl Fn(u64) -> String) -> String {
    let mut rows = BTreeMap::<String, [u64; 2]>::new();
    for age in 0..=100_u64 {
        let lived = 20_000 - age * age * 199 / 100;
        let deaths = if age == 0 { 60 } else { 2 + age * 7 % 5 + age.pow(6) / 1_000_000_000 * lived / 2500 };
        let row = rows.entry(label(age)).or_default();
        *row = [row[0] + deaths, row[1] + lived];
    }
    let rows = rows.into_iter().map(|(age, [deaths, lived])| format!("male,{age},{deaths},{lived}\n"));
    format!("sex,age,deaths,person_years\n{}", rows.collect::<String>())
}

#[test]
fn single_years_give_the_separately_computed_table_and_groups_are_refused() {
    let cluster = Cluster::embedded();
    cluster.write("deaths.csv", single_years(|age| age.to_string()));
    let single = "life-tables --deaths deaths.csv --ages single --out out";
    cluster.ok(single);
    // From SciPy, with the errors by finite differences.
    for (age, e, error) in [(0, 72.865_328, 0.103_077), (65, 13.568_115, 0.067_945), (110, 1.665_258, 0.032_344)] {
        let row = cluster.table("out/life_tables.csv").one(&format!("age={age}"));
        assert_close(row.number("ex"), e, 1e-6);
        assert_close((row.number("ex_upper") - row.number("ex")) / 1.96, error, 1e-6);
    }
    let closing = || {
        let summary = cluster.table("out/summary.csv").one("area=all");
        format!("{} {}", summary.text("closeout"), summary.text("open_age"))
    };
    assert_eq!(closing(), "kannisto 110");
    assert_warns(&cluster.ok(&format!("{single} --open-age 95")), "--open-age 95 had no effect");
    cluster.ok(&format!("{single} --closeout constant --open-age 95"));
    assert_eq!(closing(), "constant 95");
    cluster.fails(&format!("{single} --closeout makeham"), &["kannisto or constant"]);
    cluster.fails("life-tables --deaths deaths.csv --closeout kannisto", &["--ages single"]);

    let grouped_from = |first: u64| {
        single_years(|age| match age {
            100 => "100+".into(),
            _ if age >= first => format!("{}-{}", age / 5 * 5, age / 5 * 5 + 4),
            _ => age.to_string(),
        })
    };
    cluster.write("deaths.csv", grouped_from(90));
    assert_warns(&cluster.ok(single), "groups from age 90");
    assert_close(cluster.table("out/summary.csv").one("area=all").number("e0"), 72.87, 0.05);
    cluster.write("deaths.csv", grouped_from(50));
    cluster.fails(single, &["deaths.csv, line", "column age", "groups from age 50", "leave out --ages single"]);
    write(&cluster, "deaths.csv", "sex,age,deaths,person_years", &["M"], |_, age| format!("{},900", deaths(age)));
    cluster.fails(single, &["groups from age 1"]);
}

#[test]
fn each_window_has_the_tables_of_its_own_period() {
    let cluster = Cluster::embedded();
    let keys =
        |years: &[u32]| years.iter().flat_map(|year| ["A", "B"].map(|area| format!("{year},{area},M"))).collect();
    let write_years = |name: &str, measure: &str, years: &[u32], count: fn(u32, u32) -> u32| {
        let keys: Vec<String> = keys(years);
        let keys = Vec::from_iter(keys.iter().map(String::as_str));
        let cell = |key: &str, age| count(key[..4].parse::<u32>().unwrap() - 2000, age).to_string();
        write(&cluster, name, &format!("year,area,sex,age,{measure}"), &keys, cell);
    };
    write_years("deaths.csv", "deaths", &[2001, 2002, 2003, 2004], |year, age| deaths(age) + year);
    write_years("stocks.csv", "population", &[2001, 2002, 2003, 2004, 2005], |year, _| 1000 + 70 * year * year);
    let tables = "life-tables --deaths deaths.csv --population stocks.csv";
    cluster.ok(&format!("{tables} --window 3 --out series"));
    assert_eq!(cluster.table("series/summary.csv").rows.len(), 6);
    for period in ["2001-2003", "2002-2004"] {
        cluster.ok(&format!("{tables} --period {period} --out one"));
        for name in ["life_tables.csv", "summary.csv"] {
            let of_series = cluster.table(&format!("series/{name}")).filter(&format!("period={period}"));
            assert_eq!(of_series, cluster.table(&format!("one/{name}")));
        }
    }
    let page = cluster.read("series/report.html");
    assert!(["A: e(0) in years", "B: e(65) in years"].iter().all(|caption| page.contains(caption)));
    cluster.fails(&format!("{tables} --window 5"), &["5 consecutive years", "2001-2004"]);

    write_years("stocks.csv", "population", &[2003], |_, _| 1000);
    cluster.fails(&format!("{tables} --window 2"), &["a population for each year"]);
    write_years("deaths.csv", "deaths", &[2001, 2002, 2004], |_, age| deaths(age));
    write_years("stocks.csv", "person_years", &[2001, 2002, 2004], |_, _| 1000);
    assert_warns(&cluster.ok(&format!("{tables} --window 2 --out series")), "no deaths of 2003");
    assert_eq!(cluster.table("series/summary.csv").one("area=all").text("period"), "2001-2002");
}

#[test]
fn the_release_has_expectancies_alone_and_small_areas_only_when_smoothed() {
    let cluster = Cluster::embedded();
    let write_areas = |count: usize| {
        let keys = Vec::from_iter((1..=count).map(|area| format!("area{area},F")).chain(["unknown,F".into()]));
        let keys = Vec::from_iter(keys.iter().map(String::as_str));
        write(&cluster, "deaths.csv", "area,sex,age,deaths,person_years", &keys, |key, age| match key {
            "area1,F" => format!("{},177", deaths(age) / 12),
            "unknown,F" => format!("{},977", age / 90),
            _ => format!("{},2317", deaths(age) + key.len() as u32),
        });
    };
    write_areas(9);
    cluster.fails("life-tables --deaths deaths.csv --smooth", &["at least 10 areas", "there are 9"]);
    write_areas(10);
    let tables = "life-tables --deaths deaths.csv --closeout constant --protect";
    assert_warns(&cluster.ok(&format!("{tables} --out raw")), "leaves out 1 tables");
    write(&cluster, "rare.csv", "sex,age,deaths,person_years", &["F"], |_, age| format!("{},900", deaths(age)));
    assert_warns(&cluster.ok("life-tables --deaths rare.csv --protect"), "an age with one death or two");
    cluster.ok(&format!("{tables} --smooth --out smooth"));
    for (out, small_rows) in [("raw", 0), ("smooth", 20)] {
        let released = cluster.table(&format!("{out}/release/life_tables_protected.csv"));
        assert_eq!(released.rows.len(), 10 * 20 + small_rows);
        assert_eq!(released.filter("area=area1").rows.len(), small_rows);
        let exact = cluster.table(&format!("{out}/life_tables.csv")).one("area=area2 age=65");
        for column in ["ex", "ex_lower", "ex_upper"] {
            let shown = released.one("area=area2 age=65").number(column);
            assert_eq!(shown, format!("{:.2}", exact.number(column)).parse::<f64>().unwrap());
        }
        let page = cluster.read(&format!("{out}/release/report.html"));
        assert!(page.contains("area2") && !page.contains(">unknown<") && !page.contains("m(x)"));
        assert_eq!(page.contains(">area1<"), small_rows > 0);
    }
    let header = "area,settlement,sex,age,ex,ex_lower,ex_upper,period\n";
    assert!(cluster.read("raw/life_tables_protected.csv").starts_with(header));
    let [raw, smooth] = ["raw", "smooth"].map(|out| cluster.table(&format!("{out}/summary.csv")).one("area=area1"));
    assert_eq!(smooth.text("e0_raw"), raw.text("e0"));
    assert!(smooth.number("e0") < raw.number("e0") - 0.5, "{smooth:?}");
    // Its e(0) is over 1,000, and the chart is the same without it.
    assert!(!cluster.read("raw/report.html").contains("<title>unknown</title>"));
}

#[test]
fn runs_give_tables_by_any_level_or_attribute() {
    let cluster = Cluster::embedded();
    cluster.synth("--persons 30000 --years 1");
    let run = cluster.job(&format!("{SYNTHETIC} --attributes citizenship"));
    let tables = |flags: &str| {
        cluster.ok(&format!("life-tables --from {run} {flags} --out out"));
        cluster.table("out/life_tables.csv")
    };
    assert_eq!(tables("--by county --shards 3 --ages single"), tables("--ages single"));
    let by_county = tables("");
    assert_eq!(tables("--by nuts3").filter("area=all"), by_county.filter("area=all"));
    assert_eq!(tables("--by citizenship").filter("area=all"), by_county.filter("area=all"));
    let counted = |count: &str, column: &str| {
        cluster.ok(&format!("tabulate --run {run} --count {count} --by citizenship --out table"));
        cluster.table("table/table.csv").one("citizenship=RU").number(column)
    };
    let foreigners = cluster.table("out/summary.csv").one("area=RU settlement=total sex=both");
    assert_eq!(foreigners.number("deaths"), counted("deaths", "persons"));
    assert_eq!(foreigners.number("person_years"), (counted("balance", "start") + counted("balance", "end")) / 2.0);
    cluster.fails(&format!("life-tables --from {run} --by religion"), &["no dimension religion", "citizenship"]);
    cluster.fails(&format!("life-tables --from {run} --by sex"), &["a level of geography or an attribute"]);
}

#[test]
#[ignore = "needs RESIDEX_REAL_DATA"]
fn sweden_by_single_years_gives_the_human_mortality_databases_figures() {
    let cluster = Cluster::embedded();
    cluster.copy_in(&real_data("life/sweden_single_years_2015_2019.csv"));
    cluster.ok("life-tables --deaths sweden_single_years_2015_2019.csv --ages single --window 1 --out out");
    for (sex, published) in
        [("male", [80.32, 80.57, 80.73, 80.79, 81.35]), ("female", [84.02, 84.08, 84.12, 84.26, 84.73])]
    {
        for (year, e0) in (2015..).zip(published) {
            let ours = cluster.table("out/summary.csv").one(&format!("sex={sex} period={year}")).number("e0");
            println!("{sex} {year}: {:+.4}", ours - e0);
            assert_close(ours, e0, 0.02);
        }
    }
}

#[test]
#[ignore = "needs RESIDEX_REAL_DATA"]
fn a_smoothed_fifth_of_swedens_deaths_predicts_the_rest() {
    let cluster = Cluster::embedded();
    let whole = Table::read(&real_data("life/sweden_municipalities_2015_2019.csv"));
    let variance = |row: &Row| ((row.number("e0_upper") - row.number("e0")) / 1.96).powi(2);
    let mut squares = [0.0; 2];
    let mut covered = Vec::new();
    for seed in 1..=5 {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let mut parts = [0, 1].map(|_| "area,sex,age,deaths,person_years\n".to_owned());
        for row in &whole.rows {
            let all = row.number("deaths") as usize;
            let kept = (0..all).filter(|_| random.random_bool(0.2)).count();
            let key = ["code", "sex", "age"].map(|column| row.text(column)).join(",");
            writeln!(parts[0], "m{key},{kept},{}", 0.2 * row.number("person_years")).unwrap();
            writeln!(parts[1], "m{key},{},{}", all - kept, 0.8 * row.number("person_years")).unwrap();
        }
        let [fifth, rest] = [(&parts[0], "--smooth"), (&parts[1], "")].map(|(part, flags)| {
            cluster.write("deaths.csv", part);
            cluster.ok(&format!("life-tables --deaths deaths.csv --closeout constant {flags} --out out"));
            let mut rows = cluster.table("out/summary.csv").rows;
            rows.retain(|row| row.text("area") != "all" && row.text("sex") != "both");
            rows
        });
        assert_eq!([fifth.len(), rest.len()], [580; 2]);
        for (fifth, rest) in fifth.iter().zip(&rest) {
            let errors = ["e0_raw", "e0"].map(|column| fifth.number(column) - rest.number("e0"));
            squares = [0, 1].map(|at| squares[at] + errors[at].powi(2));
            covered.push(errors[1].abs() <= 1.96 * (variance(fifth) + variance(rest)).sqrt());
        }
    }
    let [raw, smoothed] = squares.map(|sum| (sum / covered.len() as f64).sqrt());
    let coverage = covered.iter().filter(|&&covers| covers).count() as f64 / covered.len() as f64;
    println!("RMSE {raw:.3} raw and {smoothed:.3} smoothed; the intervals cover {coverage:.3}");
    assert!(smoothed <= 0.72 * raw && (0.92..=0.98).contains(&coverage), "{raw} {smoothed} {coverage}");
}
