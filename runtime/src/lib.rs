//! What a running esolift program needs besides its own code.
//!
//! This crate is internal to esolift and has no stable API. It is linked into the compiler, and as
//! an archive into every built executable, so it depends on no other crate of esolift.
//!
//! It has three layers, and each uses only those before it: [`os`], which alone calls the system;
//! the core, which is every other module but the last; and [`languages`].

#![allow(unsafe_code, reason = "compiled code and the runtime share raw memory")]
#![cfg_attr(not(unix), allow(dead_code, reason = "some of the core serves only a process"))]

#[cfg(not(unix))]
pub mod browser;
mod budget;
mod callers;
#[cfg(unix)]
mod embedded;
mod error;
mod executable;
pub mod extension;
mod frames;
mod function;
pub mod heap;
mod image;
pub mod io;
pub mod languages;
mod message;
pub mod meter;
pub mod nesting;
mod number;
pub mod os;
pub mod probe;
#[cfg(unix)]
pub mod process;
pub mod random;
#[cfg(unix)]
pub mod report;
pub mod run;
#[cfg(unix)]
pub mod sandbox;
mod state;
pub mod view;

pub use budget::Refusal;
pub use callers::{Callers, Group};
#[cfg(unix)]
pub use embedded::{Embedded, LoadHook};
pub use error::{Failure, Limit, Place, RunError, status};
pub use executable::{Enter, Executable};
pub use frames::CallSite;
pub use function::{Effect, Function, Kind};
pub use image::{FrameSizes, Image, SecondStack, Settings, Site};
pub use message::describe;

/// Tells this runtime's source from any other's. It stands in the archive as text.
pub const DIGEST: &str = env!("ESOLIFT_RUNTIME_DIGEST");

/// The declaration of the runtime function with this name.
pub fn find(name: &str) -> Option<&'static Function> {
    let common = [
        extension::FUNCTIONS,
        heap::FUNCTIONS,
        io::FUNCTIONS,
        meter::FUNCTIONS,
        probe::FUNCTIONS,
        random::FUNCTIONS,
        run::FUNCTIONS,
    ];
    let tables = common.iter().chain(languages::FUNCTIONS.iter().copied().flatten());
    tables.flat_map(|table| table.iter()).copied().find(|function| function.name == name)
}

/// Likewise, for the name of an import that a front end made.
pub fn imported(name: &str) -> &'static Function {
    find(name).expect("imports are made from the runtime's declarations")
}
