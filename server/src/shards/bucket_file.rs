//! An object that holds a range of buckets one after another, each led by its checksum.

use std::ops::Range;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::store::{BlockingStore, StoreError, checksum};

const CHECKSUM_BYTES: usize = 8;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct BucketFile {
    /// No object is written when every bucket is empty.
    pub key: String,
    first_bucket: usize,
    lengths: Vec<u32>,
}

impl BucketFile {
    pub fn bytes(&self) -> u64 {
        self.offset(usize::MAX)
    }

    fn offset(&self, bucket: usize) -> u64 {
        self.lengths.iter().take(bucket.saturating_sub(self.first_bucket)).map(|&length| u64::from(length)).sum()
    }

    fn length(&self, bucket: usize) -> usize {
        bucket.checked_sub(self.first_bucket).and_then(|at| self.lengths.get(at)).map_or(0, |&length| length as usize)
    }

    /// Ties a bucket's bytes to their place, so that bytes from another place or object do not pass.
    fn seed(&self, bucket: usize) -> u64 {
        checksum(self.key.as_bytes(), bucket as u64)
    }
}

pub struct BucketWriter {
    file: BucketFile,
    bytes: Vec<u8>,
}

impl BucketWriter {
    pub fn new(key: String, first_bucket: usize, capacity: usize) -> BucketWriter {
        BucketWriter {
            file: BucketFile { key, first_bucket, lengths: Vec::new() },
            bytes: Vec::with_capacity(capacity),
        }
    }

    /// Adds the next bucket.
    pub fn push(&mut self, write: impl FnOnce(&mut Vec<u8>)) {
        let start = self.bytes.len();
        self.bytes.extend([0; CHECKSUM_BYTES]);
        write(&mut self.bytes);
        let (sum, body) = self.bytes[start..].split_at_mut(CHECKSUM_BYTES);
        if body.is_empty() {
            self.bytes.truncate(start);
        } else {
            sum.copy_from_slice(
                &checksum(body, self.file.seed(self.file.first_bucket + self.file.lengths.len())).to_le_bytes(),
            );
        }
        self.file.lengths.push((self.bytes.len() - start) as u32);
    }

    pub fn finish(self, store: &BlockingStore) -> Result<BucketFile, StoreError> {
        if self.bytes.is_empty() {
            return Ok(BucketFile::default());
        }
        store.put_behind(&self.file.key, self.bytes)?;
        Ok(self.file)
    }
}

/// One range of buckets from several files, handed out a bucket at a time.
pub struct Section<'a> {
    store: &'a BlockingStore,
    /// The files that have anything in the range: position among those asked for, description, bytes left.
    parts: Vec<(usize, &'a BucketFile, Bytes)>,
    next_bucket: usize,
}

impl<'a> Section<'a> {
    pub fn fetch(
        store: &'a BlockingStore,
        files: impl IntoIterator<Item = &'a BucketFile>,
        buckets: Range<usize>,
    ) -> Result<Section<'a>, StoreError> {
        let located = files.into_iter().map(|file| (file, file.offset(buckets.start)..file.offset(buckets.end)));
        let wanted: Vec<_> = located.enumerate().filter(|(_, (_, range))| !range.is_empty()).collect();
        let ranges: Vec<_> = wanted.iter().map(|(_, (file, range))| (file.key.as_str(), range.clone())).collect();
        let parts = wanted.iter().zip(store.get_ranges(&ranges)?).map(|(&(at, (file, _)), bytes)| (at, file, bytes));
        Ok(Section { store, parts: parts.collect(), next_bucket: buckets.start })
    }

    pub fn bytes(&self) -> usize {
        self.parts.iter().map(|(_, _, bytes)| bytes.len()).sum()
    }

    /// The next bucket's bytes in each file that has any, with the file's position.
    pub fn next_bucket(&mut self) -> Result<Vec<(usize, Bytes)>, StoreError> {
        self.store.check_wanted()?;
        let bucket = self.next_bucket;
        self.next_bucket += 1;
        let filled = self.parts.iter_mut().filter(|(_, file, _)| file.length(bucket) > 0);
        filled
            .map(|(at, file, rest)| {
                let mut body = rest.split_to(file.length(bucket));
                let sum = body.split_to(CHECKSUM_BYTES);
                let sound = sum[..] == checksum(&body, file.seed(bucket)).to_le_bytes();
                if sound { Ok((*at, body)) } else { Err(StoreError::Damaged(file.key.clone())) }
            })
            .collect()
    }
}
