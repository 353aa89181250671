//! A frame: one row for each person, as named columns behind a small directory.
//!
//! Columns that are read and changed together form a *layer*. All layers have the same persons in the same order, and
//! a later layer's column replaces an earlier one's. So a reader fetches only the layers that it needs, and a stage
//! stores only the columns that it changed.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use residex_engine::Attempt;
use residex_engine::store::{BlockingStore, StoreError};
use serde::{Deserialize, Serialize};

use crate::format1;
use crate::storage::{Batch, BatchWriter, BucketFile, BucketWriter, Section};

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Layer {
    columns: Vec<String>,
    /// No two have a bucket in common.
    files: Vec<BucketFile>,
    is_format1: bool,
}

/// The directory of some persons' columns. It is stored in runs' records, and must stay readable.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Frame {
    layers: Vec<Layer>,
}

impl Frame {
    /// The person state that a release of format 1 stored in these files.
    pub fn of_format1(files: Vec<BucketFile>) -> Frame {
        Frame { layers: vec![Layer { columns: format1::column_names(), files, is_format1: true }] }
    }

    /// Stores one shard's layers as one object, which an outcome may [keep](Self::keep).
    pub fn store(store: &BlockingStore, key: &str, writers: Vec<LayerWriter>) -> Result<Frame, StoreError> {
        let mut frame = Frame::default();
        let mut parts = Vec::new();
        let mut size = 0;
        for LayerWriter { columns, buckets } in writers {
            let (file, bytes) = buckets.placed_at(size);
            size += bytes.len() as u64;
            parts.push(bytes);
            frame.layers.push(Layer { columns, files: vec![file], is_format1: false });
        }
        if size > 0 {
            store.put_behind(key, parts.into_iter().collect())?;
        }
        Ok(frame)
    }

    /// Adds the persons of another shard of the same stage.
    pub fn append(&mut self, shard: Frame) {
        for added in shard.layers {
            match self.layers.iter_mut().find(|layer| layer.columns == added.columns) {
                Some(layer) => layer.files.extend(added.files),
                None => self.layers.push(added),
            }
        }
    }

    /// These persons with new or changed columns.
    pub fn overlaid(&self, changes: Frame) -> Frame {
        let changed: BTreeSet<&str> = changes.columns().collect();
        let still_counts = |layer: &&Layer| layer.columns.iter().any(|name| !changed.contains(name.as_str()));
        let kept: Vec<Layer> = self.layers.iter().filter(still_counts).cloned().collect();
        Frame { layers: [kept, changes.layers].concat() }
    }

    /// These persons without the layer that has a column.
    pub fn without(mut self, column: &str) -> Frame {
        self.layers.retain(|layer| layer.columns.iter().all(|name| name != column));
        self
    }

    /// The stored size of what a reader of some columns fetches.
    pub fn bytes_of(&self, wanted: &[&str]) -> u64 {
        self.layers_for(wanted).into_iter().flat_map(|layer| &layer.files).map(BucketFile::bytes).sum()
    }

    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.layers.iter().flat_map(|layer| &layer.columns).map(String::as_str)
    }

    fn files(&self) -> impl Iterator<Item = &BucketFile> {
        self.layers.iter().flat_map(|layer| &layer.files)
    }

    pub fn bytes(&self) -> u64 {
        self.files().map(BucketFile::bytes).sum()
    }

    /// Makes every object of some frames the job's own, so that they outlive the cache or the job that they came
    /// from. No bytes are written again. Returns the objects' keys.
    pub fn keep<'f>(
        attempt: &Attempt,
        frames: impl IntoIterator<Item = &'f mut Frame>,
    ) -> Result<BTreeSet<String>, StoreError> {
        let mut own = BTreeSet::new();
        let mut copies = BTreeMap::<String, String>::new();
        for file in frames.into_iter().flat_map(|frame| &mut frame.layers).flat_map(|layer| &mut layer.files) {
            let Some(key) = file.key().map(str::to_owned) else { continue };
            if attempt.owns(&key) {
                own.insert(key);
            } else {
                let next = attempt.out_key(&format!("{}-state", copies.len()));
                file.rekey(copies.entry(key).or_insert(next).clone());
            }
        }
        own.extend(copies.values().cloned());
        attempt.store.copy_all(&Vec::from_iter(copies))?;
        Ok(own)
    }

    /// The layers that give the wanted columns, the latest first. A layer that replaces a column of one of them is
    /// among them, so that no batch ever shows a column that is out of date.
    fn layers_for(&self, wanted: &[&str]) -> Vec<&Layer> {
        let mut chosen: Vec<&Layer> = Vec::new();
        for (at, layer) in self.layers.iter().enumerate() {
            let has = |layer: &Layer, name: &str| layer.columns.iter().any(|column| column == name);
            let gives = |name: &&str| has(layer, name) && !self.layers[at + 1..].iter().any(|later| has(later, name));
            let replaces = |earlier: &&Layer| layer.columns.iter().any(|name| has(earlier, name));
            if wanted.iter().any(gives) || chosen.iter().any(replaces) {
                chosen.insert(0, layer);
            }
        }
        chosen
    }

    /// Fetches a range of buckets, with at least those of the wanted columns that the frame has.
    pub fn read<'a>(
        &'a self,
        store: &'a BlockingStore,
        buckets: Range<usize>,
        wanted: &[&str],
    ) -> Result<FrameReader<'a>, StoreError> {
        let fetch = |layer: &'a Layer| Ok((layer, Section::fetch(store, &layer.files, buckets.clone())?));
        self.layers_for(wanted).into_iter().map(fetch).collect::<Result<_, _>>().map(FrameReader)
    }
}

