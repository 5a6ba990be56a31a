//! Finds each of a function's calls in its machine code, for the runtime's walk of the stack.
//!
//! To collect garbage or report an error, the runtime follows the frame pointers and looks up each
//! return address in a table. A [`CallSite`] there gives the call's place in the source, and says
//! where the waiting frame keeps its live references:
//!
//! ```text
//!                         | return address          |    higher addresses
//! frame pointer --------> | caller's frame pointer  |
//!                         | saved registers, spills |
//!                         | root 1                  |    `root_count` of these are in use
//!   + `roots_offset` ---> | root 0                  |    lower addresses
//! ```
//!
//! Neither the return address nor that offset is known until Cranelift has compiled the function.
//! So translation records each call with [`Calls::add`], and gives its instructions the record's
//! index as their source location, which Cranelift carries through to the machine code.
//! [`Calls::locate`] then matches return addresses to records.
//!
//! The walk ends at the first return address that is not in the table, taking it for the runtime's
//! way in. So every call under which the runtime may walk needs a record, even with no site and no
//! roots. Without one, the references of all the frames further out would be missed.

use cranelift_codegen::Context;
use cranelift_codegen::ir::{SourceLoc, StackSlot};
use esolift_ir::SiteId;
use esolift_runtime::CallSite;

struct Record {
    site: Option<SiteId>,
    root_count: usize,
}

/// The calls of one function.
#[derive(Default)]
pub struct Calls {
    records: Vec<Record>,
    /// Where the function keeps the references that are live across its current call.
    pub roots: Option<StackSlot>,
}

impl Calls {
    /// Records a call, and returns the source location that its instructions must be given.
    pub fn add(&mut self, site: Option<SiteId>, root_count: usize) -> SourceLoc {
        debug_assert!(root_count == 0 || self.roots.is_some(), "roots need a stack slot");
        self.records.push(Record { site, root_count });
        SourceLoc::new(self.records.len() as u32 - 1)
    }

    /// The recorded calls that are in the function which `context` has just compiled.
    pub fn locate(&self, context: &Context) -> Vec<CallSite> {
        let code = &context.compiled_code().expect("the function was just compiled").buffer;
        // Cranelift gives a slot's offset from the bottom of the frame.
        let roots_offset = match (self.roots, code.frame_layout()) {
            (Some(slot), Some(frame)) => {
                frame.stackslots[slot].offset as i32 - frame.frame_to_fp_offset as i32
            }
            _ => 0,
        };
        let ranges = code.get_srclocs_sorted();
        let mut sites = Vec::new();
        for call in code.call_sites() {
            // A return address is just past its call, so it may be the very end of the range.
            let return_offset = call.ret_addr;
            let position = ranges.partition_point(|range| range.end < return_offset);
            if let Some(range) = ranges.get(position)
                && range.start < return_offset
                && let Some(record) = self.records.get(range.loc.bits() as usize)
            {
                sites.push(CallSite {
                    return_offset,
                    site: record.site.map(SiteId::as_u32),
                    roots_offset,
                    root_count: record.root_count as u32,
                });
            }
        }
        sites
    }
}
