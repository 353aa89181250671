//! The stored form of columns, whatever they mean. An object holds buckets, a bucket holds batches, and a batch holds
//! named columns.
//!
//! Bytes are only decoded after their checksum has passed, so bytes that do not decode are a defect, and panic.

mod batch;
mod batch_writer;
mod bucket_file;
mod buckets;
mod column;
mod scatter;
mod scattered;

pub use batch::{Batch, StoredColumn};
pub use batch_writer::BatchWriter;
pub use bucket_file::{BucketFile, BucketWriter, Section};
pub use buckets::{BUCKETS, Bucket, Position, Shards};
pub use column::{Column, ColumnData, IdColumn, Kind, LabelColumn, Named};
pub use scatter::scatter;
pub use scattered::{Regroup, Scattered, ScatteredReader};

const _: () = assert!(cfg!(target_endian = "little"), "stored columns are little-endian");
