//! The store as computing threads see it.

use std::fs::File;
use std::io::{self, Read, Write};
use std::ops::Range;

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt};
use object_store::path::Path;
use object_store::{MultipartUpload, ObjectStoreExt, PutPayload};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use super::{Encoding, Store, StoreError};

/// Reads in flight at once, which hides an S3 server's latency.
const PARALLEL_READS: usize = 16;
/// S3 takes parts of 5 MiB or more, and at most 10,000 of them.
const BUCKET_PART_BYTES: usize = 8 << 20;
/// A folder takes any size, and small parts are written while they are still in the processor's cache.
const FOLDER_PART_BYTES: usize = 256 << 10;

/// Every call fails once the task is abandoned. As all work reads or writes often, that is how it stops.
#[derive(Clone)]
pub struct BlockingStore {
    store: Store,
    runtime: Handle,
    abandoned: CancellationToken,
}

impl BlockingStore {
    pub fn new(store: &Store, abandoned: CancellationToken) -> BlockingStore {
        BlockingStore { store: store.clone(), runtime: Handle::current(), abandoned }
    }

    pub fn check_wanted(&self) -> Result<(), StoreError> {
        if self.abandoned.is_cancelled() { Err(StoreError::Abandoned) } else { Ok(()) }
    }

    pub fn wait<'a, T, F>(&'a self, operation: impl FnOnce(&'a Store) -> F) -> Result<T, StoreError>
    where
        F: Future<Output = Result<T, StoreError>>,
    {
        self.check_wanted()?;
        // Outside a runtime, `object_store` does a folder's I/O on the calling thread, and not on one of a large pool.
        match self.store.folder {
            Some(_) => futures::executor::block_on(operation(&self.store)),
            None => self.runtime.block_on(operation(&self.store)),
        }
    }

    pub fn put(&self, key: &str, payload: impl Into<PutPayload>) -> Result<(), StoreError> {
        self.wait(|store| store.put(key, payload))
    }

    /// For an object that an outcome may keep. The wait for the disk is left to another thread, and only
    /// [`commit`](Self::commit) makes sure that it has ended.
    pub fn put_behind(&self, key: &str, payload: PutPayload) -> Result<(), StoreError> {
        self.wait(|store| async move {
            store.quick.put(&Path::from(key), payload).await.map_err(|error| StoreError::of(key, error))
        })?;
        let store = self.store.clone();
        let key = key.to_owned();
        self.runtime.spawn(async move { store.flush(&key).await });
        Ok(())
    }

    /// Gives each object a second key. Like [`put_behind`](Self::put_behind), it does not wait for the disk.
    pub fn copy_all(&self, from_and_to: &[(String, String)]) -> Result<(), StoreError> {
        self.wait(|store| {
            let pairs = futures::stream::iter(from_and_to).map(Ok);
            pairs.try_for_each_concurrent(PARALLEL_READS, |(from, to)| store.copy(from, to))
        })
    }

    /// Stores the next `size` bytes of a local file. Into a folder, the system copies them without this process.
    pub fn put_file(&self, key: &str, file: &File, size: u64) -> Result<(), StoreError> {
        let Some(path) = self.store.folder.as_ref().map(|folder| folder.join(key)) else {
            let mut writer = self.writer(key);
            io::copy(&mut io::BufReader::with_capacity(BUCKET_PART_BYTES, file.take(size)), &mut writer)?;
            return writer.finish();
        };
        path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
        let copied = File::create(&path).and_then(|mut copy| io::copy(&mut file.take(size), &mut copy));
        Ok(copied.map(drop).inspect_err(|_| drop(std::fs::remove_file(&path)))?)
    }

    /// How many bytes to ask for at once when reading a long range. From a folder, that is what stays in the
    /// processor's cache. In a bucket, each request costs time and money.
    pub fn stride(&self) -> u64 {
        if self.store.folder.is_some() { 512 << 10 } else { 64 << 20 }
    }

    /// The most objects that one task should read small ranges of.
    pub fn fan_in(&self) -> usize {
        if self.store.folder.is_some() { 128 } else { PARALLEL_READS }
    }

    /// Puts new objects and earlier ones safely on disk, side by side so that their waits overlap.
    pub fn commit(&self, new: &[(String, Bytes)], earlier: &[String]) -> Result<(), StoreError> {
        self.check_wanted()?;
        let writes = futures::future::try_join_all(new.iter().map(|(key, bytes)| self.store.put(key, bytes.clone())));
        let flushes =
            futures::stream::iter(earlier).map(Ok).try_for_each_concurrent(PARALLEL_READS, |key| self.store.flush(key));
        self.runtime.block_on(futures::future::try_join(writes, flushes)).map(drop)
    }

    pub fn save<T: Serialize>(&self, key: &str, encoding: Encoding, value: &T) -> Result<(), StoreError> {
        self.wait(|store| store.save(key, encoding, value))
    }

    pub fn load<T: DeserializeOwned>(&self, key: &str) -> Result<T, StoreError> {
        self.wait(|store| store.load(key))
    }

    pub fn load_all<T: DeserializeOwned>(&self, keys: &[String]) -> Result<Vec<T>, StoreError> {
        self.wait(|store| futures::stream::iter(keys).map(|key| store.load(key)).buffered(PARALLEL_READS).try_collect())
    }

    pub fn get_ranges(&self, ranges: &[(&str, Range<u64>)]) -> Result<Vec<Bytes>, StoreError> {
        self.wait(|store| {
            let reads = futures::stream::iter(ranges).map(|(key, range)| store.get_range(key, range.clone()));
            reads.buffered(PARALLEL_READS).try_collect()
        })
    }

    /// Removes an object without waiting. It can be called on any thread.
    pub fn delete_behind(&self, key: String) {
        let store = self.store.clone();
        self.runtime.spawn(async move { store.delete(&key).await });
    }

    /// For an object too large to hold. It exists only once the writer is finished.
    pub fn writer(&self, key: &str) -> ObjectWriter {
        ObjectWriter { store: self.clone(), key: key.to_owned(), upload: None, part: Vec::new(), part_bytes: 0 }
    }
}

/// An object that is being written in parts.
pub struct ObjectWriter {
    store: BlockingStore,
    key: String,
    upload: Option<Box<dyn MultipartUpload>>,
    part: Vec<Bytes>,
    part_bytes: usize,
}

impl ObjectWriter {
    pub fn push(&mut self, mut bytes: Bytes) -> Result<(), StoreError> {
        let full = if self.store.store.folder.is_some() { FOLDER_PART_BYTES } else { BUCKET_PART_BYTES };
        while !bytes.is_empty() {
            // Some S3 servers insist on parts of equal size.
            let taken = bytes.split_to(bytes.len().min(full - self.part_bytes));
            self.part_bytes += taken.len();
            self.part.push(taken);
            if self.part_bytes == full {
                self.send_part()?;
            }
        }
        Ok(())
    }

