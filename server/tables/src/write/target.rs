//! The two formats of person-level results.

use std::borrow::Cow;
use std::io::{self, Write};
use std::sync::Arc;

use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use serde::{Deserialize, Serialize};

use super::guarded;
use crate::cell;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum PersonsFormat {
    Csv,
    Parquet,
}

impl PersonsFormat {
    pub fn file_name(self, table: &str) -> String {
        format!("{table}.{}", if self == PersonsFormat::Csv { "csv" } else { "parquet" })
    }
}

pub(super) enum Target<W: Write + Send> {
    Csv(W),
    Parquet(Box<SerializedFileWriter<W>>),
}

impl<W: Write + Send> Target<W> {
    /// `header` is for CSV, and `schema` for Parquet.
    pub fn new(format: PersonsFormat, header: &str, schema: &str, mut out: W) -> io::Result<Self> {
        if format == PersonsFormat::Csv {
            writeln!(out, "{header}")?;
            return Ok(Target::Csv(out));
        }
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_column_dictionary_enabled("person_id".into(), false);
        let schema = Arc::new(parse_message_type(schema).map_err(io_error)?);
        let file = SerializedFileWriter::new(out, schema, properties.build().into()).map_err(io_error)?;
        Ok(Target::Parquet(file.into()))
    }

    pub fn finish(self) -> io::Result<W> {
        match self {
            Target::Csv(out) => Ok(out),
            Target::Parquet(file) => file.into_inner().map_err(io_error),
        }
    }
}

pub(super) fn io_error(error: ParquetError) -> io::Error {
    match error {
        ParquetError::External(cause) => cause.downcast().map_or_else(io::Error::other, |error| *error),
        other => io::Error::other(other),
    }
}

/// Parquet runs no formulas, so only text that reading would take for guarded needs a guard.
pub(super) fn unmistakable(text: &[u8]) -> Cow<'_, [u8]> {
    if cell::label(text).as_bytes() == text { text.into() } else { Vec::from(guarded(text)).into() }
}
