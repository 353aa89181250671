//! Rows about persons, in no order inside their bucket: an id and a few fields, each led by its length.
//!
//! They are only read after their checksum has passed, so a record that does not decode is a defect, and panics.

use bytemuck::{CheckedBitPattern, NoUninit};

use super::{BUCKETS, BucketFile, BucketWriter, bucket_of};
use crate::store::{BlockingStore, StoreError};

/// A length byte of this value says that the real length follows in two bytes.
const LONG: u8 = u8::MAX;

pub trait Put {
    fn put(&mut self, value: impl NoUninit);
    /// Up to 254 bytes.
    fn put_text(&mut self, text: &[u8]);
}

impl Put for Vec<u8> {
    #[inline(always)]
    fn put(&mut self, value: impl NoUninit) {
        self.extend_from_slice(bytemuck::bytes_of(&value));
    }

    #[inline(always)]
    fn put_text(&mut self, text: &[u8]) {
        self.push(text.len() as u8);
        match (text.first_chunk::<8>(), text.last_chunk::<8>()) {
            // Most ids are 8 to 16 bytes long, and two overlapping words are copied faster than by `memcpy`.
            (Some(first), Some(last)) if text.len() <= 16 => {
                self.extend_from_slice(first);
                self.truncate(self.len() + text.len() - 16);
                self.extend_from_slice(last);
            }
            _ if text.is_empty() => {}
            _ => self.extend_from_slice(text),
        }
    }
}

/// Reads back what [`Put`] wrote.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Fields<'a>(pub &'a [u8]);

impl<'a> Fields<'a> {
    #[inline(always)]
    fn bytes(&mut self, length: usize) -> &'a [u8] {
        let taken;
        (taken, self.0) = self.0.split_at(length);
        taken
    }

    #[inline(always)]
    pub fn take<T: CheckedBitPattern>(&mut self) -> T {
        bytemuck::checked::pod_read_unaligned(self.bytes(size_of::<T>()))
    }

    #[inline(always)]
    pub fn text(&mut self) -> &'a [u8] {
        let length = match self.take::<u8>() {
            LONG => usize::from(self.take::<u16>()),
            short => usize::from(short),
        };
        self.bytes(length)
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// The ids and fields in one bucket's bytes.
#[inline(always)]
pub fn records(bytes: &[u8]) -> impl Iterator<Item = (&[u8], Fields<'_>)> {
    let mut rest = Fields(bytes);
    std::iter::from_fn(move || (!rest.is_empty()).then(|| (rest.text(), Fields(rest.text()))))
}

/// Sorts records into buckets.
pub struct RecordWriter(Vec<Vec<u8>>);

impl RecordWriter {
    pub fn new() -> RecordWriter {
        RecordWriter::with_capacity(0)
    }

    pub fn with_capacity(bytes: usize) -> RecordWriter {
        RecordWriter((0..BUCKETS).map(|_| Vec::with_capacity(bytes / BUCKETS)).collect())
    }

    #[inline(always)]
    pub fn push(&mut self, id: &[u8], write: impl FnOnce(&mut Vec<u8>)) {
        self.push_to(bucket_of(id), id, write);
    }

    #[inline(always)]
    pub fn push_to(&mut self, bucket: usize, id: &[u8], write: impl FnOnce(&mut Vec<u8>)) {
        let out = &mut self.0[bucket];
        out.put_text(id);
        out.push(LONG);
        let start = out.len();
        write(out);
        match out.len() - start {
            short if short < usize::from(LONG) => out[start - 1] = short as u8,
            long => drop(out.splice(start..start, (long as u16).to_le_bytes())),
        }
    }

    pub fn finish(self, store: &BlockingStore, key: String) -> Result<BucketFile, StoreError> {
        let mut writer = BucketWriter::new(key, 0, self.0.iter().map(|bucket| bucket.len() + 8).sum());
        self.0.into_iter().for_each(|bucket| writer.push(|out| out.extend_from_slice(&bucket)));
        writer.finish(store)
    }
}
