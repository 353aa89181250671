//! Starts a process's parts, and runs them until it is asked to stop.

use std::io::{Read, Write};
use std::net::SocketAddr;
use std::path::Path;
use std::sync::atomic::Ordering::SeqCst;

use anyhow::{Context, anyhow, bail, ensure};
use residex_engine::store::{Store, create_private_folder};
use residex_queue::Queue;
use residex_queue::backend::{Embedded, Table};
use tokio::net::TcpListener;

use crate::node::{Node, WRONG_STORE, stores_of};
use crate::{api, config, console, ops, telemetry, worker};

async fn start(node: Node) -> anyhow::Result<Node> {
    let options = &node.options;
    if let Some(address) = &options.ops_listen {
        let listener = TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))?;
        tokio::spawn(ops::serve(node.clone(), listener));
    }
    if options.slots() > 0 {
        node.parts.spawn(worker::start(node.clone()).await);
    }
    Ok(node)
}

/// A process that serves the API, and where it does.
pub struct Listening {
    pub node: Node,
    pub address: SocketAddr,
    pub console_url: Option<String>,
}

pub async fn listen(options: &config::Serve) -> anyhow::Result<Listening> {
    let setup = api::Setup::new(options).await?;
    let web = match &options.web_listen {
        Some(address) => Some(console::Setup::new(address, &options.api).await?),
        None => None,
    };
    let queue = match &options.redis {
        Some(url) => Queue::new(options.node.redis.connect(url)?),
        None if options.node.slots() == 0 => bail!("with --workers 0 and no --redis, nothing could ever run a job"),
        None => {
            create_private_folder(&options.data)?;
            Queue::new(Embedded::open(&options.data.join("queue.redb"))?)
        }
    };
    let location = options.store.clone().unwrap_or_else(|| options.data.join("store").display().to_string());
    let store = match is_in_use(&queue).await? && !options.new_store {
        true => {
            shared_store(&queue, &location, &options.node).await.map_err(|error| match error.is::<WrongStore>() {
                true => anyhow!("{error}; to leave the queue's store for good, give --new-store"),
                false => error,
            })?
        }
        false => Store::open(&location, options.node.s3_endpoint.as_deref())?,
    };

    let listener = TcpListener::bind(&setup.addresses[..])
        .await
        .with_context(|| format!("cannot listen on {}", options.listen))?;
    let address = listener.local_addr()?;
    let web = match web {
        Some(web) => Some((web.bind().await?, web)),
        None => None,
    };
    let node = Node::new(queue, store, &options.node).await?;
    // Upkeep goes on trying. Until then the process is there to say why it is not ready.
    if let Err(error) = node.announce(options.new_store).await {
        tracing::warn!(%error, "the queue cannot be brought up to the store yet");
    }
    let node = start(node).await?;
    let tokens = setup.tokens.clone();
    let api = api::start(node.clone(), setup, listener).await?;
    let console_url = web.map(|(listener, web)| console::start(&node, api, tokens, web, listener)).transpose()?;
    Ok(Listening { node, address, console_url })
}

/// Listens from the call on, so that an early signal is not missed.
pub fn asked_to_stop() -> std::io::Result<impl Future<Output = ()>> {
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

pub async fn run_until(signal: impl Future<Output = ()>, node: Node, ready: &str) {
    // Scripts wait for this line. A closed standard output is no reason to stop.
    let _ = writeln!(std::io::stdout(), "{ready}");
    node.stopping.run_until_cancelled(signal).await;
    tracing::info!("stopping");
    node.stop().await;
}

pub async fn serve(options: config::Serve) -> anyhow::Result<()> {
    let _telemetry = telemetry::start(&options.node.telemetry, "residex-api", !options.private)?;
    let signal = asked_to_stop()?;
    let Listening { node, address, console_url } = listen(&options).await?;
    if options.private {
        let stopping = node.stopping.clone();
        std::thread::spawn(move || {
            let _ = std::io::stdin().read_to_end(&mut Vec::new());
            stopping.cancel();
        });
    }
    let scheme = if options.api.tls_cert.is_some() { "https" } else { "http" };
    let console = console_url.map(|url| format!("\nconsole on {url}")).unwrap_or_default();
    run_until(signal, node, &format!("listening on {scheme}://{address}{console}")).await;
    Ok(())
}

pub async fn work(options: config::Worker) -> anyhow::Result<()> {
    if options.node.slots() == 0 {
        bail!("a worker needs --workers 1 or more");
    }
    let _telemetry = telemetry::start(&options.node.telemetry, "residex-worker", true)?;
    let signal = asked_to_stop()?;
    let queue = Queue::new(options.node.redis.connect(&options.redis)?);
    let store = shared_store(&queue, &options.store, &options.node).await?;
    let node = Node::new(queue, store, &options.node).await?;
    node.compare_lease().await?;
    let node = start(node).await?;
    let store_is_wrong = node.store_is_wrong.clone();
    run_until(signal, node, "working").await;
    ensure!(!store_is_wrong.load(SeqCst), WRONG_STORE);
    Ok(())
}

#[derive(Debug, thiserror::Error)]
#[error("{WRONG_STORE} ({0})")]
struct WrongStore(String);

/// Whether another store would strand a shared queue's jobs or workers.
async fn is_in_use(queue: &Queue) -> anyhow::Result<bool> {
    let backend = queue.backend();
    Ok(backend.is_shared() && (backend.count(Table::Jobs).await? > 0 || !queue.living_workers().await?.is_empty()))
}

/// Opens the queue's store. If the location is another, nothing is created there.
async fn shared_store(queue: &Queue, location: &str, options: &config::Node) -> anyhow::Result<Store> {
    let known = stores_of(queue).await?;
    ensure!(known.is_empty() || location.contains("://") || Path::new(location).is_dir(), WrongStore(location.into()));
    let store = Store::open(location, options.s3_endpoint.as_deref())?;
    let is_known = |own: String| known.contains(&own);
    ensure!(known.is_empty() || store.known_identity().await?.is_some_and(is_known), WrongStore(location.into()));
    Ok(store)
}
