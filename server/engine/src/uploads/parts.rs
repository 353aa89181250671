//! A file that arrives in parts, side by side and through any API process.
//!
//! BLAKE3 is a tree. A part whose size is a power of two is a whole branch of it, so each part is hashed as it
//! arrives, and the file's hash follows from the parts' without reading them again.

use blake3::hazmat::{ChainingValue, HasherExt, Mode, merge_subtrees_non_root, merge_subtrees_root};
use bytes::Bytes;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::fingerprint::Fingerprint;
use super::{BLOCK_BYTES, Upload};
use crate::store::{BlockingStore, Encoding, ObjectWriter, Store, StoreError, keys, optional};

const MOST_PARTS: u64 = 10_000;

/// Why a part or the whole was not taken.
#[derive(Debug, thiserror::Error)]
pub enum PartsError {
    #[error("part_size must be a power of two from {BLOCK_BYTES} up that gives 2 to {MOST_PARTS} parts")]
    BadPartSize,
    #[error("there is no such upload, or it has ended")]
    NotOpen,
    #[error("the upload has no part {0}")]
    NoSuchPart(u64),
    #[error("part {0} is missing, or does not have its size")]
    Incomplete(u64),
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// An upload that is open for parts. It stays open for as long as this record is in its folder.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PartedUpload {
    /// Random, so that only whoever opened the upload can add to it.
    pub id: Uuid,
    size: u64,
    part_size: u64,
}

/// A part that has arrived whole.
#[derive(Serialize, Deserialize)]
struct StoredPart {
    key: String,
    branch: ChainingValue,
    block_checksums: Vec<u64>,
}

fn folder(id: Uuid) -> String {
    format!("{}/{}", keys::UPLOADS, id.simple())
}

fn record_key(id: Uuid) -> String {
    format!("{}/open", folder(id))
}

impl PartedUpload {
    pub async fn open(store: &Store, size: u64, part_size: u64) -> Result<PartedUpload, PartsError> {
        let fits = part_size.is_power_of_two() && part_size >= BLOCK_BYTES;
        if !(fits && (2..=MOST_PARTS).contains(&size.div_ceil(part_size))) {
            return Err(PartsError::BadPartSize);
        }
        let mut random = [0; 16];
        getrandom::fill(&mut random).map_err(|error| StoreError::Unavailable(format!("no random bytes: {error}")))?;
        let upload = PartedUpload { id: Uuid::from_bytes(random), size, part_size };
        store.save(&record_key(upload.id), Encoding::Json, &upload).await?;
        Ok(upload)
    }

    pub async fn find(store: &Store, id: &str) -> Result<PartedUpload, PartsError> {
        let id = id.parse().map_err(|_| PartsError::NotOpen)?;
        optional(store.load(&record_key(id)).await)?.ok_or(PartsError::NotOpen)
    }

    fn parts(&self) -> u64 {
        self.size.div_ceil(self.part_size)
    }

    fn size_of(&self, part: u64) -> u64 {
        self.part_size.min(self.size - part * self.part_size)
    }

    fn summary_key(&self, part: u64) -> String {
        format!("{}/summary-{part}", folder(self.id))
    }

    /// Closes the upload, and joins its parts. The file still has to be [published](Upload::publish).
    pub async fn join(&self, store: &Store) -> Result<Upload, PartsError> {
        store.delete(&record_key(self.id)).await?;
        let mut parts = Vec::new();
        let mut branches = Vec::new();
        let mut block_checksums = Vec::new();
        for number in 0..self.parts() {
            let part = optional(store.load(&self.summary_key(number)).await)?;
            let part: StoredPart = part.ok_or(PartsError::Incomplete(number))?;
            store.delete(&self.summary_key(number)).await?;
            parts.push((part.key, self.size_of(number)));
            branches.push(part.branch);
            block_checksums.extend(part.block_checksums);
        }
        let (left, right) = halves(&branches);
        let hash = merge_subtrees_root(&left, &right, Mode::Hash).to_string();
        Ok(Upload { hash, key: folder(self.id), size: self.size, block_checksums, parts })
    }

    /// Removes all that has arrived. A part that is still arriving removes itself.
    pub async fn abandon(&self, store: &Store) -> Result<(), StoreError> {
        store.delete(&record_key(self.id)).await?;
        store.delete_folder(&folder(self.id)).await
    }
}

/// The two branches above two or more of equal size. The left one takes the largest power of two that leaves any.
fn halves(branches: &[ChainingValue]) -> (ChainingValue, ChainingValue) {
    let merged = |branches: &[ChainingValue]| match branches {
        [one] => *one,
        _ => {
            let (left, right) = halves(branches);
            merge_subtrees_non_root(&left, &right, Mode::Hash)
        }
    };
    let (left, right) = branches.split_at(branches.len().next_power_of_two() / 2);
    (merged(left), merged(right))
}

