//! Runs a task as the whole of a WebAssembly instance, as `process` does for a process.
//!
//! There is no other thread to write pending output or to watch the time. So a program is compiled to
//! [poll](crate::meter) the clock, and the host calls [`drain`] when it is asked the time.

use std::io::Write;
use std::sync::LazyLock;

use crate::budget::Refusal;
use crate::io::{Pending, Streams};
use crate::os::host::Channel;
use crate::os::memory::Allocator;
use crate::{Executable, Failure, Settings};

/// The global allocator of the instance. When the memory cannot grow, it tells the host so.
pub const ALLOCATOR: Allocator = Allocator { on_failure: out_of_memory };

/// What the program has printed and the host has not yet been sent.
pub static PENDING: LazyLock<Pending> = LazyLock::new(Pending::default);

pub fn run(executable: &Executable, settings: &Settings, mut input: &[u8]) -> Result<u8, Failure> {
    let streams = Streams {
        input: &mut input,
        output: &mut Channel::Output,
        errors: &mut Channel::Error,
        pending: &PENDING,
        by_line: false,
    };
    executable.run(settings, streams)
}

/// Sends the pending output.
pub fn drain() {
    if let Some(pending) = LazyLock::get(&PENDING) {
        drop(pending.write_ahead(&mut Channel::Output));
    }
}

fn out_of_memory() -> ! {
    _ = write!(Channel::Abort, "{Refusal}");
    std::arch::wasm32::unreachable()
}
