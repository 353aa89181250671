//! A client for the Residex server. It uploads, submits, watches and downloads, and computes nothing.
//!
//! ```no_run
//! # async fn example(spec: residex::v1::JobSpec) -> Result<(), residex::Error> {
//! use residex::{Client, v1::SubmitJobRequest};
//!
//! let client = Client::connect("http://127.0.0.1:50051").await?;
//! let job = client.submit(SubmitJobRequest { spec: Some(spec), ..Default::default() }).await?;
//! let job = client.watch(&job.id, |_| {}).await?;
//! client.save_results(&job, "results".as_ref(), false).await?;
//! # Ok(()) }
//! ```

mod connection;
mod credentials;
mod download;
mod error;
mod folder;
mod jobs;
mod parts;
mod schedules;
mod transfer;
mod upload;

pub use connection::Client;
pub use credentials::Credentials;
pub use download::Saved;
pub use error::Error;
pub use folder::{Cleared, ResultFolder};
pub use jobs::Update;
pub use parts::ParquetFolder;
pub use residex_proto::v1;
pub use transfer::Transfer;
