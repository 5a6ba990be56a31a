//! The stable API: a thin layer over the pipeline, which shows none of the inner crates' types.

mod compiler;
mod error;
mod run;

pub use compiler::{Compiler, Program};
pub use error::{Error, ErrorKind, Limit, Place};
pub use run::Run;
