//! Compiles a program into memory, for the processor that is running.
//!
//! This crate is internal to esolift and has no stable API. It knows no language.

#![allow(unsafe_code, reason = "generated code becomes callable here")]

mod debugger;

use std::mem::ManuallyDrop;

use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use cranelift_module::Module as _;
use esolift_codegen::{Error, Generator, Listing, Output, Target};
use esolift_ir::Module;
use esolift_runtime::os::memory;
use esolift_runtime::{Enter, Executable, Image};

/// The address space to reserve for code and data. One arena keeps their distances within 32 bits.
fn arena_size(program: &Module) -> usize {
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

/// Owns the memory of compiled code, which Cranelift would otherwise leak.
struct Code(ManuallyDrop<JITModule>);

// SAFETY: a shared `Code` gives no access to the module.
unsafe impl Sync for Code {}

impl Drop for Code {
    fn drop(&mut self) {
        // SAFETY: the executable that owns this is going away, so none of its code is running.
        unsafe { ManuallyDrop::take(&mut self.0).free_memory() }
    }
}

/// Compiles a verified module whose memory accesses are valid, as those of a front end are.
pub fn compile(
    program: &Module,
    image: Image,
    optimise: bool,
    listing: Option<&mut Listing>,
) -> Result<Executable, Error> {
    let generator = Generator::new(program, &Target::ThisProcessor, Output::Memory, optimise)?;
    let arena = ArenaMemoryProvider::new_with_size(arena_size(program))
        .map_err(|error| Error(error.to_string()))?;
    let mut builder =
        JITBuilder::with_isa(generator.isa(), cranelift_module::default_libcall_names());
    builder.memory_provider(Box::new(arena));
    builder.symbol_lookup_fn(Box::new(|symbol| {
        let function = esolift_runtime::find(symbol.strip_prefix("esolift_")?)?;
        Some((function.address)() as *const u8)
    }));

    let mut code = Code(ManuallyDrop::new(JITModule::new(builder)));
    let compiled = generator.define(&mut *code.0, listing)?;
    code.0.finalize_definitions()?;
    let address = |id| code.0.get_finalized_function(id);
    if std::env::var_os("ESOLIFT_JIT_NAMES").is_some() {
        let mut names = Vec::new();
        for (id, function) in code.0.declarations().get_functions() {
            if function.linkage.is_definable() {
                names.push((address(id) as usize, function.linkage_name(id).into()));
            }
        }
        debugger::announce(names);
    }
    let functions =
        compiled.functions.into_iter().map(|(id, calls)| (address(id) as usize, calls)).collect();
    // SAFETY: the code generator made `enter` with this signature, and `code` owns all of it.
    unsafe {
        let enter = std::mem::transmute::<*const u8, Enter>(address(compiled.enter));
        Ok(Executable::new(image, enter, functions, compiled.frames, Box::new(code)))
    }
}
