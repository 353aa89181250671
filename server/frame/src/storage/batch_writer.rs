//! Writes one batch whose rows are already in their bucket, a column at a time.

use bytemuck::NoUninit;

use super::batch::Batch;
use super::column::{BatchHeading, Column, ColumnData, ColumnHeading, Kind, Named};

/// A batch at the end of a buffer.
pub struct BatchWriter<'a> {
    out: &'a mut Vec<u8>,
    rows: usize,
    names: Vec<String>,
}

impl BatchWriter<'_> {
    /// Appends the batch that `fill` writes, unless it has no rows. Returns the names of its columns.
    pub fn append(out: &mut Vec<u8>, rows: usize, fill: impl FnOnce(&mut BatchWriter)) -> Vec<String> {
        let start = out.len();
        let body = start + size_of::<BatchHeading>();
        out.resize(body, 0);
        let mut writer = BatchWriter { out, rows, names: Vec::new() };
        fill(&mut writer);
        let names = writer.names;
        let heading = BatchHeading { bytes: (out.len() - body) as u64, rows: rows as u32, piece: 0 };
        out[start..body].copy_from_slice(bytemuck::bytes_of(&heading));
        if rows == 0 {
            out.truncate(start);
        }
        names
    }

    /// A batch that is never stored.
    pub fn in_memory(rows: usize, fill: impl FnOnce(&mut BatchWriter)) -> Batch {
        let mut bytes = Vec::new();
        BatchWriter::append(&mut bytes, rows, fill);
        Batch::all_in(bytes.into()).next().unwrap_or_default()
    }

    /// Adds a column's heading, and returns the zeroed room for its bytes.
    fn room(&mut self, name: &str, kind: Kind, width: usize, bytes: usize) -> &mut [u8] {
        let heading = ColumnHeading::new(name, kind, width, bytes);
        let start = self.out.len();
        self.names.push(name.to_owned());
        self.out.resize(start + heading.room(), 0);
        heading.write(name, &mut self.out[start..]);
        &mut self.out[start + heading.data_start()..][..bytes]
    }

    /// `values` has one for each row.
    pub fn values<T: NoUninit>(&mut self, column: &Column<T>, values: impl ExactSizeIterator<Item = T>) {
        assert_eq!(values.len(), self.rows, "{}", column.name);
        let room = self.room(column.name, Kind::Plain, size_of::<T>(), self.rows * size_of::<T>());
        fill(room, values);
    }

    pub fn add(&mut self, Named { name, data }: Named) {
        let width = data.width(self.rows);
        let text = if let ColumnData::Ids(ids) = data { ids.text } else { &[] };
        let rows = self.rows;
        let room = self.room(name, data.kind(), width, rows * width + text.len());
        match (data, width) {
            (_, 0) => {}
            (ColumnData::Plain(bytes), _) => room.copy_from_slice(bytes),
            (ColumnData::Labels(numbers), 1) => fill(room, numbers.iter().map(|&number| number as u8)),
            (ColumnData::Labels(numbers), 2) => fill(room, numbers.iter().map(|&number| number as u16)),
            (ColumnData::Labels(numbers), _) => room.copy_from_slice(bytemuck::cast_slice(numbers)),
            (ColumnData::Ids(ids), _) => {
                room[..rows * width].copy_from_slice(bytemuck::cast_slice(ids.words));
                room[rows * width..].copy_from_slice(text);
            }
        }
    }
}

#[inline(always)]
fn fill<T: NoUninit>(room: &mut [u8], values: impl Iterator<Item = T>) {
    for (bytes, value) in room.chunks_exact_mut(size_of::<T>()).zip(values) {
        bytes.copy_from_slice(bytemuck::bytes_of(&value));
    }
}

#[cfg(test)]
mod tests {
    use residex_tables::{IdVec, PersonId};

    use super::*;
    use crate::storage::{IdColumn, LabelColumn};

    #[test]
    fn columns_of_every_type_and_width_read_back_by_name() {
        const FLAG: Column<bool> = Column::new("flag");
        const PLACE: LabelColumn = LabelColumn { name: "a_longer_name" };
        const ID: IdColumn = IdColumn { name: "id" };
        let ids = [PersonId::of(b"007"), PersonId::NONE, PersonId::of(b"A-7")];
        for largest in [0, 255, 256, 65_536] {
            let batch = BatchWriter::in_memory(3, |batch| {
                batch.values(&FLAG, [true, false, true].into_iter());
                batch.add(ID.of(IdVec::from_iter(ids).as_slice()));
                batch.add(PLACE.of(&[0, largest, 0]));
            });
            assert_eq!(batch.values(&FLAG), [true, false, true]);
            assert_eq!(batch.labels(&PLACE), [0, largest, 0]);
            assert_eq!(batch.find(PLACE.name).unwrap().label(1), largest);
            assert!(batch.ids(&ID).iter().eq(ids));
            assert!(batch.values(&Column::<u32>::new("absent")).is_empty());
        }
    }
}
