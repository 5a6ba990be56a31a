//! A native compiler for esoteric languages.
//!
//! The stable interface is the `esolift` command. This library has no public API: its hidden
//! items serve the command and the tests, and may change in any release.

mod diagnostic;
mod frontend;
mod interp;
mod program;
mod source;

#[doc(hidden)]
pub mod internal {
    pub use crate::diagnostic::Diagnostic;
    pub use crate::frontend::{Compilation, Files, LANGUAGES, Language, Options};
    pub use crate::interp::compile as interpret;
    pub use crate::program::{Engine, Program};
    pub use crate::source::{Sources, printable};
}
