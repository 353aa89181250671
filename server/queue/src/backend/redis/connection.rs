//! Connections that are made again after any failure.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use redis::aio::MultiplexedConnection;
use redis::{AsyncConnectionConfig, RedisError, RedisResult};

use super::target::Target;
use crate::QueueError;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// How long Redis may take to answer, beyond the time for which it was asked to block.
const REPLY_TIMEOUT: Duration = Duration::from_secs(5);
const MOST_IDLE: usize = 16;

pub(super) struct Connections {
    target: Target,
    shared: Mutex<Option<MultiplexedConnection>>,
    /// A blocking read holds up its whole connection, so each borrows one of these.
    idle: Mutex<Vec<MultiplexedConnection>>,
    /// How often `shared` has been made.
    pub made: AtomicU64,
}

fn explain(error: RedisError) -> QueueError {
    let text = error.to_string();
    if error.code() == Some("OOM") || text.contains("OOM command not allowed") {
        QueueError::Full
    } else if ["READONLY", "NOREPLICAS", "MISCONF"].iter().any(|code| error.code() == Some(code) || text.contains(code))
    {
        QueueError::ReadOnly(format!("Redis: {text}"))
    } else {
        QueueError::Unavailable(format!("Redis: {text}"))
    }
}

impl Connections {
    pub fn new(target: Target) -> Connections {
        Connections { target, shared: Mutex::default(), idle: Mutex::default(), made: AtomicU64::new(0) }
    }

    async fn connect(&self) -> RedisResult<MultiplexedConnection> {
        let config =
            AsyncConnectionConfig::new().set_connection_timeout(Some(CONNECT_TIMEOUT)).set_response_timeout(None);
        self.target.client().await?.get_multiplexed_async_connection_with_config(&config).await
    }

    /// Runs a request that is safe to send twice. It is, when a kept connection turns out to be dead.
    pub async fn request<T, F: Future<Output = RedisResult<T>>>(
        &self,
        blocks: Option<Duration>,
        request: impl Fn(MultiplexedConnection) -> F,
    ) -> Result<T, QueueError> {
        let shared = || self.shared.lock().unwrap_or_else(PoisonError::into_inner);
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let mut kept = if blocks.is_some() { idle().pop() } else { shared().clone() };
        loop {
            let reused = kept.is_some();
            let attempt = async {
                let connection = match kept.take() {
                    Some(connection) => connection,
                    None => self.connect().await?,
                };
                Ok::<_, RedisError>((request(connection.clone()).await?, connection))
            };
            let error = match tokio::time::timeout(REPLY_TIMEOUT + blocks.unwrap_or_default(), attempt).await {
                Ok(Ok((reply, connection))) => {
                    match blocks {
                        Some(_) if idle().len() < MOST_IDLE => idle().push(connection),
                        None if !reused => {
                            self.made.fetch_add(1, SeqCst);
                            *shared() = Some(connection);
                        }
                        _ => {}
                    }
                    return Ok(reply);
                }
                Ok(Err(error)) => Some(error),
                Err(_) => None,
            };
            let dead =
                error.as_ref().is_some_and(|error| error.is_connection_dropped() || error.code() == Some("READONLY"));
            let error = error.map_or(QueueError::Unavailable("Redis did not answer in time".into()), explain);
            if !matches!(error, QueueError::Full) {
                *shared() = None;
                idle().clear();
            }
            if !(reused && dead) {
                return Err(error);
            }
        }
    }
}
