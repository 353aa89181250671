//! The gRPC API. It keeps no state of its own, so any process serves any job.

mod describe;
mod files;
mod jobs;
mod schedules;
mod status;
mod streams;
mod submit;
mod upkeep;

use std::sync::Arc;
use std::time::Duration;

use residex_proto::v1::file_service_server::FileServiceServer;
use residex_proto::v1::job_service_server::JobServiceServer;
use residex_proto::v1::schedule_service_server::ScheduleServiceServer;
use tokio::net::TcpListener;
use tokio_util::task::TaskTracker;
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;

use crate::config;
use crate::inbox::Inbox;
use crate::node::Node;

/// HTTP/2's defaults of 64 KiB and 16 KiB would hold an upload to a fraction of the link's speed.
const WINDOW_BYTES: u32 = 4 << 20;
const FRAME_BYTES: u32 = 1 << 20;
const MESSAGE_BYTES: usize = 4 << 20;
/// Finds clients that vanished without closing their streams.
const PING_INTERVAL: Duration = Duration::from_secs(30);

/// How long the last replies get to reach their clients. A client that stays connected in silence delays no more.
const LAST_WORDS: Duration = Duration::from_secs(1);

#[derive(Clone)]
struct Api {
    node: Node,
    options: Arc<config::Api>,
    inbox: Option<Inbox>,
    /// The uploads, downloads and submissions that a shutdown waits for.
    calls: TaskTracker,
}

impl Api {
    fn upload_limit(&self) -> u64 {
        self.options.max_upload_bytes.unwrap_or(self.node.options.max_unpacked_bytes)
    }
}

/// The API's configuration, once it is known to be usable.
pub struct Setup {
    options: config::Api,
    inbox: Option<Inbox>,
}

impl Setup {
    pub fn new(options: &config::Api) -> anyhow::Result<Setup> {
        Ok(Setup { inbox: options.inbox.as_deref().map(Inbox::open).transpose()?, options: options.clone() })
    }
}

/// Serves until the node stops and its calls have ended, or the drain is over.
pub async fn serve(node: Node, setup: Setup, listener: TcpListener) -> anyhow::Result<impl Future<Output = ()>> {
    let api = Api { node: node.clone(), options: setup.options.into(), inbox: setup.inbox, calls: TaskTracker::new() };
    let (reporter, health) = tonic_health::server::health_reporter();
    reporter.set_serving::<JobServiceServer<Api>>().await;
    reporter.set_serving::<FileServiceServer<Api>>().await;
    reporter.set_serving::<ScheduleServiceServer<Api>>().await;
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(residex_proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let router = Server::builder()
        .initial_stream_window_size(WINDOW_BYTES)
        .initial_connection_window_size(2 * WINDOW_BYTES)
        .max_frame_size(FRAME_BYTES)
        .http2_keepalive_interval(Some(PING_INTERVAL))
        .add_service(health)
        .add_service(reflection().build_v1()?)
        .add_service(reflection().build_v1alpha()?)
        .add_service(JobServiceServer::new(api.clone()).max_decoding_message_size(MESSAGE_BYTES))
        .add_service(ScheduleServiceServer::new(api.clone()).max_decoding_message_size(MESSAGE_BYTES))
        .add_service(FileServiceServer::new(api.clone()).max_decoding_message_size(MESSAGE_BYTES));
    Ok(async move {
        let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
        let drained = async {
            node.stopping.run_until_cancelled(api.keep_up()).await;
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
    })
}
