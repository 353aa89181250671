use residex_tests::{Cluster, Table, data, real_data};

use crate::{SYNTHETIC, assert_close, assert_warns};

const AGES: [u32; 20] = [0, 1, 5, 10, 15, 20, 25, 30, 35, 40, 45, 50, 55, 60, 65, 70, 75, 80, 85, 90];

fn assert_sound(tables: &Table) {
    for row in &tables.rows {
        let width =
            [(0.0, 1.0), (1.0, 4.0)].iter().find(|(age, _)| *age == row.number("age")).map_or(5.0, |(_, width)| *width);
        assert!((0.0..=1.0).contains(&row.number("qx")), "{row:?}");
        assert!(row.number("qx") == 1.0 || row.number("ax") > 0.0 && row.number("ax") < width, "{row:?}");
    }
}

#[test]
fn small_areas_give_the_separately_computed_values() {
    let cluster = Cluster::embedded();
    cluster.copy_in(&data("awkward/deaths-small-areas.csv"));
    let said = cluster.run("life-tables --deaths deaths-small-areas.csv --out out").succeeded().stdout;
    assert!(said.contains("no-infant-deaths       82.24 (81.04-83.45)"), "{said}");
    assert_sound(&cluster.table("out/life_tables.csv"));
    for expected in Table::read(&data("awkward/deaths-small-areas-expected.csv")).rows {
        let actual = cluster.table("out/summary.csv").one(&format!("area={}", expected.text("area")));
        assert_eq!(actual.text("closeout"), expected.text("closeout"));
        assert_eq!(actual.text("note").contains("not plausible"), expected.text("closeout") == "constant");
        assert_close(actual.number("e0"), expected.number("e0"), 0.00005);
        assert_close(
            (actual.number("e0_upper") - actual.number("e0")) / 1.96,
            expected.number("e0_standard_error"),
            0.00005,
        );
    }
}

/// Writes a table with a row for each of the keys and each age.
pub fn write(cluster: &Cluster, name: &str, header: &str, keys: &[&str], cells: impl Fn(&str, u32) -> String) {
    let rows = keys.iter().flat_map(|key| AGES.map(|age| format!("{key},{age},{}\n", cells(key, age))));
    cluster.write(name, format!("{header}\n{}", rows.collect::<String>()));
}

pub fn deaths(age: u32) -> u32 {
    2 + age * age * age / 2000
}

fn summary(cluster: &Cluster, flags: &str) -> residex_tests::Row {
    cluster.ok(&format!("life-tables {flags} --out out"));
    cluster.table("out/summary.csv").one("area=all settlement=total sex=male")
}

#[test]
fn populations_become_person_years_in_three_ways() {
    let cluster = Cluster::embedded();
    write(&cluster, "deaths.csv", "year,sex,age,deaths", &["2000,M", "2001,M", "2002,M"], |_, age| {
        deaths(age).to_string()
    });
    let population = |years: &[&str]| {
        let size = |key: &str, _| (1000 * (key[..4].parse::<u32>().unwrap() - 1999)).to_string();
        write(&cluster, "population.csv", "year,sex,age,population", years, size);
    };
    let assert_read = |flags: &str, per_group: f64, kind: &str| {
        let row = summary(&cluster, &format!("--deaths deaths.csv --population population.csv {flags}"));
        assert_close(row.number("person_years"), 20.0 * per_group, 1e-6);
        assert!(row.text("note").contains(kind), "{row:?}");
    };
    population(&["2001,M"]);
    assert_read("", 3.0 * 2000.0, "census");
    assert_read("--undercount 0.2", 3.0 * 2500.0, "census");
    population(&["2000,M", "2001,M", "2002,M"]);
    assert_read("", 6000.0, "mean");
    assert_read("--period 2000-2001", 3000.0, "mean");
    assert_read("--period 2000-2001 --population-kind stock", 1500.0 + 2500.0, "stock");
    population(&["2000,M", "2001,M", "2002,M", "2003,M"]);
    assert_read("", 1500.0 + 2500.0 + 3500.0, "stock");
    assert_read("--population-kind mean", 6000.0, "mean");
    population(&["1999,M", "2000,M", "2001,M", "2002,M", "2003,M"]);
    cluster.fails("life-tables --deaths deaths.csv --population population.csv", &["--population-kind"]);
    cluster.fails("life-tables --deaths deaths.csv --population population.csv --period 2001-2003", &["includes 2003"]);

    write(&cluster, "undated.csv", "sex,age,deaths,population", &["M"], |_, age| format!("{},1000", deaths(age)));
    cluster.fails("life-tables --deaths undated.csv", &["--years"]);
    assert_eq!(summary(&cluster, "--deaths undated.csv --years 6").number("person_years"), 120_000.0);
}

const STRATA: [&str; 6] = ["A,urban,M", "A,urban,F", "A,rural,M", "A,rural,F", "B,rural,M", "B,rural,F"];

