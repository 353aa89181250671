//! The `residex.v1` gRPC API: generated messages, clients and servers. The `.proto` files document every field.

mod spec;
mod times;
mod years;

pub use spec::{JobKind, KINDS, References};
pub use times::{seconds, span};
pub use years::{FIRING_YEAR, fill_year, split_year, with_year};

#[allow(clippy::large_enum_variant, reason = "generated code")]
pub mod v1 {
    tonic::include_proto!("residex.v1");
}

/// The API's encoded `FileDescriptorSet`, for reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// The size of the chunks in which files travel. One stays in the processor's cache while it is hashed and copied.
pub const CHUNK_BYTES: usize = 256 << 10;

/// How the message of `FAILED_PRECONDITION` ends where a job names a file that the server lacks.
pub const NOT_UPLOADED: &str = "has not been uploaded";
