//! The words that the collector looks at.

use std::marker::PhantomData;

use super::{Object, layout};
use crate::function::{Argument, Kind, Returned};

/// Ties a type to one run's heap. It is invariant, so that no reference gets into another run.
pub(super) type Brand<'h> = PhantomData<*mut &'h ()>;

/// A value of the IR type `ref`, in the heap of the run `'h`. It is one of:
///
/// | word | meaning |
/// | --- | --- |
/// | 0 | null |
/// | below [`layout::FREE_BIT`] | the address of a live object, which it keeps alive |
/// | the same, plus that bit | likewise, for a language that has two kinds of object |
/// | [`Self::FIRST_IMMEDIATE`] and up | an immediate: bits that the language gives a meaning |
///
/// Safe code can make no other word, and so no dangling reference.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(transparent)]
pub struct Reference<'h>(u64, Brand<'h>);

impl<'h> Reference<'h> {
    pub const NULL: Self = Self(0, PhantomData);
    pub const FIRST_IMMEDIATE: u64 = 2 * layout::FREE_BIT;

    #[inline]
    pub const fn immediate(word: u64) -> Self {
        assert!(word >= Self::FIRST_IMMEDIATE, "an immediate must not look like an address");
        Self(word, PhantomData)
    }

    /// A reference to an object, with [`layout::FREE_BIT`] set.
    ///
    /// # Safety
    /// The object must be of the kind that the run's language takes a flagged reference to be.
    #[inline]
    pub(crate) unsafe fn flagged(object: Object<'h>) -> Self {
        Self(object.address() as u64 | layout::FREE_BIT, PhantomData)
    }

    #[inline]
    pub const fn word(self) -> u64 {
        self.0
    }

    /// The word as it lies in memory, for an immediate that has text in it.
    #[inline]
    pub(crate) fn as_bytes(&self) -> &[u8; 8] {
        // SAFETY: any word is eight bytes.
        unsafe { &*std::ptr::from_ref(&self.0).cast() }
    }

    #[inline]
    pub(crate) fn is_null(self) -> bool {
        self.0 == 0
    }

    /// The object, if the word is a plain address.
    #[inline]
    pub(crate) fn object(self) -> Option<Object<'h>> {
        // SAFETY: such a word is the address of a live object.
        (1..layout::FREE_BIT).contains(&self.0).then(|| unsafe { Object::at(self.0 as usize) })
    }

    /// The object, if the word is an address with [`layout::FREE_BIT`] set.
    #[inline]
    pub(crate) fn flagged_object(self) -> Option<Object<'h>> {
        let is_flagged = (layout::FREE_BIT..Self::FIRST_IMMEDIATE).contains(&self.0);
        // SAFETY: the rest of such a word is the address of a live object.
        is_flagged.then(|| unsafe { Object::at((self.0 - layout::FREE_BIT) as usize) })
    }
}

impl<'h> From<Object<'h>> for Reference<'h> {
    #[inline]
    fn from(object: Object<'h>) -> Self {
        Self(object.address() as u64, PhantomData)
    }
}

impl<'h> Argument<'h> for Reference<'h> {
    const KIND: Kind = Kind::Ref;

    unsafe fn from_word(word: u64) -> Self {
        Self(word, PhantomData)
    }
}

impl Returned for Reference<'_> {
    const KIND: Option<Kind> = Some(Kind::Ref);

    fn into_word(self) -> u64 {
        self.0
    }
}
