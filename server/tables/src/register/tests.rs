use std::io::Write;
use std::sync::Arc;

use bytes::Bytes;
use parquet::data_type::{DoubleType, Int32Type, Int64Type};
use parquet::file::writer::SerializedFileWriter;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use residex_methods::Date;

use super::{FileSummary, Layout, Summing, Table, Values};
use crate::file::Input;
use crate::{Faults, Limits, PersonId};

/// A file that was parsed in pieces of some size.
struct Parsed {
    /// Each good row's id, line and values, as text.
    rows: Vec<String>,
    summary: FileSummary,
    surveyed: bool,
}

fn text(id: PersonId) -> String {
    id.with_text(|text| String::from_utf8(text.to_vec()).unwrap())
}

fn parse(bytes: &[u8], table: Table, piece_bytes: usize) -> Parsed {
    let limits = Limits { piece_bytes: Some(piece_bytes), ..Limits::default() };
    let input = Input { limits, ..Input::from_bytes(bytes.to_vec()) };
    let parse_after = |divide: fn(&Input, Table, &mut dyn super::Pieces) -> Result<Layout, crate::ReadError>| {
        let mut kept = Vec::<Bytes>::new();
        let layout = divide(&input, table, &mut kept).unwrap();
        let pieces: Vec<_> = (0..layout.pieces()).map(|piece| layout.parse(&input, &kept, piece).unwrap()).collect();
        let mut summing = Summing::new(&layout);
        pieces.iter().for_each(|piece| summing.add(piece.summary.clone()));
        let summary = summing.finish()?;
        let mut rows = Vec::new();
        for (piece, numbers) in pieces.iter().zip(&summary.pieces) {
            for row in (0..piece.hashes.len()).filter(|&row| !piece.faulty_rows.contains(&(row as u32))) {
                let value = |(name, values): &(&str, Values)| match values {
                    Values::Ids(ids) => text(ids.as_slice().get(row)),
                    Values::Labels(codes) if codes[row] == 0 => String::new(),
                    Values::Labels(codes) => {
                        summary.labels[numbers.labels[codes[row] as usize - 1] as usize].text.clone()
                    }
                    Values::Bytes(bytes) => bytes[row].to_string(),
                    Values::Words(words) if name.ends_with("date") => bytemuck::cast::<_, Date>(words[row]).to_string(),
                    Values::Words(words) => words[row].to_string(),
                    Values::Longs(longs) => longs[row].to_string(),
                };
                let line = piece.lines.get(row).map_or(0, |&line| numbers.first_line + u64::from(line));
                let values: Vec<String> = piece.columns.iter().map(value).collect();
                rows.push(format!("{} {line} {}", text(piece.ids.as_slice().get(row)), values.join(" ")));
            }
        }
        Some(Parsed { rows, summary, surveyed: !layout.is_guessed() })
    };
    parse_after(Layout::split).or_else(|| parse_after(Layout::survey)).unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn pieces_of_any_size_give_the_rows_that_were_written(
        ids in prop::collection::vec(("x[aõ€😀,;\" ]{0,9}y", "x[aõ€😀,;\" ]{0,9}y", "x[aõ€😀,;\"\n ]{0,9}y", any::<bool>()), 2..40),
        piece_bytes in 1..80_usize,
        crlf in any::<bool>(),
        form in 0..3,
    ) {
        let mut text = "Title\nold_id;note;new_id\n".to_owned();
        let mut expected = Vec::new();
        for (old, new, note, always_quoted) in &ids {
            let cell = |id: &str| if *always_quoted || id.contains([';', '\n']) { format!("\"{}\"", id.replace('"', "\"\"")) } else { id.to_owned() };
            expected.push(format!("{old} {} {new}", text.matches('\n').count() + 1));
            text += &format!("{};{};{}{}", cell(old), cell(note), cell(new), if crlf { "\r\n" } else { "\n" });
        }
        let bytes = match form {
            0 => text.into_bytes(),
            1 => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            _ => {
                let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
                encoder.write_all(text.trim_end().as_bytes()).and_then(|()| encoder.finish()).unwrap()
            }
        };
        let serial = parse(&bytes, Table::IdChanges, 1 << 20);
        let parallel = parse(&bytes, Table::IdChanges, piece_bytes);
        prop_assert_eq!((&serial.rows, &serial.summary.faults), (&expected, &Faults::default()));
        prop_assert_eq!((&parallel.rows, &parallel.summary.faults), (&serial.rows, &serial.summary.faults));
        prop_assert!(ids.len() < 30 || parallel.summary.pieces.len() > 1);
    }

    #[test]
    fn an_unread_division_gives_the_rows_labels_and_faults_of_one_piece(
        lines in prop::collection::vec(prop_oneof![
            8 => "[0-9]{1,17},[MF],19[0-9]{2}-0[1-9]-[12][0-8],(|07|7|NA|Kesk)",
            2 => "( 12 |p1|12\\.0|),(male|x| 2),(31\\.12\\.1999|1999-02-30|),(\"a,b\"|õ|)(|,|,x)",
            1 => "|,,,|--,--,--,--|person_id,sex,birth_date,place|\\(3 rows\\)|5,M",
        ], 1..60),
        piece_bytes in 1..200_usize,
        ending in "\n|",
    ) {
        let text = format!("person_id,sex,birth_date,place\n1,M,2000-01-01,7\n{}{ending}", lines.join("\n"));
        let whole = parse(text.as_bytes(), Table::Persons, 1 << 20);
        let divided = parse(text.as_bytes(), Table::Persons, piece_bytes);
        prop_assert_eq!(divided.surveyed, text.len() <= piece_bytes);
        prop_assert_eq!(&divided.rows, &whole.rows);
        let listed = |faults: &Faults| faults.iter().map(ToString::to_string).collect::<std::collections::BTreeSet<_>>();
        prop_assert_eq!(listed(&divided.summary.faults), listed(&whole.summary.faults));
        prop_assert_eq!((divided.summary.rows, divided.summary.labels), (whole.summary.rows, whole.summary.labels));
    }
}

