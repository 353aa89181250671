//! Every flag of `serve` and `worker`. All are parsed and checked before a port is bound.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail};
use clap::Args;
use residex_queue::backend::{Redis, RedisAccess};
use residex_tables::Limits;

use crate::database::DatabaseFlag;

fn seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.parse::<f64>().ok().filter(|seconds| (0.1..=86_400.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("give a number of seconds from 0.1 to 86400".into())
}

/// `90s`, `12h` or `30d`.
fn span(text: &str) -> Result<Duration, String> {
    let days = text
        .strip_suffix('d')
        .and_then(|days| days.parse::<u32>().ok())
        .map(|days| jiff::SignedDuration::from_hours(24 * i64::from(days)));
    let span = days.or_else(|| text.parse().ok()).filter(jiff::SignedDuration::is_positive);
    span.map(|span| span.unsigned_abs()).ok_or("give a time such as 90s, 12h or 30d".into())
}

/// How to get into Redis, besides its URL.
#[derive(Args, Clone)]
pub struct RedisOptions {
    /// Redis's password. Prefer the variable, which other users cannot see
    #[arg(long, env = "RESIDEX_REDIS_PASSWORD", value_name = "PASSWORD", hide_env_values = true)]
    redis_password: Option<String>,

    /// The sentinels' password
    #[arg(long, env = "RESIDEX_SENTINEL_PASSWORD", value_name = "PASSWORD", hide_env_values = true)]
    sentinel_password: Option<String>,

    /// For rediss://: the PEM certificates to trust in place of the system's
    #[arg(long, env = "RESIDEX_REDIS_CA", value_name = "FILE")]
    redis_ca: Option<PathBuf>,
}

impl RedisOptions {
    pub fn connect(&self, url: &str) -> anyhow::Result<Redis> {
        let authority = self.redis_ca.as_deref().map(read).transpose()?;
        let access = RedisAccess {
            password: self.redis_password.clone(),
            sentinel_password: self.sentinel_password.clone(),
            authority,
        };
        Ok(Redis::new(url, &access)?)
    }
}

pub fn read(file: &Path) -> anyhow::Result<Vec<u8>> {
    std::fs::read(file).with_context(|| format!("cannot read {}", file.display()))
}

/// What only the API takes.
#[derive(Args, Clone, Debug)]
pub struct Api {
    /// Require a token from this file of hashes, which is read again when it changes
    #[arg(long, env = "RESIDEX_TOKENS", value_name = "FILE")]
    pub tokens: Option<PathBuf>,

    /// Listen beyond loopback although there are no --tokens
    #[arg(long, env = "RESIDEX_INSECURE")]
    pub insecure: bool,

    /// Serve TLS with this PEM certificate chain
    #[arg(long, env = "RESIDEX_TLS_CERT", value_name = "FILE", requires = "tls_key")]
    pub tls_cert: Option<PathBuf>,

    /// Its PEM private key
    #[arg(long, env = "RESIDEX_TLS_KEY", value_name = "FILE", requires = "tls_cert", hide_env_values = true)]
    pub tls_key: Option<PathBuf>,

    /// Require a client certificate that this PEM authority has signed
    #[arg(long, env = "RESIDEX_TLS_CLIENT_CA", value_name = "FILE", requires = "tls_cert")]
    pub tls_client_ca: Option<PathBuf>,

    /// The most uploads, downloads and watches that may be open at once
    #[arg(long, env = "RESIDEX_MAX_STREAMS", value_name = "N", default_value_t = 256)]
    pub max_streams: u32,
    /// A folder or s3:// prefix whose files jobs can name as inbox:PATH
    #[arg(long, env = "RESIDEX_INBOX", value_name = "DIR|URL", hide_env_values = true)]
    pub inbox: Option<String>,

    /// A PostgreSQL database whose tables jobs can name as db:NAME/TABLE. Prefer to give its password as
    /// RESIDEX_DATABASE_PASSWORD_NAME, which other users cannot see
    // It takes every word that follows, since clap would quote a stray URL in its error.
    #[arg(long, env = "RESIDEX_DATABASE", value_name = "NAME=URL", num_args = 1.., hide_env_values = true)]
    pub database: Vec<DatabaseFlag>,

    /// How long a database may send nothing before a copy is given up
    #[arg(long, env = "RESIDEX_DATABASE_TIMEOUT", value_name = "TIME", default_value = "5m", value_parser = span)]
    pub database_timeout: Duration,

    /// Delete jobs this long after they end, such as 90d, unless they are named or needed [default: keep them]
    #[arg(long, env = "RESIDEX_RETENTION", value_name = "TIME", value_parser = span)]
    pub retention: Option<Duration>,

    /// How long caches, and uploads that no job uses, are kept
    #[arg(long, env = "RESIDEX_KEEP_UNUSED", value_name = "TIME", default_value = "24h", value_parser = span)]
    pub keep_unused: Duration,

    /// How often one of the API processes looks for things to remove
    #[arg(long, env = "RESIDEX_SWEEP_EVERY", value_name = "TIME", default_value = "1h", value_parser = span)]
    pub sweep_every: Duration,

    /// The most jobs that may be waiting or running
    #[arg(long, env = "RESIDEX_MAX_JOBS", value_name = "N", default_value_t = 1000)]
    pub max_jobs: u64,

    /// The largest file that may be uploaded [default: the most that it may unpack to]
    #[arg(long, env = "RESIDEX_MAX_UPLOAD_BYTES", value_name = "BYTES")]
    pub max_upload_bytes: Option<u64>,
}

impl Api {
    /// Where a flag says to listen, unless that would let anyone in.
    pub async fn resolve(&self, flag: &str, address: &str) -> anyhow::Result<Vec<SocketAddr>> {
        let found =
            tokio::net::lookup_host(address).await.with_context(|| format!("{flag} {address} is not HOST:PORT"))?;
        let addresses: Vec<SocketAddr> = found.collect();
        if !addresses.iter().all(|address| address.ip().to_canonical().is_loopback()) {
            match (&self.tokens, &self.tls_cert) {
                (None, _) if !self.insecure => bail!(
                    "{address} is beyond loopback, where anyone could read personal data; give --tokens (see `residex-server token`), or --insecure"
                ),
                (None, _) => tracing::warn!("--insecure: anyone who can reach this port can read personal data"),
                (Some(_), None) => tracing::info!("without --tls-cert, tokens and data cross the network in the clear"),
                (Some(_), Some(_)) => {}
            }
        }
        Ok(addresses)
    }
}

/// What both kinds of process take.
#[derive(Args, Clone)]
pub struct Node {
    #[command(flatten)]
    pub redis: RedisOptions,
    /// Tasks that this process runs at once; 0 serves only the API [default: the number of cores]
    #[arg(long, env = "RESIDEX_WORKERS", value_name = "N", value_parser = clap::value_parser!(u16).range(..=256))]
    workers: Option<u16>,

    /// How long a silent worker keeps a task. Give every process the same value
    #[arg(long, env = "RESIDEX_LEASE", value_name = "SECONDS", default_value = "30", value_parser = seconds)]
    pub lease: Duration,

    /// How long running tasks and calls may take to finish at shutdown
    #[arg(long, env = "RESIDEX_DRAIN", value_name = "SECONDS", default_value = "20", value_parser = seconds)]
    pub drain: Duration,

    /// An S3 server other than AWS's. Credentials come from AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY
    #[arg(long, env = "RESIDEX_S3_ENDPOINT", value_name = "URL", hide_env_values = true)]
    pub s3_endpoint: Option<String>,

    /// Serve /healthz, /readyz and /metrics over HTTP at this address
    #[arg(long, env = "RESIDEX_OPS_LISTEN", value_name = "ADDRESS")]
    pub ops_listen: Option<String>,

    /// What --protect derives its noise from, the same on every worker [default: a random one, kept in the store]
    #[arg(long, env = "RESIDEX_PROTECT_SECRET", value_name = "SECRET", hide_env_values = true)]
    pub protect_secret: Option<String>,

    /// The most that an input file may unpack to
    #[arg(long, env = "RESIDEX_MAX_UNPACKED_BYTES", value_name = "BYTES", default_value_t = Limits::DEFAULT_UNPACKED_BYTES)]
    pub max_unpacked_bytes: u64,

    #[command(flatten)]
    pub telemetry: crate::telemetry::Options,
}

impl Node {
    pub fn slots(&self) -> usize {
        self.workers.map_or_else(|| std::thread::available_parallelism().map_or(1, usize::from), usize::from)
    }
}

#[derive(Args, Clone)]
pub struct Serve {
    /// The address of the gRPC API; port 0 takes a free one
    #[arg(long, env = "RESIDEX_LISTEN", value_name = "ADDRESS", default_value = "127.0.0.1:50051")]
    pub listen: String,

    /// Serve the web console at this address, with the API's tokens and TLS
    #[arg(long, env = "RESIDEX_WEB_LISTEN", value_name = "ADDRESS")]
    pub web_listen: Option<String>,

    /// The folder of the embedded queue and the default store
    #[arg(long, env = "RESIDEX_DATA", value_name = "DIR", default_value = ".residex")]
    pub data: PathBuf,

    /// Keep the queue in this Redis, which other processes can share
    #[arg(long, env = "RESIDEX_REDIS", value_name = "URL", hide_env_values = true)]
    pub redis: Option<String>,

    /// Where files, person states and results are kept [default: a folder in --data]
    #[arg(long, env = "RESIDEX_STORE", value_name = "DIR|URL", hide_env_values = true)]
    pub store: Option<String>,

    /// Go on with this store although the queue has jobs of another, whose results are then missing
    #[arg(long, env = "RESIDEX_NEW_STORE")]
    pub new_store: bool,

    /// Take one token from standard input and stop when that closes, as `residex --local` needs
    #[arg(long, hide = true)]
    pub private: bool,

    #[command(flatten)]
    pub api: Api,

    #[command(flatten)]
    pub node: Node,
}

#[derive(Args, Clone)]
pub struct Worker {
    /// The Redis that holds the queue
    #[arg(long, env = "RESIDEX_REDIS", value_name = "URL", hide_env_values = true)]
    pub redis: String,

    /// The store that the API processes use
    #[arg(long, env = "RESIDEX_STORE", value_name = "DIR|URL", hide_env_values = true)]
    pub store: String,

    #[command(flatten)]
    pub node: Node,
}
