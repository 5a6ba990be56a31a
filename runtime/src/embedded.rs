//! How a built program gets from its object file to the runtime.

use crate::CallSite;
use crate::image::encode;
use crate::io::inline;
use crate::os::environment;
use crate::process::{self, apply_environment, fail, supervise};
use crate::report::{self, Ended};
use crate::run::offsets;
use crate::{Enter, Executable, FrameSizes, Image, Settings, sandbox};
use serde::{Deserialize, Serialize};
use std::ffi::c_int;

/// What a built executable carries beside its code. Only the runtime that it was compiled for
/// accepts it, so all of the encoding but the stamp at its start is free to change.
#[derive(Serialize, Deserialize)]
pub struct Embedded {
    pub image: Image,
    pub settings: Settings,
    /// The calls in each function, `main` first.
    pub calls: Vec<Vec<CallSite>>,
    pub frames: FrameSizes,
}

/// How a program that is built as a shared library is entered: its host calls `exported` with one
/// word, and that calls the runtime's `handler` with the arguments of `esolift_main` and that word.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct LoadHook {
    pub exported: &'static str,
    pub handler: &'static str,
}

impl Embedded {
    pub fn encode(&self) -> Vec<u8> {
        encode(&(stamp(), self))
    }

    pub(crate) fn decode(bytes: &[u8]) -> Option<Self> {
        postcard::from_bytes(bytes.strip_prefix(encode(&stamp()).as_slice())?).ok()
    }
}

/// Tells apart the runtimes that compiled code must not mistake for each other: those from other
/// source, and those whose records another build has laid out differently.
fn stamp() -> String {
    let layout =
        [offsets::global(0), inline::PENDING, inline::LIMIT, inline::BYTES, inline::LENGTH];
    format!("{} {layout:?}", std::hint::black_box(crate::DIGEST))
}

/// The program that is linked into this process, with its settings.
///
/// # Safety
/// `embedded` must be an encoded [`Embedded`], and `functions` the address of each function in it.
pub(crate) unsafe fn unpack(
    embedded: *const u8,
    length: usize,
    functions: *const usize,
    enter: Enter,
) -> Result<(Executable, Settings), String> {
    // SAFETY: as the caller promises.
    let bytes = unsafe { std::slice::from_raw_parts(embedded, length) };
    let Embedded { image, mut settings, calls, frames } = Embedded::decode(bytes)
        .ok_or("this program was linked with the runtime of another esolift: build it again")?;
    apply_environment(&mut settings)?;
    // SAFETY: as the caller promises; the code is part of the process.
    let executable = unsafe {
        let addresses = std::slice::from_raw_parts(functions, calls.len());
        let executable = Executable::new(image, enter, addresses[0], frames, Box::new(()));
        executable.add_calls(addresses.iter().copied().zip(calls).collect(), None);
        executable
    };
    Ok((executable, settings))
}

/// What the `main` of a built executable calls.
///
/// # Safety
/// As for [`unpack`].
#[unsafe(no_mangle)]
unsafe extern "C" fn esolift_main(
    embedded: *const u8,
    length: usize,
    functions: *const usize,
    enter: Enter,
) -> c_int {
    // SAFETY: as the caller promises.
    let (executable, mut settings) = match unsafe { unpack(embedded, length, functions, enter) } {
        Ok(program) => program,
        Err(message) => return fail(Ended::Source, message).into(),
    };
    settings.arguments = environment::arguments();
    supervise(&settings, || {
        report::clear();
        if settings.is_sandboxed {
            sandbox::confine(false);
        }
        process::run(&executable, &settings, |error| process::print_error(error))
    })
}
