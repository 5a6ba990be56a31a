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
use esolift_ir::{Module, Place, SiteId};
use esolift_runtime::CallSite;

struct Record {
    site: Option<SiteId>,
    root_count: usize,
}

/// A source location with this bit stands for an offset in the source, and not for a record.
const IS_ORIGIN: u32 = 1 << 30;

/// The source location of instructions that belong to no call.
pub fn location_of(origin: usize) -> SourceLoc {
    SourceLoc::new(IS_ORIGIN | origin as u32)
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

    /// The line table of the function which `context` has just compiled: each offset in the code at which the
    /// line changes, with the new place. Code with no place of its own goes with that before it.
    pub fn lines(&self, context: &Context, program: &Module) -> Vec<(u32, Place)> {
        let Some(source) = &program.source else { return Vec::new() };
        let code = &context.compiled_code().expect("the function was just compiled").buffer;
        let mut rows: Vec<(u32, Place)> = Vec::new();
        for range in code.get_srclocs_sorted().iter().filter(|range| !range.loc.is_default()) {
            let place = match self.records.get(range.loc.bits() as usize) {
                Some(Record { site: Some(site), .. }) => program.sites[*site].place,
                Some(_) => continue,
                None => source.place((range.loc.bits() & !IS_ORIGIN) as usize),
            };
            match rows.last() {
                None => rows.push((0, place)),
                Some((_, last)) if (last.file, last.line) == (place.file, place.line) => {}
                Some(_) => rows.push((range.start, place)),
            }
        }
        rows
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
