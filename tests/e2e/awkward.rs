//! Person-level files as offices have them.

use encoding_rs::{WINDOWS_1252, WINDOWS_1257};
use residex_tests::{Cluster, data};
use rust_xlsxwriter::{ExcelDateTime, Format, Workbook};

use crate::bad_input::assert_refused;
use crate::formats::{assert_same_when_saved, gzip};
use crate::{EXAMPLE, assert_gives, assert_warns};

fn with(cluster: &Cluster, clean: &str, awkward: &str) -> String {
    cluster.copy_in(&data(&format!("awkward/{awkward}")));
    EXAMPLE.replace(clean, awkward)
}

#[test]
fn the_awkward_files_give_their_right_results() {
    let cluster = Cluster::embedded();
    for (clean, awkward) in [
        ("persons.csv", "persons-excel-baltic.csv"),
        ("previous.csv", "previous-utf16.tsv"),
        ("signs.csv", "signs-wide.csv"),
    ] {
        assert_gives(&cluster, &with(&cluster, clean, awkward), "index");
    }
    let said = cluster.fails(
        &with(&cluster, "persons.csv", "persons-excel-destroyed-ids.csv"),
        &["line 2, column person_id", "spreadsheet", "rounded"],
    );
    assert!(!said.contains("E+10"));
    let ambiguous = with(&cluster, "persons.csv", "persons-ambiguous-dates.csv");
    cluster.fails(&ambiguous, &["line 2, column birth_date", "--date-format"]);
    for (format, birth) in [("persons:DD/MM/YYYY", "1990-04-03"), ("%m/%d/%Y", "1990-03-04")] {
        cluster.job(&format!("{ambiguous} --date-format {format} --with-persons csv --out dated"));
        assert_eq!(cluster.table("dated/persons.csv").one("person_id=a1").text("birth_date"), birth);
    }
    cluster.copy_in(&data("awkward/deaths-infants-not-split.csv"));
    cluster.fails(
        "life-tables --deaths deaths-infants-not-split.csv",
        &["line 2", "age 0 must be given apart from ages 1-4"],
    );
}

/// Rewrites each cell, which `change` gets with its column's name. The header's cells come with an empty one.
fn each_cell(text: &str, delimiter: &str, change: impl Fn(&str, &str) -> String) -> String {
    let header: Vec<&str> = text.lines().next().unwrap().split(',').collect();
    let line = |(at, line): (usize, &str)| {
        let cells = line.split(',').zip(&header).map(|(cell, column)| change(if at == 0 { "" } else { column }, cell));
        cells.collect::<Vec<_>>().join(delimiter) + "\n"
    };
    text.lines().enumerate().map(line).collect()
}

#[test]
fn encodings_and_layouts_change_nothing() {
    let cluster = Cluster::embedded();
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    type Save<'a> = &'a dyn Fn(&str) -> Vec<u8>;
    let ways: [Save; 12] =
        [
            &|text| text.replacen("Ü", "U\u{308}", 1).replacen("Harju", "HARJU", 1).into(),
            &|text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into(),
            &|text| text.replace('\n', "\r").into(),
            &|text| utf16(&format!("\u{feff}{text}"), u16::to_be_bytes),
            &|text| gzip(&utf16(text, u16::to_le_bytes)),
            &|text| WINDOWS_1252.encode(text).0.into(),
            &|text| WINDOWS_1257.encode(&format!("Rīga, \"2016\"\n\n{}", text.replace(',', ";"))).0.into(),
            &|text| format!("sep=|\n{}", text.replace(',', "|")).into(),
            &|text| text.lines().map(|line| format!(",{line},,\n,,,\n")).collect::<String>().into(),
            &|text| each_cell(text, " , ", |_, cell| format!("\"{cell}\u{a0}\"")).into(),
            &|text| {
                each_cell(text, ",", |column, cell| {
                    if column.is_empty() { cell.to_uppercase().replace('_', "-") } else { cell.into() }
                })
                .into()
            },
            // As psql prints a table.
            &|text| {
                (each_cell(text, "|", |_, cell| format!(" {cell:<12} ")).replacen('\n', "\n------+------\n", 1)
                    + "(600 rows)\n\n")
                    .into()
            },
        ];
    ways.iter().for_each(|save| assert_same_when_saved(&cluster, "", save));
}

