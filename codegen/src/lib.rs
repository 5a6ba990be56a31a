//! Translates the IR to Cranelift, once for both the JIT and object files.
//!
//! This crate is internal to esolift and has no stable API. It knows no language.
//!
//! [`Generator`] picks an `effort` for each function. `translate` writes the function in
//! Cranelift's IR, `functions` compiles it, and `call_sites` describes its frame to the runtime.
//! `glue` then adds the stubs that stand between the program and the runtime.

#![forbid(unsafe_code)]

mod allocation;
mod by_constant;
mod call_sites;
mod counters;
mod dwarf;
mod effort;
mod flags;
mod functions;
mod glue;
mod invariants;
mod listing;
mod operators;
mod output;
mod symbols;
mod target;
mod translate;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_module::{FuncId, Module, ModuleError};
use esolift_ir as ir;
use esolift_ir::analysis::{CallGraph, Loops, cold_functions, stack_per_call};
use esolift_ir::passes::without_vectors;
use esolift_ir::{PrimaryMap, SecondaryMap};
use esolift_runtime::{CallSite, FrameSizes, SecondStack};
use rustc_hash::FxHashMap;

pub use dwarf::{Lines, add_line_tables};
use effort::Effort;
pub use flags::Output;
use functions::Definition;
pub use glue::{Glue, build_function, define_adaptor, define_enter};
pub use listing::Listing;
pub use symbols::Stubs;
use symbols::{Stub, Symbols};
pub use target::Target;
use translate::Convention;

/// A failure of Cranelift or of the system. No program should be able to cause one.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{}", esolift_runtime::Refusal)]
    NoMemory,
    #[error("cannot generate code: {0}")]
    Other(String),
}

impl From<ModuleError> for Error {
    fn from(error: ModuleError) -> Self {
        match error {
            ModuleError::Allocation { .. } => Self::NoMemory,
            // The plain form leaves out what the verifier found.
            _ => Self::Other(format!("{error:?}")),
        }
    }
}

/// What a driver needs to make an [`esolift_runtime::Executable`].
pub struct Compiled {
    /// The symbol of each function of the program.
    pub symbols: PrimaryMap<ir::FuncId, FuncId>,
    /// Each function that the runtime may find on the stack, with its calls; `main` first.
    pub functions: Vec<(FuncId, Vec<CallSite>)>,
    pub frames: FrameSizes,
    /// The tables have no rows unless the program has its [source](ir::Module::source).
    pub lines: Vec<(FuncId, Lines)>,
}

/// A program, with what has been decided about how to compile it.
pub struct Generator<'p> {
    program: Cow<'p, ir::Module>,
    graph: CallGraph,
    loops: PrimaryMap<ir::FuncId, Loops>,
    is_cold: SecondaryMap<ir::FuncId, bool>,
    efforts: PrimaryMap<ir::FuncId, Effort>,
    /// Cranelift, set up for each effort that some function gets.
    isas: BTreeMap<Effort, OwnedTargetIsa>,
}

impl<'p> Generator<'p> {
    pub fn new(
        program: &'p ir::Module,
        target: &Target,
        output: Output,
        optimise: bool,
    ) -> Result<Self, Error> {
        let program =
            if target.has_vectors() { Cow::Borrowed(program) } else { without_vectors(program) };
        let graph = CallGraph::of(&program);
        let loops = Loops::of_each(&program);
        let is_cold = cold_functions(&program, &graph, &loops);
        let efforts = effort::efforts(&program, &graph, &loops, &is_cold, optimise);
        let mut isas = BTreeMap::new();
        for &effort in efforts.values() {
            if let Entry::Vacant(entry) = isas.entry(effort) {
                entry.insert(flags::isa(target, output, effort)?);
            }
        }
        Ok(Self { program, graph, loops, is_cold, efforts, isas })
    }

    pub fn source(&self) -> Option<&dyn ir::SourceMap> {
        self.program.source.as_deref()
    }

    /// What the driver must make its module with. Thunks and stubs are compiled with it, so it is
    /// the one for the highest effort that any function gets.
    pub fn isa(&self) -> OwnedTargetIsa {
        self.isas.values().next_back().expect("a program has a main").clone()
    }

    /// Defines the program in a Cranelift module, with those of its stubs that are new there. With a `listing`, also writes its code there.
    pub fn define(
        &self,
        module: &mut (dyn Module + Send),
        stubs: &mut Stubs,
        mut listing: Option<&mut Listing>,
    ) -> Result<Compiled, Error> {
        /// A register-preserving stub's frame, which may lie under any function's. It saves every
        /// register: AArch64 has the most, 32 of 8 bytes and 32 of 16.
        const PRESERVING_STUB_FRAME: usize = 1024;
        let symbols = Symbols::declare(&self.program, module, stubs)?;
        let usual = |(source, &id)| Definition { source, convention: Convention::Usual, id };
        let mut all: Vec<Definition> = symbols.functions.iter().map(usual).collect();
        all.retain(|own| self.program.functions[own.source].external.is_none());
        let defined =
            functions::define(self, module, (&symbols, stubs), &all, listing.as_deref_mut())?;
        let mut frame_sizes: SecondaryMap<ir::FuncId, usize> = SecondaryMap::new();
        for (own, defined) in all.iter().zip(&defined) {
            frame_sizes[own.source] = defined.frame_size;
        }
        let frame_size = |id: ir::FuncId| frame_sizes[id];
        let frames = FrameSizes {
            per_call: stack_per_call(&self.program, &self.graph, frame_size),
            largest: self.program.functions.keys().map(frame_size).max().unwrap_or(0)
                + PRESERVING_STUB_FRAME,
            second_stack: SecondStack::None,
        };
        let (mut functions, lines): (Vec<_>, Vec<_>) =
            defined.into_iter().map(|it| ((it.id, it.calls), (it.id, it.lines))).unzip();
        let is_leaf =
            |own: &&Definition| self.program.functions[own.source].calls().next().is_none();
        let leaves: FxHashMap<FuncId, ir::FuncId> =
            all.iter().filter(is_leaf).map(|own| (own.id, own.source)).collect();
        let mut copies = Vec::new();
        while let Some((stub, id)) = stubs.pending.pop() {
            match stub {
                Stub::Thunk(name) => _ = glue::define_thunk(module, id, name)?,
                Stub::External(link) => {
                    functions.push((id, glue::define_external(module, stubs, id, link)?));
                }
                Stub::Preserving(callee) if let Some(&source) = leaves.get(&callee) => {
                    copies.push(Definition { source, convention: Convention::Preserving, id });
                }
                Stub::Preserving(callee) => {
                    functions.push((id, glue::define_preserving_stub(module, id, callee)?));
                }
            }
        }
        functions::define(self, module, (&symbols, stubs), &copies, listing)?;
        Ok(Compiled { symbols: symbols.functions, functions, frames, lines })
    }
}
