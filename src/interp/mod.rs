//! The interpreter of the IR, and the baseline for the other engines.
//!
//! It first turns the IR into register bytecode: values share slots where their lives allow, block
//! arguments mostly need no move, and a comparison is fused with its branch. A vector becomes a
//! value for each lane. It knows no language.

mod bytecode;
mod emit;
mod machine;
mod slots;

use esolift_ir::Module;
use esolift_ir::passes::without_vectors;
use esolift_runtime::{Executable, Image};

/// Prepares a verified module whose memory accesses are valid, as those of a front end are.
pub fn compile(module: &Module, image: Image) -> Executable {
    machine::executable(emit::emit(&without_vectors(module)), image)
}
