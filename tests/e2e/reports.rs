use calamine::{Data, Reader, Xlsx, open_workbook};
use residex_tests::Cluster;

use crate::{EXAMPLE, LOGIT, assert_close};

/// The example, with counties whose names look like markup and a formula.
fn with_awkward_counties() -> Cluster {
    let cluster = Cluster::embedded();
    let places = cluster.table("places.csv");
    let rows = places.rows.iter().zip(["<b>x</b>", "=1+1"].iter().cycle());
    let rows = rows.map(|(row, county)| format!("{},{county}\n", row.text("place")));
    cluster.write("places.csv", format!("place,county\n{}", rows.collect::<String>()));
    cluster
}

#[test]
fn every_kind_of_job_has_a_report_that_loads_nothing_and_keeps_text_as_text() {
    let cluster = with_awkward_counties();
    cluster.write("mirror.csv", "country,year,value\n<b>x</b>,2014,20\n<b>x</b>,2015,22\n");
    let ages = [0, 1].into_iter().chain((5..=90).step_by(5));
    let deaths = ages.map(|age| format!("<b>x</b>,female,{age},{},9000\n", 9 + age * age / 9));
    cluster.write("deaths.csv", format!("area,sex,age,deaths,person_years\n{}", deaths.collect::<String>()));
    cluster.write("rules.csv", "sign,source,where\n<b>x</b>,s,sign <> '<b>x</b>'\n");
    let jobs = [
        (
            "derive --year 2016 --rules rules.csv --source s=signs.csv".into(),
            "Persons per sign|Rows of each source|&lt;b&gt;x&lt;/b&gt;",
        ),
        (
            format!("{EXAMPLE} --name index"),
            "Residents by age|Weights of the signs|threshold, 0.7|&lt;b&gt;x&lt;/b&gt;",
        ),
        (format!("{EXAMPLE} {LOGIT} --name logit"), "The threshold of each group"),
        (
            "migration --run name:logit --mirror mirror.csv --base-year 2014 --base-emigration 80 --name flows".into(),
            "<dd>88</dd>|low coverage|Flows by age and sex",
        ),
        ("calibrate --migration name:flows".into(), "α for emigration|<th>Target</th>"),
        ("life-tables --deaths deaths.csv".into(), "with 95% intervals|Survivors|<th>T(x)</th>|&lt;b&gt;x&lt;/b&gt;"),
        ("fit --year 2016 --persons persons.csv --signs signs.csv --truth truth.csv".into(), "<td>sex=male</td>"),
        (
            "tabulate --run name:index --count balance --by county age5".into(),
            "Balance by county, age group in 2015|&lt;b&gt;x&lt;/b&gt;|30–34",
        ),
        (
            "compare --run name:logit --with name:index".into(),
            "Difference by county|Persons by status|&lt;b&gt;x&lt;/b&gt;",
        ),
        ("evaluate --run name:index --truth truth.csv".into(), "Errors by age"),
    ];
    for (command, parts) in jobs {
        let job = cluster.ok(&format!("{command} --out out"));
        let page = cluster.read("out/report.html");
        let population = job["figures"]["population"].as_u64().map(|persons| format!("<dd>{persons}</dd>"));
        let always = ["Not for release", "<svg", "Provenance", job["id"].as_str().unwrap()];
        for part in parts.split('|').chain(always).chain(population.as_deref()) {
            assert!(page.contains(part), "`{part}` is not in the report of {command}");
        }
        for part in ["<b>", "<script", "src=", "href=", "url(", "NaN", "inf\""] {
            assert!(!page.contains(part), "`{part}` is in the report of {command}");
        }
    }
}

#[test]
fn a_workbook_has_every_table_with_numbers_as_numbers_and_codes_as_text() {
    let cluster = with_awkward_counties();
    cluster.job(&format!("{EXAMPLE} --xlsx --with-persons csv --out out"));
    let mut workbook: Xlsx<_> = open_workbook(cluster.path("out/results.xlsx")).unwrap();
    assert_eq!(
        workbook.sheet_names(),
        ["about", "population", "balance", "flows", "moves", "deaths", "weights", "checks"]
    );
    for name in &workbook.sheet_names()[1..] {
        assert!(workbook.worksheet_formula(name).unwrap().is_empty());
        let (sheet, table) = (workbook.worksheet_range(name).unwrap(), cluster.table(&format!("out/{name}.csv")));
        assert_eq!(sheet.height(), table.rows.len() + 1);
        for (cells, row) in sheet.rows().skip(1).zip(&table.rows) {
            for (column, cell) in sheet.headers().unwrap().iter().zip(cells) {
                let is_text = column.ends_with("place")
                    || name == "checks"
                    || ["county", "area", "level", "sex", "sign"].contains(&&**column);
                match cell {
                    Data::String(text) if is_text => assert_eq!(text, row.text(column).trim_start_matches('\'')),
                    Data::Empty if name == "checks" => assert_eq!(row.text(column), ""),
                    Data::Float(number) if !is_text => assert_close(*number, row.number(column), 1e-12),
                    other => panic!("{column} of {name} has {other:?}"),
                }
            }
        }
    }
}

#[test]
fn places_have_their_names_in_reports_and_workbooks_and_any_settlement_gets_life_tables() {
    let cluster = Cluster::embedded();
    cluster.write(
        "places.csv",
        cluster.read("places.csv").replacen("Tallinn,Harju,urban", "<i>Tallinn,Harju,Capital city", 1),
    );
    cluster.job(&format!("{EXAMPLE} --xlsx --out out"));
    assert!(cluster.read("out/report.html").contains("<td>0784 &lt;i&gt;Tallinn</td>"));
    let mut workbook: Xlsx<_> = open_workbook(cluster.path("out/results.xlsx")).unwrap();
    for (sheet, column) in [("population", 2), ("balance", 1), ("moves", 1)] {
        let sheet = workbook.worksheet_range(sheet).unwrap();
        let row = sheet.rows().find(|row| row[column] == "0784").unwrap();
        assert_eq!(*row.last().unwrap(), "<i>Tallinn");
    }
    cluster.synth("--persons 5000 --years 1");
    cluster.write("synth/places.csv", cluster.read("synth/places.csv").replace("urban", "Capital city"));
    cluster.job(&format!("life-tables --from {} --out life", cluster.job(crate::SYNTHETIC)));
    assert_eq!(cluster.table("life/summary.csv").filter("area=Harju settlement=Capital~city").rows.len(), 3);
}
