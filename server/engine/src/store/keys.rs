//! The store's layout. No key contains text that a user chose.
//!
//! ```text
//! files/HASH               where an uploaded file's bytes are, and their checksums
//! uploads/UUID             those bytes, or a folder of their parts
//! uploaders/HASH/…         who has shown that they have them
//! cache/KEY/…              parsed and linked tables, which can be made again
//! names/…, schedules/…     with the jobs' records, what an emptied or older queue is brought up to
//! locks/…                  the names that only an admin may take
//! protections/ID           the settings of a job's --protect
//! deleted/ID               keeps a deleted job from coming back
//! deleted-schedules/…      the same for a schedule
//! jobs/ID/submitted        the job's record when it was queued
//! jobs/ID/record           and when it ended
//! jobs/ID/work/ROUND/…     what a running job's tasks pass to each other
//! jobs/ID/out/…            results and person states, named by the attempt that wrote them
//! ```

use residex_queue::JobId;

pub const FILES: &str = "files";
pub const UPLOADS: &str = "uploads";
pub const CACHE: &str = "cache";
pub const JOBS: &str = "jobs";
pub const NAMES: &str = "names";
pub const LOCKS: &str = "locks";
pub const PROTECTIONS: &str = "protections";
pub const SCHEDULES: &str = "schedules";
pub const DELETED: &str = "deleted";
pub const IDENTITY: &str = "identity";
pub const CONSOLE_SECRET: &str = "console-secret";
pub const PROTECT_SECRET: &str = "protect-secret";

pub fn name(name: &str) -> String {
    format!("{NAMES}/{}", blake3::hash(name.as_bytes()))
}

pub fn schedule(name: &str) -> String {
    format!("{SCHEDULES}/{}", blake3::hash(name.as_bytes()))
}

pub fn lock(name: &str) -> String {
    format!("{LOCKS}/{}", blake3::hash(name.as_bytes()))
}

pub fn protection(job: &str) -> String {
    format!("{PROTECTIONS}/{job}")
}

pub fn deleted_schedule(name: &str) -> String {
    format!("deleted-schedules/{}", blake3::hash(name.as_bytes()))
}

pub fn tombstone(id: JobId) -> String {
    format!("{DELETED}/{id}")
}

pub fn submitted(id: JobId) -> String {
    format!("{}/submitted", job(id))
}

pub fn file(hash: &str) -> String {
    format!("{FILES}/{hash}")
}

pub fn uploaders(hash: &str) -> String {
    format!("uploaders/{hash}")
}

pub fn uploader(hash: &str, name: &str) -> String {
    format!("{}/{}", uploaders(hash), blake3::hash(name.as_bytes()))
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

pub fn is_cached(key: &str) -> bool {
    key.starts_with(CACHE)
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

pub fn outputs(id: JobId) -> String {
    format!("{}/out", job(id))
}

/// Whether a job can make the object again by starting over.
pub fn is_recomputable(key: &str, by: JobId) -> bool {
    is_cached(key) || key.starts_with(&job(by))
}

/// Whether losing the object in a power cut costs only a recomputation or a repeated upload.
pub(super) fn is_replaceable(key: &str) -> bool {
    let mut parts = key.split('/');
    matches!((parts.next(), parts.nth(1)), (Some(CACHE | UPLOADS | FILES), _) | (Some(JOBS), Some("work")))
}
