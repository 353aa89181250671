//! Remembers what the short cells of one column meant. Most columns repeat a few texts, which are then parsed once.

use crate::file::RawText;

const SLOTS: usize = 4096;

#[derive(Clone, Copy, Default)]
struct Slot {
    text: [u64; 2],
    /// The text's length and 1 more, or 0 in an empty slot.
    tag: u32,
    meaning: u32,
}

/// A hash table with open addressing that stops growing when it is a quarter full.
pub(super) struct Memo {
    slots: Box<[Slot]>,
    filled: usize,
}

impl Memo {
    pub fn new() -> Memo {
        Memo { slots: vec![Slot::default(); SLOTS].into(), filled: 0 }
    }

    /// The position of the cell's slot, or of the empty one where it would go, and the slot that it would have.
    #[inline(always)]
    fn search(&self, cell: RawText) -> Option<(usize, Slot)> {
        let number = cell.as_number()?;
        let wanted = Slot { text: [number as u64, (number >> 64) as u64], tag: cell.length as u32 + 1, meaning: 0 };
        let mixed = (wanted.text[0] ^ wanted.text[1].rotate_left(29)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let mut at = (mixed >> (64 - SLOTS.ilog2())) as usize;
        loop {
            let slot = &self.slots[at];
            if slot.text == wanted.text && slot.tag == wanted.tag || slot.tag == 0 {
                return Some((at, wanted));
            }
            at = (at + 1) % SLOTS;
        }
    }

    #[inline(always)]
    pub fn get(&self, cell: RawText) -> Option<u32> {
        let slot = &self.slots[self.search(cell)?.0];
        (slot.tag != 0).then_some(slot.meaning)
    }

    pub fn remember(&mut self, cell: RawText, meaning: u32) {
        if let Some((at, slot)) = self.search(cell).filter(|_| self.filled < SLOTS / 4) {
            self.slots[at] = Slot { meaning, ..slot };
            self.filled += 1;
        }
    }
}