fn counties(cluster: &Cluster) {
    write(cluster, "deaths.csv", "area,settlement,sex,age,deaths,person_years", &STRATA, |_, age| {
        format!("{},3000", deaths(age))
    });
}

#[test]
fn every_area_settlement_and_sex_gets_a_table_and_its_own_undercount() {
    let cluster = Cluster::embedded();
    counties(&cluster);
    cluster.write("undercount.csv", "area,sex,age,share\nA,,,0.2\nA,male,20-29,50%\n");
    cluster.ok("life-tables --deaths deaths.csv --undercount undercount.csv --out out");
    let summary = cluster.table("out/summary.csv");
    assert_eq!(summary.rows.len(), 9 + 6 + 9);
    let person_years = |table: &str| summary.one(table).number("person_years");
    assert_eq!(person_years("area=B settlement=total sex=both"), 2.0 * 60_000.0);
    assert_eq!(person_years("area=A settlement=urban sex=female"), 75_000.0);
    assert_eq!(person_years("area=all settlement=rural sex=male"), 18.0 * 3750.0 + 2.0 * 6000.0 + 60_000.0);

    cluster.write("undercount.csv", "area,share\nC,0.2\n");
    cluster.fails(
        "life-tables --deaths deaths.csv --undercount undercount.csv",
        &["undercount.csv, line 2", "covers no row"],
    );
}

#[test]
fn single_years_give_the_table_of_their_groups() {
    let cluster = Cluster::embedded();
    let year = |age: u32| (f64::from(deaths(age)), 3000.0 - 20.0 * f64::from(age));
    let single = (0..=100).map(|age| format!("M,{age},{},{}\n", year(age).0, year(age).1));
    cluster.write("single.csv", format!("sex,age,deaths,person_years\n{}", single.collect::<String>()));
    write(&cluster, "groups.csv", "sex,age,deaths,person_years", &["M"], |_, start| {
        let end = AGES.into_iter().find(|&next| next > start).unwrap_or(101);
        format!(
            "{},{}",
            (start..end).map(|age| year(age).0).sum::<f64>(),
            (start..end).map(|age| year(age).1).sum::<f64>()
        )
    });
    assert_eq!(summary(&cluster, "--deaths single.csv"), summary(&cluster, "--deaths groups.csv"));
    assert_warns(&cluster.ok("life-tables --deaths groups.csv --open-age 100"), "open age of 90");
}

#[test]
fn impossible_counts_name_their_area_and_age() {
    let cluster = Cluster::embedded();
    let refused = |from: &str, to: &str, parts: &[&str]| {
        counties(&cluster);
        cluster.write("deaths.csv", cluster.read("deaths.csv").replace(from, to));
        cluster.fails("life-tables --deaths deaths.csv", parts);
    };
    refused(
        "B,rural,M,20,6",
        "B,rural,M,20,-6",
        &["line 87, column deaths", "area B, rural, male, age 20 is negative"],
    );
    refused("B,rural,M,20,6,3000\n", "", &["gap in the ages at 20 (area B, rural, male)"]);
    refused("B,rural,M,20,6", "B,rural,M,20,..", &["age 20 is missing (area B, rural, male)"]);
    refused("B,rural,M,20,6", "B,rural,M,20-29,6", &["from age 20 overlaps another (area B, rural, male)"]);
    refused("B,rural,M,20,6", "B,rural,M,25,6", &["line 88: an earlier row has the same"]);
    refused("B,rural,M,1,2,3000\n", "", &["age 0 must be given apart from ages 1-4 (area B, rural, male)"]);

    counties(&cluster);
    write(&cluster, "population.csv", "area,settlement,sex,age,person_years", &STRATA[..4], |_, _| "3000".into());
    cluster.fails(
        "life-tables --deaths deaths.csv --population population.csv",
        &["area B, rural, female has deaths at age 0, but no population"],
    );
}

#[test]
fn a_table_that_cannot_be_computed_is_left_out_and_the_others_go_on() {
    let cluster = Cluster::embedded();
    counties(&cluster);
    cluster.write("deaths.csv", cluster.read("deaths.csv").replace("B,rural,M,20,6,3000", "B,rural,M,20,0,0"));
    assert_warns(&cluster.ok("life-tables --deaths deaths.csv --out out"), "2 of 24 tables could not be computed");
    let left_out = cluster.table("out/summary.csv").one("area=B settlement=total sex=male");
    assert_eq!((left_out.text("e0"), left_out.text("note")), ("", "left out: no person-years at age 20"));
    assert!(cluster.table("out/life_tables.csv").filter("area=B sex=male").rows.is_empty());
}

