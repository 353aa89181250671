//! Every flag of `serve` and `worker`. All are parsed and checked before a port is bound.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use residex_tables::Limits;

fn seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.parse::<f64>().ok().filter(|seconds| (0.1..=86_400.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("give a number of seconds from 0.1 to 86400".into())
}

/// What both kinds of process take.
#[derive(Args, Clone, Debug)]
pub struct Node {
    /// Tasks that this process runs at once; 0 serves only the API [default: the number of cores]
    #[arg(long, env = "RESIDEX_WORKERS", value_name = "N", value_parser = clap::value_parser!(u16).range(..=256))]
    workers: Option<u16>,

    /// How long a silent worker keeps a task. Give every process the same value
    #[arg(long, env = "RESIDEX_LEASE", value_name = "SECONDS", default_value = "30", value_parser = seconds)]
    pub lease: Duration,

    /// How long running tasks and calls may take to finish at shutdown
    #[arg(long, env = "RESIDEX_DRAIN", value_name = "SECONDS", default_value = "20", value_parser = seconds)]
    pub drain: Duration,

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

    /// The folder of the embedded queue and the default store
    #[arg(long, env = "RESIDEX_DATA", value_name = "DIR", default_value = ".residex")]
    pub data: PathBuf,

    /// Keep the queue in this Redis, which other processes can share
    #[arg(long, env = "RESIDEX_REDIS", value_name = "URL", hide_env_values = true)]
    pub redis: Option<String>,

    /// Where files, person states and results are kept [default: a folder in --data]
    #[arg(long, env = "RESIDEX_STORE", value_name = "DIR")]
    pub store: Option<String>,

    /// Stop when standard input closes, as `residex --local` needs
    #[arg(long, hide = true)]
    pub private: bool,

    #[command(flatten)]
    pub node: Node,
}

#[derive(Args, Clone)]
pub struct Worker {
    /// The Redis that holds the queue
    #[arg(long, env = "RESIDEX_REDIS", value_name = "URL", hide_env_values = true)]
    pub redis: String,

    /// The store that the API processes use
    #[arg(long, env = "RESIDEX_STORE", value_name = "DIR")]
    pub store: String,

    #[command(flatten)]
    pub node: Node,
}
