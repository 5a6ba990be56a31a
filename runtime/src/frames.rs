//! Walks the program's stack, for the places in an error and the roots of the collector.
//!
//! Every engine starts a frame with the caller's frame pointer and the return address. A table
//! made at compile time says the rest, so a call pays nothing for being traceable.

use serde::{Deserialize, Serialize};

/// What is known about a frame while it waits at one call.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct CallSite {
    /// In bytes from the start of the function.
    pub return_offset: u32,
    /// An index into [`Image::sites`](crate::Image::sites).
    pub site: Option<u32>,
    /// Where the live references start, in bytes from the frame pointer.
    pub roots_offset: i32,
    pub root_count: u32,
}

pub(crate) struct CallTable(Vec<(usize, CallSite)>);

impl CallTable {
    /// Takes each function's address and calls.
    pub fn new(functions: impl IntoIterator<Item = (usize, Vec<CallSite>)>) -> Self {
        let mut calls = Vec::new();
        for (start, sites) in functions {
            calls.extend(sites.into_iter().map(|call| (start + call.return_offset as usize, call)));
        }
        calls.sort_unstable_by_key(|&(address, _)| address);
        Self(calls)
    }

    /// The frames above `callee`, innermost first, up to where the runtime entered the program.
    ///
    /// # Safety
    /// `callee` must be a frame that this table's code called, and must outlive the iterator.
    pub unsafe fn walk(&self, mut callee: usize) -> impl Iterator<Item = (usize, &CallSite)> {
        std::iter::from_fn(move || {
            // SAFETY: a frame with a return address in the table is the program's, and so has
            // such a start of its own.
            let [frame, return_address] = unsafe { *(callee as *const [usize; 2]) };
            let position =
                self.0.binary_search_by_key(&return_address, |&(address, _)| address).ok()?;
            callee = frame;
            Some((frame, &self.0[position].1))
        })
    }
}
