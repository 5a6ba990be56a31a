//! Translates the IR to Cranelift, once for both the JIT and object files.
//!
//! This crate is internal to esolift and has no stable API. It knows no language.

#![forbid(unsafe_code)]

mod call_sites;
mod counters;
mod flags;
mod functions;
mod glue;
mod listing;
mod operators;
mod output;
mod symbols;
mod target;
mod translate;

use cranelift_module::{FuncId, Module, ModuleError};
use esolift_ir as ir;
use esolift_runtime::CallSite;

pub use flags::{Compilers, Output};
pub use glue::{Glue, build_function};
pub use listing::Listing;
use symbols::Symbols;
pub use target::Target;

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
    module: &mut (dyn Module + Send),
    compilers: &Compilers,
    listing: Option<&mut Listing>,
) -> Result<Compiled, Error> {
    let mut symbols = Symbols::declare(program, module)?;
    let mut functions = functions::define(program, module, &mut symbols, compilers, listing)?;
    for (runtime, &id) in &symbols.thunks {
        glue::define_thunk(module, id, runtime)?;
    }
    for (&callee, &id) in &symbols.shields {
        functions.push((id, glue::define_shield(module, id, callee)?));
    }
    Ok(Compiled { enter: glue::define_enter(module)?, functions })
}
