//! Copies tables as CSV in one read-only transaction, which sees them all as they were at one moment.

use std::pin::pin;
use std::time::Duration;

use futures::TryStreamExt;
use residex_engine::store::{BlockingStore, Store, StoreError};
use residex_engine::uploads::{Arrived, UploadWriter};
use tokio_postgres::error::SqlState;
use tokio_util::sync::CancellationToken;

use super::columns;
use super::error::{Cause, DatabaseError};
use super::name::TableName;
use super::session::Session;
use super::target::Target;
use crate::compute::Compute;

/// Rows arrive one by one, and go to the store in chunks of about this size.
const CHUNK_BYTES: usize = 1 << 20;

/// An open transaction, with each of its tables and the statement that copies it.
pub(super) struct Snapshot {
    session: Session,
    copies: Vec<(TableName, String)>,
}

fn copying(table: &TableName) -> impl Fn(Cause) -> DatabaseError + Copy {
    move |cause| DatabaseError::Failed { action: format!("copy db:{table}"), cause }
}

impl Snapshot {
    /// Finds a table that is missing or forbidden before any is copied.
    pub async fn take(
        name: &str,
        target: &Target,
        patience: Duration,
        tables: &[TableName],
    ) -> Result<Snapshot, DatabaseError> {
        let connecting = |cause| DatabaseError::Failed { action: format!("connect to the database `{name}`"), cause };
        let session = Session::open(target, patience).await.map_err(connecting)?;
        // A known zone's name has no quote in it.
        let zone = target.time_zone.as_deref().unwrap_or("UTC");
        let begin = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY";
        let begin = format!("{begin}; {}; SET LOCAL TimeZone = '{zone}'", columns::SETTINGS);
        session.execute(&begin).await.map_err(connecting)?;
        for table in tables {
            lock(&session, table).await.map_err(copying(table))?;
        }
        let is_zone_certain = target.time_zone.is_some() || columns::is_utc(&session.default_zone);
        let mut copies = Vec::new();
        for table in tables {
            let statement = copy_statement(&session, table, is_zone_certain).await.map_err(copying(table))?;
            copies.push((table.clone(), statement));
        }
        Ok(Snapshot { session, copies })
    }

    /// The copies are not published yet, so they go when they are dropped.
    pub async fn copy(self, store: &Store, limit: u64) -> Result<Vec<(TableName, Arrived)>, DatabaseError> {
        let store = BlockingStore::new(store, CancellationToken::new());
        let thread = Compute::start(1).map_err(StoreError::from)?;
        let mut arrived = Vec::new();
        for (table, statement) in &self.copies {
            let copy = self.copy_one(table, statement, UploadWriter::new(&store), &thread, limit).await?;
            arrived.push((table.clone(), copy));
        }
        // Every row is here, so a failure to end the transaction takes nothing from them.
        if self.session.execute("ROLLBACK").await.is_ok() {
            self.session.close();
        }
        Ok(arrived)
    }

    async fn copy_one(
        &self,
        table: &TableName,
        statement: &str,
        mut writer: UploadWriter,
        thread: &Compute,
        limit: u64,
    ) -> Result<Arrived, DatabaseError> {
        let failed = copying(table);
        let panicked = || failed(Cause::Unusable("storing it panicked"));
        let session = &self.session;
        let mut rows = pin!(session.wait(session.client.copy_out(statement)).await.map_err(failed)?);
        let mut chunk = Vec::new();
        // The rows end only when the database says that it has sent them all. A closed connection is an error.
        while let Some(row) = session.wait(rows.try_next()).await.map_err(failed)? {
            chunk.extend_from_slice(&row);
            if writer.size() + chunk.len() as u64 > limit {
                return Err(failed(Cause::TooLarge(limit)));
            }
            if chunk.len() >= CHUNK_BYTES {
                let full = std::mem::take(&mut chunk);
                writer = thread.run(move || writer.push(full.into()).map(|()| writer)).await.ok_or_else(panicked)??;
            }
        }
        let finished = thread.run(move || writer.push(chunk.into()).and_then(|()| writer.finish()));
        Ok(finished.await.ok_or_else(panicked)??)
    }
}

/// Keeps a table from being truncated or altered, and lets others write to it. This must come before the first query,
/// which takes the snapshot: to an earlier snapshot, a table that was truncated and filled again looks empty.
async fn lock(session: &Session, table: &TableName) -> Result<(), Cause> {
    let lock = format!("SAVEPOINT locking; LOCK TABLE {} IN ACCESS SHARE MODE; RELEASE locking", table.in_sql());
    match session.execute(&lock).await {
        // Materialised views and foreign tables cannot be locked.
        Err(Cause::Answered(SqlState::WRONG_OBJECT_TYPE)) => {
            session.execute("ROLLBACK TO locking; RELEASE locking").await
        }
        locked => locked,
    }
}

async fn copy_statement(session: &Session, table: &TableName, is_zone_certain: bool) -> Result<String, Cause> {
    let table = table.in_sql();
    let described = session.wait(session.client.prepare(&format!("SELECT * FROM {table}"))).await?;
    if !is_zone_certain && let Some(column) = columns::first_zoned(described.columns()) {
        return Err(Cause::NoTimeZone(column.to_owned()));
    }
    let list = columns::select_list(described.columns());
    Ok(format!("COPY (SELECT {list} FROM {table}) TO STDOUT (FORMAT csv, HEADER, ENCODING 'UTF8')"))
}
