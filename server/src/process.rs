//! Starts a process's parts, and runs them until it is asked to stop.

use std::io::{Read, Write};
use std::net::SocketAddr;

use anyhow::{Context, bail};
use residex_engine::store::{Store, create_private_folder};
use residex_queue::Queue;
use residex_queue::backend::Embedded;
use tokio::net::TcpListener;

use crate::node::Node;
use crate::{api, config, ops, telemetry, worker};

async fn start(queue: Queue, store: Store, options: &config::Node) -> anyhow::Result<Node> {
    let node = Node::new(queue, store, options).await?;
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
    let node = start(queue, store, &options.node).await?;
    node.parts.spawn(api::serve(node.clone(), setup, listener).await?);
    Ok((node, address))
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
    let _telemetry = telemetry::start(&options.node.telemetry, "residex-api", !options.private)?;
    let signal = asked_to_stop()?;
    let (node, address) = listen(&options).await?;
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
    let _telemetry = telemetry::start(&options.node.telemetry, "residex-worker", true)?;
    let signal = asked_to_stop()?;
    let node = start(
        Queue::new(options.node.redis.connect(&options.redis)?),
        Store::open(&options.store, options.node.s3_endpoint.as_deref())?,
        &options.node,
    )
    .await?;
    run_until(signal, node, "working").await;
    Ok(())
}
