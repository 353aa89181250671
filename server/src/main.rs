//! The Residex server: its API, its workers, its console, a demonstration and a generator of synthetic registers.

mod access;
mod api;
mod archive;
mod compute;
mod config;
mod console;
mod database;
mod demo;
mod health;
mod inbox;
mod metrics;
mod node;
mod ops;
mod process;
mod retention;
mod synth;
mod telemetry;
mod worker;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Tasks allocate and free tens of megabytes each. The system allocator would fault those pages in again every time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Counts a population from registers.
#[derive(Parser)]
#[command(name = "residex-server", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run every kind of job on a synthetic register, through real gRPC
    #[command(after_help = "Example:\n  residex-server demo --out demo")]
    Demo(demo::Options),
    /// Write a synthetic register with a known truth
    #[command(after_help = "Example:\n  residex-server synth register --persons 100000 --years 3")]
    Synth(synth::Options),
    /// Serve the API, and run tasks unless --workers is 0
    #[command(after_help = "Example:\n  residex-server serve --redis redis://127.0.0.1 --store /srv/residex")]
    Serve(Box<config::Serve>),
    /// Make a bearer token, print it, and add its hash to a file
    #[command(after_help = "Example:\n  residex-server token production-schedule --role submitter --tokens tokens")]
    Token(access::TokenCommand),
    /// Run tasks from a shared Redis
    #[command(after_help = "Example:\n  residex-server worker --redis redis://127.0.0.1 --store /srv/residex")]
    Worker(Box<config::Worker>),
}

fn run(command: Command) -> anyhow::Result<()> {
    // This fails only if a provider is installed already.
    #[allow(
        deprecated,
        reason = "ring lacks post-quantum key exchange, but the other provider needs more than Rust to build"
    )]
    let _ = rustls::crypto::ring::default_provider().install_default();
    let runtime = tokio::runtime::Runtime::new()?;
    let result = runtime.block_on(async {
        match command {
            Command::Demo(options) => demo::run(options).await,
            Command::Synth(options) => synth::run(&options),
            Command::Serve(options) => process::serve(*options).await,
            Command::Token(command) => command.run(),
            Command::Worker(options) => process::work(*options).await,
        }
    });
    // A computation that outlived the drain must not keep the process alive.
    runtime.shutdown_background();
    result
}

fn main() -> ExitCode {
    match run(Cli::parse().command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
