//! The store's layout. No key contains text that a user chose.
//!
//! ```text
//! files/HASH               where an uploaded file's bytes are, and their checksums
//! uploads/UUID             those bytes
//! cache/KEY/…              parsed and linked tables, which can be made again
//! jobs/ID/record           the job's record, from which an emptied queue is refilled
//! jobs/ID/work/ROUND/…     what a running job's tasks pass to each other
//! jobs/ID/out/…            results and person states, named by the attempt that wrote them
//! ```

use residex_queue::JobId;

pub const FILES: &str = "files";
pub const UPLOADS: &str = "uploads";
pub const CACHE: &str = "cache";
pub const JOBS: &str = "jobs";

pub fn file(hash: &str) -> String {
    format!("{FILES}/{hash}")
}

pub fn cache(key: &str) -> String {
    format!("{CACHE}/{key}")
}

/// The object whose presence says that a cache entry is complete.
pub fn cache_index(key: &str) -> String {
    format!("{CACHE}/{key}/index")
}

/// The files and jobs that a cache entry was made from.
pub fn cache_sources(key: &str) -> String {
    format!("{CACHE}/{key}/sources")
}

/// The cache entry that an object belongs to.
pub fn cache_entry_of(key: &str) -> Option<&str> {
    key.strip_prefix(CACHE)?.split('/').nth(1)
}

pub fn job(id: JobId) -> String {
    format!("{JOBS}/{id}")
}

pub fn record(id: JobId) -> String {
    format!("{}/record", job(id))
}

pub fn work(id: JobId, round: u32) -> String {
    format!("{}/work/{round}", job(id))
}

pub fn out(id: JobId) -> String {
    format!("{}/out", job(id))
}

/// Whether losing the object in a power cut costs only a recomputation or a repeated upload.
pub(super) fn is_replaceable(key: &str) -> bool {
    let mut parts = key.split('/');
    matches!((parts.next(), parts.nth(1)), (Some(CACHE | UPLOADS | FILES), _) | (Some(JOBS), Some("work")))
}
