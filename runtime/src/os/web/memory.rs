//! Mappings, as pages of the instance's one memory.
//!
//! That memory only grows. New pages are zero and cost nothing until they are touched, so a mapping takes
//! new ones, unless a dropped mapping has left enough.

use std::arch::wasm32::{memory_grow, memory_size};
use std::cell::{Cell, RefCell};
use std::ops::Range;

use crate::os::memory::Limit;

const PAGE: usize = 64 << 10;

thread_local! {
    static LIMIT: Cell<Option<Limit>> = const { Cell::new(None) };
    /// The addresses of the pages that mappings have left, in order. No two ranges touch.
    static UNUSED: RefCell<Vec<Range<usize>>> = const { RefCell::new(Vec::new()) };
}

/// Notes that the host lets the memory grow to `bytes`, of which `quota` are more than it started with.
pub fn note_limit(bytes: usize, quota: usize) {
    LIMIT.set(Some(Limit { bytes, command: "--max-memory", quota: Some(quota) }));
}

pub fn limit() -> Option<Limit> {
    LIMIT.get()
}

pub fn quota() -> Option<usize> {
    limit()?.quota
}

/// How many more bytes may be mapped, if there is a limit.
pub fn available() -> Option<usize> {
    let unused: usize = UNUSED.with_borrow(|all| all.iter().map(Range::len).sum());
    Some(limit()?.bytes.saturating_sub(memory_size(0) * PAGE) + unused)
}

pub fn page_size() -> usize {
    PAGE
}

/// The addresses of zeroed pages with room for `size` bytes.
fn take_pages(size: usize) -> Option<Range<usize>> {
    // No slice may be larger than this.
    let size = size.checked_next_multiple_of(PAGE).filter(|&size| size <= isize::MAX as usize)?;
    let reused = UNUSED.with_borrow_mut(|all| {
        let unused = all.iter_mut().find(|unused| unused.len() >= size)?;
        unused.start += size;
        Some(unused.start - size)
    });
    let start = match reused {
        Some(start) => {
            // SAFETY: a mapping has left these pages, and no other has them.
            unsafe { (start as *mut u8).write_bytes(0, size) };
            start
        }
        // Failure gives the largest number.
        None => memory_grow(0, size / PAGE).checked_mul(PAGE)?,
    };
    Some(start..start + size)
}

/// Zeroed address space, which takes memory only where it is touched.
pub struct Mapping {
    pages: Range<usize>,
    size: usize,
}

impl Mapping {
    /// Exactly this many bytes, if the host allows them.
    pub(in crate::os) fn new(size: usize) -> Option<Self> {
        Some(Self { pages: take_pages(size)?, size })
    }

    pub fn address(&self) -> usize {
        self.pages.start
    }

    pub fn size(&self) -> usize {
        self.size
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        // SAFETY: the mapping owns these bytes.
        unsafe { std::slice::from_raw_parts(self.address() as *const u8, self.size) }
    }

    pub fn bytes_mut(&mut self) -> &mut [u8] {
        // SAFETY: likewise.
        unsafe { std::slice::from_raw_parts_mut(self.address() as *mut u8, self.size) }
    }

    /// WebAssembly has no way to give this advice.
    pub fn prefer_huge_pages(&self) {}

    /// WebAssembly has no way to give memory back.
    pub fn release(&mut self, _: Range<usize>) {}
}

impl Drop for Mapping {
    fn drop(&mut self) {
        UNUSED.with_borrow_mut(|all| {
            all.push(self.pages.clone());
            all.sort_unstable_by_key(|unused| (unused.start, unused.end));
            all.dedup_by(|later, earlier| {
                let touches = later.start == earlier.end;
                if touches {
                    earlier.end = later.end;
                }
                touches
            });
        });
    }
}
