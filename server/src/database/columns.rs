//! How each type of column is written, so that it reads as it would from a clean file.

use tokio_postgres::Column;
use tokio_postgres::types::Type;

use super::name::quoted;

/// What a database or its user could have set otherwise. Parallel and shared scans would give the rows of an unchanged
/// table in another order each time, and so another hash.
pub(super) const SETTINGS: &str = "SET LOCAL DateStyle = 'ISO, YMD'; SET LOCAL IntervalStyle = iso_8601; \
     SET LOCAL client_encoding = 'UTF8'; SET LOCAL extra_float_digits = 3; SET LOCAL bytea_output = hex; \
     SET LOCAL synchronize_seqscans = off; SET LOCAL max_parallel_workers_per_gather = 0";

/// The list of a `SELECT` that gives these columns under their own names.
pub(super) fn select_list(columns: &[Column]) -> String {
    let select = |column: &Column| {
        let name = quoted(column.name());
        match *column.type_() {
            // As in Parquet. The letter `f` is also a sex.
            Type::BOOL => format!("{name}::pg_catalog.int4 AS {name}"),
            // An id or a code in a column with decimals would end in zeros, and money has the signs of a locale.
            Type::NUMERIC | Type::MONEY => format!("pg_catalog.trim_scale({name}::pg_catalog.numeric) AS {name}"),
            _ => name,
        }
    };
    columns.iter().map(select).collect::<Vec<_>>().join(", ")
}

/// The first column whose dates depend on the time zone.
pub(super) fn first_zoned(columns: &[Column]) -> Option<&str> {
    columns.iter().find(|column| *column.type_() == Type::TIMESTAMPTZ).map(Column::name)
}

pub(super) fn is_utc(zone: &str) -> bool {
    ["UTC", "UCT", "GMT", "GMT0", "Universal", "Zulu"].contains(&zone.trim_start_matches("Etc/"))
}
