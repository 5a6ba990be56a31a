//! Cleans up temporary files and child processes when a signal ends the process.
//!
//! A process that dies of a signal runs no destructors. So a resource that must not outlive the
//! process is kept in a list here, and the thread that acts on the signal drops the list first.

use std::sync::{Mutex, MutexGuard, PoisonError};

pub(super) struct Resources {
    /// Oldest first, each with the number of its guard.
    all: Vec<(u64, Box<dyn Send>)>,
    next_number: u64,
}

pub(super) fn lock() -> MutexGuard<'static, Resources> {
    static RESOURCES: Mutex<Resources> = Mutex::new(Resources { all: Vec::new(), next_number: 0 });
    RESOURCES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Stands for a resource in the list. Dropping it drops the resource.
#[must_use]
pub struct Guard(u64);

/// Calls `create`, which gives something for the caller to use, and the resource behind it. No
/// clean-up starts between the making of the resource and its entry in the list.
pub fn guard<T, R: Send + 'static, E>(
    create: impl FnOnce() -> Result<(T, R), E>,
) -> Result<(T, Guard), E> {
    let mut resources = lock();
    let (handle, resource) = create()?;
    let number = resources.next_number;
    resources.next_number += 1;
    resources.all.push((number, Box::new(resource)));
    Ok((handle, Guard(number)))
}

impl Drop for Guard {
    fn drop(&mut self) {
        lock().all.retain(|&(number, _)| number != self.0);
    }
}

/// Drops every resource, newest first. The process must end next: the list stays locked, so that
/// any thread which goes on to use it, or to exit, waits.
pub fn run_all() {
    let mut resources = lock();
    while let Some(resource) = resources.all.pop() {
        drop(resource);
    }
    std::mem::forget(resources);
}
