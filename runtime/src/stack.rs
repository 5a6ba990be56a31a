//! The large stack that the compiler and the program both run on.

use std::cell::Cell;
use std::{io, panic, thread};

/// How much stack a program may use.
pub const SIZE: usize = 1 << 30;

/// Room beyond the limit, for a leaf function's frame and for the runtime's own.
pub const MARGIN: usize = 8 << 20;

thread_local! {
    /// The lowest address that a program's frames may use, if this thread has a large stack.
    static LIMIT: Cell<Option<usize>> = const { Cell::new(None) };
}

/// An address in the caller's frame.
#[inline(always)]
pub fn pointer() -> usize {
    let marker = 0_u8;
    std::hint::black_box(&raw const marker) as usize
}

/// Starts `task` on a new thread with a large stack, and passes it the stack's limit.
pub(crate) fn spawn<'scope, T: Send + 'scope>(
    scope: &'scope thread::Scope<'scope, '_>,
    task: impl FnOnce(usize) -> T + Send + 'scope,
) -> io::Result<thread::ScopedJoinHandle<'scope, T>> {
    // Twice the margin, since the thread's own start-up takes some from the top.
    let spawned = thread::Builder::new().stack_size(SIZE + 2 * MARGIN).spawn_scoped(scope, || {
        let limit = pointer() - SIZE;
        LIMIT.set(Some(limit));
        task(limit)
    });
    spawned
        .map_err(|error| io::Error::other(format!("cannot reserve 1 GiB for the stack: {error}")))
}

/// Runs `task` on a large stack, which is the current one if possible, and passes it the limit.
pub fn on_large_stack<T: Send>(task: impl FnOnce(usize) -> T + Send) -> io::Result<T> {
    match LIMIT.get() {
        Some(limit) => Ok(task(limit)),
        None => thread::scope(|scope| {
            Ok(spawn(scope, task)?.join().unwrap_or_else(|payload| panic::resume_unwind(payload)))
        }),
    }
}
