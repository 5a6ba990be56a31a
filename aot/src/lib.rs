//! Compiles a program to an object file, and links that into a standalone executable.
//!
//! This crate is internal to esolift and has no stable API. It knows no language.

#![forbid(unsafe_code)]

mod archive;
mod link;
mod object;
mod runtime;

pub use archive::archive;
pub use link::{LinkError, Linking, is_static, link};
pub use object::{Plan, Start, compile};
pub use runtime::{RUNTIME_ARCHIVE, check_runtime};
