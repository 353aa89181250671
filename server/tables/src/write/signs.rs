//! Derived signs as a person-level result, which is also a valid table of signs.

use std::io::{self, Write};

use parquet::data_type::{ByteArrayType, Int32Type};
use parquet::errors::ParquetError;
use parquet::file::writer::SerializedRowGroupWriter;
use residex_methods::derive::Calendar;

use super::push_text;
use super::target::{PersonsFormat, Target, column, io_error, text};
use crate::PersonId;

const SCHEMA: &str = "message signs {
    required binary person_id (STRING);
    required binary sign (STRING);
    optional int32 date (DATE);
}";

/// One person, and each of their signs with the last day of the year that its rows touch, or 0.
pub struct SignsOf<'a> {
    pub id: PersonId<'a>,
    pub signs: &'a [(u16, u16)],
}

/// Writes the rows `person_id, sign, date`.
pub struct SignsWriter<'a, W: Write + Send> {
    names: &'a [String],
    calendar: Calendar,
    target: Target<W>,
}

impl<'a, W: Write + Send> SignsWriter<'a, W> {
    /// `year` is the one that the days are of.
    pub fn new(format: PersonsFormat, year: i32, names: &'a [String], out: W) -> io::Result<Self> {
        Ok(SignsWriter {
            names,
            calendar: Calendar::of(year),
            target: Target::new(format, "person_id,sign,date", SCHEMA, out)?,
        })
    }

    /// Writes some persons: in Parquet, as one row group.
    pub fn write(&mut self, persons: &[SignsOf]) -> io::Result<()> {
        let SignsWriter { names, calendar, target } = self;
        match target {
            Target::Csv(out) => out.write_all(&csv(persons, names, calendar)),
            Target::Parquet(_) if persons.iter().all(|person| person.signs.is_empty()) => Ok(()),
            Target::Parquet(file) => {
                file.next_row_group().and_then(|group| row_group(group, persons, names, calendar)).map_err(io_error)
            }
        }
    }

    pub fn finish(self) -> io::Result<W> {
        self.target.finish()
    }
}

fn csv(persons: &[SignsOf], names: &[String], calendar: &Calendar) -> Vec<u8> {
    let cell = |text: &[u8]| {
        let mut cell = Vec::new();
        push_text(text, &mut cell);
        cell.push(b',');
        cell
    };
    let names = Vec::from_iter(names.iter().map(|name| cell(name.as_bytes())));
    let dates = Vec::from_iter((0..=366).map(|day| calendar.date(day).map_or("\n".into(), |date| format!("{date}\n"))));
    let mut out = Vec::with_capacity(persons.iter().map(|person| person.signs.len() * 40).sum());
    for person in persons {
        let id = person.id.with_text(cell);
        for &(sign, day) in person.signs {
            out.extend_from_slice(&id);
            out.extend_from_slice(&names[usize::from(sign)]);
            out.extend_from_slice(dates[usize::from(day)].as_bytes());
        }
    }
    out
}

fn row_group<W: Write + Send>(
    mut group: SerializedRowGroupWriter<W>,
    persons: &[SignsOf],
    names: &[String],
    calendar: &Calendar,
) -> Result<(), ParquetError> {
    let names = Vec::from_iter(names.iter().map(|name| text(name.as_bytes())));
    let signs = || persons.iter().flat_map(|person| person.signs);
    let ids = persons.iter().flat_map(|person| std::iter::repeat_n(person.id.with_text(text), person.signs.len()));
    let is_dated = Vec::from_iter(signs().map(|&(_, day)| i16::from(day > 0)));
    let dates = signs().filter_map(|&(_, day)| calendar.date(day)).map(|date| date.days_since_1970());
    column::<ByteArrayType, W>(&mut group, ids, None)?;
    column::<ByteArrayType, W>(&mut group, signs().map(|&(sign, _)| names[usize::from(sign)].clone()), None)?;
    column::<Int32Type, W>(&mut group, dates, Some(&is_dated))?;
    group.close().map(drop)
}
