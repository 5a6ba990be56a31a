//! Translates the IR to Cranelift, once for both the JIT and object files.
//!
//! This crate is internal to esolift and has no stable API. It knows no language.

#![forbid(unsafe_code)]

mod call_sites;
mod flags;
mod glue;
mod listing;
mod operators;
mod symbols;
mod translate;

use cranelift_codegen::Context;
use cranelift_codegen::ir::Function;
use cranelift_frontend::FunctionBuilderContext;
use cranelift_module::{FuncId, Module, ModuleError};
use esolift_ir as ir;
use esolift_ir::analysis::CallGraph;
use esolift_runtime::CallSite;

pub use flags::{Cpu, Output, isa};
pub use glue::{Glue, build_function};
pub use listing::Listing;
use symbols::Symbols;

/// A failure of Cranelift or of the system. No program should be able to cause one.
#[derive(Debug, thiserror::Error)]
#[error("cannot generate code: {0}")]
pub struct Error(pub String);

impl From<ModuleError> for Error {
    fn from(error: ModuleError) -> Self {
        // The plain form leaves out what the verifier found.
        Self(format!("{error:?}"))
    }
}

/// What a driver needs to make an [`esolift_runtime::Executable`].
pub struct Compiled {
    /// Has the signature of [`esolift_runtime::Enter`].
    pub enter: FuncId,
    /// Each function that the runtime may find on the stack, with its calls; `main` first.
    pub functions: Vec<(FuncId, Vec<CallSite>)>,
}

/// Defines a program in a Cranelift module. With a `listing`, also writes its code there.
pub fn compile(
    program: &ir::Module,
    module: &mut dyn Module,
    mut listing: Option<&mut Listing>,
) -> Result<Compiled, Error> {
    let graph = CallGraph::of(program);
    let mut symbols = Symbols::declare(program, module)?;
    let mut scratch = FunctionBuilderContext::new();
    let mut context = Context::for_function(Function::new());
    let mut functions = Vec::new();
    for (id, function) in program.functions.iter() {
        let native = symbols.functions[id];
        let unit = translate::Unit { program, graph: &graph, symbols: &mut symbols, module };
        let calls = translate::function(unit, function, &mut context.func, &mut scratch);
        context.set_disasm(listing.is_some());
        module.define_function(native, &mut context)?;
        if let Some(listing) = &mut listing {
            listing.add(&function.name, &context);
        }
        functions.push((native, calls.locate(&context)));
        context.clear();
    }
    for (runtime, &id) in &symbols.thunks {
        glue::define_thunk(module, id, runtime)?;
    }
    for (&callee, &id) in &symbols.shields {
        functions.push((id, glue::define_shield(module, id, callee)?));
    }
    Ok(Compiled { enter: glue::define_enter(module)?, functions })
}
