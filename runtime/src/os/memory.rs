//! Address space, and memory whose lack must not abort the process.
//!
//! Reserved address space normally costs nothing until it is touched, so the runtime reserves
//! generously. Under `ulimit -v` every reserved byte counts, and callers ask [`available`] first.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ops::{Deref, DerefMut, Range};
use std::ptr::NonNull;
use std::sync::LazyLock;

use memmap2::{Advice, MmapMut, MmapOptions, UncheckedAdvice};

/// A limit that the system puts on the process's mappings.
#[derive(Clone, Copy)]
pub struct Limit {
    pub bytes: usize,
    /// The shell command that sets it.
    pub command: &'static str,
}

/// The tighter of the limits on address space and on data, if there is one.
pub fn limit() -> Option<Limit> {
    static LIMIT: LazyLock<Option<Limit>> = LazyLock::new(|| {
        let resources = [(libc::RLIMIT_AS, "ulimit -v"), (libc::RLIMIT_DATA, "ulimit -d")];
        let limits = resources.into_iter().filter_map(|(resource, command)| {
            let mut found = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
            // SAFETY: the record is valid.
            unsafe { libc::getrlimit(resource, &mut found) };
            let bytes = found.rlim_cur as usize;
            (found.rlim_cur != libc::RLIM_INFINITY).then_some(Limit { bytes, command })
        });
        limits.min_by_key(|limit| limit.bytes)
    });
    *LIMIT
}

/// How many more bytes the process may map, if there is a limit.
pub fn available() -> Option<usize> {
    let limit = limit()?.bytes;
    let pages = std::fs::read_to_string("/proc/self/statm")
        .ok()
        .and_then(|text| text.split(' ').next()?.parse::<usize>().ok());
    // Without /proc, as in a judge's empty root, assume that the stack has its usual quarter and
    // that the code takes a little more.
    Some(limit.saturating_sub(pages.map_or(limit / 3, |pages| pages * page_size())))
}

pub fn page_size() -> usize {
    // SAFETY: this has no preconditions.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// Under a limit, keeps glibc from reserving 64 MiB for the allocations of each thread.
pub fn economise() {
    #[cfg(target_env = "gnu")]
    if limit().is_some() {
        // SAFETY: this has no preconditions.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
    }
}

/// Zeroed address space, which takes memory only where it is touched.
pub struct Mapping(MmapMut);

impl Mapping {
    /// Reserves `wanted` bytes or, while the system refuses, half as many, but at least `needed`.
    pub fn reserve(needed: usize, wanted: usize) -> Option<Self> {
        let mut size = wanted.max(needed);
        loop {
            match MmapOptions::new().len(size).no_reserve_swap().map_anon() {
                Ok(memory) => return Some(Self(memory)),
                Err(_) if size > needed => size = needed.max(size / 2),
                Err(_) => return None,
            }
        }
    }

    pub fn address(&self) -> usize {
        self.0.as_ptr() as usize
    }

    pub fn size(&self) -> usize {
        self.0.len()
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    pub fn bytes_mut(&mut self) -> &mut [u8] {
        &mut self.0
    }

    /// Asks for huge pages, which save page faults and TLB misses once much of it is in use.
    pub fn prefer_huge_pages(&self) {
        _ = self.0.advise(Advice::HugePage);
    }

    /// Gives the system back the memory of the whole pages within a range. They turn to zeros.
    pub fn release(&mut self, offsets: Range<usize>) {
        let start = offsets.start.next_multiple_of(page_size());
        let end = offsets.end.min(self.size()) / page_size() * page_size();
        if start < end {
            // SAFETY: the range is within the mapping, which is borrowed mutably.
            _ = unsafe {
                self.0.unchecked_advise_range(UncheckedAdvice::DontNeed, start, end - start)
            };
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
