//! Reads a stored file. No byte is handed out before its block's checksum has passed.

use std::ops::Range;

use bytes::Bytes;

use super::{BLOCK_BYTES, Upload};
use crate::store::{BlockingStore, StoreError, checksum, keys};

/// An open file in the store.
pub struct UploadReader {
    store: BlockingStore,
    upload: Upload,
}

impl UploadReader {
    pub fn open(store: &BlockingStore, hash: &str) -> Result<UploadReader, StoreError> {
        Ok(UploadReader { store: store.clone(), upload: store.load(&keys::file(hash))? })
    }

    pub fn size(&self) -> u64 {
        self.upload.size
    }

    /// See [`BlockingStore::stride`].
    pub fn stride(&self) -> u64 {
        self.store.stride()
    }

    pub fn read(&self, range: Range<u64>) -> Result<Bytes, StoreError> {
        let damaged = || StoreError::Damaged(keys::file(&self.upload.hash));
        let first_block = range.start / BLOCK_BYTES;
        let blocks = first_block * BLOCK_BYTES..range.end.next_multiple_of(BLOCK_BYTES).min(self.size());
        let bytes = match self.fetch(&blocks) {
            Err(StoreError::Missing(_) | StoreError::Damaged(_)) => Err(damaged()),
            other => other,
        }?;
        let mut checked = bytes.chunks(BLOCK_BYTES as usize).zip(&self.upload.block_checksums[first_block as usize..]);
        if !checked.all(|(block, &expected)| checksum(block, 0) == expected) {
            return Err(damaged());
        }
        Ok(bytes.slice((range.start - blocks.start) as usize..(range.end - blocks.start) as usize))
    }

    fn fetch(&self, wanted: &Range<u64>) -> Result<Bytes, StoreError> {
        let mut ranges = Vec::new();
        let mut start = 0;
        for (key, size) in self.upload.objects() {
            let inside = wanted.start.saturating_sub(start)..wanted.end.saturating_sub(start).min(size);
            ranges.extend((!inside.is_empty()).then_some((key, inside)));
            start += size;
        }
        let mut fetched = self.store.get_ranges(&ranges)?;
        Ok(if fetched.len() == 1 { fetched.swap_remove(0) } else { fetched.concat().into() })
    }
}
