use std::io::Write;
use std::sync::Arc;

use bytes::Bytes;
use parquet::data_type::{DoubleType, Int32Type, Int64Type};
use parquet::file::writer::SerializedFileWriter;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{Input, Layout};
use crate::register::{Entry, Table};
use crate::{Faults, Limits};

/// Each row's id, line and entry, the faults, and the number of pieces.
fn parse<T>(
    bytes: &[u8],
    table: Table,
    piece_bytes: usize,
    keep: impl Fn(Entry) -> T,
) -> (Vec<(String, u64, T)>, Faults, usize) {
    let input = Input {
        limits: Limits { piece_bytes: Some(piece_bytes), ..Limits::default() },
        ..Input::from_bytes(bytes.to_vec())
    };
    let (mut kept, mut rows, mut faults) = (Vec::<Bytes>::new(), Vec::new(), Faults::default());
    let layout = Layout::split(&input, table, &mut kept).unwrap();
    for piece in 0..layout.pieces() {
        let take =
            |id: &[u8], line, entry: Entry| rows.push((String::from_utf8(id.to_vec()).unwrap(), line, keep(entry)));
        faults.merge(layout.parse(&input, &kept, piece, take).unwrap().faults);
    }
    (rows, faults, layout.pieces())
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn pieces_of_any_size_give_the_rows_that_were_written(
        ids in prop::collection::vec(("x[aõ€😀,;\"\n ]{0,9}y", "x[aõ€😀,;\"\n ]{0,9}y", any::<bool>()), 2..40),
        piece_bytes in 1..80_usize,
        crlf in any::<bool>(),
        form in 0..3,
    ) {
        let (mut text, mut expected) = ("Title\nold_id;new_id\n".to_owned(), Vec::new());
        for (old, new, always_quoted) in &ids {
            let cell = |id: &str| if *always_quoted || id.contains([';', '\n']) { format!("\"{}\"", id.replace('"', "\"\"")) } else { id.to_owned() };
            expected.push((old.clone(), text.matches('\n').count() as u64 + 1, new.clone().into_bytes()));
            text += &format!("{};{}{}", cell(old), cell(new), if crlf { "\r\n" } else { "\n" });
        }
        let bytes = match form {
            0 => text.into_bytes(),
            1 => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            _ => {
                let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
                encoder.write_all(text.trim_end().as_bytes()).and_then(|()| encoder.finish()).unwrap()
            }
        };
        let new_id = |entry: Entry| if let Entry::IdChange { new_id } = entry { new_id.to_vec() } else { Vec::new() };
        let (serial, parallel) = (parse(&bytes, Table::IdChanges, 1 << 20, new_id), parse(&bytes, Table::IdChanges, piece_bytes, new_id));
        prop_assert_eq!((&serial.0, &serial.1), (&expected, &Faults::default()));
        prop_assert_eq!((&parallel.0, &parallel.1), (&serial.0, &serial.1));
        prop_assert!(ids.len() < 30 || parallel.2 > 1);
    }
}

#[test]
fn a_date_in_the_last_piece_settles_the_order_of_all() {
    let text =
        format!("person_id,event,date\n{}2,birth,04/03/2015\n3,birth,12/31/2015\n", "1,birth,2015-01-01\n".repeat(500));
    let month = |entry: Entry| if let Entry::Event { date, .. } = entry { date.month() } else { 0 };
    let (rows, faults, _) = parse(text.as_bytes(), Table::Events, 16, month);
    assert_eq!((rows[500].2, faults), (4, Faults::default()));
}

#[test]
fn parquets_own_types_mean_what_they_say() {
    let schema = "message m { required int64 person_id; required int32 sex; required int32 birth_date (DATE);
                              required int64 score (DECIMAL(10, 3)); required double year; }";
    let schema = Arc::new(parquet::schema::parser::parse_message_type(schema).unwrap());
    let mut file = SerializedFileWriter::new(Vec::new(), schema, Arc::default()).unwrap();
    let mut group = file.next_row_group().unwrap();
    macro_rules! column {
        ($type:ty, $values:expr) => {
            let mut column = group.next_column().unwrap().unwrap();
            column.typed::<$type>().write_batch(&$values, None, None).unwrap();
            column.close().unwrap();
        };
    }
    column!(Int64Type, [36_805_300_001, 7, 8]);
    column!(Int32Type, [1, 2, 9]);
    column!(Int32Type, [-1, 16_800, 0]);
    column!(Int64Type, [875, 1000, 0]);
    column!(DoubleType, [2015.0; 3]);
    group.close().unwrap();
    let describe = |entry: Entry| {
        if let Entry::Previous { birth, score, .. } = entry { format!("{birth} {score}") } else { String::new() }
    };
    let (rows, faults, pieces) = parse(&file.into_inner().unwrap(), Table::Previous, 16, describe);
    assert_eq!(
        rows,
        [("36805300001".into(), 2, "1969-12-31 0.875000000".into()), ("7".into(), 3, "2015-12-31 1.000000000".into())]
    );
    assert!(pieces == 3 && faults.to_string().starts_with("line 4, column sex"));
}
