//! Address space, and memory whose lack must not abort the process.
//!
//! Reserved address space normally costs nothing until it is touched, so the runtime reserves
//! generously. Under `ulimit -v` every reserved byte counts, and callers ask [`available`] first.

use std::alloc::{GlobalAlloc, Layout, System};
use std::fs::File;
use std::ops::{Deref, DerefMut, Range};
use std::os::unix::fs::FileExt;
use std::ptr::NonNull;
use std::sync::{LazyLock, OnceLock};

use memmap2::{Advice, MmapMut, MmapOptions, UncheckedAdvice};

/// A limit that the system puts on the process's mappings.
#[derive(Clone, Copy)]
pub struct Limit {
    pub bytes: usize,
    /// The shell command or the option that sets it.
    pub command: &'static str,
    /// What [`impose`] was given, if that has set it.
    pub quota: Option<usize>,
    /// The line of the process's status that counts against it.
    counter: &'static str,
}

/// What the process's data may take beyond a quota: the threads' small stacks, the margins of the large
/// one, and static data.
const QUOTA_OVERHEAD: usize = 16 << 20;

static QUOTA: OnceLock<usize> = OnceLock::new();

/// Has the system limit all the memory that the process can write to. Nothing may have asked for the
/// [`limit`] yet.
pub fn impose(quota: usize) {
    let mut limit = resource_limit(libc::RLIMIT_DATA);
    let bytes = quota.saturating_add(QUOTA_OVERHEAD) as libc::rlim_t;
    if bytes < limit.rlim_cur {
        limit = libc::rlimit { rlim_cur: bytes, rlim_max: bytes };
        QUOTA.get_or_init(|| quota);
        // SAFETY: the record is valid. Lowering a limit cannot fail.
        unsafe { libc::setrlimit(libc::RLIMIT_DATA, &limit) };
    }
}

pub fn quota() -> Option<usize> {
    QUOTA.get().copied()
}

fn resource_limit(resource: libc::__rlimit_resource_t) -> libc::rlimit {
    let mut found = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
    // SAFETY: the record is valid.
    unsafe { libc::getrlimit(resource, &mut found) };
    found
}

/// Those of the limits on address space and on data that are set.
fn limits() -> impl Iterator<Item = Limit> {
    static LIMITS: LazyLock<[Option<Limit>; 2]> = LazyLock::new(|| {
        let data = if quota().is_some() { "--max-memory" } else { "ulimit -d" };
        [
            (libc::RLIMIT_AS, "ulimit -v", None, "VmSize:"),
            (libc::RLIMIT_DATA, data, quota(), "VmData:"),
        ]
        .map(|(resource, command, quota, counter)| {
            let bytes = resource_limit(resource).rlim_cur;
            (bytes != libc::RLIM_INFINITY).then_some(Limit {
                bytes: bytes as usize,
                command,
                quota,
                counter,
            })
        })
    });
    LIMITS.iter().flatten().copied()
}

/// The tighter of them, if there is one.
pub fn limit() -> Option<Limit> {
    limits().min_by_key(|limit| limit.bytes)
}

/// A size from the process's status. This allocates nothing, and only its first call opens a file.
fn status(label: &str) -> Option<usize> {
    static STATUS: LazyLock<Option<File>> = LazyLock::new(|| File::open("/proc/self/status").ok());
    let mut buffer = [0; 4096];
    let length = STATUS.as_ref()?.read_at(&mut buffer, 0).ok()?;
    let mut lines = buffer[..length].split(|&byte| byte == b'\n');
    let rest = str::from_utf8(lines.find_map(|line| line.strip_prefix(label.as_bytes()))?).ok()?;
    Some(rest.trim().strip_suffix(" kB")?.parse::<usize>().ok()? << 10)
}

/// How many more bytes the process may map, if there is a limit.
pub fn available() -> Option<usize> {
    // Without /proc, as in a judge's empty root, assume that the stack has its usual quarter and
    // that the code takes a little more.
    let left =
        |limit: Limit| limit.bytes.saturating_sub(status(limit.counter).unwrap_or(limit.bytes / 3));
    limits().map(left).min()
}

/// The most memory that the process has had resident.
pub fn peak() -> usize {
    status("VmHWM:").unwrap_or_else(|| {
        // SAFETY: all zeros is a valid record. This figure may be that of the parent before `exec`.
        unsafe {
            let mut usage: libc::rusage = std::mem::zeroed();
            libc::getrusage(libc::RUSAGE_SELF, &mut usage);
            (usage.ru_maxrss as usize) << 10
        }
    })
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
