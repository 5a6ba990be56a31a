//! The large stack that the compiler and the program both run on.
//!
//! No signal handler guards it. Code that recurses compares [`pointer`] with a limit, and a margin
//! beyond the limit has room for the code that does not.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::memory::{self, Mapping};
pub use super::system::stack::*;

/// The part of a thread's stack that may be used.
#[derive(Clone, Copy)]
pub struct Stack {
    /// The address that it grows down from.
    pub top: usize,
    pub size: usize,
}

impl Stack {
    /// The lowest address that may be used.
    pub fn limit(self) -> usize {
        self.top - self.size
    }
}

thread_local! {
    pub(super) static CURRENT: Cell<Option<Stack>> = const { Cell::new(None) };
    /// The last second stack, with the size that was asked for.
    static SECOND: RefCell<Option<(usize, Rc<Mapping>)>> = const { RefCell::new(None) };
}

/// An address in the caller's frame.
#[inline(always)]
pub fn pointer() -> usize {
    let marker = 0_u8;
    std::hint::black_box(&raw const marker) as usize
}

/// A stack's share of the address space, if that is limited. The rest is for the heap, the
/// compiler and an interpreter's frames.
pub(super) fn affordable(wanted: usize) -> usize {
    // Under a quota, the stack's size has been chosen with that in mind.
    let share = if memory::quota().is_some() { 2 } else { 4 };
    memory::available().map_or(wanted, |available| wanted.min(available / share))
}

/// Runs `task` as if this thread's stack started here and had `size` bytes. Limits on nesting then allow
/// for what is in use already.
pub fn as_if_fresh<T>(size: usize, task: impl FnOnce() -> T) -> T {
    let whole = CURRENT.replace(Some(Stack { top: pointer(), size }));
    let result = task();
    CURRENT.set(whole);
    result
}

/// A second stack, in which an interpreter keeps its frames: `wanted` bytes or as many as the
/// system allows, and `spare` more. The thread keeps it for its next run, which saves mapping
/// another.
pub fn second(wanted: usize, spare: usize) -> Option<Rc<Mapping>> {
    let wanted = wanted.min(max_second_size());
    SECOND.with_borrow_mut(|last| {
        last.take_if(|(asked, memory)| *asked != wanted + spare || Rc::strong_count(memory) > 1);
        if last.is_none() {
            let memory = Mapping::reserve(spare + memory::page_size(), affordable(wanted) + spare)?;
            *last = Some((wanted + spare, Rc::new(memory)));
        }
        last.as_ref().map(|(_, memory)| memory.clone())
    })
}
