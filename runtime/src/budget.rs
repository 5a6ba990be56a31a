//! Counts a run's memory against `--max-memory`, or against what the system has left for it.

use std::fmt::{self, Display, Formatter};

use crate::error::{Fallible, Limit, OUT_OF_MEMORY, Stop};
use crate::os::memory::{self, Array, Mapping, Plain};

pub(crate) struct Budget {
    limit: usize,
    used: usize,
    /// Whether the limit is the system's, being the lower.
    is_imposed: bool,
}

impl Budget {
    pub fn new(max_memory: usize) -> Self {
        // An eighth is left for what nothing counts, such as mark bits and gaps in the heap.
        let imposed = memory::available().map_or(usize::MAX, |bytes| bytes - bytes / 8);
        Self { limit: max_memory.min(imposed), used: 0, is_imposed: imposed < max_memory }
    }

    pub fn remaining(&self) -> usize {
        self.limit - self.used
    }

    /// Call this before allocating.
    pub fn charge(&mut self, bytes: usize) -> Fallible {
        if bytes > self.remaining() {
            return Err(self.exhausted());
        }
        self.used += bytes;
        Ok(())
    }

    pub fn refund(&mut self, bytes: usize) {
        self.used -= bytes;
    }

    pub fn exhausted(&self) -> Stop {
        if self.is_imposed {
            return Refusal.into();
        }
        Stop::limit(Limit::Memory, Excess(self.limit).to_string())
    }
}

/// The message for passing `--max-memory`.
struct Excess(usize);

impl Display for Excess {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        write!(out, "{OUT_OF_MEMORY}: the program needs more than {} (--max-memory)", Size(self.0))
    }
}

/// Zeroed address space: `wanted` bytes if the system has them, and at least `needed`.
pub(crate) fn reserve(needed: usize, wanted: usize) -> Fallible<Mapping> {
    Mapping::reserve(needed, wanted).ok_or_else(|| Refusal.into())
}

/// A zeroed array. The caller charges for it.
pub(crate) fn zeroed<T: Plain>(length: usize) -> Fallible<Array<T>> {
    Array::zeroed(length).ok_or_else(|| Refusal.into())
}

/// The message for memory that the system refuses. Writing it allocates nothing.
pub struct Refusal;

impl Display for Refusal {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match memory::limit() {
            Some(memory::Limit { quota: Some(quota), .. }) => Excess(quota).fmt(out),
            Some(memory::Limit { bytes, command, .. }) => write!(
                out,
                "{OUT_OF_MEMORY}: the process needs more than the {} of address space that it is allowed ({command})",
                Size(bytes)
            ),
            None => write!(out, "{OUT_OF_MEMORY}: the system has no more to give"),
        }
    }
}

impl From<Refusal> for Stop {
    fn from(refusal: Refusal) -> Self {
        Self::limit(Limit::Memory, refusal.to_string())
    }
}

/// A number of bytes, shown in the largest unit that divides it.
pub(crate) struct Size(pub usize);

impl Display for Size {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let units = [(30, "GiB"), (20, "MiB"), (10, "KiB")];
        let exact = units.into_iter().find(|&(shift, _)| self.0.trailing_zeros() >= shift);
        let (shift, unit) = exact.unwrap_or((0, "bytes"));
        write!(out, "{} {unit}", self.0 >> shift)
    }
}
