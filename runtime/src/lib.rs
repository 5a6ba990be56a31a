//! What a running esolift program needs besides its own code.
//!
//! This crate is internal to esolift and has no stable API. It is linked into the compiler, and as
//! an archive into every built executable, so it depends on no other crate of esolift.

#![allow(unsafe_code, reason = "compiled code and the runtime share raw memory")]

mod budget;
mod error;
mod executable;
mod frames;
mod function;
mod image;
pub mod io;
pub mod languages;
pub mod process;
pub mod random;
pub mod run;
pub mod stack;

pub use error::{Failure, Place, RunError};
pub use executable::{Enter, Executable};
pub use frames::CallSite;
pub use function::{Effect, Function, Kind};
pub use image::{Embedded, Image, Settings, Site};

/// The declaration of the runtime function with this name.
pub fn find(name: &str) -> Option<&'static Function> {
    let common = [io::FUNCTIONS, random::FUNCTIONS, run::FUNCTIONS];
    let tables = common.iter().chain(languages::FUNCTIONS);
    tables.flat_map(|table| table.iter()).copied().find(|function| function.name == name)
}
