use std::sync::Arc;
use std::time::Duration;

use residex_proto::v1::file_service_client::FileServiceClient;
use residex_proto::v1::job_service_client::JobServiceClient;
use residex_proto::v1::schedule_service_client::ScheduleServiceClient;
use residex_proto::v1::status_service_client::StatusServiceClient;
use tokio::time::Instant;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Channel, Endpoint};

use crate::credentials::Headers;
use crate::{Credentials, Error, Transfer};

type Service = InterceptedService<Channel, Headers>;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// A server that answers no ping for this long counts as gone.
const PING_TIMEOUT: Duration = Duration::from_secs(15);
const WINDOW_BYTES: u32 = 4 << 20;
const DEFAULT_PATIENCE: Duration = Duration::from_secs(60);

/// A connection to a server. Clones share it.
///
/// Once connected, the methods ride out a restart of the server, and none does its work twice. Those that delete,
/// retry or create a schedule report the outage instead.
#[derive(Clone, Debug)]
pub struct Client {
    endpoint: Endpoint,
    channel: Channel,
    headers: Headers,
    patience: Duration,
    pub(crate) shares_disk: bool,
    pub(crate) transfer: Arc<Transfer>,
}

impl Client {
    /// # Errors
    ///
    /// The URL is not valid, or nothing answers there.
    pub async fn connect(url: &str) -> Result<Client, Error> {
        Client::connect_with(url, &Credentials::default()).await
    }

    /// # Errors
    ///
    /// As for [`connect`](Self::connect), or the credentials are malformed.
    pub async fn connect_with(url: &str, credentials: &Credentials) -> Result<Client, Error> {
        let url = if url.contains("://") { url.to_owned() } else { format!("http://{url}") };
        let endpoint = Endpoint::from_shared(url.clone())
            .map_err(|_| Error::Setup("the server's address is not a URL like http://127.0.0.1:50051".into()))?
            .connect_timeout(CONNECT_TIMEOUT)
            .http2_keep_alive_interval(PING_TIMEOUT)
            .keep_alive_timeout(PING_TIMEOUT)
            .initial_stream_window_size(WINDOW_BYTES)
            .initial_connection_window_size(2 * WINDOW_BYTES);
        let endpoint = credentials.secure(endpoint)?;
        let channel = endpoint.connect().await.map_err(|error| Error::unreachable(&error))?;
        Ok(Client {
            endpoint,
            channel,
            headers: Headers::new(credentials)?,
            patience: DEFAULT_PATIENCE,
            shares_disk: false,
            transfer: Arc::default(),
        })
    }

    /// Sets how long to keep trying after the server is lost. The default is a minute.
    pub fn with_patience(self, patience: Duration) -> Client {
        Client { patience, ..self }
    }

    /// Makes the jobs that this client submits continue a W3C trace. A malformed value is ignored.
    pub fn with_traceparent(mut self, traceparent: &str) -> Client {
        self.headers.traceparent = traceparent.parse().ok();
        self
    }

    /// Lets the server read files for itself in place of an upload. Only a private server, which `residex --local`
    /// starts, will do so.
    pub fn with_shared_disk(self) -> Client {
        Client { shares_disk: true, ..self }
    }

    /// The same client over a connection of its own, which has its own share of a slow link.
    pub(crate) fn reconnected(&self) -> Client {
        Client { channel: self.endpoint.connect_lazy(), ..self.clone() }
    }

    fn service(&self) -> Service {
        InterceptedService::new(self.channel.clone(), self.headers.clone())
    }

    pub(crate) fn jobs(&self) -> JobServiceClient<Service> {
        JobServiceClient::new(self.service())
    }

    pub(crate) fn files(&self) -> FileServiceClient<Service> {
        FileServiceClient::new(self.service())
    }

    pub(crate) fn schedule_service(&self) -> ScheduleServiceClient<Service> {
        ScheduleServiceClient::new(self.service())
    }

    pub(crate) fn status_service(&self) -> StatusServiceClient<Service> {
        StatusServiceClient::new(self.service())
    }

    pub(crate) fn outage(&self) -> Outage {
        Outage { patience: self.patience, since: None }
    }

    /// Repeats a call, which must be safe to repeat, while the server is unreachable.
    pub(crate) async fn persist<T, E: Into<Error>, F: Future<Output = Result<T, E>>>(
        &self,
        call: impl Fn() -> F,
    ) -> Result<T, Error> {
        let mut outage = self.outage();
        loop {
            match call().await.map_err(Into::into) {
                Ok(answer) => return Ok(answer),
                Err(error) => outage.wait_out(error).await?,
            }
        }
    }
}

/// The time for which the server has been unreachable.
pub(crate) struct Outage {
    patience: Duration,
    since: Option<Instant>,
}

impl Outage {
    pub fn has_begun(&self) -> bool {
        self.since.is_some()
    }

    pub fn end(&mut self) {
        self.since = None;
    }

    /// Pauses before another try, or gives the error back when there should be none.
    pub async fn wait_out(&mut self, error: Error) -> Result<(), Error> {
        let lasted = self.since.get_or_insert_with(Instant::now).elapsed();
        if !matches!(error, Error::Unreachable(_)) || lasted >= self.patience {
            return Err(error);
        }
        tokio::time::sleep((lasted / 2).clamp(Duration::from_millis(100), Duration::from_secs(2))).await;
        Ok(())
    }
}
