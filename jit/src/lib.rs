//! Compiles a program into memory, for the processor that is running.
//!
//! This crate is internal to esolift and has no stable API. It knows no language.

#![allow(unsafe_code, reason = "generated code becomes callable here")]

mod arena;
mod debugger;
mod extension;
mod jitdump;

use std::mem::ManuallyDrop;

use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Module as _};
use esolift_codegen::{
    Error, Generator, Lines, Listing, Output, Stubs, Target, define_adaptor, define_enter,
};
use esolift_ir::{Module, PrimaryMap, Signature, SourceMap};
use esolift_runtime::{CallSite, Enter, Executable, FrameSizes, Image};
use rustc_hash::FxHashMap;

use self::arena::Arena;
use self::debugger::Announced;
pub use self::extension::{Extender, Piece};

/// Compiled code, to which more can be added. Dropping it frees the code's memory, which Cranelift
/// would leak.
pub struct Code {
    module: ManuallyDrop<JITModule>,
    stubs: Stubs,
    enter: FuncId,
    adaptors: FxHashMap<Signature, FuncId>,
    /// How many of the module's functions a debugger has been told of.
    announced: usize,
}

// SAFETY: a shared `Code` gives no access to the module.
unsafe impl Sync for Code {}

impl Drop for Code {
    fn drop(&mut self) {
        // SAFETY: the executable that owns this is going away, so none of its code is running.
        unsafe { ManuallyDrop::take(&mut self.module).free_memory() }
    }
}

/// Where a module's code lies.
pub struct Loaded {
    pub addresses: PrimaryMap<esolift_ir::FuncId, usize>,
    /// For [`Executable::add_calls`].
    pub calls: Vec<(usize, Vec<CallSite>)>,
    pub frames: FrameSizes,
}

impl Code {
    /// Makes room for the code of a program, of which `generator` has the whole or the first fragment.
    pub fn new(program: &Module, generator: &Generator) -> Result<Self, Error> {
        Self::with_room(arena::size_for(program), generator)
    }

    fn with_room(bytes: usize, generator: &Generator) -> Result<Self, Error> {
        let arena = Arena::new(bytes).map_err(|_| Error::NoMemory)?;
        let mut builder =
            JITBuilder::with_isa(generator.isa(), cranelift_module::default_libcall_names());
        builder.memory_provider(Box::new(arena));
        builder.symbol_lookup_fn(Box::new(|symbol| {
            let function = esolift_runtime::find(symbol.strip_prefix("esolift_")?)?;
            Some((function.address)() as *const u8)
        }));
        let mut module = JITModule::new(builder);
        Ok(Self {
            enter: define_enter(&mut module)?,
            module: ManuallyDrop::new(module),
            stubs: Stubs::default(),
            adaptors: FxHashMap::default(),
            announced: 0,
        })
    }

    fn address(&self, id: FuncId) -> usize {
        self.module.get_finalized_function(id) as usize
    }

    /// Compiles a module, and adaptors for some signatures. After an error, no more may be added.
    pub fn add<'s>(
        &mut self,
        generator: &Generator,
        adapted: impl IntoIterator<Item = &'s Signature>,
        listing: Option<&mut Listing>,
    ) -> Result<Loaded, Error> {
        let compiled = generator.define(&mut *self.module, &mut self.stubs, listing)?;
        for signature in adapted {
            if !self.adaptors.contains_key(signature) {
                let id = define_adaptor(&mut *self.module, signature)?;
                self.adaptors.insert(signature.clone(), id);
            }
        }
        self.module.finalize_definitions()?;
        self.announce(&compiled.lines, generator.source());
        Ok(Loaded {
            addresses: compiled.symbols.values().map(|&id| self.address(id)).collect(),
            calls: compiled
                .functions
                .into_iter()
                .map(|(id, calls)| (self.address(id), calls))
                .collect(),
            frames: compiled.frames,
        })
    }

    /// Tells gdb and perf of the new functions, if the environment asks for that.
    fn announce(&mut self, lines: &[(FuncId, Lines)], source: Option<&dyn SourceMap>) {
        let is_for_gdb = std::env::var_os("ESOLIFT_JIT_NAMES").is_some();
        let for_perf = std::env::var_os("ESOLIFT_JITDUMP").zip(source);
        if !is_for_gdb && for_perf.is_none() {
            return;
        }
        let lines: FxHashMap<FuncId, &Lines> = lines.iter().map(|(id, own)| (*id, own)).collect();
        let mut functions = Vec::new();
        for (id, function) in self.module.declarations().get_functions().skip(self.announced) {
            self.announced += 1;
            if function.linkage.is_definable() {
                let name = function.linkage_name(id).into();
                functions.push(Announced {
                    address: self.address(id),
                    name,
                    lines: lines.get(&id).copied(),
                });
            }
        }
        if let Some((folder, source)) = for_perf {
            // SAFETY: the functions have just been loaded. A profile is no reason to fail the run.
            _ = unsafe { jitdump::write(folder.as_ref(), &functions, source) };
        }
        if is_for_gdb {
            debugger::announce(functions, source);
        }
    }

    /// The entry stub. Some module must have been added.
    pub fn enter(&self) -> Enter {
        // SAFETY: the code generator made it with this signature.
        unsafe { std::mem::transmute::<usize, Enter>(self.address(self.enter)) }
    }

    /// The address of the adaptor that was made for a signature.
    pub fn adaptor(&self, signature: &Signature) -> usize {
        self.address(self.adaptors[signature])
    }
}

pub fn generator(program: &Module, optimise: bool) -> Result<Generator<'_>, Error> {
    Generator::new(program, &Target::ThisProcessor, Output::Memory, optimise)
}

/// Compiles the whole of a verified module whose memory accesses are valid, as those of a front end
/// are.
pub fn compile(
    program: &Module,
    image: Image,
    optimise: bool,
    listing: Option<&mut Listing>,
) -> Result<Executable, Error> {
    let generator = generator(program, optimise)?;
    let mut code = Code::new(program, &generator)?;
    let Loaded { addresses, calls, frames } = code.add(&generator, [], listing)?;
    let main = addresses[esolift_ir::FuncId::MAIN];
    // SAFETY: the code generator has described all the functions, and `code` owns them.
    unsafe {
        let executable = Executable::new(image, code.enter(), main, frames, Box::new(code));
        executable.add_calls(calls, None);
        Ok(executable)
    }
}
