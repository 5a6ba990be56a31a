//! Threads and their stacks.

use std::mem::MaybeUninit;
use std::sync::{Mutex, PoisonError, mpsc};
use std::time::Duration;
use std::{io, panic, ptr, thread};

use super::memory;
use crate::os::stack::{CURRENT, Stack, affordable, pointer};

/// The most stack that a run gets. It equals the default limit on other memory, since an endless
/// recursion really uses all of it.
pub const MAX_SIZE: usize = 4 << 30;

/// The most that a run may use of its thread's own stack.
pub const MAX_OWN_SIZE: usize = MAX_SIZE;

/// With less than this, not even a small program is sure to compile.
const MIN_SIZE: usize = 1 << 20;

/// The room to leave beyond the limit, for the runtime's own frames and for what it calls.
fn margin(size: usize) -> usize {
    // A JVM keeps 96 KiB at the end of each stack, and needs as much again to make an exception
    // with our places in it. On a very small stack, it is left to throw one of its own.
    let least = 4 * memory::page_size() + (88 << 10);
    (size / 32).clamp(192 << 10, 8 << 20).min(size / 2).max(least)
}

/// This thread's stack, whoever has started the thread.
pub fn current() -> Stack {
    CURRENT.get().unwrap_or_else(|| {
        let mut attributes = MaybeUninit::uninit();
        let mut lowest = ptr::null_mut();
        let mut size = 0;
        // SAFETY: the attributes are read and destroyed only if they were filled in.
        unsafe {
            if libc::pthread_getattr_np(libc::pthread_self(), attributes.as_mut_ptr()) == 0 {
                libc::pthread_attr_getstack(attributes.as_ptr(), &mut lowest, &mut size);
                libc::pthread_attr_destroy(attributes.as_mut_ptr());
            }
        }
        match size {
            0 => Stack { top: pointer(), size: MIN_SIZE / 2 },
            _ => Stack { top: lowest as usize + size, size: size.saturating_sub(margin(size)) },
        }
    })
}

/// Runs `task` on a new thread with `wanted` bytes of stack, or as many as the system allows.
/// This thread runs `meanwhile`, and then waits for the task.
pub fn beside<T: Send>(
    wanted: usize,
    task: impl FnOnce() -> T + Send,
    meanwhile: impl FnOnce(),
) -> io::Result<T> {
    // A thread that fails to start drops its closure, so the task waits here.
    let task = &Mutex::new(Some(task));
    thread::scope(|scope| {
        let mut size = affordable(wanted).max(MIN_SIZE);
        let worker = loop {
            // Twice the margin, since the thread's own start-up takes some from the top.
            let builder = thread::Builder::new().stack_size(size + 2 * margin(size));
            let started = builder.spawn_scoped(scope, move || {
                CURRENT.set(Some(Stack { top: pointer(), size }));
                let task = task.lock().unwrap_or_else(PoisonError::into_inner).take();
                task.expect("only one thread starts")()
            });
            match started {
                Ok(worker) => break worker,
                // Linux refuses a stack that is larger than the machine's memory.
                Err(_) if size / 2 >= MIN_SIZE => size /= 2,
                Err(error) => {
                    return Err(io::Error::other(format!("cannot start a thread: {error}")));
                }
            }
        };
        meanwhile();
        Ok(worker.join().unwrap_or_else(|payload| panic::resume_unwind(payload)))
    })
}

/// Runs `task` on this thread if that was started here, and else on one with `wanted` bytes of
/// stack.
pub fn on_stack_of<T: Send>(wanted: usize, task: impl FnOnce() -> T + Send) -> io::Result<T> {
    match CURRENT.get() {
        Some(_) => Ok(task()),
        None => beside(wanted, task, || {}),
    }
}

/// Runs `task` on a stack that is large enough for any compilation and any run.
pub fn on_large_stack<T: Send>(task: impl FnOnce() -> T + Send) -> io::Result<T> {
    on_stack_of(MAX_SIZE, task)
}

type Task = Box<dyn FnOnce() + Send>;

/// Threads that each wait for one task.
static SPARE_THREADS: Mutex<Vec<mpsc::Sender<Task>>> = Mutex::new(Vec::new());

/// Runs a task that needs little stack on a thread of its own, after a delay.
pub fn in_background(delay: Duration, task: impl FnOnce() + Send + 'static) -> io::Result<()> {
    let delayed = move || {
        thread::sleep(delay);
        task();
    };
    let spare = SPARE_THREADS.lock().unwrap_or_else(PoisonError::into_inner).pop();
    match spare {
        Some(thread) => {
            thread.send(Box::new(delayed)).map_err(|_| io::ErrorKind::BrokenPipe.into())
        }
        None => thread::Builder::new().stack_size(MIN_SIZE / 4).spawn(delayed).map(drop),
    }
}

/// Starts the threads for some later calls of [`in_background`], and waits until they are running.
pub fn start_spare_threads(count: usize) {
    let (ready, all_ready) = mpsc::channel::<()>();
    let mut spares = Vec::new();
    for _ in 0..count {
        let (sender, receiver) = mpsc::channel::<Task>();
        let ready = ready.clone();
        let wait = move || {
            drop(ready);
            _ = receiver.recv().map(|task| task());
        };
        spares.extend(in_background(Duration::ZERO, wait).map(|()| sender));
    }
    drop(ready);
    _ = all_ready.recv();
    *SPARE_THREADS.lock().unwrap_or_else(PoisonError::into_inner) = spares;
}

/// Calls nest no deeper in an interpreter than on this thread's own stack. A host with thousands of small
/// threads could not afford more.
pub fn max_second_size() -> usize {
    current().size
}

/// What has made the stack smaller than usual, for a message.
pub fn constraint() -> &'static str {
    memory::limit().map_or("ulimit -v", |limit| limit.command)
}
