//! A layout that no option can settle is refused, and the edit that the message asks for makes it read.

use residex_tests::Cluster;
use rust_xlsxwriter::Workbook;

use crate::published::{AREAS, SEXES, assert_like_tidy, count, lines, tidy};

const YEARS: [u32; 2] = [2018, 2019];

#[track_caller]
fn assert_refused(cluster: &Cluster, deaths: String, message: &[&str]) {
    cluster.write("published", deaths);
    cluster.fails("life-tables --deaths published --population population.csv", message);
}

fn labels(area: usize, sex: usize, age: u32) -> String {
    format!("{},{},{age}", AREAS[area].1, SEXES[sex].1)
}

fn both_years(area: usize, sex: usize, age: u32) -> String {
    YEARS.map(|year| count(area, sex, age, year).to_string()).join(",")
}

#[test]
fn flags_between_the_years_need_empty_headings() {
    let cluster = tidy();
    let flagged = |header: &str| {
        lines(header, |area, sex, age| {
            let [first, second] = YEARS.map(|year| count(area, sex, age, year));
            format!("{},{first},,{second},p\n", labels(area, sex, age))
        })
    };
    let message = ["column Flag: the column stands between", "leave their headings empty"];
    assert_refused(&cluster, flagged("area,sex,age,2018,Flag,2019,Flag"), &message);
    assert_like_tidy(&cluster, flagged("area,sex,age,2018,,2019,"));
}

#[test]
fn the_headings_of_blocks_need_a_column() {
    let cluster = tidy();
    let message = ["line 2: the row seems to head a block", "move each heading into it"];
    let starts = |is_first: bool, heading: String| if is_first { heading } else { String::new() };
    let by_area = |header: &str, after_heading: &str, before_row: &str| {
        lines(header, |area, sex, age| {
            let heading = starts((sex, age) == (0, 0), format!("{}{after_heading}", AREAS[area].1));
            format!("{heading}{before_row}{},{age},{}\n", SEXES[sex].1, both_years(area, sex, age))
        })
    };
    assert_refused(&cluster, by_area("sex,age,2018,2019", "\n", ""), &message);
    assert_like_tidy(&cluster, by_area("area,sex,age,2018,2019", "", ","));

    let by_sex = lines("age,2018,2019", |area, sex, age| {
        let heading = starts(age == 0, format!("{}\n", SEXES[sex].1));
        starts(area == 0, format!("{heading}{age},{}\n", both_years(area, sex, age)))
    });
    assert_refused(&cluster, by_sex, &message);
}

#[test]
fn a_pivot_with_areas_on_top_needs_its_headings_in_one_line() {
    let cluster = tidy();
    let strata = [(0, 0), (0, 1), (1, 0), (1, 1)];
    let line = |cell: &dyn Fn(usize, usize, u32) -> String| {
        strata.map(|(area, sex)| YEARS.map(|year| cell(area, sex, year)).join(",")).join(",")
    };
    let rows: String = (0..=95)
        .map(|age| format!("{age},{}\n", line(&|area, sex, year| count(area, sex, age, year).to_string())))
        .collect();
    let areas = line(&|area, _, _| AREAS[area].1.into());
    let sexes = line(&|_, sex, _| SEXES[sex].1.into());
    let years = line(&|_, _, year| year.to_string());
    assert_refused(
        &cluster,
        format!("area,{areas}\nsex,{sexes}\nyear,{years}\nage\n{rows}"),
        &["a heading in one line"],
    );
    let in_full = line(&|area, sex, year| format!("{} {} {year}", AREAS[area].1, SEXES[sex].1));
    assert_like_tidy(&cluster, format!("age,{in_full}\n{rows}"));
}

#[test]
fn measures_above_the_years_need_their_headings_in_one_line_and_then_a_choice() {
    let cluster = tidy();
    let table = |header: &str| {
        lines(header, |area, sex, age| format!("{},{},9000,9000\n", labels(area, sex, age), both_years(area, sex, age)))
    };
    assert_refused(
        &cluster,
        table(",,,Deaths,,Population,\narea,sex,age,2018,2019,2018,2019"),
        &["a heading in one line"],
    );
    let choice = "--where deaths:heading=Deaths";
    assert_refused(&cluster, table("area,sex,age,Deaths 2018,Deaths 2019,Population 2018,Population 2019"), &[choice]);
    cluster.ok(&format!("life-tables --deaths published --population population.csv {choice} --out out"));
    assert_eq!(cluster.read("out/life_tables.csv"), cluster.read("tidy/life_tables.csv"));
}

#[test]
fn a_sheet_of_totals_beside_those_of_years_needs_no_edit() {
    let cluster = tidy();
    let mut book = Workbook::new();
    for (name, years) in [("Total", &YEARS[..]), ("2018", &YEARS[..1]), ("2019", &YEARS[1..])] {
        let sheet = book.add_worksheet().set_name(name).unwrap();
        let table = lines("area,sex,age,deaths", |area, sex, age| {
            let deaths: u32 = years.iter().map(|&year| count(area, sex, age, year)).sum();
            format!("{},{deaths}\n", labels(area, sex, age))
        });
        for (row, line) in (0..).zip(table.lines()) {
            sheet.write_row(row, 0, line.split(',')).unwrap();
        }
    }
    let job = assert_like_tidy(&cluster, book.save_to_buffer().unwrap());
    assert!(job["summary"].to_string().contains("these sheets are not read: `Total`"), "{job}");
}
