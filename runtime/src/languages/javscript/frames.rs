//! The frames of the evaluator's calls. A callee's starts at its arguments, within its caller's.

use super::bytecode::Operand;
use super::value::Value;
use crate::heap::{Marker, Slot};

#[derive(Default)]
pub struct Frames<'h> {
    slots: Vec<Slot<'h>>,
    /// Where the innermost frame ends.
    pub top: usize,
}

/// Where a frame is, until the next call moves them all.
#[derive(Clone, Copy)]
pub struct Frame(usize);

impl<'h> Frames<'h> {
    /// Makes the innermost frame end at `top`. Its new slots hold any values.
    #[inline]
    pub fn extend_to(&mut self, top: usize) {
        if top > self.slots.len() {
            self.grow(top);
        }
        self.top = top;
    }

    #[cold]
    fn grow(&mut self, length: usize) {
        self.slots.resize(length, Slot::new(Value::EMPTY.0));
    }

    #[inline]
    pub fn slots(&self, base: usize, count: usize) -> &[Slot<'h>] {
        &self.slots[base..][..count]
    }

    #[inline]
    pub fn at(&self, base: usize) -> Frame {
        Frame(self.slots.as_ptr().wrapping_add(base) as usize)
    }

    /// The slots past the top are cleared, so that a later frame finds no dangling reference there.
    pub fn visit_roots(&self, marker: &mut Marker) {
        let (used, unused) = self.slots.split_at(self.top);
        for slot in used {
            marker.visit(slot.get());
        }
        for slot in unused {
            slot.set(Value::EMPTY.0);
        }
        marker.account(size_of_val(unused));
    }
}

impl Frame {
    /// # Safety
    /// The operand must be one of the code that this frame was made for, and no call may have come since.
    #[inline(always)]
    pub unsafe fn slot<'h>(self, operand: Operand) -> &'h Slot<'h> {
        // SAFETY: as the caller promises.
        unsafe { &*(operand.address(self.0) as *const Slot) }
    }
}
