//! Feeds any bytes to Residex's own parsers, which may refuse them but must not panic. `tests/fuzz/run` drives it.

use std::io::{Cursor, Write};
use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use parquet::file::metadata::KeyValue;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use residex_tables::aggregate::{self, Published, Undercount};
use residex_tables::file::Input;
use residex_tables::register::{Layout, Summing, Table};
use residex_tables::{Limits, PersonId, model, places, weights};

/// Parquet and xlsx are decoded by libraries whose panics Residex catches, but which would stop the fuzzer.
fn input(bytes: &[u8], piece_bytes: usize) -> Option<Input> {
    let limits = Limits { unpacked_bytes: 1 << 20, piece_bytes: Some(piece_bytes) };
    (!bytes.starts_with(b"PAR1") && !bytes.starts_with(b"PK"))
        .then(|| Input { limits, ..Input::from_bytes(bytes.to_vec()) })
}

/// The ids of a table that has no faults, and their lines where the table keeps them.
fn rows(input: &Input, table: Table) -> Option<(Vec<Vec<u8>>, Vec<u64>)> {
    let mut kept = Vec::<Bytes>::new();
    for divide in [Layout::split, Layout::survey] {
        let layout = divide(input, table, &mut kept).ok()?;
        let pieces = (0..layout.pieces()).map(|piece| layout.parse(input, &kept, piece));
        let pieces = pieces.collect::<Result<Vec<_>, _>>().ok()?;
        let mut summing = Summing::new(&layout);
        pieces.iter().for_each(|piece| summing.add(piece.summary.clone()));
        let Some(summary) = summing.finish() else { continue };
        let text = |id: PersonId| id.with_text(<[u8]>::to_vec);
        let ids = pieces.iter().flat_map(|piece| piece.ids.as_slice().iter().map(text));
        let numbered = pieces.iter().zip(&summary.pieces);
        let lines = numbered.flat_map(|(piece, at)| piece.lines.iter().map(|&line| at.first_line + u64::from(line)));
        return summary.faults.is_empty().then(|| (ids.collect(), lines.collect()));
    }
    panic!("a surveyed file asked to be surveyed");
}

/// # Panics
///
/// Also if small pieces give other rows than one large piece.
pub fn register(bytes: &[u8]) {
    let Some((whole, cut)) = input(bytes, 1 << 20).zip(input(bytes, 7)) else { return };
    for table in [Table::Persons, Table::Previous, Table::Signs, Table::Events, Table::IdChanges] {
        assert_eq!(rows(&whole, table), rows(&cut, table));
    }
}

/// Reads a table of deaths or population as far as it goes.
fn published(input: &Input) {
    for mut table in [Published::deaths(input), Published::population(input)].into_iter().flatten() {
        let counts = table.measures().to_vec().into_iter().filter_map(|measure| table.counts(measure, None).ok());
        let counts: Vec<_> = counts.collect();
        let _ = aggregate::by_age(
            std::slice::from_mut(&mut table),
            &Vec::from_iter(counts.iter().map(|counts| (0, counts))),
        );
        table.close();
    }
}

/// The start of each form that has a parser of its own, so that the fuzzer need not find it.
pub fn in_form(start: &str, bytes: &[u8]) {
    let bytes = if bytes.starts_with(start.as_bytes()) { bytes.to_vec() } else { [start.as_bytes(), bytes].concat() };
    input(&bytes, 1 << 20).iter().for_each(published);
}

/// Zip archives that are no workbooks. Their own parser is Residex's only past the list of files.
pub fn zipped(bytes: &[u8]) {
    let input = Input {
        limits: Limits { unpacked_bytes: 1 << 20, piece_bytes: None },
        ..Input::from_bytes([b"PK\x03\x04", bytes.get(4..).unwrap_or_default()].concat())
    };
    let has = |name: &[u8]| bytes.windows(name.len()).any(|window| window.eq_ignore_ascii_case(name));
    if !(has(b"xl/") || has(b"xl\\") || has(b"[Content_Types]") || has(b".parquet")) {
        published(&input);
    }
}

/// The bytes as the records of an xls file.
pub fn xls(records: &[u8]) {
    let packed = || -> std::io::Result<Vec<u8>> {
        let mut file = cfb::CompoundFile::create(Cursor::new(Vec::new()))?;
        file.create_stream("Workbook")?.write_all(records)?;
        Ok(file.into_inner().into_inner())
    };
    published(&Input::from_bytes(packed().expect("a file in memory can be written")));
}

/// The bytes as the schema in which Arrow's writers name the zones of a Parquet file.
pub fn zones(schema: &[u8]) {
    let packed = || {
        let columns = Arc::new(parse_message_type("message table { optional int64 date; }")?);
        let mut file = SerializedFileWriter::new(Vec::new(), columns, Arc::default())?;
        file.append_key_value_metadata(KeyValue::new("ARROW:schema".into(), BASE64_STANDARD.encode(schema)));
        file.into_inner()
    };
    let _ = places::read(&Input::from_bytes(packed().expect("a file in memory can be written")));
}

pub fn small_tables(bytes: &[u8]) {
    let Some(input) = input(bytes, 1 << 20) else { return };
    published(&input);
    let _ = (aggregate::read_mirror(&input, Some("LV")), Undercount::read(&input));
    let _ = (places::read(&input), weights::read(&input), model::read(&input, true));
}

#[cfg(test)]
mod tests {
    use rand::seq::IndexedRandom;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn damaged_samples_cause_no_panic() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let data = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../data");
        let folders = ["register", "awkward", "forms", "../fuzz/seeds"];
        let files = folders.into_iter().flat_map(|folder| data.join(folder).read_dir().unwrap());
        let mut samples: Vec<Vec<u8>> = files.filter_map(|file| std::fs::read(file.unwrap().path()).ok()).collect();
        samples.sort();
        assert!(samples.len() > 10);
        for _ in 0..1000 {
            let mut bytes: Vec<u8> = samples.choose(&mut random).unwrap().iter().copied().take(400).collect();
            for _ in 0..random.random_range(1..6) {
                let at = random.random_range(0..bytes.len());
                bytes[at] = *b",;\t\n\r\" -+./:09\xc3\xff".choose(&mut random).unwrap();
            }
            register(&bytes);
            small_tables(&bytes);
            zipped(&bytes);
            zones(&bytes);
        }
    }
}
