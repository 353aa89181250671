//! One connection. Nothing waits for it without a time limit, and its query ends when it is dropped.

use std::future::poll_fn;
use std::time::Duration;

use tokio::task::JoinHandle;
use tokio::time::timeout;
use tokio_postgres::Client;
use tokio_postgres_rustls::MakeRustlsConnect;

use super::error::Cause;
use super::target::Target;

const CANCEL_TIMEOUT: Duration = Duration::from_secs(10);

/// A connection to one database, on which the user is signed in.
pub(super) struct Session {
    pub client: Client,
    /// The zone that the database gives to a session that asks for none.
    pub default_zone: String,
    patience: Duration,
    /// How to reach the database again to cancel a query. `None` once none can be running.
    canceller: Option<MakeRustlsConnect>,
    traffic: JoinHandle<()>,
}

impl Session {
    pub async fn open(target: &Target, patience: Duration) -> Result<Session, Cause> {
        let connector = target.tls.connector.clone();
        // The library's own limit does not cover the handshake.
        let limit = target.connect_timeout();
        let connected = timeout(limit, target.config.connect(connector.clone())).await;
        let connected = connected.map_err(|_| Cause::Unreachable(format!("it did not answer in {limit:?}")))?;
        let (client, mut connection) = connected.map_err(Cause::of_connecting)?;
        let default_zone = connection.parameter("TimeZone").unwrap_or_default().to_owned();
        // Awaited as a future, the connection would log the database's notices, which can quote a cell.
        let traffic = tokio::spawn(async move {
            while let Some(Ok(_notice)) = poll_fn(|context| connection.poll_message(context)).await {}
        });
        Ok(Session { client, default_zone, patience, canceller: Some(connector), traffic })
    }

    /// Waits for the database's next answer.
    pub async fn wait<T>(&self, answer: impl Future<Output = Result<T, tokio_postgres::Error>>) -> Result<T, Cause> {
        timeout(self.patience, answer).await.map_err(|_| Cause::Stalled(self.patience))?.map_err(Cause::of_query)
    }

    pub async fn execute(&self, statements: &str) -> Result<(), Cause> {
        self.wait(self.client.batch_execute(statements)).await
    }

    /// For when every query has been answered. The connection then takes its leave by itself.
    pub fn close(mut self) {
        self.canceller = None;
    }
}

/// PostgreSQL notices a closed connection only when it writes to it, so a slow view would run on with its locks.
impl Drop for Session {
    fn drop(&mut self) {
        if let Some(connector) = self.canceller.take() {
            self.traffic.abort();
            let token = self.client.cancel_token();
            tokio::spawn(async move { timeout(CANCEL_TIMEOUT, token.cancel_query(connector)).await });
        }
    }
}
