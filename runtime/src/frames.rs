//! Walks the program's stack, for the places in an error and the roots of the collector.
//!
//! The runtime must know which calls are under way and which references they hold, on three
//! engines, and a call should pay nothing for that. So every engine starts a frame with the same
//! two 64-bit words, the caller's frame pointer and the return address, and the rest is in a table that is
//! made at compile time. It maps each return address to a [`CallSite`].
//!
//! ```text
//!                  stack                      table
//! main's frame  -> [.., address outside]      (not found: the walk ends)
//!                  [main's roots]
//! f's frame     -> [main's frame, main+0x2c]  main+0x2c: line 9, 1 root at -16
//!                  [f's roots]
//! exit frame    -> [f's frame, f+0x51]        f+0x51: line 3, 2 roots at -32
//! ```
//!
//! The *exit frame* is that of the stub through which the program called the runtime, which leaves
//! its address in the run. The walk starts there, and each step finds the caller's frame and the
//! call at which it waits.
//!
//! This is sound because a frame is read only after its return address was found in the table: that
//! proves it is the program's, and so starts with the two words. The first address that is not
//! found belongs to the code that entered the program. Where the runtime has called the program
//! back, or an interpreter native code, the run keeps the older exit frames, and each starts a walk of its own.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::Site;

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

/// What is known of a program's code. It grows as more of the program is compiled.
#[derive(Default)]
pub(crate) struct CallTable {
    by_return_address: FxHashMap<usize, CallSite>,
    pub sites: Vec<Site>,
}

impl CallTable {
    /// Takes each function's address and calls. If `sites` are given, the calls number those, and
    /// else the first that the table was given.
    pub fn add(&mut self, functions: Vec<(usize, Vec<CallSite>)>, sites: Option<Vec<Site>>) {
        let first = if sites.is_some() { self.sites.len() as u32 } else { 0 };
        let moved = |index: Option<u32>| index.map(|index| first + index);
        for site in sites.into_iter().flatten() {
            self.sites.push(Site { caller: moved(site.caller), ..site });
        }
        for (start, calls) in functions {
            self.by_return_address.reserve(calls.len());
            for call in calls {
                let address = start + call.return_offset as usize;
                let old = self
                    .by_return_address
                    .insert(address, CallSite { site: moved(call.site), ..call });
                debug_assert!(old.is_none(), "two calls return to one address");
            }
        }
    }

    /// The sites of a call, innermost first.
    pub fn sites_of(&self, call: &CallSite) -> impl Iterator<Item = Site> + use<'_> {
        let site = |index: Option<u32>| index.map(|index| self.sites[index as usize]);
        std::iter::successors(site(call.site), move |inner| site(inner.caller))
    }
}

/// A frame of the program that waits at a call.
pub(crate) struct Waiting<'t> {
    pub frame: usize,
    pub call: &'t CallSite,
    /// The table that has the call.
    pub table: &'t CallTable,
}

/// The frames above `callee`, innermost first, up to where the runtime entered the program.
///
/// # Safety
/// `callee` must be a frame that the code of these tables called, and must outlive the iterator.
pub(crate) unsafe fn walk(
    tables: [&CallTable; 2],
    mut callee: usize,
) -> impl Iterator<Item = Waiting<'_>> {
    std::iter::from_fn(move || {
        // SAFETY: this is the first frame, or one that a return address in a table led to.
        let [frame, return_address] =
            unsafe { *(callee as *const [u64; 2]) }.map(|word| word as usize);
        callee = frame;
        tables.into_iter().find_map(|table| {
            Some(Waiting { frame, call: table.by_return_address.get(&return_address)?, table })
        })
    })
}
