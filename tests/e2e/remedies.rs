//! A table that cannot be read rightly is refused, and the option that the message offers makes it read.

use residex_tests::{Cluster, data};
use serde_json::Value;

use crate::awkward::workbook;
use crate::{assert_close, assert_warns};

const TABLES: &str = "life-tables --closeout constant --deaths deaths.csv --population population.csv";
/// Of the table that every test here starts from.
const MALE_E0: f64 = 74.8137;

/// The header's end and what each row of `year,sex,age,COUNT` becomes, from its labels and its count.
fn write(cluster: &Cluster, name: &str, header: &str, rows: impl Fn(&str, u32) -> String) {
    let tidy = std::fs::read_to_string(data("published/zipped-csv/tidy.csv")).unwrap();
    let row = |line: &str| {
        let cells: Vec<&str> = line.split(',').collect();
        rows(&cells[..3].join(","), cells[if name == "deaths" { 3 } else { 4 }].parse().unwrap()) + "\n"
    };
    cluster.write(&format!("{name}.csv"), format!("{header}\n{}", tidy.lines().skip(1).map(row).collect::<String>()));
}

fn tidy() -> Cluster {
    let cluster = Cluster::embedded();
    for name in ["deaths", "population"] {
        write(&cluster, name, &format!("year,sex,age,{name}"), |labels, count| format!("{labels},{count}"));
    }
    cluster
}

/// Requires a refusal with this cause, and runs the command again with the first use of `flag` in its message.
#[track_caller]
fn follow(cluster: &Cluster, command: &str, cause: &str, flag: &str) -> Value {
    let message = cluster.fails(command, &[cause, flag]);
    let offered = message.split_once(&format!("{flag} ")).unwrap().1;
    let value = match offered.strip_prefix('\'') {
        Some(quoted) => quoted.split('\'').next(),
        None => offered.split([',', ' ', '\n']).next(),
    };
    cluster.ok(&format!("{command} {flag} {}", value.unwrap().replace(' ', "~")))
}

#[track_caller]
fn assert_right(job: &Value) {
    assert_close(job["figures"]["e0_male"].as_f64().unwrap(), MALE_E0, 5e-5);
}

#[test]
fn what_cannot_be_parts_is_refused_until_one_is_chosen() {
    let cluster = tidy();
    for (column, first, second, share, cause) in [
        ("Variant name", "Medium", "High", 2.0, "not parts of one whole"),
        ("x", "1 Jan", "1 Jul", 1.0, "the same persons on several dates"),
        ("x", "de jure", "de facto", 1.03, "so alike that they may be the same persons"),
        ("x", "Population", "Per cent", 0.5, "not parts of one whole"),
    ] {
        write(&cluster, "population", &format!("year,sex,age,population,{column}"), |labels, count| {
            format!("{labels},{count},{first}\n{labels},{},{second}", (f64::from(count) * share).round())
        });
        assert_right(&follow(&cluster, TABLES, cause, "--where"));
    }
    write(&cluster, "population", "year,sex,age,population,half", |labels, count| {
        format!("{labels},{},a\n{labels},{},b", count / 2, count - count / 2)
    });
    assert_right(&follow(&cluster, TABLES, "column half: rows differ only in this column, by `a`, `b`", "--sum-over"));
    cluster.fails(&format!("{TABLES} --where half=c"), &["no row has the value `c`", "choose among `a`, `b`"]);
    cluster.fails(&format!("{TABLES} --sum-over half --where halve=a"), &["--where halve fits no file"]);
}

#[test]
fn true_parts_are_added_up_and_named_and_a_population_beside_each_cause_counts_once() {
    let cluster = tidy();
    let tidy = std::fs::read_to_string(data("published/zipped-csv/tidy.csv")).unwrap();
    let by_cause = |line: &str| {
        let cells: Vec<&str> = line.split(',').collect();
        let deaths: u32 = cells[3].parse().unwrap();
        [("cancer", deaths / 4), ("other", deaths - deaths / 4)]
            .map(|(cause, deaths)| format!("{},{deaths},{},{cause}\n", cells[..3].join(","), cells[4]))
            .concat()
    };
    cluster.write(
        "both.csv",
        format!("year,sex,age,deaths,population,cause\n{}", tidy.lines().skip(1).map(by_cause).collect::<String>()),
    );
    let job = cluster.ok("life-tables --closeout constant --deaths both.csv");
    assert_right(&job);
    assert!(job["summary"].to_string().contains("counts are added up over the column cause: `cancer`, `other`"));
}

