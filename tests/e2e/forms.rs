//! What workbooks, PC-Axis and JSON-stat say outside their cells: titles, sheets, units and levels.

use residex_tests::{Cluster, Row, Table, data};
use rust_xlsxwriter::{Format, FormatScript, Workbook, Worksheet};
use serde_json::{Value, json};

use crate::{assert_close, assert_warns};

const TABLES: &str = "life-tables --closeout constant --deaths deaths --population population";

/// The ages, and the men's and then the women's counts in one column of the tidy table.
fn tidy(column: &str) -> (Vec<String>, Vec<f64>) {
    let table = Table::read(&data("published/zipped-csv/tidy.csv"));
    let rows = [table.filter("sex=male").rows, table.filter("sex=female").rows].concat();
    let ages = rows[..rows.len() / 2].iter().map(|row| row.text("age").to_owned());
    (ages.collect(), rows.iter().map(|row| row.number(column)).collect())
}

#[track_caller]
fn assert_right(job: &Value) {
    assert_close(job["figures"]["e0_male"].as_f64().unwrap(), 74.8137, 5e-5);
}

/// Ages down and sexes across, below a title in two cells.
fn sheet(name: &str, title: [&str; 2], column: &str) -> Worksheet {
    let (ages, counts) = tidy(column);
    let mut sheet = Worksheet::new();
    sheet.set_name(name).unwrap().write_row(0, 0, title).unwrap().write_row(2, 0, ["Age", "Males", "Females"]).unwrap();
    sheet.write_column(3, 0, &ages).unwrap();
    for (at, counts) in (1..).zip(counts.chunks(ages.len())) {
        sheet.write_column(3, at, counts.to_vec()).unwrap();
    }
    sheet
}

fn save(cluster: &Cluster, name: &str, sheets: impl IntoIterator<Item = Worksheet>) {
    let mut workbook = Workbook::new();
    sheets.into_iter().for_each(|sheet| workbook.push_worksheet(sheet));
    cluster.write(name, workbook.save_to_buffer().unwrap());
}

#[test]
fn a_title_gives_the_year_and_never_the_counts_and_an_unread_sheet_is_named() {
    let cluster = Cluster::embedded();
    let years = |title, column| [("A", "2018"), ("B", "2019")].map(|(name, year)| sheet(name, [title, year], column));
    save(&cluster, "deaths", years("Deaths", "deaths"));
    save(&cluster, "population", years("Population", "population"));
    assert_right(&cluster.ok(TABLES));

    let mut sheets = ["2018", "2019", "2020"].map(|year| sheet(year, ["", ""], "deaths"));
    sheets[2].set_hidden(true);
    save(&cluster, "deaths", sheets);
    assert_warns(&cluster.ok(TABLES), "the sheet `2020` is not read");
}

/// The tidy table's population as the person-years of 2018, and twice as many in 2019.
fn write_two_years_of_exposure(cluster: &Cluster) {
    let tidy = Table::read(&data("published/zipped-csv/tidy.csv"));
    let of_year = |(year, times): (i32, f64)| -> String {
        let line = |row: &Row| {
            format!("{year},{},{},{}\n", row.text("sex"), row.text("age"), times * row.number("population"))
        };
        tidy.rows.iter().map(line).collect()
    };
    cluster.write(
        "population",
        format!("year,sex,age,person_years\n{}", [(2018, 1.0), (2019, 2.0)].map(of_year).concat()),
    );
}

#[test]
fn a_sheet_that_is_chosen_among_years_keeps_its_year() {
    let cluster = Cluster::embedded();
    write_two_years_of_exposure(&cluster);
    save(&cluster, "deaths", ["2018", "2019"].map(|year| sheet(year, ["", ""], "deaths")));
    assert_right(&cluster.ok(&format!("{TABLES} --sheet deaths:2018")));
    cluster.fails(&format!("{TABLES} --sheet deaths:2018 --period 2019"), &["2019"]);
}

#[test]
fn deaths_with_no_year_are_not_set_against_several_years_unsaid() {
    let cluster = Cluster::embedded();
    write_two_years_of_exposure(&cluster);
    save(&cluster, "deaths", [sheet("Data", ["", ""], "deaths")]);
    assert_warns(&cluster.ok(TABLES), "taken to hold the deaths of 2018-2019; say which years it holds with --period");
    cluster.fails(&format!("{TABLES} --years 1"), &["person-years are of 2018-2019", "--period"]);
    assert_right(&cluster.ok(&format!("{TABLES} --years 1 --period 2018")));
}

