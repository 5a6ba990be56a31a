//! What a running esolift program needs besides its own code.
//!
//! This crate is internal to esolift and has no stable API. It is linked into the compiler, and as
//! an archive into every built executable, so it depends on no other crate of esolift.

#![allow(unsafe_code, reason = "compiled code and the runtime share raw memory")]

mod budget;
mod embedded;
mod error;
mod executable;
mod frames;
mod function;
pub mod heap;
mod image;
pub mod io;
pub mod languages;
pub mod meter;
pub mod nesting;
mod number;
pub mod os;
pub mod process;
pub mod random;
pub mod run;
mod trace;

pub use embedded::{Embedded, LoadHook};
pub use error::{Failure, Place, RunError};
pub use executable::{Enter, Executable};
pub use frames::CallSite;
pub use function::{Effect, Function, Kind};
pub use image::{FrameSizes, Image, Settings, Site};

/// A character as a message names it.
pub fn describe(character: char) -> String {
    match character.is_ascii_graphic() || character.is_alphanumeric() {
        true => format!("`{character}`"),
        false => format!("U+{:04X}", u32::from(character)),
    }
}

/// A message from compiled code, with `{0}` and `{1}` replaced by two numbers.
fn fill_in(message: &[u8], first: i64, second: i64) -> String {
    String::from_utf8_lossy(message)
        .replace("{0}", &first.to_string())
        .replace("{1}", &second.to_string())
}

/// The declaration of the runtime function with this name.
pub fn find(name: &str) -> Option<&'static Function> {
    let common =
        [heap::FUNCTIONS, io::FUNCTIONS, meter::FUNCTIONS, random::FUNCTIONS, run::FUNCTIONS];
    let tables = common.iter().chain(languages::FUNCTIONS);
    tables.flat_map(|table| table.iter()).copied().find(|function| function.name == name)
}

/// Likewise, for the name of an import that a front end made.
pub fn imported(name: &str) -> &'static Function {
    find(name).expect("imports are made from the runtime's declarations")
}