#[test]
fn spellings_of_values_change_nothing() {
    let cluster = Cluster::embedded();
    let spell = |date: fn(&str, &str, &str) -> String, missing: &'static str, yes_no: [&'static str; 2]| {
        move |text: &str| {
            let cell = |column: &str, cell: &str| match column {
                _ if cell.is_empty() => missing.into(),
                "date" | "birth_date" => date(&cell[..4], &cell[5..7], &cell[8..]),
                "registered" => yes_no[usize::from(cell == "0")].into(),
                "score" => cell.replace('.', ","),
                "sex" => if cell == "male" { "Men" } else { "2" }.into(),
                "event" | "status" | "sign" | "settlement" => cell.to_uppercase().replace('_', " "),
                "census_place" => format!("{}.0", &cell[1..]),
                _ => cell.into(),
            };
            each_cell(text, ";", cell).into_bytes()
        }
    };
    assert_same_when_saved(&cluster, "", spell(|y, m, d| format!("{m}/{d}/{y}"), "NA", ["yes", "no"]));
    assert_same_when_saved(&cluster, "", spell(|y, m, d| format!("{d}/{m}/{y} 00:00"), "\\N", ["t", "f"]));
    assert_same_when_saved(&cluster, "", spell(|y, m, d| format!("{y}{m}{d}"), "NULL", ["TRUE", "FALSE"]));
    let stata = |y: &str, m: &str, d: &str| {
        format!("{d}{}{y}", &"janfebmaraprmayjunjulaugsepoctnovdec"[3 * m.parse::<usize>().unwrap() - 3..][..3])
    };
    assert_same_when_saved(&cluster, "", spell(stata, ".", ["1.0", "0E+00"]));
}

#[test]
fn rs_write_table_is_read_with_its_row_names() {
    let quoted =
        |text: &str| each_cell(text, " ", |_, cell| if cell.is_empty() { "NA".into() } else { format!("\"{cell}\"") });
    let numbered = |(at, line): (usize, &str)| if at == 0 { format!("{line}\n") } else { format!("\"{at}\" {line}\n") };
    assert_same_when_saved(&Cluster::embedded(), "", |text| {
        quoted(text).lines().enumerate().map(numbered).collect::<String>().into()
    });
}

/// Dates as dates, scores and places as numbers, and the table at B3 of each of the named sheets.
pub fn workbook(text: &str, sheets: &[&str]) -> Vec<u8> {
    let (mut book, dated) = (Workbook::new(), Format::new().set_num_format("dd.mm.yy"));
    book.add_worksheet().set_name("Notes").unwrap().write(0, 0, "About this file").unwrap();
    for name in sheets {
        let sheet = book.add_worksheet().set_name(*name).unwrap();
        for (row, line) in (2..).zip(text.lines()) {
            for (column, cell) in (1..).zip(line.split(',')).filter(|(_, cell)| !cell.is_empty()) {
                match (
                    ExcelDateTime::parse_from_str(cell).ok().filter(|_| cell.len() == 10 && cell.contains('-')),
                    cell.parse::<f64>(),
                ) {
                    (Some(date), _) => sheet.write_with_format(row, column, &date, &dated),
                    (_, Ok(number))
                        if !cell.starts_with('0')
                            || cell.contains('.')
                            || cell == "0784" && !text.contains("county") =>
                    {
                        sheet.write(row, column, number)
                    }
                    _ => sheet.write(row, column, cell),
                }
                .unwrap();
            }
        }
    }
    book.save_to_buffer().unwrap()
}

#[test]
fn a_workbook_is_read_from_the_sheet_that_has_the_table() {
    let cluster = Cluster::embedded();
    assert_same_when_saved(&cluster, "", |text| workbook(text, &["Data"]));
    cluster.write("persons.xlsx", workbook(&cluster.read("persons.csv"), &["2015", "2016"]));
    let command = EXAMPLE.replace("persons.csv", "persons.xlsx");
    cluster.fails(&command, &["persons.xlsx: several sheets", "--sheet with one of: 2015, 2016"]);
    assert_gives(&cluster, &format!("{command} --sheet persons:2016"), "index");
    cluster.write("persons.xlsx", workbook(&cluster.read("persons.csv").replacen("male", "?", 1), &["Data"]));
    cluster.fails(&command, &["persons.xlsx, line 4, column sex"]);
}

