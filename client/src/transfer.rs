//! How far a client's uploads have come.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The bytes of all uploads by one client and its clones. A file that is sent again counts again.
#[derive(Debug, Default)]
pub struct Transfer {
    due: AtomicU64,
    sent: AtomicU64,
}

impl Transfer {
    /// Of the files that the server is known to lack so far.
    pub fn due(&self) -> u64 {
        self.due.load(Relaxed).max(self.sent())
    }

    pub fn sent(&self) -> u64 {
        self.sent.load(Relaxed)
    }

    pub(crate) fn expect(&self, bytes: u64) {
        self.due.fetch_add(bytes, Relaxed);
    }

    pub(crate) fn count(&self, chunk: &[u8]) {
        self.sent.fetch_add(chunk.len() as u64, Relaxed);
    }
}
