//! Address space, and memory whose lack must not abort the process.
//!
//! Reserved address space normally costs nothing until it is touched, so the runtime reserves
//! generously. Under a [`limit`] every reserved byte counts, and callers ask [`available`] first.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

pub use super::system::memory::*;

/// A size or an index from a 64-bit word. Where pointers are narrower, one that is too large becomes the
/// largest, which no memory can have or reach.
#[inline]
pub const fn saturated(word: u64) -> usize {
    if word > usize::MAX as u64 { usize::MAX } else { word as usize }
}

/// A limit that the system puts on the process's mappings.
#[derive(Clone, Copy)]
pub struct Limit {
    pub bytes: usize,
    /// The shell command or the option that sets it.
    pub command: &'static str,
    /// What [`impose`] was given, if that has set it.
    pub quota: Option<usize>,
}

impl Mapping {
    /// Reserves `wanted` bytes or, while the system refuses, half as many, but at least `needed`.
    pub fn reserve(needed: usize, wanted: usize) -> Option<Self> {
        let mut size = wanted.max(needed);
        loop {
            match Self::new(size) {
                None if size > needed => size = needed.max(size / 2),
                outcome => return outcome,
            }
        }
    }
}

/// A type with no padding, of which all zeros is a value.
///
/// # Safety
/// That must be true, and the type's size must not be zero.
pub unsafe trait Plain: Copy {}

// SAFETY: integers and their arrays are plain.
unsafe impl Plain for u16 {}
// SAFETY: likewise.
unsafe impl Plain for i32 {}
// SAFETY: likewise.
unsafe impl Plain for [u64; 2] {}

/// An array of a size that the program chooses. Unlike with a `Vec`, making one can fail.
pub struct Array<T: Plain>(NonNull<[T]>);

impl<T: Plain> Array<T> {
    pub fn zeroed(length: usize) -> Option<Self> {
        if length == 0 {
            return Some(Self::default());
        }
        // SAFETY: the layout is not empty.
        let start = unsafe { System.alloc_zeroed(Layout::array::<T>(length).ok()?) };
        Some(Self(NonNull::slice_from_raw_parts(NonNull::new(start)?.cast(), length)))
    }
}

impl<T: Plain> Default for Array<T> {
    fn default() -> Self {
        Self(NonNull::slice_from_raw_parts(NonNull::dangling(), 0))
    }
}

impl<T: Plain> Deref for Array<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        // SAFETY: the array owns these items, which were initialised to zero.
        unsafe { self.0.as_ref() }
    }
}

impl<T: Plain> DerefMut for Array<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as for `deref`.
        unsafe { self.0.as_mut() }
    }
}

impl<T: Plain> Drop for Array<T> {
    fn drop(&mut self) {
        if !self.is_empty() {
            // SAFETY: `zeroed` allocated it with this layout.
            unsafe { System.dealloc(self.0.as_ptr().cast(), Layout::for_value::<[T]>(self)) };
        }
    }
}

/// The system's allocator, but one that calls a function where Rust would abort for lack of memory.
pub struct Allocator {
    /// It must not allocate.
    pub(crate) on_failure: fn() -> !,
}

impl Allocator {
    #[inline]
    fn checked(&self, memory: *mut u8) -> *mut u8 {
        if memory.is_null() { (self.on_failure)() } else { memory }
    }
}

// SAFETY: every call is passed on to the system's allocator as it is.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as the caller promises.
        self.checked(unsafe { System.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as the caller promises.
        self.checked(unsafe { System.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as the caller promises.
        self.checked(unsafe { System.realloc(memory, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: as the caller promises.
        unsafe { System.dealloc(memory, layout) }
    }
}
