//! The hash table of the cells outside the dense array. Compiled code searches it too, so it is
//! plain linear probing. A key is a cell's distance from the array's first, and so never 0.

use std::mem::offset_of;

use crate::budget::zeroed;
use crate::error::Fallible;
use crate::os::memory::Array;

/// A key's search starts at the slot `key * MULTIPLIER >> shift`.
pub const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;
/// Offsets into the table: the address of its slots, their count less one, and the shift.
pub const SLOTS: i32 = offset_of!(Table, address) as i32;
pub const MASK: i32 = offset_of!(Table, mask) as i32;
pub const SHIFT: i32 = offset_of!(Table, shift) as i32;

/// A key, or 0, and then its word.
type Slot = [u64; 2];

#[derive(Default)]
#[repr(C)]
pub(crate) struct Table {
    address: u64,
    mask: u64,
    shift: u64,
    slots: Array<Slot>,
    used: usize,
}

impl Table {
    /// The slot that has the key, or else the free one where it would go. The table is never full.
    fn position(&self, key: u64) -> usize {
        let mask = self.mask as usize;
        let mut position = (key.wrapping_mul(MULTIPLIER) >> self.shift) as usize & mask;
        while ![key, 0].contains(&self.slots[position][0]) {
            position = (position + 1) & mask;
        }
        position
    }

    pub fn get(&self, key: u64) -> u64 {
        self.slots[self.position(key)][1]
    }

    /// Returns whether the key is new.
    pub fn insert(&mut self, key: u64, word: u64) -> Fallible<bool> {
        let position = self.position(key);
        let is_new = std::mem::replace(&mut self.slots[position], [key, word])[0] == 0;
        self.used += usize::from(is_new);
        if 2 * self.used > self.slots.len() {
            self.rebuild(0, |_, _| true)?;
        }
        Ok(is_new)
    }

    /// Makes a table of the right size, of all but the `dropped` entries that `keep` rejects.
    pub fn rebuild(&mut self, dropped: usize, mut keep: impl FnMut(u64, u64) -> bool) -> Fallible {
        self.used -= dropped;
        let fresh = zeroed((2 * self.used + 1).next_power_of_two().max(16))?;
        let old = std::mem::replace(&mut self.slots, fresh);
        self.address = self.slots.as_mut_ptr() as u64;
        self.mask = self.slots.len() as u64 - 1;
        self.shift = self.mask.leading_zeros().into();
        for [key, word] in old.iter().copied().filter(|&[key, word]| key != 0 && keep(key, word)) {
            let position = self.position(key);
            self.slots[position] = [key, word];
        }
        Ok(())
    }
}