#[test]
fn a_table_in_any_language_is_read_by_its_options() {
    let cluster = tidy();
    write(&cluster, "deaths", "year,płeć,age,deaths", |labels, count| format!("{labels},{count}"));
    assert_right(&follow(
        &cluster,
        TABLES,
        "missing from the header, which has `year`, `płeć`, `age`, `deaths`",
        "--column",
    ));
    write(&cluster, "deaths", "year,sex,age,deaths", |labels, count| {
        format!("{},{count}", labels.replace(",male", ",męż czyźni"))
    });
    assert_right(&follow(&cluster, TABLES, "not a sex: `męż czyźni`", "--map"));
    write(&cluster, "deaths", "year,sex,age,deaths", |labels, count| {
        format!("{},{count}", labels.replace("2019", "2019 r."))
    });
    assert_right(&follow(&cluster, TABLES, "not a year: `2019 r.`", "--map"));

    // The sexes stand across the columns, beside a total that only its numbers show to be one.
    let deaths = residex_tests::Table::read(&data("published/zipped-csv/tidy.csv"));
    let across = deaths.filter("sex=male").rows.into_iter().map(|men| {
        let women = deaths.one(&format!("sex=female age={}", men.text("age")));
        format!("2019;{};{};{}\n", men.text("age"), men.text("deaths"), women.text("deaths"))
    });
    cluster.write("deaths.csv", format!("rok;wiek;mężczyźni;kobiety\n{}", across.collect::<String>()));
    assert_right(&cluster.ok(&format!(
        "{TABLES} --column year=rok --column age=wiek --map deaths:sex:mężczyźni=male sex:kobiety=female"
    )));
}

#[test]
fn rows_that_are_not_chosen_cannot_fail_a_job() {
    let cluster = tidy();
    write(&cluster, "deaths", "year,sex,age,deaths,source", |labels, count| {
        format!("{labels},{count},final\n2019,?,old,-x,draft")
    });
    assert_right(&cluster.ok(&format!("{TABLES} --where source=final --out out")));
    let deaths = &cluster.json("out/manifest.json")["inputs"][0];
    assert_eq!(deaths["rows"], serde_json::json!({"read": 80, "skipped": 40, "unlinked": 0}));
    assert_eq!(deaths["left_out"]["outside --where"], 40);
    assert!(cluster.read("out/report.html").contains("40 rows: outside --where"));
}

#[test]
fn a_total_that_is_more_than_its_parts_can_be_taken_alone() {
    let cluster = tidy();
    write(&cluster, "deaths", "year,sex,age,deaths", |labels, count| match labels.contains(",male") {
        true => format!("{labels},{count}\n{},{}", labels.replace("male", "Kokku"), 2 * count),
        false => String::new(),
    });
    let message = cluster.fails(TABLES, &["but its parts add up to 9412", "--where deaths:sex=Kokku"]);
    assert!(message.contains("deaths.csv, line 3, column sex"), "{message}");
    cluster.ok(&format!("{TABLES} --where deaths:sex=Kokku --out out"));
    assert_eq!(cluster.table("out/summary.csv").one("sex=both").number("deaths"), 2.0 * 9412.0);
}

#[test]
fn sheets_that_nothing_tells_apart_need_a_choice() {
    let cluster = tidy();
    cluster.write("deaths.csv", workbook(&cluster.read("deaths.csv"), &["First", "Second"]));
    cluster.fails(TABLES, &["give --sheet with one of: First, Second"]);
    assert_right(&cluster.ok(&format!("{TABLES} --sheet deaths:Second")));
}

#[test]
fn a_result_that_no_population_has_is_warned_of() {
    let cluster = tidy();
    write(&cluster, "population", "year,sex,age,population", |labels, count| format!("{labels},{}", 5 * count));
    assert_warns(&cluster.ok(TABLES), "which no large population has");
}

#[test]
fn the_country_of_origin_must_select_something() {
    let cluster = Cluster::embedded();
    let chain = "migration --through 2019 --base-year 2018 --base-emigration 1000 --mirror mirror.csv";
    let write = |origins: &[(&str, u32)]| {
        let reports = [
            ("Germany", 2018, 300),
            ("Germany", 2019, 150),
            ("SWE", 2018, 100),
            ("SWE", 2019, 150),
            ("Alle Länder", 2018, 400),
            ("Alle Länder", 2019, 300),
        ];
        let rows = origins.iter().flat_map(|(origin, more)| {
            reports
                .map(|(country, year, value)| format!("{country},{origin},{year},{}\n", value + more * (year - 2018)))
        });
        cluster.write("mirror.csv", format!("geo,citizen,TIME_PERIOD,OBS_VALUE\n{}", rows.collect::<String>()));
    };
    write(&[("TOTAL", 500)]);
    cluster.fails(&format!("{chain} --country LV"), &["no row has LV as its country of origin; the table has `TOTAL`"]);
    assert_warns(&cluster.ok(chain), "migrants of every origin");
    write(&[("TOTAL", 500), ("LVA", 0)]);
    cluster.fails(chain, &["several countries of origin", "--country"]);
    assert_eq!(cluster.ok(&format!("{chain} --country Latvia --out out"))["figures"]["emigration"], 750);
    assert_eq!(cluster.table("out/chain.csv").one("year=2019").number("partners"), 2.0);
}

