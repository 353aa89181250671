//! Derived signs as a person-level result, which is also a valid table of signs.

use std::io::{self, Write};

use parquet::errors::ParquetError;
use parquet::file::writer::SerializedFileWriter;
use residex_methods::derive::Calendar;

use super::dictionary_column::Dictionary;
use super::push_text;
use super::target::{PersonsFormat, Target, io_error, unmistakable};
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
            Target::Csv(out) => csv(persons, names, calendar, out),
            Target::Parquet(_) if persons.iter().all(|person| person.signs.is_empty()) => Ok(()),
            Target::Parquet(file) => row_group(file, persons, names, calendar).map_err(io_error),
        }
    }

    pub fn finish(self) -> io::Result<W> {
        self.target.finish()
    }
}

fn csv(persons: &[SignsOf], names: &[String], calendar: &Calendar, out: &mut impl Write) -> io::Result<()> {
    let cell = |text: &[u8], cell: &mut Vec<u8>| {
        cell.clear();
        push_text(text, cell);
        cell.push(b',');
    };
    let mut cells = vec![Vec::new(); names.len()];
    names.iter().zip(&mut cells).for_each(|(name, own)| cell(name.as_bytes(), own));
    let dates = Vec::from_iter((0..=366).map(|day| calendar.date(day).map_or("\n".into(), |date| format!("{date}\n"))));
    let (mut id, mut lines) = (Vec::new(), Vec::new());
    for some in persons.chunks(256) {
        lines.clear();
        for person in some {
            person.id.with_text(|text| cell(text, &mut id));
            for &(sign, day) in person.signs {
                lines.extend_from_slice(&id);
                lines.extend_from_slice(&cells[usize::from(sign)]);
                lines.extend_from_slice(dates[usize::from(day)].as_bytes());
            }
        }
        out.write_all(&lines)?;
    }
    Ok(())
}

fn row_group<W: Write + Send>(
    file: &mut SerializedFileWriter<W>,
    persons: &[SignsOf],
    names: &[String],
    calendar: &Calendar,
) -> Result<(), ParquetError> {
    let [mut ids, mut signs, mut dates] = <[Dictionary; 3]>::default();
    names.iter().for_each(|name| signs.push_text(&unmistakable(name.as_bytes())));
    (1..).map_while(|day| calendar.date(day)).for_each(|date| dates.push_number(date.days_since_1970()));
    persons.iter().for_each(|person| person.id.with_text(|id| ids.push_text(&unmistakable(id))));
    let rows = Vec::from_iter(persons.iter().map(|person| person.signs)).concat();
    let is_dated = Vec::from_iter(rows.iter().map(|&(_, day)| u32::from(day > 0)));
    let days = Vec::from_iter(rows.iter().filter_map(|&(_, day)| u32::from(day).checked_sub(1)));
    let [of_ids, of_signs, of_dates] = [0, 1, 2].map(|at| file.schema_descr().column(at));
    let mut group = file.next_row_group()?;
    ids.write_runs((&mut group, of_ids), persons.iter().map(|person| person.signs.len()))?;
    signs.write((&mut group, of_signs), &Vec::from_iter(rows.iter().map(|&(sign, _)| sign.into())), None)?;
    dates.write((&mut group, of_dates), &days, Some(&is_dated))?;
    group.close().map(drop)
}
