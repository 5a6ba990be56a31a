//! The memory for code and its data.

use std::io;

use cranelift_jit::{ArenaMemoryProvider, BranchProtection, JITMemoryKind, JITMemoryProvider};
use cranelift_module::ModuleResult;
use esolift_ir::Module;
use esolift_runtime::os::memory::{self, Mapping};

/// The address space to reserve for code and data. One arena keeps their distances within 32 bits.
pub fn size_for(program: &Module) -> usize {
    /// Half the reach of a 32-bit displacement. With no limit on address space, it is all reserved.
    const MAX_SIZE: usize = 1 << 30;
    /// Several times what the quick allocator's code takes, on average, for an IR instruction.
    const BYTES_PER_INSTRUCTION: usize = 256;
    /// For the thunks, and for rounding up to pages.
    const FIXED_BYTES: usize = 4 << 20;
    let Some(available) = memory::available() else { return MAX_SIZE };
    let data: usize = program.data.values().map(|bytes| bytes.len() + 8).sum();
    let estimate = FIXED_BYTES + data + BYTES_PER_INSTRUCTION * program.size();
    // The stack and the heap must fit in what is available too.
    estimate.min(available / 3).min(MAX_SIZE)
}

/// Cranelift's arena, but one that fails where that would panic, when the system refuses it memory.
pub struct Arena(ArenaMemoryProvider);

impl Arena {
    pub fn new(size: usize) -> io::Result<Self> {
        // Finished code does not count against a quota, so it gets a share of its own.
        let size = memory::quota().map_or(size, |quota| size.min((quota / 8).max(1 << 20)));
        ArenaMemoryProvider::new_with_size(size).map(Self).map_err(io::Error::other)
    }
}

impl JITMemoryProvider for Arena {
    fn allocate(&mut self, size: usize, align: u64, kind: JITMemoryKind) -> io::Result<*mut u8> {
        let needed = size + 2 * memory::page_size();
        if memory::limit().is_some() && Mapping::reserve(needed, needed).is_none() {
            return Err(io::ErrorKind::OutOfMemory.into());
        }
        self.0.allocate(size, align, kind)
    }

    unsafe fn free_memory(&mut self) {
        // SAFETY: as the caller promises.
        unsafe { self.0.free_memory() }
    }

    fn finalize(&mut self, branch_protection: BranchProtection) -> ModuleResult<()> {
        self.0.finalize(branch_protection)
    }
}
