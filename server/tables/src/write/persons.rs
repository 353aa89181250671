//! The person-level result, which is also a valid `previous`.

use std::io::{self, Write};

use parquet::data_type::{ByteArray, ByteArrayType, DataType, DoubleType, Int32Type};
use parquet::errors::ParquetError;
use parquet::file::writer::SerializedRowGroupWriter;
use residex_methods::flows::Flows;
use residex_methods::{Facts, Person};

use super::push_text;
use super::target::{PersonsFormat, Target, io_error, unmistakable};
use crate::PersonId;

const FIELDS: &str = "
    required binary person_id (STRING);
    required binary sex (STRING);
    required int32 birth_date (DATE);
    required int32 registered;
    optional binary place (STRING);
    required double score;
    required binary status (STRING);
    required int32 year;
    optional binary flow (STRING);";

pub struct PersonsRow<'a> {
    pub id: PersonId<'a>,
    pub person: &'a Person,
    pub place: Option<&'a str>,
}

/// One further column's text in each row.
pub type LabelValues<'a> = Vec<Option<&'a str>>;

pub struct PersonsWriter<W: Write + Send> {
    year: i32,
    target: Target<W>,
}

impl<W: Write + Send> PersonsWriter<W> {
    /// `further` names the columns of labels that follow the usual ones.
    pub fn new(format: PersonsFormat, year: i32, further: &[&str], out: W) -> io::Result<Self> {
        let [header, fields] =
            [|name: &&str| format!(",{name}"), |name: &&str| format!("optional binary {name} (STRING);")]
                .map(|write| further.iter().map(write).collect::<String>());
        let header = format!("person_id,sex,birth_date,registered,place,score,status,year,flow{header}");
        Ok(PersonsWriter {
            year,
            target: Target::new(format, &header, &format!("message persons {{ {FIELDS} {fields} }}"), out)?,
        })
    }

    /// Writes some persons: in Parquet, as one row group.
    pub fn write(&mut self, rows: &[PersonsRow], further: &[LabelValues]) -> io::Result<()> {
        match &mut self.target {
            Target::Csv(out) => out.write_all(&csv(rows, further, self.year)?),
            Target::Parquet(_) if rows.is_empty() => Ok(()),
            Target::Parquet(file) => {
                file.next_row_group().and_then(|group| row_group(group, rows, further, self.year)).map_err(io_error)
            }
        }
    }

    pub fn finish(self) -> io::Result<W> {
        self.target.finish()
    }
}

fn registered(row: &PersonsRow) -> i32 {
    row.person.facts.has(Facts::REGISTERED_AT_END).into()
}

/// Of a newborn who has left, it is the later of the two.
fn flow(row: &PersonsRow) -> Option<&'static str> {
    let flows = Flows::of(row.person);
    flows.migration().map(|(direction, _)| direction.name()).or(flows.birth.then_some("birth"))
}

fn csv(rows: &[PersonsRow], further: &[LabelValues], year: i32) -> io::Result<Vec<u8>> {
    let mut out = Vec::with_capacity(rows.len() * 72);
    for (at, row) in rows.iter().enumerate() {
        row.id.with_text(|id| push_text(id, &mut out));
        write!(out, ",{},{},{},", row.person.sex.name(), row.person.birth, registered(row))?;
        push_text(row.place.unwrap_or_default().as_bytes(), &mut out);
        write!(out, ",{},{},{year},{}", row.person.score, row.person.status.name(), flow(row).unwrap_or_default())?;
        for labels in further {
            out.push(b',');
            push_text(labels[at].unwrap_or_default().as_bytes(), &mut out);
        }
        out.push(b'\n');
    }
    Ok(out)
}

/// Writes a row group's next column. For an optional one, `levels` says which rows have a value.
fn column<T: DataType, W: Write + Send>(
    group: &mut SerializedRowGroupWriter<W>,
    values: impl Iterator<Item = T::T>,
    levels: Option<&[i16]>,
) -> Result<(), ParquetError> {
    let mut column = group.next_column()?.ok_or_else(|| ParquetError::General("too many columns".into()))?;
    column.typed::<T>().write_batch(&values.collect::<Vec<_>>(), levels, None)?;
    column.close()
}

fn row_group<W: Write + Send>(
    mut group: SerializedRowGroupWriter<W>,
    rows: &[PersonsRow],
    further: &[LabelValues],
    year: i32,
) -> Result<(), ParquetError> {
    let text = |text: &[u8]| ByteArray::from(unmistakable(text).into_owned());
    let word = |word: &'static str| ByteArray::from(bytes::Bytes::from_static(word.as_bytes()));
    let births = Vec::from_iter(rows.iter().map(|row| row.person.birth.or_mid_month().days_since_1970()));
    let optional = |group: &mut SerializedRowGroupWriter<W>, labels: &LabelValues| {
        let is_given: Vec<i16> = labels.iter().map(|label| label.is_some().into()).collect();
        column::<ByteArrayType, W>(group, labels.iter().flatten().map(|label| text(label.as_bytes())), Some(&is_given))
    };

    column::<ByteArrayType, W>(&mut group, rows.iter().map(|row| row.id.with_text(text)), None)?;
    column::<ByteArrayType, W>(&mut group, rows.iter().map(|row| word(row.person.sex.name())), None)?;
    column::<Int32Type, W>(&mut group, births.into_iter(), None)?;
    column::<Int32Type, W>(&mut group, rows.iter().map(registered), None)?;
    optional(&mut group, &rows.iter().map(|row| row.place).collect())?;
    column::<DoubleType, W>(&mut group, rows.iter().map(|row| row.person.score.to_f64()), None)?;
    column::<ByteArrayType, W>(&mut group, rows.iter().map(|row| word(row.person.status.name())), None)?;
    column::<Int32Type, W>(&mut group, rows.iter().map(|_| year), None)?;
    optional(&mut group, &rows.iter().map(flow).collect())?;
    further.iter().try_for_each(|labels| optional(&mut group, labels))?;
    group.close().map(drop)
}
