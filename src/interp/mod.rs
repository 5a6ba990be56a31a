//! The interpreter of the IR: the baseline for the other engines, and the JIT's first tier.
//!
//! When a function is first called, it is turned into register bytecode: values share slots where
//! their lives allow, block arguments mostly need no move, and a comparison is fused with its branch.
//! A vector becomes a value for each lane. The interpreter knows no language.
//!
//! As a tier it also counts how often each block runs, and lets a [`Compiler`] replace what is hot.

mod bytecode;
mod emit;
mod machine;
mod program;
mod slots;

use std::borrow::Cow;
use std::sync::Arc;

use esolift_ir::passes::without_vectors;
use esolift_ir::{Module, SiteId};
use esolift_runtime::{Executable, Image, Site};

pub use program::{Compiler, Gate, Native, Program, Routine, Urgency};

/// Prepares a verified module whose memory accesses are valid, as those of a front end are.
pub fn compile(
    mut module: Arc<Module>,
    image: Image,
    compiler: Option<Box<dyn Compiler>>,
) -> Executable {
    if let Cow::Owned(scalar) = without_vectors(&module) {
        module = scalar.into();
    }
    machine::executable(Program::new(module, compiler), image)
}

/// A module's sites, as the runtime has them.
pub fn sites_of(module: &Module) -> Vec<Site> {
    let sites = module.sites.values().map(|&esolift_ir::Site { place, caller }| Site {
        file: place.file,
        line: place.line,
        column: place.column,
        caller: caller.map(SiteId::as_u32),
    });
    sites.collect()
}
