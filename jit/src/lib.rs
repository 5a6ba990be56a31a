//! Compiles a program into memory, for the processor that is running.
//!
//! This crate is internal to esolift and has no stable API. It knows no language.

#![allow(unsafe_code, reason = "generated code becomes callable here")]

mod debugger;

use std::mem::ManuallyDrop;

use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use cranelift_module::Module as _;
use esolift_codegen::{Compilers, Error, Listing, Output, Target};
use esolift_ir::Module;
use esolift_runtime::{Enter, Executable, Image};

/// Address space for the code and data. Keeping them together keeps their distances within 32 bits.
const ARENA_SIZE: usize = 1 << 30;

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
    let compilers = Compilers::new(&Target::ThisProcessor, Output::Memory, optimise)?;
    let arena =
        ArenaMemoryProvider::new_with_size(ARENA_SIZE).map_err(|error| Error(error.to_string()))?;
    let mut builder =
        JITBuilder::with_isa(compilers.usual.clone(), cranelift_module::default_libcall_names());
    builder.memory_provider(Box::new(arena));
    builder.symbol_lookup_fn(Box::new(|symbol| {
        let function = esolift_runtime::find(symbol.strip_prefix("esolift_")?)?;
        Some((function.address)() as *const u8)
    }));

    let mut code = Code(ManuallyDrop::new(JITModule::new(builder)));
    let compiled = esolift_codegen::compile(program, &mut *code.0, &compilers, listing)?;
    code.0.finalize_definitions()?;
    let address = |id| code.0.get_finalized_function(id);
    if std::env::var_os("ESOLIFT_JIT_NAMES").is_some() {
        let defined = code
            .0
            .declarations()
            .get_functions()
            .filter(|(_, function)| function.linkage.is_definable());
        debugger::announce(
            defined
                .map(|(id, function)| (address(id) as usize, function.linkage_name(id).into()))
                .collect(),
        );
    }
    let functions =
        compiled.functions.into_iter().map(|(id, calls)| (address(id) as usize, calls)).collect();
    // SAFETY: the code generator made `enter` with this signature, and `code` owns all of it.
    unsafe {
        let enter = std::mem::transmute::<*const u8, Enter>(address(compiled.enter));
        Ok(Executable::new(image, enter, functions, Box::new(code)))
    }
}
