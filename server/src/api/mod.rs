//! The gRPC API. It keeps no state of its own, so any process serves any job.

mod deletion;
mod describe;
mod files;
mod firing;
mod jobs;
mod listing;
mod overview;
mod pins;
mod schedules;
mod setup;
mod status;
mod streams;
mod submit;
mod upkeep;
mod uploads;
mod viewer;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use residex_proto::v1::file_service_server::{self, FileServiceServer};
use residex_proto::v1::job_service_server::{self, JobServiceServer};
use residex_proto::v1::schedule_service_server::{self, ScheduleServiceServer};
use residex_proto::v1::status_service_server::{self, StatusServiceServer};
pub use setup::Setup;
use tokio::net::TcpListener;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_util::task::TaskTracker;
use tonic::Status;
use tonic::service::Routes;
use tonic::transport::server::TcpIncoming;
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;

use crate::access::{self, Tokens};
use crate::config;
use crate::database::Databases;
use crate::inbox::Inbox;
use crate::node::Node;

/// HTTP/2's defaults of 64 KiB and 16 KiB would hold an upload to a fraction of the link's speed.
const WINDOW_BYTES: u32 = 2 << 20;
const FRAME_BYTES: u32 = 1 << 20;
const MESSAGE_BYTES: usize = 4 << 20;
const CALLS_A_CONNECTION: u32 = 256;
/// Finds clients that vanished without closing their streams.
const PING_INTERVAL: Duration = Duration::from_secs(30);

/// How long the last replies get to reach their clients. A client that stays connected in silence delays no more.
const LAST_WORDS: Duration = Duration::from_secs(1);

/// The services. Their handlers expect a [`Caller`](access::Caller) among each request's extensions.
#[derive(Clone)]
pub struct Api {
    node: Node,
    options: Arc<config::Api>,
    inbox: Option<Inbox>,
    databases: Arc<Databases>,
    /// The one caller is the user who started the server, so it may read their files.
    private: bool,
    tokens: Arc<Tokens>,
    health: HealthReporter,
    /// What that was last told.
    is_serving: Arc<Mutex<Option<bool>>>,
    /// The schedules that this process is firing.
    firing: Arc<Mutex<BTreeSet<String>>>,
    /// Why each that is due could not fire when this process last tried.
    hindrances: Arc<Mutex<BTreeMap<String, String>>>,
    /// Room for uploads, downloads and watches.
    streams: Arc<Semaphore>,
    /// The uploads, downloads and submissions that a shutdown waits for.
    calls: TaskTracker,
}

impl Api {
    fn open_stream(&self) -> Result<OwnedSemaphorePermit, Status> {
        let full = |_| {
            Status::resource_exhausted(format!(
                "the server has its limit of {} open streams; try again later",
                self.options.max_streams
            ))
        };
        self.streams.clone().try_acquire_owned().map_err(full)
    }

    /// Each report is a message to every watcher, so only a change is reported.
    async fn report_health(&self, ready: bool) {
        if self.is_serving.lock().unwrap_or_else(std::sync::PoisonError::into_inner).replace(ready) == Some(ready) {
            return;
        }
        for service in [
            "",
            job_service_server::SERVICE_NAME,
            file_service_server::SERVICE_NAME,
            schedule_service_server::SERVICE_NAME,
            status_service_server::SERVICE_NAME,
        ] {
            self.health
                .set_service_status(service, if ready { ServingStatus::Serving } else { ServingStatus::NotServing })
                .await;
        }
    }

    fn upload_limit(&self) -> u64 {
        self.options.max_upload_bytes.unwrap_or(self.node.options.max_unpacked_bytes)
    }
}

/// Serves, as a part of the node, until that stops and its calls have ended, or the drain is over.
pub async fn start(node: Node, setup: Setup, listener: TcpListener) -> anyhow::Result<Api> {
    let Setup { options, inbox, databases, private, tokens, server, .. } = setup;
    let (health, health_service) = tonic_health::server::health_reporter();
    let streams = Arc::new(Semaphore::new(options.max_streams as usize));
    let api = Api {
        node: node.clone(),
        options: options.into(),
        inbox,
        databases: databases.into(),
        private,
        tokens,
        health,
        is_serving: Arc::default(),
        firing: Arc::default(),
        hindrances: Arc::default(),
        streams,
        calls: TaskTracker::new(),
    };
    api.report_health(true).await;
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(residex_proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let services = Routes::new(health_service)
        .add_service(reflection().build_v1()?)
        .add_service(reflection().build_v1alpha()?)
        .add_service(JobServiceServer::new(api.clone()).max_decoding_message_size(MESSAGE_BYTES))
        .add_service(ScheduleServiceServer::new(api.clone()).max_decoding_message_size(MESSAGE_BYTES))
        .add_service(StatusServiceServer::new(api.clone()))
        .add_service(FileServiceServer::new(api.clone()).max_decoding_message_size(MESSAGE_BYTES));
    let gated =
        services.into_axum_router().layer(axum::middleware::from_fn_with_state(api.tokens.clone(), access::gate));
    let router = server
        .initial_stream_window_size(WINDOW_BYTES)
        .initial_connection_window_size(2 * WINDOW_BYTES)
        .max_frame_size(FRAME_BYTES)
        .max_concurrent_streams(CALLS_A_CONNECTION)
        .http2_keepalive_interval(Some(PING_INTERVAL))
        .add_routes(gated.into());
    let started = api.clone();
    started.node.parts.spawn(async move {
        let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
        let drained = async {
            node.stopping.run_until_cancelled(api.keep_up()).await;
            api.report_health(false).await;
            api.calls.close();
            let _ = tokio::time::timeout(node.options.drain, api.calls.wait()).await;
            tokio::time::sleep(LAST_WORDS).await;
        };
        tokio::select! {
            served = router.serve_with_incoming_shutdown(incoming, node.stopping.cancelled()) => {
                served.unwrap_or_else(|error| tracing::error!(%error, "the API stopped"));
            }
            () = drained => {}
        }
        node.stopping.cancel();
    });
    Ok(started)
}
