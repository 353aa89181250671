//! Sorts rows into their buckets. Each value is moved once, straight to where it is stored.

use residex_engine::store::{BlockingStore, StoreError};
use residex_tables::{IdSlice, PersonId};

use super::bucket_file::{BucketFile, BucketWriter, CHECKSUM_BYTES};
use super::buckets::{BUCKETS, Bucket};
use super::column::{BatchHeading, ColumnData, ColumnHeading, Named};

/// A number for each bucket, and one for the rows that go nowhere.
type ByBucket = Vec<usize>;

/// Where one column's values go.
struct Placement<'a> {
    column: Named<'a>,
    width: usize,
    /// The bytes of ids that are not packed.
    text_bytes: ByBucket,
    starts: ByBucket,
}

fn by_bucket() -> ByBucket {
    vec![0; BUCKETS + 1]
}

/// Stores each row in the bucket that `buckets` gives it, as one batch for each bucket. Rows keep their order.
pub fn scatter(
    store: &BlockingStore,
    key: &str,
    piece: usize,
    buckets: &[Bucket],
    columns: &[Named],
) -> Result<BucketFile, StoreError> {
    let mut rows = by_bucket();
    buckets.iter().for_each(|bucket| rows[bucket.index()] += 1);
    let mut placements: Vec<Placement> = columns.iter().map(|&column| Placement::new(column, buckets)).collect();
    let room_in = |placements: &[Placement], bucket: usize| -> usize {
        placements.iter().map(|placement| placement.heading(bucket, &rows).room()).sum()
    };
    let lead = CHECKSUM_BYTES + size_of::<BatchHeading>();
    let length = |bucket: usize| if rows[bucket] == 0 { 0 } else { lead + room_in(&placements, bucket) };
    let lengths: Vec<usize> = (0..=BUCKETS).map(length).collect();

    let mut out = vec![0; lengths.iter().sum()];
    let mut at = 0;
    for bucket in (0..=BUCKETS).filter(|&bucket| rows[bucket] > 0) {
        let heading =
            BatchHeading { bytes: (lengths[bucket] - lead) as u64, rows: rows[bucket] as u32, piece: piece as u32 };
        out[at + CHECKSUM_BYTES..at + lead].copy_from_slice(bytemuck::bytes_of(&heading));
        at += lead;
        for placement in &mut placements {
            let heading = placement.heading(bucket, &rows);
            heading.write(placement.column.name, &mut out[at..]);
            placement.starts[bucket] = at + heading.data_start();
            at += heading.room();
        }
    }
    placements.into_iter().for_each(|placement| placement.fill(&mut out, buckets, &rows));
    out.truncate(out.len() - lengths[BUCKETS]);
    let lengths = lengths[..BUCKETS].iter().map(|&length| length as u32).collect();
    BucketWriter::of_whole(key, out, lengths).store(store)
}

impl<'a> Placement<'a> {
    fn new(column: Named<'a>, buckets: &[Bucket]) -> Placement<'a> {
        let mut text_bytes = by_bucket();
        if let ColumnData::Ids(ids @ IdSlice { text: [_, ..], .. }) = column.data {
            for (id, bucket) in ids.iter().zip(buckets) {
                text_bytes[bucket.index()] += if let PersonId::Text(text) = id { text.len() } else { 0 };
            }
        }
        Placement { column, width: column.data.width(buckets.len()), text_bytes, starts: by_bucket() }
    }

    fn heading(&self, bucket: usize, rows: &ByBucket) -> ColumnHeading {
        let bytes = rows[bucket] * self.width + self.text_bytes[bucket];
        ColumnHeading::new(self.column.name, self.column.data.kind(), self.width, bytes)
    }

    fn fill(self, out: &mut [u8], buckets: &[Bucket], rows: &ByBucket) {
        let mut cursors = Cursors { out, next: self.starts.clone() };
        match (self.column.data, self.width) {
            (_, 0) => {}
            (ColumnData::Plain(bytes), 1) => cursors.deal(buckets, bytes.as_chunks::<1>().0.iter()),
            (ColumnData::Plain(bytes), 4) => cursors.deal(buckets, bytes.as_chunks::<4>().0.iter()),
            (ColumnData::Plain(bytes), 8) => cursors.deal(buckets, bytes.as_chunks::<8>().0.iter()),
            (ColumnData::Plain(bytes), 16) => cursors.deal(buckets, bytes.as_chunks::<16>().0.iter()),
            (ColumnData::Plain(bytes), width) => cursors.deal(buckets, bytes.chunks_exact(width)),
            (ColumnData::Labels(numbers), 1) => cursors.deal(buckets, numbers.iter().map(|&number| [number as u8])),
            (ColumnData::Labels(numbers), 2) => {
                cursors.deal(buckets, numbers.iter().map(|&number| (number as u16).to_le_bytes()))
            }
            (ColumnData::Labels(numbers), _) => {
                cursors.deal(buckets, numbers.iter().map(|number| number.to_le_bytes()))
            }
            (ColumnData::Ids(IdSlice { words, text: [] }), _) => {
                cursors.deal(buckets, words.iter().map(|word| word.to_le_bytes()))
            }
            (ColumnData::Ids(ids), _) => {
                let mut text_written = by_bucket();
                for (id, &bucket) in ids.iter().zip(buckets) {
                    let word = match id {
                        PersonId::Packed(word) => word,
                        PersonId::Text(text) => {
                            let written = &mut text_written[bucket.index()];
                            let start = self.starts[bucket.index()] + rows[bucket.index()] * self.width + *written;
                            cursors.out[start..start + text.len()].copy_from_slice(text);
                            *written += text.len();
                            IdSlice::word_for_text(*written - text.len(), text.len())
                        }
                    };
                    cursors.put(bucket, &word.to_le_bytes());
                }
            }
        }
    }
}

/// Where the next value of one column goes in each bucket.
struct Cursors<'a> {
    out: &'a mut [u8],
    next: ByBucket,
}

impl Cursors<'_> {
    #[inline(always)]
    fn put(&mut self, bucket: Bucket, bytes: &[u8]) {
        let next = &mut self.next[bucket.index()];
        self.out[*next..*next + bytes.len()].copy_from_slice(bytes);
        *next += bytes.len();
    }

    #[inline(never)]
    fn deal(&mut self, buckets: &[Bucket], values: impl Iterator<Item = impl AsRef<[u8]>>) {
        let mut cursors = Cursors { out: self.out, next: std::mem::take(&mut self.next) };
        values.zip(buckets).for_each(|(value, &bucket)| cursors.put(bucket, value.as_ref()));
    }
}
