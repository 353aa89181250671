//! Feeds any bytes to Residex's own parsers, which may refuse them but must not panic. `tests/fuzz/run` drives it.

use bytes::Bytes;
use residex_tables::aggregate::{self, Undercount};
use residex_tables::file::{Input, Layout};
use residex_tables::register::Table;
use residex_tables::{Limits, model, places, weights};

/// Parquet and xlsx are decoded by libraries whose panics Residex catches, but which would stop the fuzzer.
fn input(bytes: &[u8], piece_bytes: usize) -> Option<Input> {
    let limits = Limits { unpacked_bytes: 1 << 20, piece_bytes: Some(piece_bytes) };
    (!bytes.starts_with(b"PAR1") && !bytes.starts_with(b"PK"))
        .then(|| Input { limits, ..Input::from_bytes(bytes.to_vec()) })
}

/// The ids and lines of a table that has no faults.
fn rows(input: &Input, table: Table) -> Option<Vec<(Vec<u8>, u64)>> {
    let (mut kept, mut rows) = (Vec::<Bytes>::new(), Vec::new());
    let layout = Layout::split(input, table, &mut kept).ok()?;
    let mut parse = |piece| layout.parse(input, &kept, piece, |id, line, _| rows.push((id.to_vec(), line)));
    let faulty =
        (0..layout.pieces()).filter(|&piece| !parse(piece).is_ok_and(|summary| summary.faults.is_empty())).count();
    (faulty == 0).then_some(rows)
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

pub fn small_tables(bytes: &[u8]) {
    let Some(input) = input(bytes, 1 << 20) else { return };
    let deaths = aggregate::read_deaths(&input).map(|table| table.content.0);
    for counts in deaths.into_iter().chain(aggregate::read_population(&input).map(|table| table.content)) {
        let _ = counts.series(None, &mut Vec::new());
    }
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
        let files = ["register", "awkward"].into_iter().flat_map(|folder| data.join(folder).read_dir().unwrap());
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
        }
    }
}
