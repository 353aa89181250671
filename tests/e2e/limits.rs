//! Each stated limit is refused by a server that may use 512 MiB.

use std::io::Write;

use residex_tests::{Cluster, data};
use zip::write::SimpleFileOptions;

use crate::awkward::workbook;
use crate::formats::gzip;
use crate::{EXAMPLE, assert_gives};

const MIB: usize = 1 << 20;

fn capped(flags: &str) -> Cluster {
    let mut cluster = Cluster::start(None, flags, "--workers 2");
    cluster.restart_api_with_limit("-d 524288");
    cluster
}

/// A small gzip file that unpacks to `start` and then so many MiB of `filler`.
fn bomb(start: &str, filler: &str, mebibytes: usize) -> Vec<u8> {
    [gzip(start.as_bytes()), gzip(filler.repeat(MIB / filler.len()).as_bytes()).repeat(mebibytes)].concat()
}

/// A workbook with one part replaced by so many MiB of `filler`.
fn workbook_bomb(part: &str, filler: &str, mebibytes: usize) -> Vec<u8> {
    let mut source =
        zip::ZipArchive::new(std::io::Cursor::new(workbook("person_id,sign\n1,work\n", &["Data"]))).unwrap();
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for index in 0..source.len() {
        let file = source.by_index(index).unwrap();
        if file.name_raw() != part.as_bytes() {
            archive.raw_copy_file(file).unwrap();
        }
    }
    archive.start_file(part, SimpleFileOptions::default().compression_level(Some(1))).unwrap();
    (0..mebibytes).for_each(|_| archive.write_all(filler.repeat(MIB / filler.len()).as_bytes()).unwrap());
    archive.finish().unwrap().into_inner()
}

#[test]
fn limits_on_lines_columns_signs_and_ids_are_refused_and_the_server_goes_on() {
    let cluster = capped("");
    let refused = |signs: Vec<u8>, parts: &[&str]| {
        cluster.write("large", signs);
        cluster.fails(&EXAMPLE.replace("signs.csv", "large"), parts);
    };
    let header = "person_id,sign\n1,work\n";
    refused(bomb("", "x", 2048), &["line 1", "1 MiB"]);
    refused(bomb(header, "x", 2048), &["line 3", "1 MiB"]);
    refused(bomb(&format!("{header}\""), "2,work\n", 2048), &["line 3", "1 MiB"]);
    refused(format!("{header}2,{}\n3,work\n", "x".repeat(MIB)).into(), &["line 3", "1 MiB"]);
    refused(workbook_bomb("xl/worksheets/sheet2.xml", "x", 8), &["1 MiB"]);
    refused(workbook_bomb("xl/sharedStrings.xml", "<si/>", 130), &["128 MiB"]);
    refused(format!("person_id,sign{}\n1,work\n", ",x".repeat(4095)).into(), &["line 1", "4096 columns"]);
    refused(format!("{header}{},work\n", "7".repeat(65)).into(), &["line 3, column person_id", "64 bytes"]);
    let many = |signs: usize| {
        format!("person_id,sign\n{}", (0..signs).map(|sign| format!("007,s{sign}\n")).collect::<String>())
    };
    refused(many(1025).into(), &["line 1026", "1024 distinct signs"]);

    cluster.write("large", many(1024));
    cluster.job(&format!("{} --weights simple --out out", EXAMPLE.replace("signs.csv", "large")));
    assert_eq!(cluster.table("out/weights.csv").rows.len(), 1024);
    assert_gives(&cluster, EXAMPLE, "index");
}

#[test]
fn the_limit_on_unpacked_size_holds_for_every_container() {
    let cluster = capped("--max-unpacked-bytes 20000000");
    for signs in [
        bomb("person_id,sign\n", "2,work\n", 1024),
        workbook_bomb("xl/worksheets/sheet2.xml", "<row/>", 20),
        vec![b'\n'; 20 * MIB],
    ] {
        cluster.write("large", signs);
        cluster.fails(&EXAMPLE.replace("signs.csv", "large"), &["limit of 20000000 bytes"]);
    }
    cluster.write("large", bomb("place,county\n", "1,A\n", 1024));
    cluster.fails(&EXAMPLE.replace("places.csv", "large"), &["limit of 20000000 bytes"]);
}

#[test]
fn a_small_file_that_stands_for_too_large_a_table_is_refused() {
    let cluster = capped("");
    let labels = (0..200).map(|label| format!("\"{label}\"")).collect::<Vec<_>>().join(",");
    let values = ["a", "b", "c"].map(|name| format!("VALUES(\"{name}\")={labels};")).concat();
    let category = format!("{{\"category\":{{\"index\":[{labels}]}}}}");
    let dimensions = ["a", "b", "c"].map(|name| format!("\"{name}\":{category}")).join(",");
    let json_stat = format!(r#"{{"id":["a","b","c"],"size":[200,200,200],"dimension":{{{dimensions}}},"value":{{}}}}"#);
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    archive.start_file("deaths.csv", SimpleFileOptions::default().compression_level(Some(1))).unwrap();
    archive.write_all(format!("sex,age,deaths\n{}", "male,0,1\n".repeat(4 * MIB)).as_bytes()).unwrap();
    for (file, limit) in [
        (format!("STUB=\"a\",\"b\",\"c\";{values}DATA=1;").into_bytes(), "limit of 4000000 counts"),
        (json_stat.into_bytes(), "limit of 4000000 counts"),
        (archive.finish().unwrap().into_inner(), "limit of 33554432 bytes"),
        (std::fs::read(data("awkward/far-corner.xls")).unwrap(), "limit of 4 million cells"),
    ] {
        cluster.write("large", file);
        cluster.fails("life-tables --deaths large", &[limit]);
    }
}