/// A range of a frame's buckets.
pub struct FrameReader<'a>(Vec<(&'a Layer, Section<'a>)>);

impl FrameReader<'_> {
    /// Everyone in the next bucket.
    pub fn next_bucket(&mut self) -> Result<Batch, StoreError> {
        let mut persons = Batch::default();
        for (layer, section) in &mut self.0 {
            let Some(bytes) = section.next_bucket()?.pop() else { continue };
            let batch = if layer.is_format1 { Some(format1::batch(&bytes)) } else { Batch::all_in(bytes).next() };
            persons.underlay(batch.unwrap_or_default());
        }
        Ok(persons)
    }
}

/// One shard of a layer that is being written.
pub struct LayerWriter {
    columns: Vec<String>,
    buckets: BucketWriter,
}

impl LayerWriter {
    /// `name` tells the layer from others under the same key.
    pub fn new(key: &str, name: &str, buckets: &Range<usize>) -> LayerWriter {
        LayerWriter { columns: Vec::new(), buckets: BucketWriter::new(key, name, buckets) }
    }

    /// Adds the next bucket. `fill` writes the same columns for every bucket, even an empty one.
    pub fn push(&mut self, rows: usize, fill: impl FnOnce(&mut BatchWriter)) {
        self.buckets.push(|out| self.columns = BatchWriter::append(out, rows, fill));
    }
}

#[cfg(test)]
mod tests {
    use residex_engine::Rehearsal;

    use super::*;
    use crate::storage::Column;

    const COLUMNS: [Column<u8>; 3] = [Column::new("a"), Column::new("b"), Column::new("c")];

    /// One person in bucket 0, who has this value in each of some columns, each list being a layer.
    fn frame(store: &BlockingStore, key: &str, value: u8, layers: &[&[usize]]) -> Frame {
        let layer = |columns: &&[usize]| {
            let mut writer = LayerWriter::new(key, &format!("{columns:?}"), &(0..1));
            writer.push(1, |batch| columns.iter().for_each(|&at| batch.add(COLUMNS[at].of(&[value]))));
            writer
        };
        Frame::store(store, key, layers.iter().map(layer).collect()).unwrap()
    }

    fn read(store: &BlockingStore, frame: &Frame, wanted: &[&str]) -> [Option<u8>; 3] {
        let batch = frame.read(store, 0..1, wanted).unwrap().next_bucket().unwrap();
        COLUMNS.map(|column| batch.values(&column).first().copied())
    }

    #[test]
    fn a_reader_gets_the_latest_of_each_column_and_no_layer_that_it_does_not_need() {
        let folder = tempfile::tempdir().unwrap();
        let store = &Rehearsal::new(folder.path(), &[]).unwrap().store;
        let changed = frame(store, "first", 1, &[&[0, 1], &[2]]).overlaid(frame(store, "second", 2, &[&[1]]));
        assert_eq!(read(store, &changed, &["c"]), [None, None, Some(1)]);
        assert_eq!(read(store, &changed, &["b"]), [None, Some(2), None]);
        assert_eq!(read(store, &changed, &["a"]), [Some(1), Some(2), None]);
        assert_eq!(changed.overlaid(frame(store, "third", 3, &[&[1, 2]])).layers.len(), 2);
    }

    #[test]
    fn a_kept_frame_outlives_the_objects_that_it_came_from() {
        let folder = tempfile::tempdir().unwrap();
        let rehearsal = Rehearsal::new(folder.path(), &[]).unwrap();
        let cached = frame(&rehearsal.store, "cache/linked", 1, &[&[0], &[1]]);
        let (kept, keys) = rehearsal
            .run(|driver| {
                let mut kept = cached.overlaid(frame(&rehearsal.store, &driver.attempt.out_key("state"), 2, &[&[2]]));
                let keys = Frame::keep(driver.attempt, [&mut kept])?;
                Ok((kept, keys))
            })
            .unwrap();
        std::fs::remove_dir_all(folder.path().join("cache")).unwrap();
        assert_eq!((read(&rehearsal.store, &kept, &["a", "b", "c"]), keys.len()), ([Some(1), Some(1), Some(2)], 2));
    }
}
