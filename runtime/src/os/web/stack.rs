//! The one stack.
//!
//! WebAssembly has two. What has an address lies in a stack at the start of the memory, which the runtime can
//! measure. Everything else is on the browser's own, which it cannot. If that overflows first, the host gets
//! an exception and drops the instance.

use std::io;

use crate::os::stack::{CURRENT, Stack, pointer};

/// The most stack that a run gets. An interpreter's frames are the only ones that can use it.
pub const MAX_SIZE: usize = 3 << 29;

/// The most that a run may use of this stack, as when the runtime calls the program back. Such calls take
/// up to twice as much of the browser's, of which a worker has half a megabyte. So this limit comes first, and the
/// error has its place.
pub const MAX_OWN_SIZE: usize = 256 << 10;

/// The room to leave beyond the limit, for the runtime's own frames.
const MARGIN: usize = 256 << 10;

/// All of the stack that lay below the first call of this.
pub fn current() -> Stack {
    // The linker puts the stack first in the memory, so it ends at address 0.
    let stack = CURRENT.get().unwrap_or_else(|| Stack { top: pointer(), size: pointer() - MARGIN });
    CURRENT.set(Some(stack));
    stack
}

/// Runs `task` on the stack that there is.
pub fn on_stack_of<T: Send>(_: usize, task: impl FnOnce() -> T + Send) -> io::Result<T> {
    Ok(task())
}

pub fn max_second_size() -> usize {
    MAX_SIZE
}

/// What has made the stack smaller than usual, for a message.
pub fn constraint() -> &'static str {
    "a browser's is small"
}
