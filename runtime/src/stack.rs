//! The large stack that the compiler and the program both run on.

use std::cell::Cell;
use std::mem::MaybeUninit;
use std::ops::Range;
use std::{io, panic, ptr, thread};

use memmap2::MmapMut;

use crate::budget;

/// How much stack a program may use.
pub const SIZE: usize = 1 << 30;

/// Room beyond the limit, for a leaf function's frame and for the runtime's own.
const MARGIN: usize = 8 << 20;

thread_local! {
    /// The lowest address that a program's frames may use, if this thread has a large stack.
    static LIMIT: Cell<Option<usize>> = const { Cell::new(None) };
    static SECOND: Option<MmapMut> = budget::reserve(2 * SIZE).ok();
}

/// The addresses of this thread's stack for an interpreter. As much again lies past their end.
pub fn second() -> Option<Range<usize>> {
    SECOND
        .with(|memory| memory.as_ref().map(|memory| memory.as_ptr() as usize))
        .map(|start| start..start + SIZE)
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
    spawned.map_err(|error| {
        io::Error::other(format!("cannot reserve {} GiB for the stack: {error}", SIZE >> 30))
    })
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

/// The limit for a thread that may have been started by someone else.
pub(crate) fn limit_of_this_thread() -> usize {
    /// A JVM keeps about 100 KiB at the end of its stacks, and needs more to make an exception.
    const SMALL_MARGIN: usize = 192 << 10;
    LIMIT.get().unwrap_or_else(|| {
        let (mut attributes, mut lowest, mut size) = (MaybeUninit::uninit(), ptr::null_mut(), 0);
        // SAFETY: the attributes are read and destroyed only if they were filled in.
        unsafe {
            if libc::pthread_getattr_np(libc::pthread_self(), attributes.as_mut_ptr()) == 0 {
                libc::pthread_attr_getstack(attributes.as_ptr(), &mut lowest, &mut size);
                libc::pthread_attr_destroy(attributes.as_mut_ptr());
            }
        }
        lowest as usize + (size / 32).clamp(SMALL_MARGIN, MARGIN)
    })
}
