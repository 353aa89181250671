use std::io::Write;
use std::sync::Arc;

use parquet::data_type::{ByteArray, ByteArrayType};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use residex_tests::{Cluster, data};

use crate::{EXAMPLE, assert_close, assert_gives, assert_warns};

pub const TABLES: [&str; 6] = ["persons.csv", "previous.csv", "signs.csv", "events.csv", "places.csv", "overrides.csv"];

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Text columns, with nulls for empty cells, in row groups of 100.
fn parquet(text: &str) -> Vec<u8> {
    let rows: Vec<Vec<&str>> = text.lines().map(|line| line.split(',').collect()).collect();
    let fields: String = rows[0].iter().map(|name| format!("optional binary {name} (STRING);")).collect();
    let schema = Arc::new(parse_message_type(&format!("message table {{ {fields} }}")).unwrap());
    let mut file = SerializedFileWriter::new(Vec::new(), schema, Arc::default()).unwrap();
    for group_rows in rows[1..].chunks(100) {
        let mut group = file.next_row_group().unwrap();
        for at in 0..rows[0].len() {
            let cells = group_rows.iter().map(|row| row[at]);
            let levels: Vec<i16> = cells.clone().map(|cell| (!cell.is_empty()).into()).collect();
            let values: Vec<ByteArray> = cells.filter(|cell| !cell.is_empty()).map(ByteArray::from).collect();
            let mut column = group.next_column().unwrap().unwrap();
            column.typed::<ByteArrayType>().write_batch(&values, Some(&levels), None).unwrap();
            column.close().unwrap();
        }
        group.close().unwrap();
    }
    file.into_inner().unwrap()
}

/// Saves every table of the example another way, under its old name, and requires the same results.
#[track_caller]
pub fn assert_same_when_saved(cluster: &Cluster, flags: &str, save: impl Fn(&str) -> Vec<u8>) {
    let originals = TABLES.map(|name| cluster.read(name));
    TABLES.iter().zip(&originals).for_each(|(name, text)| cluster.write(name, save(text)));
    assert_gives(cluster, &format!("{EXAMPLE} {flags}"), "index");
    TABLES.iter().zip(originals).for_each(|(name, text)| cluster.write(name, text));
}

#[test]
fn tsv_gzip_and_parquet_give_the_same_results() {
    let cluster = Cluster::embedded();
    assert_same_when_saved(&cluster, "", |text| text.replace(',', "\t").into());
    assert_same_when_saved(&cluster, "", |text| gzip(text.as_bytes()));
    assert_same_when_saved(&cluster, "", |text| text.as_bytes().chunks(1000).flat_map(gzip).collect());
    assert_same_when_saved(&cluster, "", parquet);
}

#[test]
fn a_cut_off_container_is_refused() {
    let cluster = Cluster::embedded();
    let signs = cluster.read("signs.csv");
    for (whole, kind) in [(gzip(signs.as_bytes()), "gzip"), (parquet(&signs), "Parquet")] {
        cluster.write("signs.csv", &whole[..whole.len() - 5]);
        cluster.fails(EXAMPLE, &[&format!("signs.csv: the {kind} file is damaged")]);
    }
}

#[test]
fn parquet_decimals_of_256_bits_are_read() {
    let cluster = Cluster::embedded();
    cluster.copy_in(&data("awkward/decimal256.parquet"));
    let job = cluster.ok("life-tables --deaths decimal256.parquet --closeout constant");
    assert_close(job["figures"]["e0_male"].as_f64().unwrap(), 74.8137, 5e-5);
}

#[test]
fn local_midnights_in_a_parquet_file_that_names_no_zone_are_warned_of() {
    let cluster = Cluster::embedded();
    cluster.copy_in(&data("awkward/utc-midnights.parquet"));
    assert_warns(&cluster.ok("inspect persons utc-midnights.parquet"), "birth_date seems to hold local midnights");
}

#[test]
fn forms_with_a_parser_of_their_own_take_any_line_end() {
    let cluster = Cluster::embedded();
    for form in ["deaths.px", "aligned.txt"] {
        let counts = |line_end: &str| {
            cluster.write(form, std::fs::read_to_string(data("forms").join(form)).unwrap().replace('\n', line_end));
            cluster.ok(&format!("inspect deaths {form} --out out"));
            cluster.read("out/counts.csv")
        };
        assert_eq!([counts("\r"), counts("\r\n")], [counts("\n"), counts("\n")]);
    }
}