#[test]
fn runs_give_the_tables_of_their_own_published_counts() {
    let cluster = Cluster::embedded();
    cluster.synth("--persons 20000 --years 2");
    let first = cluster.job(&format!("{SYNTHETIC} --out 2016"));
    let second =
        cluster.job(&format!("{} --out 2017", SYNTHETIC.replace("2016", "2017").replace("synth/baseline.csv", &first)));
    let tables = cluster.job(&format!("life-tables --from {first} {second} --period 2016 --out runs"));
    assert_eq!(cluster.table("runs/summary.csv").filter("area=Harju").rows.len(), 9);

    cluster.write(
        "stocks.csv",
        cluster.read("2016/population.csv") + cluster.read("2017/population.csv").split_once('\n').unwrap().1,
    );
    cluster.ok("life-tables --deaths 2017/deaths.csv --population stocks.csv --out files");
    let [runs, files] = ["runs", "files"]
        .map(|out| cluster.table(&format!("{out}/life_tables.csv")).filter("area=all settlement=total"));
    assert!(runs.rows.len() == 60 && runs == files);

    cluster.fails(&format!("life-tables --from {first} {first}"), &["two runs for 2016"]);
    cluster.fails(&format!("life-tables --from {tables}"), &["--from needs a population run", "is a life-tables job"]);
}

#[test]
#[ignore = "needs RESIDEX_REAL_DATA"]
fn the_mortpak_manuals_example_is_met() {
    let (cluster, published) = (Cluster::embedded(), Table::read(&real_data("life/mortpak_1988_p82.csv")));
    let rows =
        published.rows.iter().map(|row| format!("female,{},{},1000000\n", row.text("age"), row.number("mx") * 1e6));
    cluster.write("deaths.csv", format!("sex,age,deaths,person_years\n{}", rows.collect::<String>()));
    cluster.ok("life-tables --deaths deaths.csv --out out");
    for row in published.rows {
        assert_close(
            cluster.table("out/life_tables.csv").one(&format!("age={}", row.text("age"))).number("ex"),
            row.number("ex"),
            0.002,
        );
    }
}

#[test]
#[ignore = "needs RESIDEX_REAL_DATA"]
fn swedish_counties_agree_with_liftb() {
    let cluster = Cluster::embedded();
    cluster.copy_in(&real_data("life/sweden_counties_1997_2002.csv"));
    cluster.ok("life-tables --deaths sweden_counties_1997_2002.csv --open-age 85 --out out");
    let (ours, liftb) =
        (cluster.table("out/life_tables.csv"), Table::read(&real_data("life/sweden_counties_liftb_open85.csv")));
    assert_eq!(liftb.rows.len(), 38 * 19);
    for row in liftb.rows {
        let key = ["area", "sex", "age"].map(|column| format!("{column}={}", row.text(column).replace(' ', "~")));
        assert_close(ours.one(&key.join(" ")).number("ex"), row.number("ex"), 0.001);
    }
}

#[test]
#[ignore = "needs RESIDEX_REAL_DATA"]
fn all_swedish_municipalities_come_out_near_the_official_figures() {
    let (cluster, official) =
        (Cluster::embedded(), Table::read(&real_data("life/sweden_municipalities_e0_2015_2019.csv")));
    cluster.copy_in(&real_data("life/sweden_municipalities_2015_2019.csv"));
    for (closeout, most) in [("makeham", 0.25), ("constant", 0.15)] {
        cluster
            .ok(&format!("life-tables --deaths sweden_municipalities_2015_2019.csv --closeout {closeout} --out out"));
        assert_sound(&cluster.table("out/life_tables.csv"));
        let ours = cluster.table("out/summary.csv");
        let errors = official.rows.iter().map(|row| {
            ours.one(&format!("area={} sex={}", row.text("area").replace(' ', "~"), row.text("sex"))).number("e0")
                - row.number("e0")
        });
        let rmse = (errors.map(|error| error * error).sum::<f64>() / 580.0).sqrt();
        println!("{closeout}: RMSE {rmse:.3}");
        assert!(official.rows.len() == 580 && rmse <= most, "{closeout}: {rmse}");
    }
}

#[test]
#[ignore = "needs RESIDEX_REAL_DATA"]
fn the_interval_is_within_one_percent_of_public_health_englands() {
    let (cluster, published) = (Cluster::embedded(), Table::read(&real_data("life/phe_life_expectancy.csv")));
    let rows = published
        .rows
        .iter()
        .map(|row| format!("both,{},{},{}\n", row.text("age"), row.text("deaths"), row.text("person_years")));
    cluster.write("deaths.csv", format!("sex,age,deaths,person_years\n{}", rows.collect::<String>()));
    cluster.ok("life-tables --deaths deaths.csv --closeout constant --out out");
    let (ours, theirs) = (cluster.table("out/summary.csv").one("sex=both"), published.one("age=0"));
    assert_close(
        (ours.number("e0_upper") - ours.number("e0_lower")) / (theirs.number("upper95") - theirs.number("lower95")),
        1.0,
        0.01,
    );
}
