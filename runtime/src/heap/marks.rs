//! Marking: a bit for each granule of the heap, set for the objects that can be reached.

use super::classes::GRANULE;
use super::{Object, Reference, layout};
use crate::os::memory;

/// The mark bits of a segment that starts at `base`.
#[derive(Default)]
pub(super) struct MarkBits<'s> {
    pub base: usize,
    pub bits: &'s mut [u64],
}

impl MarkBits<'_> {
    /// Marks an address, and says whether it was unmarked. Gives nothing if it lies elsewhere.
    #[inline]
    fn mark(&mut self, address: usize) -> Option<bool> {
        let granule = address.wrapping_sub(self.base) / GRANULE;
        let bits = self.bits.get_mut(granule / 64)?;
        let old = *bits;
        *bits |= 1 << (granule % 64);
        Some(*bits != old)
    }
}

pub struct Marker<'s> {
    /// The newest segment is the largest, and so the likeliest to hold an object.
    newest: MarkBits<'s>,
    older: Vec<MarkBits<'s>>,
    /// Marked objects whose references are yet to be visited.
    pending: Vec<Object<'s>>,
    traced: usize,
}

impl<'s> Marker<'s> {
    /// Takes the cleared bits of every segment, oldest first.
    pub(super) fn new(mut segments: Vec<MarkBits<'s>>) -> Self {
        let newest = segments.pop().unwrap_or_default();
        Self { newest, older: segments, pending: Vec::new(), traced: 0 }
    }

    /// Keeps the object that a reference leads to. An immediate or constant data lies in no
    /// segment.
    #[inline]
    pub fn visit(&mut self, reference: Reference) {
        let word = reference.word() & !layout::FREE_BIT;
        let address = memory::saturated(word);
        let is_new = match self.newest.mark(address) {
            Some(is_new) => is_new,
            None if !(1..layout::FREE_BIT).contains(&word) => false,
            None => self.older.iter_mut().rev().find_map(|bits| bits.mark(address)) == Some(true),
        };
        if is_new {
            // SAFETY: a reference into a segment is the address of a live object.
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
            // Two more words stand for the cost of reaching the object at all.
            self.traced += size_of_val(references) + layout::size(2);
            // Last first, so that the first is traced next: it is usually the next in memory.
            for slot in references.iter().rev() {
                self.visit(slot.get());
            }
        }
        self.traced
    }
}