    fn send_part(&mut self) -> Result<(), StoreError> {
        let (key, slot, part) = (&self.key, &mut self.upload, self.part.drain(..).collect());
        self.part_bytes = 0;
        self.store.wait(|store| async move {
            let upload = match slot {
                Some(upload) => upload,
                None => {
                    let started = store.for_writing(key).put_multipart(&Path::from(key.as_str())).await;
                    slot.insert(started.map_err(|error| StoreError::of(key, error))?)
                }
            };
            upload.put_part(part).await.map_err(|error| StoreError::of(key, error))
        })
    }

    pub fn finish(mut self) -> Result<(), StoreError> {
        if self.upload.is_some() && self.part_bytes > 0 {
            self.send_part()?;
        }
        match &mut self.upload {
            Some(upload) => self
                .store
                .wait(|_| async { upload.complete().await.map_err(|error| StoreError::of(&self.key, error)) })?,
            None => return self.store.put(&self.key, self.part.drain(..).collect::<PutPayload>()),
        };
        self.upload = None;
        Ok(())
    }
}

impl Write for ObjectWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.push(Bytes::copy_from_slice(bytes))?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for ObjectWriter {
    fn drop(&mut self) {
        if let Some(mut upload) = self.upload.take() {
            self.store.runtime.spawn(async move { upload.abort().await });
        }
    }
}
