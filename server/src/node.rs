//! Starts a process's parts, and owns its shutdown.

use std::io::{Read, Write};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail};
use residex_queue::backend::{Embedded, Table};
use residex_queue::{Queue, QueueError};
use tokio::net::TcpListener;
use tokio::sync::Mutex;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::compute::Compute;
use crate::metrics::Metrics;
use crate::store::{Store, StoreError, create_private_folder};
use crate::{api, config, ops, telemetry, worker};

/// After the drain, how long abandoned tasks get to hand themselves back.
const RELEASE_TIME: Duration = Duration::from_secs(3);

const SHORTEST_SECRET: usize = 32;

/// What every part of a process shares.
#[derive(Clone)]
pub struct Node {
    pub queue: Queue,
    pub store: Store,
    pub options: config::Node,
    pub stopping: CancellationToken,
    pub compute: Compute,
    pub store_id: Arc<str>,
    pub metrics: Arc<Metrics>,
    pub restoring: Arc<Mutex<()>>,
    parts: TaskTracker,
}

#[derive(Debug, thiserror::Error)]
pub enum NodeError {
    #[error(transparent)]
    Queue(#[from] QueueError),
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl Node {
    async fn start(queue: Queue, store: Store, options: &config::Node) -> anyhow::Result<Node> {
        // The flag's own parser would quote the value.
        if options.protect_secret.as_ref().is_some_and(|secret| secret.len() < SHORTEST_SECRET) {
            bail!("--protect-secret needs at least {SHORTEST_SECRET} characters; `openssl rand -hex 32` makes one");
        }
        let store_id: Arc<str> = store.identity().await?.into();
        let marks = queue.backend().list(Table::Marks, None, usize::MAX).await?;
        if marks.iter().filter_map(|(mark, _)| mark.strip_prefix("store:")).any(|other| *other != *store_id) {
            tracing::warn!("this queue has been used with another store; all its processes must have the same --store");
        }
        queue.backend().risks().await.iter().for_each(|risk| tracing::warn!("{risk}"));
        let node = Node {
            queue,
            store,
            options: options.clone(),
            stopping: CancellationToken::new(),
            compute: Compute::start(options.slots())?,
            store_id,
            restoring: Arc::default(),
            metrics: Metrics::new().into(),
            parts: TaskTracker::new(),
        };
        if let Some(address) = &options.ops_listen {
            let listener = TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))?;
            tokio::spawn(ops::serve(node.clone(), listener));
        }
        if options.slots() > 0 {
            node.parts.spawn(worker::start(node.clone()).await);
        }
        Ok(node)
    }

    /// Starts a process that serves the API, and says where.
    pub async fn listen(options: &config::Serve) -> anyhow::Result<(Node, SocketAddr)> {
        let setup = api::Setup::new(options).await?;
        let queue = match &options.redis {
            Some(url) => Queue::new(options.node.redis.connect(url)?),
            None if options.node.slots() == 0 => bail!("with --workers 0 and no --redis, nothing could ever run a job"),
            None => {
                create_private_folder(&options.data)?;
                Queue::new(Embedded::open(&options.data.join("queue.redb"))?)
            }
        };
        let location = options.store.clone().unwrap_or_else(|| options.data.join("store").display().to_string());
        let store = Store::open(&location, options.node.s3_endpoint.as_deref())?;

        let listener = TcpListener::bind(&setup.addresses[..])
            .await
            .with_context(|| format!("cannot listen on {}", options.listen))?;
        let address = listener.local_addr()?;
        let node = Node::start(queue, store, &options.node).await?;
        node.parts.spawn(api::serve(node.clone(), setup, listener).await?);
        Ok((node, address))
    }

    /// Lets running work finish, for no longer than the drain.
    pub async fn stop(self) {
        self.stopping.cancel();
        self.parts.close();
        if tokio::time::timeout(self.options.drain + RELEASE_TIME, self.parts.wait()).await.is_err() {
            tracing::warn!("stopping with work unfinished; other workers will take it over");
        }
    }
}

/// Listens from the call on, so that an early signal is not missed.
fn asked_to_stop() -> std::io::Result<impl Future<Output = ()>> {
    #[cfg(unix)]
    let (mut terminate, mut interrupt) = {
        use tokio::signal::unix::{SignalKind, signal};
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?)
    };
    #[cfg(windows)]
    let (mut terminate, mut interrupt) = (tokio::signal::windows::ctrl_close()?, tokio::signal::windows::ctrl_c()?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

async fn run_until(signal: impl Future<Output = ()>, node: Node, ready: &str) {
    // Scripts wait for this line. A closed standard output is no reason to stop.
    let _ = writeln!(std::io::stdout(), "{ready}");
    node.stopping.run_until_cancelled(signal).await;
    tracing::info!("stopping");
    node.stop().await;
}

pub async fn serve(options: config::Serve) -> anyhow::Result<()> {
    let (_telemetry, signal) =
        (telemetry::start(&options.node.telemetry, "residex-api", !options.private)?, asked_to_stop()?);
    let (node, address) = Node::listen(&options).await?;
    if options.private {
        let stopping = node.stopping.clone();
        std::thread::spawn(move || {
            let _ = std::io::stdin().read_to_end(&mut Vec::new());
            stopping.cancel();
        });
    }
    let scheme = if options.api.tls_cert.is_some() { "https" } else { "http" };
    run_until(signal, node, &format!("listening on {scheme}://{address}")).await;
    Ok(())
}

pub async fn work(options: config::Worker) -> anyhow::Result<()> {
    if options.node.slots() == 0 {
        bail!("a worker needs --workers 1 or more");
    }
    let (_telemetry, signal) = (telemetry::start(&options.node.telemetry, "residex-worker", true)?, asked_to_stop()?);
    let node = Node::start(
        Queue::new(options.node.redis.connect(&options.redis)?),
        Store::open(&options.store, options.node.s3_endpoint.as_deref())?,
        &options.node,
    )
    .await?;
    run_until(signal, node, "working").await;
    Ok(())
}