#[test]
fn parts_of_years_and_spans_of_years_keep_their_length() {
    let cluster = tidy();
    write(&cluster, "deaths", "year,sex,age,deaths", |labels, count| {
        format!("{},{}", labels.replace("2019", "2018-2020"), 3 * count)
    });
    assert_right(&follow(&cluster, &format!("{TABLES} --years 3"), "not a year: `2018-2020`", "--sum-over"));
    write(&cluster, "deaths", "year,sex,age,deaths,quarter", |labels, count| {
        ["Q1", "Q2", "Q3"].map(|quarter| format!("{labels},{},{quarter}", count / 4)).join("\n")
    });
    assert_warns(&cluster.ok(TABLES), "2019 has only 3 labels in the column quarter");
}

#[test]
fn rates_in_place_of_deaths_are_refused() {
    let cluster = tidy();
    write(&cluster, "deaths", "Deaths per 100 000\nyear,sex,age,value", |labels, count| format!("{labels},{count}"));
    assert_right(&follow(&cluster, TABLES, "the title says that the values are rates", "--column"));
    write(&cluster, "deaths", "year,sex,age,value,unit", |labels, count| format!("{labels},{count},P_HTHAB"));
    cluster.fails(TABLES, &["the unit is `P_HTHAB`, which is no count"]);
}

#[test]
fn a_break_counts_among_other_flags() {
    let cluster = Cluster::embedded();
    for (flags, emigration) in [("b; e; p", 500), ("Time series break", 500), ("provisional; observed", 1750)] {
        cluster.write(
            "mirror.csv",
            format!("country,year,value,flag\nDE,2018,100,\nDE,2019,300,{flags}\nSE,2018,100,\nSE,2019,50,\n"),
        );
        let job = cluster.ok("migration --through 2019 --base-year 2018 --base-emigration 1000 --mirror mirror.csv");
        assert_eq!(job["figures"]["emigration"], emigration, "{flags}");
    }
}

#[test]
fn one_file_of_a_zip_archive_can_be_chosen() {
    let cluster = tidy();
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, text) in [("deaths.csv", cluster.read("deaths.csv")), ("notes.txt", "Synthetic".into())] {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        std::io::Write::write_all(&mut archive, text.as_bytes()).unwrap();
    }
    cluster.write("deaths.csv", archive.finish().unwrap().into_inner());
    cluster.fails(TABLES, &["holds several files; give --sheet with one of `deaths.csv`, `notes.txt`"]);
    assert_right(&cluster.ok(&format!("{TABLES} --sheet deaths:deaths.csv")));
}

#[test]
fn a_title_gives_the_unit_also_where_its_comma_parts_it() {
    let cluster = tidy();
    write(&cluster, "population", "Rahvaarv, tuhat\nyear,sex,age,population", |labels, count| {
        format!("{labels},{}", f64::from(count) / 1000.0)
    });
    let job = cluster.ok(TABLES);
    assert_right(&job);
    assert_warns(&job, "the title speaks of thousands");
}

/// Both tables for two areas, of which the second has a third of the first's counts.
fn two_areas(cluster: &Cluster, first: &str, second: &str) {
    for name in ["deaths", "population"] {
        write(cluster, name, &format!("area,year,sex,age,{name}"), |labels, count| {
            format!("{first},{labels},{}\n{second},{labels},{count}", 3 * count)
        });
    }
}

#[test]
fn a_country_beside_one_of_its_counties_is_warned_of() {
    let cluster = tidy();
    two_areas(&cluster, "Eesti", "Harju");
    assert_warns(&cluster.ok(TABLES), "`Eesti` is larger than all other areas together");
    two_areas(&cluster, "Harju", "Tartu");
    assert!(!cluster.ok(TABLES)["warnings"].to_string().contains("larger"));
}

#[test]
fn an_area_whose_code_only_looks_nested_can_be_counted_beside_the_other() {
    let cluster = tidy();
    two_areas(&cluster, "SE1", "SE10");
    let male_deaths = || cluster.table("out/summary.csv").one("area=all sex=male").number("deaths");
    let remedy = "--map area:SE10=area-SE10";
    assert!(cluster.ok(&format!("{TABLES} --out out"))["summary"].to_string().contains(remedy));
    assert_eq!(male_deaths(), 3.0 * 9412.0);
    cluster.ok(&format!("{TABLES} {remedy} --out out"));
    assert_eq!(male_deaths(), 4.0 * 9412.0);
}
