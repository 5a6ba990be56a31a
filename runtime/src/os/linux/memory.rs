//! Mappings, and the limits on them.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::{LazyLock, OnceLock};

use memmap2::{Advice, MmapMut, MmapOptions, UncheckedAdvice};

use crate::os::memory::Limit;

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

/// Those of the limits on address space and on data that are set, each with the line of the process's status
/// that counts against it.
fn limits() -> impl Iterator<Item = (Limit, &'static str)> {
    static LIMITS: LazyLock<[Option<(Limit, &str)>; 2]> = LazyLock::new(|| {
        let data = if quota().is_some() { "--max-memory" } else { "ulimit -d" };
        [
            (libc::RLIMIT_AS, "ulimit -v", None, "VmSize:"),
            (libc::RLIMIT_DATA, data, quota(), "VmData:"),
        ]
        .map(|(resource, command, quota, counter)| {
            let bytes = resource_limit(resource).rlim_cur;
            let limit = Limit { bytes: bytes as usize, command, quota };
            (bytes != libc::RLIM_INFINITY).then_some((limit, counter))
        })
    });
    LIMITS.iter().flatten().copied()
}

/// The tighter of them, if there is one.
pub fn limit() -> Option<Limit> {
    limits().map(|(limit, _)| limit).min_by_key(|limit| limit.bytes)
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
        |(limit, counter): (Limit, &str)| limit.bytes.saturating_sub(status(counter).unwrap_or(limit.bytes / 3));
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
    if limit().is_some() {
        // SAFETY: this has no preconditions.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
    }
}

/// Zeroed address space, which takes memory only where it is touched.
pub struct Mapping(MmapMut);

impl Mapping {
    /// Exactly this many bytes, if the system allows them.
    pub(in crate::os) fn new(size: usize) -> Option<Self> {
        MmapOptions::new().len(size).no_reserve_swap().map_anon().ok().map(Self)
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

    /// Gives the system back the memory of the whole pages within a range. What they held is lost.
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

