//! What every object looks like.

use std::cell::Cell;
use std::marker::PhantomData;

use super::reference::{Brand, Reference};

/// Offsets into an object.
pub mod layout {
    /// 32 bits: how many words the collector follows.
    pub const REFERENCE_COUNT: i32 = 0;
    /// 32 bits for the language, such as a shape or a class.
    pub const TAG: i32 = 4;
    /// 64 bits for the language, such as a length.
    pub const DATA: i32 = 8;
    /// The words that the collector follows. Anything may come after them.
    pub const REFERENCES: i32 = 16;

    /// A language may set this bit in a reference without hiding it from the collector.
    pub const FREE_BIT: u64 = 1 << 48;

    pub const fn size(references: usize) -> usize {
        references.saturating_mul(8).saturating_add(REFERENCES as usize)
    }
}

#[repr(C)]
struct Header {
    reference_count: Cell<u32>,
    tag: Cell<u32>,
    data: Cell<u64>,
}

/// One of an object's words that the collector follows.
pub(crate) type Slot<'h> = Cell<Reference<'h>>;

/// A live object in the heap of the run `'h`. Only a collection can end its life, and all that may
/// collect is `unsafe`: see [the heap](super).
///
/// The tag, the data and whatever follows the references mean nothing to the heap. Each language
/// keeps its own invariants about them, within its own module.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Object<'h>(*const Header, Brand<'h>);

impl<'h> Object<'h> {
    /// # Safety
    /// The address must be that of a live object, or of constant data that is laid out like one,
    /// lasts as long as the run, and is only read.
    #[inline]
    pub unsafe fn at(address: usize) -> Self {
        Self(address as *const Header, PhantomData)
    }

    #[inline]
    pub fn address(self) -> usize {
        self.0 as usize
    }

    #[inline]
    fn header(self) -> &'h Header {
        // SAFETY: the object is alive.
        unsafe { &*self.0 }
    }

    /// Fills in the header of a new object.
    ///
    /// # Safety
    /// There must be room for that many references, and each must be set before it is read.
    #[inline]
    pub(super) unsafe fn start(self, reference_count: u32) {
        self.header().reference_count.set(reference_count);
        self.tag().set(0);
        self.data().set(0);
    }

    #[inline]
    pub fn tag(self) -> &'h Cell<u32> {
        &self.header().tag
    }

    #[inline]
    pub fn data(self) -> &'h Cell<u64> {
        &self.header().data
    }

    #[inline]
    pub fn references(self) -> &'h [Slot<'h>] {
        let count = self.header().reference_count.get() as usize;
        // SAFETY: that many references follow the header.
        unsafe { std::slice::from_raw_parts(self.0.add(1).cast(), count) }
    }

    /// The address of what follows the references.
    #[inline]
    pub fn rest(self) -> usize {
        self.references().as_ptr_range().end as usize
    }

    /// The object in one of the references, if that is a plain address.
    #[inline]
    pub fn child(self, index: usize) -> Option<Self> {
        self.references()[index].get().object()
    }

    #[inline]
    pub fn set_child(self, index: usize, child: Self) {
        self.references()[index].set(child.into());
    }
}

/// Copies references, as many as the shorter side has.
#[inline]
pub(crate) fn copy_slots<'h>(from: &[Slot<'h>], to: &[Slot<'h>]) {
    for (new, old) in to.iter().zip(from) {
        new.set(old.get());
    }
}
