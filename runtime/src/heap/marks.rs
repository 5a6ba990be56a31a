//! Marking: a bit for each granule of the heap, set for the objects that can be reached.

use super::classes::GRANULE;
use super::{Object, layout};

pub struct Marker<'s> {
    base: usize,
    bits: &'s mut [u64],
    /// Marked objects whose references are yet to be visited.
    pending: Vec<Object>,
    traced: usize,
}

impl<'s> Marker<'s> {
    /// `bits` must be clear, and cover the heap from `base` on.
    pub(super) fn new(base: usize, bits: &'s mut [u64]) -> Self {
        Self { base, bits, pending: Vec::new(), traced: 0 }
    }

    /// Keeps what a word refers to, if it is a reference.
    #[inline]
    pub fn visit(&mut self, word: u64) {
        let address = (word & !layout::FREE_BIT) as usize;
        let granule = address.wrapping_sub(self.base) / GRANULE;
        let bit = 1 << (granule % 64);
        if let Some(bits) = self.bits.get_mut(granule / 64).filter(|bits| **bits & bit == 0) {
            *bits |= bit;
            // SAFETY: the only words within the heap that a program makes are its objects.
            self.pending.push(unsafe { Object::at(address) });
        }
    }

    /// Notes work outside the heap, such as a frame of the stack.
    pub fn account(&mut self, bytes: usize) {
        self.traced += bytes;
    }

    /// Marks all that the visited words lead to. Returns the bytes that were traced.
    pub(super) fn finish(mut self) -> usize {
        while let Some(object) = self.pending.pop() {
            let references = object.references();
            self.traced += layout::size(references.len() + 2);
            references.iter().rev().for_each(|word| self.visit(word.get()));
        }
        self.traced
    }
}