#[test]
fn a_raised_digit_after_a_count_is_warned_of() {
    let cluster = Cluster::embedded();
    let mut marked = sheet("Data", ["", ""], "deaths");
    let raised = Format::new().set_font_script(FormatScript::Superscript);
    marked.write_rich_string(3, 1, &[(&Format::new(), "29"), (&raised, "1")]).unwrap();
    save(&cluster, "deaths", [marked]);
    assert_warns(&cluster.ok("inspect deaths deaths"), "raised footnote mark");

    cluster.copy_in(&data("forms/raised-digit.xls"));
    assert_warns(&cluster.ok("inspect deaths raised-digit.xls"), "raised footnote mark");
    cluster.copy_in(&data("forms/by-sex.xls"));
    assert!(!cluster.ok("inspect deaths by-sex.xls")["warnings"].to_string().contains("raised"));
}

/// Each area has a share of the tidy counts, and the first holds the others.
fn cube(form: &str, column: &str, unit: &str, areas: &[(&str, f64)]) -> String {
    let (ages, counts) = tidy(column);
    let values: Vec<f64> = areas.iter().flat_map(|(_, share)| counts.iter().map(move |count| count * share)).collect();
    let areas: Vec<&str> = areas.iter().map(|(area, _)| *area).collect();
    if form == "px" {
        let list = |items: Value| items.to_string().trim_matches(['[', ']']).to_owned();
        return format!(
            "STUB=\"region\",\"sex\",\"age\";HEADING=\"year\",\"what\";CONTVARIABLE=\"what\";VALUES(\"what\")=\"N\";UNITS(\"N\")=\"{unit}\";\n\
             VALUES(\"region\")={};ELIMINATION(\"region\")=\"{}\";VALUES(\"sex\")=\"Males\",\"Females\";\n\
             VALUES(\"age\")={};VALUES(\"year\")=\"2019\";DATA={};",
            list(json!(areas)),
            areas[0],
            list(json!(ages)),
            list(json!(values)),
        );
    }
    let dimension = json!({
        "region": {"category": {"index": areas, "child": {areas[0]: areas[1..]}}},
        "sex": {"category": {"index": ["Males", "Females"]}},
        "age": {"category": {"index": ages}},
        "year": {"category": {"index": ["2019"]}},
        "what": {"category": {"index": ["N"], "unit": {"N": {"base": unit}}}},
    });
    json!({"id": ["region", "sex", "age", "year", "what"], "dimension": dimension, "value": values}).to_string()
}

#[test]
fn units_and_levels_that_a_file_declares_are_followed() {
    let cluster = Cluster::embedded();
    for form in ["px", "json"] {
        cluster.write("deaths", cube(form, "deaths", "number", &[("Whole land", 1.0), ("Town", 0.5)]));
        cluster.write("population", cube(form, "population", "thousands", &[("Whole land", 1e-3), ("Town", 2e-4)]));
        assert_right(&cluster.ok(TABLES));
        cluster.write("deaths", cube(form, "deaths", "per 100 000", &[("Whole land", 1.0)]));
        cluster.fails(TABLES, &["the unit is `per 100 000`, which is no count"]);
    }
}

#[test]
fn exposures_of_a_span_of_years_are_not_multiplied_by_its_length() {
    let cluster = Cluster::embedded();
    for (name, title) in [("deaths", "Deaths"), ("population", "Exposure to risk")] {
        let (ages, counts) = tidy(name);
        let row =
            |(at, age): (usize, &String)| format!("  2015-2019  {age}  {}  {}\n", counts[ages.len() + at], counts[at]);
        let rows: String = ages.iter().enumerate().map(row).collect();
        cluster.write(name, format!("Exampleland, {title} (period 5x5)\n\n  Year  Age  Female  Male\n{rows}"));
    }
    assert_right(&cluster.ok(&format!("{TABLES} --sum-over year --years 5")));
}

#[test]
fn a_year_in_a_heading_may_be_marked() {
    let cluster = Cluster::embedded();
    cluster.write("mirror.csv", "country,2017 [note 1],2018*,2019p\nDE,100,200,300\n");
    let job = cluster.ok("migration --through 2019 --base-year 2017 --base-emigration 1000 --mirror mirror.csv");
    assert_eq!(job["figures"]["emigration"], 3000);
}
