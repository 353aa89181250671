//! What follows `db:`. A name reaches SQL only in quotes, so it can never be more than a name.

use std::fmt;
use std::str::FromStr;

use super::error::DatabaseError;

/// PostgreSQL cuts a longer name short, and would then find another table.
const IDENTIFIER_BYTES: usize = 63;
const DATABASE_NAME_BYTES: usize = 32;

/// One table or view of one database. Those of a database sort together.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct TableName {
    database: String,
    /// `None` leaves it to the search path of the database's user.
    schema: Option<String>,
    table: String,
}

/// Such a name is also part of the name of a variable, in capitals.
pub(super) fn is_database_name(text: &str) -> bool {
    text.len() <= DATABASE_NAME_BYTES
        && text.starts_with(|first: char| first.is_ascii_lowercase())
        && text.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'))
}

pub(super) fn quoted(identifier: &str) -> String {
    format!("\"{}\"", identifier.replace('"', "\"\""))
}

fn identifier(text: &str) -> Result<String, DatabaseError> {
    if text.is_empty() {
        Err(DatabaseError::BadName("has an empty name"))
    } else if text.len() > IDENTIFIER_BYTES {
        Err(DatabaseError::BadName("has a name longer than PostgreSQL's limit of 63 bytes"))
    } else if text.contains(char::is_control) {
        Err(DatabaseError::BadName("has a control character"))
    } else {
        Ok(text.to_owned())
    }
}

impl FromStr for TableName {
    type Err = DatabaseError;

    /// The first dot ends the schema. An error does not quote the text, which may be a URL with a password.
    fn from_str(text: &str) -> Result<TableName, DatabaseError> {
        let parts = text.split_once('/').filter(|(database, _)| is_database_name(database));
        let (database, rest) =
            parts.ok_or(DatabaseError::BadName("does not start with the NAME of a --database and a slash"))?;
        let (schema, table) = rest.split_once('.').map_or((None, rest), |(schema, table)| (Some(schema), table));
        Ok(TableName {
            database: database.to_owned(),
            schema: schema.map(identifier).transpose()?,
            table: identifier(table)?,
        })
    }
}

impl TableName {
    pub fn database(&self) -> &str {
        &self.database
    }

    pub(super) fn in_sql(&self) -> String {
        self.schema.iter().chain([&self.table]).map(|part| quoted(part)).collect::<Vec<_>>().join(".")
    }
}

impl fmt::Display for TableName {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match &self.schema {
            Some(schema) => write!(out, "{}/{schema}.{}", self.database, self.table),
            None => write!(out, "{}/{}", self.database, self.table),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_part_is_quoted() {
        for (text, sql) in [
            ("a/persons", r#""persons""#),
            ("a/Year 2016.Persons", r#""Year 2016"."Persons""#),
            ("a/public.v1.2/b", r#""public"."v1.2/b""#),
            (r#"a/x"; SELECT 1; --"#, r#""x""; SELECT 1; --""#),
        ] {
            let name: TableName = text.parse().unwrap();
            assert_eq!(name.in_sql(), sql);
            assert_eq!(name.to_string(), text);
        }
    }

    #[test]
    fn a_malformed_name_is_refused_and_not_quoted() {
        assert!(format!("a/{}", "x".repeat(63)).parse::<TableName>().is_ok());
        let long = format!("a/{}", "õ".repeat(32));
        for text in ["", "a", "a/", "/t", "a/.t", "a/s.", "A/t", "a/t\0", &long, "postgres://u:sesame@host/t"] {
            let error = text.parse::<TableName>().unwrap_err().to_string();
            assert!(error.contains("db:NAME/TABLE") && !error.contains("sesame"), "{error}");
        }
    }
}
