//! The hash and the checksums of bytes, taken in one pass while they are in the processor's cache.

use std::hash::Hasher;

use blake3::hazmat::HasherExt;
use twox_hash::XxHash3_64;

use super::{BLOCK_BYTES, Upload};

/// What has been seen of a file, or of a part of one.
#[derive(Default)]
pub struct Fingerprint {
    pub hasher: blake3::Hasher,
    pub size: u64,
    whole_blocks: Vec<u64>,
    open_block: XxHash3_64,
}

impl Fingerprint {
    /// For the part of a file that starts at `offset`, which is a multiple of the block size.
    pub fn of_part(offset: u64) -> Fingerprint {
        let mut fingerprint = Fingerprint::default();
        fingerprint.hasher.set_input_offset(offset);
        fingerprint
    }

    pub fn add(&mut self, mut bytes: &[u8]) {
        self.hasher.update(bytes);
        while !bytes.is_empty() {
            let room = (BLOCK_BYTES - self.size % BLOCK_BYTES) as usize;
            let (now, later) = bytes.split_at(bytes.len().min(room));
            self.open_block.write(now);
            self.size += now.len() as u64;
            if now.len() == room {
                self.whole_blocks.push(std::mem::take(&mut self.open_block).finish());
            }
            bytes = later;
        }
    }

    pub fn block_checksums(&self) -> Vec<u64> {
        let open = (!self.size.is_multiple_of(BLOCK_BYTES)).then(|| self.open_block.finish());
        self.whole_blocks.iter().copied().chain(open).collect()
    }

    /// The record of a whole file with these bytes, stored as one object.
    pub fn upload(&self, key: String) -> Upload {
        let hash = self.hasher.finalize().to_string();
        Upload { hash, key, size: self.size, block_checksums: self.block_checksums(), parts: Vec::new() }
    }
}