/// One part that is arriving. Each try at a part has an object of its own, so none can change a joined file.
pub struct PartWriter {
    store: BlockingStore,
    upload: PartedUpload,
    number: u64,
    key: String,
    writer: ObjectWriter,
    fingerprint: Fingerprint,
}

impl PartWriter {
    pub fn new(store: &BlockingStore, upload: PartedUpload, number: u64) -> Result<PartWriter, PartsError> {
        if number >= upload.parts() {
            return Err(PartsError::NoSuchPart(number));
        }
        let key = format!("{}/{number}-{}", folder(upload.id), Uuid::now_v7().simple());
        let fingerprint = Fingerprint::of_part(number * upload.part_size);
        Ok(PartWriter { store: store.clone(), upload, number, writer: store.writer(&key), key, fingerprint })
    }

    pub fn push(&mut self, chunk: Bytes) -> Result<(), PartsError> {
        if self.fingerprint.size + chunk.len() as u64 > self.upload.size_of(self.number) {
            return Err(PartsError::Incomplete(self.number));
        }
        self.fingerprint.add(&chunk);
        Ok(self.writer.push(chunk)?)
    }

    pub fn finish(self) -> Result<(), PartsError> {
        let PartWriter { store, upload, number, key, writer, fingerprint } = self;
        if fingerprint.size != upload.size_of(number) {
            return Err(PartsError::Incomplete(number));
        }
        writer.finish()?;
        if optional(store.wait(|store| async move { store.head(&record_key(upload.id)).await }))?.is_none() {
            store.wait(|store| store.delete(&key))?;
            return Err(PartsError::NotOpen);
        }
        let branch = fingerprint.hasher.finalize_non_root();
        let part = StoredPart { key, branch, block_checksums: fingerprint.block_checksums() };
        Ok(store.save(&upload.summary_key(number), Encoding::Json, &part)?)
    }
}

#[cfg(test)]
mod tests {
    use futures::executor::block_on;

    use super::*;
    use crate::Rehearsal;
    use crate::uploads::UploadReader;

    const PART: usize = BLOCK_BYTES as usize;

    /// A store, and a file with its open upload.
    struct Scene {
        folder: tempfile::TempDir,
        rehearsal: Rehearsal,
        store: Store,
        bytes: Bytes,
        upload: PartedUpload,
    }

    impl Scene {
        fn new(size: usize) -> Scene {
            let folder = tempfile::tempdir().unwrap();
            let rehearsal = Rehearsal::new(folder.path(), &[]).unwrap();
            let store = Store::open(folder.path().to_str().unwrap(), None).unwrap();
            let bytes = (0..size).map(|at| (at % 251) as u8).collect();
            let upload = block_on(PartedUpload::open(&store, size as u64, BLOCK_BYTES)).unwrap();
            Scene { folder, rehearsal, store, bytes, upload }
        }

        fn send(&self, part: usize) -> Result<(), PartsError> {
            let mut writer = PartWriter::new(&self.rehearsal.store, self.upload.clone(), part as u64)?;
            writer.push(self.bytes.slice(part * PART..self.bytes.len().min((part + 1) * PART)))?;
            writer.finish()
        }
    }

    #[test]
    fn parts_in_any_order_give_the_hash_and_the_bytes_of_the_whole() {
        for size in [PART + 1, 2 * PART, 3 * PART - 7, 5 * PART + 1024, 8 * PART] {
            let scene = Scene::new(size);
            (0..size.div_ceil(PART)).rev().for_each(|part| scene.send(part).unwrap());
            let joined = block_on(scene.upload.join(&scene.store)).unwrap();
            assert_eq!(joined.hash, blake3::hash(&scene.bytes).to_string(), "{size}");
            block_on(joined.publish(&scene.store)).unwrap();
            let reader = UploadReader::open(&scene.rehearsal.store, &joined.hash).unwrap();
            assert!(reader.read(5..size as u64).unwrap() == scene.bytes[5..]);
        }
    }

    #[test]
    fn a_missing_part_is_named_and_a_late_one_leaves_nothing() {
        let scene = Scene::new(3 * PART);
        [0, 2].into_iter().for_each(|part| scene.send(part).unwrap());
        assert!(matches!(block_on(scene.upload.join(&scene.store)), Err(PartsError::Incomplete(1))));
        std::fs::remove_dir_all(scene.folder.path().join(keys::UPLOADS)).unwrap();
        assert!(matches!(scene.send(1), Err(PartsError::NotOpen)));
        assert!(block_on(scene.store.list(keys::UPLOADS)).unwrap().is_empty());
    }
}
