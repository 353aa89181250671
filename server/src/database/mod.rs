//! PostgreSQL databases whose tables and views jobs read. A job reads a copy, so the original may change or go.
//!
//! The tables that a job takes from one database are as they all were at one moment, and none is kept unless all of
//! them have arrived whole.

mod columns;
mod error;
mod name;
mod session;
mod snapshot;
mod target;
mod tls;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use anyhow::{Context, bail};
use residex_engine::store::Store;
use tokio::sync::Semaphore;

pub use self::error::DatabaseError;
pub use self::name::TableName;
use self::snapshot::Snapshot;
pub use self::target::DatabaseFlag;
use self::target::Target;

/// The most connections that one process has to one database. Further submissions wait.
const CONNECTIONS: usize = 4;

/// Every `--database`, by name.
pub struct Databases(BTreeMap<String, Database>);

struct Database {
    target: Target,
    /// How long it may send nothing.
    patience: Duration,
    connections: Semaphore,
}

impl Databases {
    /// Checks the flags, and connects to nothing: the server runs while a database is down.
    pub fn new(flags: &[DatabaseFlag], patience: Duration) -> anyhow::Result<Databases> {
        let mut databases = BTreeMap::new();
        for entry in flags.iter().flat_map(DatabaseFlag::entries) {
            let (name, url) = entry?;
            let password = std::env::var_os(target::password_variable(name));
            let target = Target::new(url, password).with_context(|| format!("--database {name}"))?;
            if target.is_exposed() {
                tracing::warn!(database = name, "without sslmode=verify-full, another host could pose as the database");
            }
            let database = Database { target, patience, connections: Semaphore::new(CONNECTIONS) };
            if databases.insert(name.to_owned(), database).is_some() {
                bail!("--database {name} is given twice; give each database a name of its own");
            }
        }
        Ok(Databases(databases))
    }

    fn get(&self, name: &str) -> Result<&Database, DatabaseError> {
        self.0.get(name).ok_or_else(|| DatabaseError::Unknown(name.into()))
    }

    /// Refuses a table whose database the server does not have.
    pub fn check(&self, table: &TableName) -> Result<(), DatabaseError> {
        self.get(table.database()).map(drop)
    }

    /// Copies tables of at most `limit` bytes each into the store, and returns their hashes.
    pub async fn pin(
        &self,
        tables: BTreeSet<TableName>,
        store: &Store,
        limit: u64,
    ) -> Result<BTreeMap<TableName, String>, DatabaseError> {
        let tables = Vec::from_iter(tables);
        let copies = tables.chunk_by(|one, next| one.database() == next.database()).map(|tables| async move {
            let name = tables[0].database();
            let database = self.get(name)?;
            let _turn = database.connections.acquire().await;
            let snapshot = Snapshot::take(name, &database.target, database.patience, tables).await?;
            snapshot.copy(store, limit).await
        });
        let copies = futures::future::try_join_all(Vec::from_iter(copies)).await?;
        let mut hashes = BTreeMap::new();
        for (table, copy) in copies.into_iter().flatten() {
            hashes.insert(table, copy.publish(store).await?.hash);
        }
        Ok(hashes)
    }
}