#[test]
fn signs_come_as_a_file_for_each_register_and_may_be_dated() {
    let cluster = Cluster::embedded();
    let signs = cluster.table("signs.csv");
    let save = |sign: &str, name: &str, header: &str, rest: &str, extra: &str| {
        let ids = signs
            .filter(&format!("sign={sign}"))
            .rows
            .into_iter()
            .map(|row| format!("{}{rest}\n", row.text("person_id")));
        cluster.write(name, format!("{header}{}{extra}", ids.collect::<String>()));
    };
    save("health", "2015/Health.csv", "person_id\n", "", "");
    save("work", "work.txt", "", "", "");
    save("school", "school.csv", "person_id,date\n", ",2015-09-01", "74277265699,2014-12-31\n74277265699,2016-01-01\n");
    save("pension", "export-7.csv", "person_id,amount\n", ",350", "");
    save("licence", "rest.csv", "person_id,sign,year\n", ",licence,2015", "74277265699,work,2016\n");
    save("permit", "permit.csv", "isikukood\n", "", "");
    let files = "2015/Health.csv work.txt school.csv Pension=export-7.csv rest.csv permit.csv --column permit.csv:person_id=isikukood";
    assert_gives(&cluster, &EXAMPLE.replace("signs.csv", files), "index");
    assert_eq!(cluster.json("out/manifest.json")["inputs"][5]["rows"]["skipped"], 2);
    cluster.fails(&EXAMPLE.replace("signs.csv", "export-7.csv"), &["column amount: not 0 or 1", "NAME=FILE"]);
}

#[test]
fn other_names_for_columns_must_be_given_and_must_exist() {
    let cluster = Cluster::embedded();
    assert_same_when_saved(&cluster, "--column person_id=isikukood --column persons:place=koht", |text| {
        text.replacen("person_id", "Isikukood", 1).replacen("place,census", "koht,census", 1).into()
    });
    cluster.fails(&format!("{EXAMPLE} --column place=kohht"), &["--column place=kohht fits no file"]);
    cluster.write("persons.csv", cluster.read("persons.csv").replacen("registered", "registred", 1));
    assert_warns(&cluster.ok(EXAMPLE), "the column `registred` is ignored");
}

#[test]
fn a_doubtful_code_page_is_told_and_can_be_named() {
    let cluster = Cluster::embedded();
    let places = cluster.read("places.csv").replace("Tartu", "Rīga");
    cluster.write("places.csv", WINDOWS_1257.encode(&places).0);
    assert_warns(&cluster.ok(&format!("{EXAMPLE} --out guessed")), "places.csv: read as windows-1257");
    assert!(cluster.read("guessed/balance.csv").contains("county,Rīga,"));
    cluster.ok(&format!("{EXAMPLE} --encoding cp1252 --out named"));
    assert!(cluster.read("named/balance.csv").contains("county,Rîga,"));
    cluster.write("places.csv", [places.as_bytes(), b"0001,V\xf5ru,V\xf5ru,urban\n"].concat());
    cluster.fails(EXAMPLE, &["places.csv, line 6: the text is not valid UTF-8"]);
}

#[test]
fn lost_leading_zeros_are_mended_in_places_and_told_in_ids() {
    let cluster = Cluster::embedded();
    let without_table = EXAMPLE.replace("--places places.csv", "");
    cluster.job(&format!("{without_table} --out clean"));
    let stripped = |name: &str, column: &str| {
        cluster.write(
            name,
            each_cell(&cluster.read(name), ",", |own, cell| {
                if own == column { cell.trim_start_matches('0') } else { cell }.into()
            }),
        );
    };
    stripped("previous.csv", "place");
    cluster.job(&format!("{without_table} --out worn"));
    assert_eq!(cluster.read("worn/moves.csv"), cluster.read("clean/moves.csv"));
    stripped("signs.csv", "person_id");
    assert_warns(&cluster.ok(EXAMPLE), "lost their leading zeros");
}

#[test]
fn one_run_reports_every_kind_of_fault_with_its_count_and_first_lines() {
    let damage = |text: &str| {
        text.replace(",female,", ",x,").replacen("1998-03-15", "15.03.98", 1).replacen("0784", "0999", 1).replacen(
            "55129191346",
            "83572104131",
            1,
        )
    };
    let kinds = ["column sex: not a sex (", "rows: lines 6, ", ", …)", "century", "`0999`", "the id is repeated"];
    assert_refused(&Cluster::embedded(), "persons.csv", damage, &kinds);
}
