//! Counts a run's memory against `--max-memory`.

use memmap2::{MmapMut, MmapOptions};

use crate::error::{Fallible, OUT_OF_MEMORY, Stop};

pub(crate) struct Budget {
    limit: usize,
    used: usize,
}

impl Budget {
    pub fn new(limit: usize) -> Self {
        Self { limit, used: 0 }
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
        let units = [(30, "GiB"), (20, "MiB"), (10, "KiB")];
        let exact = units.into_iter().find(|&(shift, _)| self.limit.trailing_zeros() >= shift);
        let (shift, unit) = exact.unwrap_or((0, "bytes"));
        let amount = self.limit >> shift;
        Stop::error(format!(
            "{OUT_OF_MEMORY}: the program needs more than {amount} {unit} (--max-memory)"
        ))
    }
}

/// Zeroed address space, which takes memory only where it is touched.
pub(crate) fn reserve(bytes: usize) -> Fallible<MmapMut> {
    let mapped = MmapOptions::new().len(bytes).no_reserve_swap().map_anon();
    mapped.map_err(|error| {
        Stop::error(format!("{OUT_OF_MEMORY}: cannot reserve {bytes} bytes: {error}"))
    })
}
