//! Starts real Redis, PostgreSQL and Residex processes on loopback, for the end-to-end tests and the benchmarks.

#![allow(clippy::unwrap_used, reason = "a failed step should fail its test")]

mod cluster;
mod postgres;
mod process;
mod proxy;
mod redis;
mod table;

use std::path::{Path, PathBuf};

pub use cluster::{Cluster, Outcome};
pub use postgres::Postgres;
pub use process::{Process, eventually, free_port, program};
pub use proxy::{Proxy, Verdict};
pub use table::{Row, Table, assert_same_results};

pub use self::redis::RedisServer;

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// A file or folder under `tests/data`.
pub fn data(path: &str) -> PathBuf {
    repository().join("tests/data").join(path)
}

/// A file of real public data, in the folder that `RESIDEX_REAL_DATA` names.
pub fn real_data(path: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("RESIDEX_REAL_DATA").expect("RESIDEX_REAL_DATA names the folder of real data"))
        .join(path)
}
