//! Addresses, and the regions that tell the optimiser which of them cannot overlap.

use crate::{Type, Value};

/// A part of memory, such as "the elements of arrays". What each number means is up to the front
/// end. It promises that no byte is accessed as part of two regions, unless a call that may use
/// memory comes between the accesses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Region(u8);

impl Region {
    /// Analyses keep a fact for each region at each block, so there are few. A front end with more
    /// kinds of memory lets some share a region, which costs only precision.
    pub const COUNT: usize = 8;

    /// The region of an address that names none. It is as separate from the others as they are.
    pub const GENERAL: Self = Self(0);

    pub const fn new(index: usize) -> Self {
        assert!(index < Self::COUNT);
        Self(index as u8)
    }

    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// The place `base + (index << shift) + offset`. It must be valid when it is accessed, and aligned
/// for the scalar or for the vector's lanes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Address {
    /// An `i64` or a `ref`.
    pub base: Value,
    /// An `i64`.
    pub index: Option<Value>,
    /// At most [`Self::MAX_SHIFT`], and 0 without an index.
    pub shift: u8,
    pub offset: i32,
    pub region: Region,
    /// A promise that no test in a loop is needed to make the address valid, as with a field of a
    /// record that lasts as long as the run. It may then be loaded ahead of the loop in any case.
    /// If the base is a `ref`, the promise covers only one that is from 1 to [`Self::MAX_OBJECT`].
    /// Addresses that differ in this are not seen to be equal, so mark all accesses of a place alike.
    pub is_safe: bool,
}

impl Address {
    pub const MAX_SHIFT: u8 = 3;

    /// No object lies at a higher address, so a larger `ref` is an immediate value.
    pub const MAX_OBJECT: i64 = (1 << 48) - 1;

    /// Passes move no constant into an offset beyond this, either way. So the offset of a later
    /// lane or vector still fits.
    pub const MAX_FOLDED_OFFSET: u32 = 1 << 30;

    pub fn new(base: Value, offset: i32) -> Self {
        Self { base, index: None, shift: 0, offset, region: Region::GENERAL, is_safe: false }
    }

    /// Item `index` in an array of `ty` that starts here. This address must have no index yet.
    #[must_use]
    pub fn element(self, ty: Type, index: Value) -> Self {
        debug_assert!(self.index.is_none());
        Self { index: Some(index), shift: ty.bytes().ilog2() as u8, ..self }
    }

    #[must_use]
    pub fn within(self, region: Region) -> Self {
        Self { region, ..self }
    }

    #[must_use]
    pub fn safe(self) -> Self {
        Self { is_safe: true, ..self }
    }
}
