//! What every object looks like.

use std::cell::Cell;

use crate::Kind;
use crate::function::{Argument, Returned};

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
        REFERENCES as usize + 8 * references
    }
}

/// A word that keeps an object alive if it is that object's address.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Reference(pub u64);

impl Argument for Reference {
    const KIND: Kind = Kind::Ref;

    unsafe fn from_word(word: u64) -> Self {
        Self(word)
    }
}

impl Returned for Reference {
    const KIND: Option<Kind> = Some(Kind::Ref);

    fn into_word(self) -> u64 {
        self.0
    }
}

impl From<Object> for Reference {
    fn from(object: Object) -> Self {
        Self(object.address() as u64)
    }
}

#[repr(C)]
struct Header {
    reference_count: Cell<u32>,
    tag: Cell<u32>,
    data: Cell<u64>,
}

/// An object that is alive. Like the cells that it hands out, it must not be kept past a safe
/// point unless the collector is shown a reference to it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Object(*const Header);

impl Object {
    /// # Safety
    /// The address must be that of a live object, or of constant data that is laid out like one
    /// and is only read.
    #[inline]
    pub unsafe fn at(address: usize) -> Self {
        Self(address as *const Header)
    }

    #[inline]
    pub fn address(self) -> usize {
        self.0 as usize
    }

    #[inline]
    fn header<'h>(self) -> &'h Header {
        // SAFETY: the object is alive.
        unsafe { &*self.0 }
    }

    #[inline]
    pub(super) fn start(self, reference_count: u32) {
        self.header().reference_count.set(reference_count);
        self.tag().set(0);
        self.data().set(0);
    }

    #[inline]
    pub fn tag<'h>(self) -> &'h Cell<u32> {
        &self.header().tag
    }

    #[inline]
    pub fn data<'h>(self) -> &'h Cell<u64> {
        &self.header().data
    }

    #[inline]
    pub fn references<'h>(self) -> &'h [Cell<u64>] {
        let count = self.header().reference_count.get() as usize;
        // SAFETY: that many words follow the header.
        unsafe { std::slice::from_raw_parts(self.0.add(1).cast(), count) }
    }

    /// The address of what follows the references.
    #[inline]
    pub fn rest(self) -> usize {
        self.address() + layout::size(self.references().len())
    }

    /// The object in one of the references, which must hold an object's address or zero.
    #[inline]
    pub fn child(self, index: usize) -> Option<Self> {
        let word = self.references()[index].get();
        (word != 0).then_some(Self(word as *const Header))
    }

    #[inline]
    pub fn set_child(self, index: usize, child: Self) {
        self.references()[index].set(child.address() as u64);
    }
}
