//! Real exports, read with options and no editing. Their counts are taken out of them here in a separate way, and the
//! life expectancy is worked out by the textbook's simplest method.

use std::collections::BTreeMap;

use calamine::{Data, Reader, Xlsx};
use residex_tests::{Cluster, Row, real_data};

use crate::assert_close;

/// Men's counts by single year of age.
type ByAge = BTreeMap<u32, f64>;

fn with_files(names: &[&str]) -> Cluster {
    let cluster = Cluster::embedded();
    names.iter().for_each(|name| cluster.copy_in(&real_data(&format!("as-published/{name}"))));
    cluster
}

fn cells(cluster: &Cluster, name: &str, separator: &str) -> Vec<Vec<String>> {
    let text =
        String::from_utf8_lossy(&std::fs::read(cluster.path(name)).unwrap()).replace(" years", "").replace(" year", "");
    let text = text.replace("+ \u{fffd}r", "");
    text.lines().map(|line| line.split(separator).map(|cell| cell.trim_matches('"').to_owned()).collect()).collect()
}

fn add(counts: &mut ByAge, age: &str, count: f64) {
    let digits: String = age.chars().take_while(char::is_ascii_digit).collect();
    *counts.entry(digits.parse::<u32>().unwrap().min(90)).or_default() += count;
}

/// The totals must be exact. Single years with deaths in mid-year differ a little from the abridged method.
#[track_caller]
fn assert_matches(cluster: &Cluster, flags: &str, deaths: &ByAge, person_years: &ByAge) -> Row {
    cluster.ok(&format!("life-tables --closeout constant {flags} --out out"));
    let men = cluster.table("out/summary.csv").one("area=all sex=male");
    assert_eq!(
        [men.number("deaths"), men.number("person_years")],
        [deaths.values().sum::<f64>(), person_years.values().sum()]
    );
    let mut survivors = 1.0;
    let mut years_lived = 0.0;
    for age in 0..90 {
        let rate = deaths[&age] / person_years[&age];
        let dying = survivors * rate / (1.0 + rate / 2.0);
        years_lived += survivors - dying / 2.0;
        survivors -= dying;
    }
    assert_close(men.number("e0"), years_lived + survivors * person_years[&90] / deaths[&90], 0.05);
    men
}

#[test]
#[ignore = "needs RESIDEX_REAL_DATA"]
fn the_uns_files_give_the_life_table_of_their_one_common_year() {
    let names = ["un_portal_uk_deaths.csv", "un_portal_uk_population.csv"];
    let cluster = with_files(&names);
    let [deaths, population] = names.map(|name| {
        let mut counts = ByAge::new();
        let rows = cells(&cluster, name, "|").into_iter().skip(2).filter(|row| row[16] == "2021" && row[25] == "Male");
        rows.for_each(|row| add(&mut counts, &row[28], row[31].parse().unwrap()));
        counts
    });
    let flags = format!("--deaths {} --population {}", names[0], names[1]);
    cluster.fails(&format!("life-tables {flags}"), &["--column age=Age"]);
    assert_close(
        assert_matches(&cluster, &format!("{flags} --column age=AgeLabel"), &deaths, &population).number("e0"),
        78.81,
        0.005,
    );
}

#[test]
#[ignore = "needs RESIDEX_REAL_DATA"]
fn swedens_stocks_of_31_december_give_the_person_years_between_them() {
    let names = ["pxweb_scb_deaths_BE0101D9.csv", "pxweb_scb_population_31dec.csv"];
    let cluster = with_files(&names);
    let men = |name: &str, separator: &str, age: usize, years: &[&str]| {
        let rows = cells(&cluster, name, separator);
        let mut counts = ByAge::new();
        for at in years.iter().map(|year| rows[2].iter().position(|heading| heading == year).unwrap()) {
            let of_men = rows[3..].iter().filter(|row| row[age + 1] == "men");
            of_men.for_each(|row| add(&mut counts, &row[age], row[at].parse::<f64>().unwrap() / years.len() as f64));
        }
        counts
    };
    let flags = format!("--deaths {} --population {} --period 2019 --population-kind year-end", names[0], names[1]);
    assert_matches(&cluster, &flags, &men(names[0], ",", 1, &["2019"]), &men(names[1], " ", 0, &["2018", "2019"]));
}

#[test]
#[ignore = "needs RESIDEX_REAL_DATA"]
fn denmarks_three_levels_count_everyone_once() {
    let names = ["dst_deaths_FOD207.xlsx", "dst_population_BY2.xlsx"];
    let cluster = with_files(&names);
    // `at` are the columns of the area's code and of the age, and `weights` those of 2018 and 2019.
    let men = |name: &str, at: [usize; 2], is_wanted: fn(&str) -> bool, weights: [f64; 2]| {
        let mut book: Xlsx<_> = calamine::open_workbook(cluster.path(name)).unwrap();
        let mut labels = vec![String::new(); 6];
        let mut counts = ByAge::new();
        for row in book.worksheet_range_at(0).unwrap().unwrap().rows().skip(3) {
            let [Data::Float(first), Data::Float(second)] = row[6..8] else { continue };
            labels
                .iter_mut()
                .zip(row)
                .filter(|(_, cell)| **cell != Data::Empty)
                .for_each(|(label, cell)| *label = cell.to_string());
            if labels[1] == "Men" && is_wanted(&labels[at[0]]) && labels[at[1]] != "TOT" {
                add(&mut counts, &labels[at[1]], weights[0] * first + weights[1] * second);
            }
        }
        counts
    };
    let deaths = men(names[0], [4, 2], |code| code == "000", [1.0, 0.0]);
    let person_years = men(names[1], [2, 4], |_| true, [0.5, 0.5]);
    let flags = format!("--deaths {} --population {} --period 2018 --population-kind stock", names[0], names[1]);
    assert_matches(&cluster, &flags, &deaths, &person_years);
    assert_eq!(cluster.table("out/summary.csv").filter("sex=male").rows.len(), 1 + 99);
}

/// The expected values are read off the files.
#[test]
#[ignore = "needs RESIDEX_REAL_DATA"]
fn other_offices_files_read_to_their_values() {
    let cluster =
        with_files(&["oecd_migration.csv", "genesis_deaths_12613.csv", "ine_example.px", "cdc_wonder_2015_2019.txt"]);
    let value = |command: &str, cell: &str| {
        cluster.ok(&format!("inspect {command} --out out"));
        cluster.table("out/counts.csv").one(cell).number("value")
    };
    assert_eq!(value("mirror oecd_migration.csv", "country=NO year=2018"), 44_406.0);
    assert_eq!(cluster.table("out/counts.csv").rows.len(), 393);
    assert_eq!(value("deaths genesis_deaths_12613.csv", "sex=male year=2016 age=100+"), 907.0);
    assert_eq!(cluster.table("out/counts.csv").one("sex=female year=2014 age=1").number("value"), 88.0);
    let spanish = "population ine_example.px --column sex=sexo --column age=edad --column area=municipios";
    assert_eq!(value(spanish, "area=42001-Abejar sex=total age=10-14"), 17.0);
    let wonder = "life-tables --deaths cdc_wonder_2015_2019.txt";
    cluster.fails(wonder, &["--column 'age=Single-Year Ages'"]);
    cluster.fails(
        &format!("{wonder} --column age=Single-Year~Ages"),
        &["at age 85 is missing, and written as `Not Applicable`"],
    );
}
