//! `inspect`, and the reading options on person-level files.

use residex_tests::{Cluster, data};

use crate::{EXAMPLE, assert_gives};

#[test]
fn a_published_table_is_accounted_for_row_by_row() {
    let cluster = Cluster::embedded();
    cluster.copy_in(&data("published/areas-three-levels/input.csv"));
    let said = cluster.run("inspect deaths input.csv --out out").succeeded().stdout;
    let said: Vec<String> = said.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    for line in [
        "format UTF-8 text with commas",
        "column `population` population",
        "used 160 of 280 rows",
        "left out 120 rows: a total of other rows",
    ] {
        assert!(said.iter().any(|said| said == line), "`{line}` is not in {said:#?}");
    }
    assert_eq!(
        cluster.table("out/counts.csv").one("measure=deaths area=All~Exampleland sex=male age=0").number("value"),
        20.0
    );
}

#[test]
fn no_cell_of_a_person_level_file_is_shown() {
    let cluster = Cluster::embedded();
    let persons = cluster.table("persons.csv").rows;
    cluster.write("bare.csv", cluster.read("persons.csv").split_once('\n').unwrap().1);
    let mut all = String::new();
    for (table, file) in [
        ("persons", "persons"),
        ("persons", "bare"),
        ("deaths", "persons"),
        ("deaths", "bare"),
        ("places", "bare"),
        ("signs", "signs"),
    ] {
        let outcome = cluster.run(&format!("inspect {table} {file}.csv --out {table}"));
        all += &(outcome.stdout + &outcome.stderr);
    }
    all += &[cluster.read("persons/manifest.json"), cluster.read("persons/report.html")].concat();
    assert!(all.contains("`mother_id`") && all.contains("the first line looks like data"));
    let cells = persons.iter().flat_map(|row| [row.text("person_id"), row.text("birth_date")]);
    assert_eq!(cells.filter(|cell| cell.len() > 7).find(|cell| all.contains(cell)), None);
}

#[test]
fn person_level_rows_are_chosen_and_relabelled() {
    let cluster = Cluster::embedded();
    let persons = cluster.read("persons.csv").replace(",male,", ",H,");
    let (header, rows) = persons.split_once('\n').unwrap();
    let twice = rows.lines().map(|row| format!("{row},final\n{},draft\n", row.replace('-', "?")));
    cluster.write("persons.csv", format!("{header},Stage\n{}", twice.collect::<String>()));
    cluster.write("places.csv", cluster.read("places.csv").replace("Harju", "HRJ"));
    assert_gives(
        &cluster,
        &format!("{EXAMPLE} --where stage=Final --map persons:sex:H=male county:HRJ=Harju"),
        "index",
    );
    let manifest = cluster.json("out/manifest.json");
    let account = manifest["inputs"].as_array().unwrap().iter().find(|input| input["role"] == "persons").unwrap();
    assert_eq!(account["left_out"]["outside --where"], rows.lines().count());
    cluster.fails(&format!("{EXAMPLE} --where stage=none"), &["--where keeps no row"]);
    cluster.fails(&format!("{EXAMPLE} --where person_id=1"), &["cannot name a column of ids"]);
}

#[test]
fn a_folder_of_parts_gives_the_columns_in_its_paths_also_from_an_inbox() {
    let cluster = Cluster::start(None, "", "--workers 2 --inbox .");
    for (part, place) in [("00000", "North%20End"), ("00001", "South")] {
        let part = data(&format!("published/parquet-folder-of-parts/persons.parquet/part-{part}.snappy.parquet"));
        cluster.write(&format!("parts/census_place={place}/part.parquet"), std::fs::read(part).unwrap());
    }
    ["previous.csv", "signs.csv"]
        .iter()
        .for_each(|file| cluster.copy_in(&data("published/parquet-folder-of-parts").join(file)));
    let command =
        "recalculate --year 2016 --previous previous.csv --signs signs.csv --weights simple --out out --persons";
    for persons in ["parts", "inbox:parts"] {
        cluster.job(&format!("{command} {persons}"));
        let residents =
            |place: &str| cluster.table("out/population.csv").filter(&format!("place={place}")).sum("population");
        assert_eq!([residents("North~End"), residents("South")], [20.0, 20.0]);
    }
    cluster.write("parts/more.csv", "");
    cluster.fails(&format!("{command} parts"), &["more.csv in it is not a Parquet file"]);
}
