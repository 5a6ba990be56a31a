//! The process's side of `--sandbox`: one limit on all its memory, and confinement.
//!
//! The limit is the kernel's, on the memory that can be written to. So it covers the compiler, the stacks
//! and the heap alike, and whichever meets it is refused its memory and says so. Code stops counting once
//! it is executable, so the JIT bounds that itself.
//!
//! Confinement comes in two parts, since Landlock works on one thread at a time. The first thread, which
//! only watches, restricts itself at once. The one that does the work calls [`confine`] when it has read
//! the source.

use std::io::Write;
use std::sync::OnceLock;

use serde::Serialize;

use crate::Settings;
use crate::os::descriptors::Standard;
use crate::os::{confine, memory, stack};
use crate::report;

/// For the flusher, and for the two tasks that may be needed to end the process in time.
const SPARE_THREADS: usize = 3;

/// Whether the first thread is restricted, once it has tried.
static WATCHER: OnceLock<bool> = OnceLock::new();

/// Which means of confinement are in force.
#[derive(Clone, Copy, Serialize)]
pub struct Confinement {
    pub seccomp: bool,
    pub landlock: bool,
}

/// Limits the process's memory, and gives the size for the working thread's stack.
pub(crate) fn limit_memory(settings: &Settings) -> usize {
    memory::impose(settings.max_memory);
    let for_compiler = settings.usual_sandbox_stack();
    for_compiler.max(settings.max_stack.unwrap_or(0)).min(stack::MAX_SIZE)
}

pub(crate) fn restrict_watcher() {
    WATCHER.get_or_init(confine::restrict_thread);
}

/// Leaves a [supervised](crate::process::supervise) process only its open descriptors and its memory. It
/// can start no thread afterwards. Only with `may_add_code` can the JIT work.
pub fn confine(may_add_code: bool) -> Confinement {
    // These keep what they learn, which they could not ask for later.
    memory::available();
    memory::peak();
    Standard::Output.identity();
    report::clear();

    let landlock = confine::restrict_thread() & WATCHER.wait();
    stack::start_spare_threads(SPARE_THREADS);
    let seccomp = confine::filter_calls(may_add_code);
    for (name, is_in_force) in [("seccomp", seccomp), ("Landlock", landlock)] {
        if !is_in_force {
            let warning =
                format!("warning: this kernel offers no {name}, so the sandbox does without it\n");
            _ = Standard::Error.write_all(warning.as_bytes());
        }
    }
    let confinement = Confinement { seccomp, landlock };
    report::note_confinement(confinement);
    confinement
}
