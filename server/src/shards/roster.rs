use hashbrown::HashTable;
use residex_methods::id_hash;

/// Numbers the distinct ids of one bucket. Equal hashes still compare the ids.
#[derive(Default)]
pub struct Roster<'a> {
    table: HashTable<(&'a [u8], u32)>,
}

/// The table tags entries with the hash's top bits, which all ids in a bucket share.
#[inline(always)]
fn table_hash(id: &[u8]) -> u64 {
    id_hash(id).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

/// Most ids are 8 to 16 bytes long, and two overlapping words compare faster than a call to `memcmp`.
#[inline(always)]
fn same(a: &[u8], b: &[u8]) -> bool {
    match a.len() {
        length if length != b.len() => false,
        8..=16 => a.first_chunk::<8>() == b.first_chunk() && a.last_chunk::<8>() == b.last_chunk(),
        _ => a == b,
    }
}

impl<'a> Roster<'a> {
    pub fn with_capacity(ids: usize) -> Roster<'a> {
        Roster { table: HashTable::with_capacity(ids) }
    }

    /// The id's number. A new id gets the next one.
    #[inline(always)]
    pub fn add(&mut self, id: &'a [u8]) -> usize {
        let next = self.table.len() as u32;
        let entry = self.table.entry(table_hash(id), |(known, _)| same(known, id), |(known, _)| table_hash(known));
        entry.or_insert((id, next)).get().1 as usize
    }

    #[inline(always)]
    pub fn find(&self, id: &[u8]) -> Option<usize> {
        self.table.find(table_hash(id), |(known, _)| same(known, id)).map(|&(_, number)| number as usize)
    }

    /// Gives each id a new number, or drops it.
    pub fn renumber(&mut self, numbers: &[Option<u32>]) {
        self.table.retain(|(_, number)| numbers[*number as usize].map(|new| *number = new).is_some());
    }
}

impl<'a> FromIterator<&'a [u8]> for Roster<'a> {
    fn from_iter<Ids: IntoIterator<Item = &'a [u8]>>(ids: Ids) -> Roster<'a> {
        let ids: Vec<&[u8]> = ids.into_iter().collect();
        let mut roster = Roster::with_capacity(ids.len());
        for id in ids {
            roster.add(id);
        }
        roster
    }
}