/// More ordinary rows than the sample that a file is guessed from, and then some others.
fn after_the_sample(header: &str, ordinary: &str, others: &[u8]) -> Vec<u8> {
    [header.as_bytes(), ordinary.repeat(20_000).as_bytes(), others].concat()
}

#[test]
fn a_date_in_the_last_piece_settles_the_order_of_all() {
    let slashed = b"2,birth,04/03/2015\n3,birth,12/31/2015\n";
    let parsed =
        parse(&after_the_sample("person_id,event,date\n", "1,birth,2015-01-01\n", slashed), Table::Events, 999);
    assert_eq!((parsed.rows[20_000].as_str(), parsed.summary.faults), ("2 0 0 2015-04-03", Faults::default()));
}

#[test]
fn a_code_page_or_a_quoted_line_end_past_the_sample_leads_to_a_survey() {
    let persons = |last: &[u8], piece_bytes| {
        let parsed = parse(
            &after_the_sample("person_id,sex,birth_date,place\n", "1,M,2000-01-01,x\n", last),
            Table::Persons,
            piece_bytes,
        );
        (parsed.rows[20_000..].to_vec(), parsed.surveyed)
    };
    let row = |place: &str| vec![format!("2 20002 0 2000-01-01 {place}")];
    assert_eq!(persons(b"2,F,2000-01-01,y\n", 9999), (row("y"), false));
    assert_eq!(persons(b"2,F,2000-01-01,J\xf5geva\n", 9999), (row("Jõgeva"), true));
    // Each line of this cell has as many commas as a row.
    let cell = "Farm,Village,Parish,County\n".repeat(999) + "z";
    assert_eq!(persons(format!("2,F,2000-01-01,\"{cell}\"\n").as_bytes(), 9999), (row(&cell), true));
}

#[test]
fn a_quoted_cell_may_have_several_lines_unless_they_are_rows() {
    let faults = |rows: &str| {
        parse(format!("person_id,sign,remark\n1000,work,\n{rows}\n").as_bytes(), Table::Signs, 1 << 20)
            .summary
            .faults
            .to_string()
    };
    for ordinary in
        ["1001,work,\"Street 1, Flat 2\nTown, County, Country, Earth\"", "1001,work,\"called\n2015-01-02,no,answer\""]
    {
        assert_eq!(faults(ordinary), "", "{ordinary}");
    }
    for swallowing in [
        "1001,work,\"a\n1002,work,b\"",
        "1001,\"work,a\n1002,work,b\n1003,work,c\"",
        "\"1001,work,a\n1002,work,b\n1003\",work,c",
    ] {
        assert!(faults(swallowing).starts_with("line 3"), "{swallowing}: {}", faults(swallowing));
    }
}

#[test]
fn columns_of_signs_that_are_only_named_like_times_are_read_as_any_others() {
    let hours = parse(b"person_id,sign,start,end\n1,visit,08:00,09:30\n", Table::Signs, 1 << 20).summary;
    assert_eq!((hours.ignored, hours.faults), (vec!["start".into(), "end".into()], Faults::default()));
    let wide = parse(b"person_id,start,end\n1,1,0\n", Table::Signs, 1 << 20).summary;
    assert_eq!(Vec::from_iter(wide.labels.iter().map(|label| (&*label.text, label.rows))), [("start", 1), ("end", 0)]);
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
    let Parsed { rows, summary, .. } = parse(&file.into_inner().unwrap(), Table::Previous, 16);
    assert_eq!(rows, ["36805300001 2 1 1969-12-31 875000000", "7 3 0 2015-12-31 1000000000"]);
    assert!(summary.pieces.len() == 3 && summary.faults.to_string().starts_with("line 4, column sex"));
    assert_eq!(Vec::from_iter(summary.years), [(2015, 2)]);
}
