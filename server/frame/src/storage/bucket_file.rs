//! A run of buckets in an object, each led by its checksum. The directory that finds them is kept by whoever refers
//! to the object, so one request fetches any range of buckets.

use std::ops::Range;

use bytes::Bytes;
use residex_engine::store::{BlockingStore, StoreError, checksum};
use serde::{Deserialize, Serialize};

pub(super) const CHECKSUM_BYTES: usize = 8;

/// The directory of one run of buckets. It is stored in runs' records, and must stay readable.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct BucketFile {
    /// No object is written when every bucket is empty.
    key: String,
    first_bucket: usize,
    lengths: Vec<u32>,
    /// Where the buckets start in the object.
    #[serde(default)]
    start: u64,
    /// Goes into every checksum, so that bytes from another object do not pass. Format 1 used the key.
    #[serde(default)]
    salt: Option<String>,
}

impl BucketFile {
    /// `None` if there is no object.
    pub fn key(&self) -> Option<&str> {
        (self.bytes() > 0).then_some(&self.key)
    }

    /// For when the object has been given another key.
    pub fn rekey(&mut self, key: String) {
        let before = std::mem::replace(&mut self.key, key);
        self.salt.get_or_insert(before);
    }

    pub fn bytes(&self) -> u64 {
        self.offset(usize::MAX) - self.start
    }

    fn offset(&self, bucket: usize) -> u64 {
        let before = self.lengths.iter().take(bucket.saturating_sub(self.first_bucket));
        self.start + before.map(|&length| u64::from(length)).sum::<u64>()
    }

    fn length(&self, bucket: usize) -> usize {
        bucket.checked_sub(self.first_bucket).and_then(|at| self.lengths.get(at)).map_or(0, |&length| length as usize)
    }

    fn checksum(&self, bucket: usize, body: &[u8]) -> [u8; CHECKSUM_BYTES] {
        let seed = checksum(self.salt.as_ref().unwrap_or(&self.key).as_bytes(), bucket as u64);
        checksum(body, seed).to_le_bytes()
    }
}

/// A run of buckets that is being written.
pub struct BucketWriter {
    file: BucketFile,
    /// How many it will have.
    buckets: usize,
    bytes: Vec<u8>,
}

impl BucketWriter {
    /// `part` tells this run from others in the same object.
    pub fn new(key: &str, part: &str, buckets: &Range<usize>) -> BucketWriter {
        let salt = Some(format!("{:016x}", checksum(format!("{key} {part}").as_bytes(), 0)));
        let file = BucketFile { key: key.to_owned(), first_bucket: buckets.start, lengths: Vec::new(), start: 0, salt };
        BucketWriter { file, buckets: buckets.len(), bytes: Vec::new() }
    }

    /// For buckets that stand in `bytes` already, each after room for its checksum.
    pub(super) fn of_whole(key: &str, mut bytes: Vec<u8>, lengths: Vec<u32>) -> BucketWriter {
        let file = BucketFile { lengths, ..BucketWriter::new(key, "", &(0..0)).file };
        let mut rest = &mut bytes[..];
        for (bucket, &length) in file.lengths.iter().enumerate().filter(|(_, length)| **length > 0) {
            let (whole, later) = rest.split_at_mut(length as usize);
            let (sum, body) = whole.split_at_mut(CHECKSUM_BYTES);
            sum.copy_from_slice(&file.checksum(bucket, body));
            rest = later;
        }
        BucketWriter { buckets: file.lengths.len(), file, bytes }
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
            sum.copy_from_slice(&self.file.checksum(self.file.first_bucket + self.file.lengths.len(), body));
        }
        self.file.lengths.push((self.bytes.len() - start) as u32);
        // Buckets are of nearly one size, so the first tells how much room all need.
        if self.file.lengths.len() == 1 {
            self.bytes.reserve(self.bytes.len() * self.buckets * 9 / 8);
        }
    }

    /// The directory, for bytes that will stand at `start` in the object, and the bytes.
    pub fn placed_at(self, start: u64) -> (BucketFile, Bytes) {
        (BucketFile { start, ..self.file }, self.bytes.into())
    }

    /// Stores the buckets as an object of their own.
    pub fn store(self, store: &BlockingStore) -> Result<BucketFile, StoreError> {
        if self.bytes.is_empty() {
            return Ok(BucketFile::default());
        }
        store.put(&self.file.key, self.bytes)?;
        Ok(self.file)
    }
}

/// One range of buckets from several files, handed out a bucket at a time.
pub struct Section<'a> {
    store: &'a BlockingStore,
    /// The files that have anything in the range, and their bytes that are left.
    parts: Vec<(&'a BucketFile, Bytes)>,
    next_bucket: usize,
}

impl<'a> Section<'a> {
    pub fn fetch(
        store: &'a BlockingStore,
        files: impl IntoIterator<Item = &'a BucketFile>,
        buckets: Range<usize>,
    ) -> Result<Section<'a>, StoreError> {
        let range_in = |file: &BucketFile| file.offset(buckets.start)..file.offset(buckets.end);
        let files: Vec<&BucketFile> = files.into_iter().filter(|file| !range_in(file).is_empty()).collect();
        let ranges: Vec<_> = files.iter().map(|file| (file.key.as_str(), range_in(file))).collect();
        let parts = files.into_iter().zip(store.get_ranges(&ranges)?).collect();
        Ok(Section { store, parts, next_bucket: buckets.start })
    }

    /// The next bucket's bytes in each file that has any.
    pub fn next_bucket(&mut self) -> Result<Vec<Bytes>, StoreError> {
        self.store.check_wanted()?;
        let bucket = self.next_bucket;
        self.next_bucket += 1;
        let mut bodies = Vec::new();
        for (file, rest) in self.parts.iter_mut().filter(|(file, _)| file.length(bucket) > 0) {
            let whole = rest.split_to(file.length(bucket));
            let (sum, body) = whole.split_at(CHECKSUM_BYTES);
            if sum != file.checksum(bucket, body) {
                return Err(StoreError::Damaged(file.key.clone()));
            }
            bodies.push(whole.slice(CHECKSUM_BYTES..));
        }
        Ok(bodies)
    }
}

#[cfg(test)]
mod tests {
    use residex_engine::Rehearsal;

    use super::*;

    #[test]
    fn bytes_pass_only_in_their_own_place_and_under_any_key() {
        let folder = tempfile::tempdir().unwrap();
        let rehearsal = Rehearsal::new(folder.path(), &[]).unwrap();
        let write = |key: &str| {
            let mut writer = BucketWriter::new(key, "", &(5..8));
            [&b"five"[..], b"", b"seven"].into_iter().for_each(|body| writer.push(|out| out.extend(body)));
            writer.store(&rehearsal.store).unwrap()
        };
        let seventh = |file: &BucketFile| Section::fetch(&rehearsal.store, [file], 7..9)?.next_bucket();
        let [mut file, other] = ["one", "other"].map(write);
        rehearsal.store.copy_all(&[("one".into(), "kept".into())]).unwrap();
        file.rekey("kept".into());
        assert_eq!(seventh(&file).unwrap(), ["seven"]);

        assert!(matches!(seventh(&BucketFile { key: "one".into(), ..other }), Err(StoreError::Damaged(_))));
        assert!(matches!(seventh(&BucketFile { first_bucket: 7, ..file }), Err(StoreError::Damaged(_))));
    }
}
