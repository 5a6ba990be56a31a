//! Compiles a program to an object file, and links that into a standalone executable.
//!
//! This crate is internal to esolift and has no stable API. It knows no language.

#![forbid(unsafe_code)]

mod link;
mod object;

pub use link::{LinkError, RUNTIME_ARCHIVE, link};
pub use object::compile;
