//! Room on the disk that is held back, since even deleting a job has to write.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

const RESERVE_BYTES: usize = 2 << 20;
const PROBE_BYTES: usize = 64 << 10;

/// A file beside the queue's own.
pub(super) struct Reserve(PathBuf);

/// The database's errors keep only the text of the system's.
pub(super) fn means_full(error: &dyn std::fmt::Display) -> bool {
    let text = error.to_string().to_lowercase();
    ["no space left", "quota exceeded", "not enough space"].iter().any(|words| text.contains(words))
}

/// Zeros could be compressed, or left out.
fn write_filler(path: &Path, bytes: usize) -> io::Result<File> {
    let mut state = 1_u64;
    let mut next = || {
        state = state.wrapping_mul(0x5851_f42d_4c95_7f2d).wrapping_add(1);
        state.to_le_bytes()
    };
    let filler: Vec<[u8; 8]> = (0..bytes / 8).map(|_| next()).collect();
    let written = File::create(path).and_then(|mut file| file.write_all(filler.as_flattened()).map(|()| file));
    written.inspect_err(|_| drop(fs::remove_file(path)))
}

impl Reserve {
    pub fn beside(queue: &Path) -> Reserve {
        Reserve(queue.with_extension("reserve"))
    }

    pub fn give_up(&self) {
        // It may be gone already.
        let _ = fs::remove_file(&self.0);
    }

    /// Takes it back if it was given up, but only where as much again stays free. Says whether the disk had room.
    pub fn refill(&self) -> bool {
        let taken = || write_filler(&self.0, 2 * RESERVE_BYTES)?.set_len(RESERVE_BYTES as u64);
        self.0.exists() || !taken().is_err_and(|error| means_full(&error))
    }

    /// Whether the disk has room besides the reserve.
    pub fn has_room(&self) -> bool {
        let probe = self.0.with_extension("probe");
        let written = write_filler(&probe, PROBE_BYTES).and_then(|_| fs::remove_file(&probe));
        !written.is_err_and(|error| means_full(&error)) && self.refill()
    }
}
