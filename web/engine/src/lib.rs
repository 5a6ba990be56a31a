//! The playground's engine: esolift's front ends, optimiser, interpreter and debugger as a WebAssembly module.
//!
//! An instance serves one request, which is JSON, and is then dropped. `web/src/engine` is its host.

#![cfg(target_arch = "wasm32")]

mod answer;
mod debug;
mod request;
mod tasks;

use std::io::Write;

use esolift_runtime::browser;
use esolift_runtime::os::host::{self, Channel};
use esolift_runtime::os::memory::{self, Allocator};
use esolift_runtime::os::stack;

#[global_allocator]
static ALLOCATOR: Allocator = browser::ALLOCATOR;

/// Answers the host's request. The memory may grow to `max_bytes`, which is `quota` more than it starts with.
#[allow(unsafe_code, reason = "the host calls this by name")]
#[unsafe(no_mangle)]
extern "C" fn serve(max_bytes: usize, quota: usize) {
    memory::note_limit(max_bytes, quota);
    // The first call notes where the stack starts.
    stack::current();
    std::panic::set_hook(Box::new(|panic| {
        _ = write!(Channel::Abort, "esolift itself has failed: {panic}");
    }));
    _ = match serde_json::from_slice(&host::request()) {
        Ok(request) => Channel::Answer.write_all(tasks::perform(request).to_string().as_bytes()),
        Err(error) => write!(Channel::Abort, "the request is not valid: {error}"),
    };
}

/// Sends the output that a running program has not yet written.
#[allow(unsafe_code, reason = "the host calls this by name")]
#[unsafe(no_mangle)]
extern "C" fn drain() {
    browser::drain();
}
