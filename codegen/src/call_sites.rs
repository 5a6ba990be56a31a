//! Finds each of a function's calls in its machine code, for the runtime's walk of the stack.

use cranelift_codegen::Context;
use cranelift_codegen::ir::{SourceLoc, StackSlot};
use esolift_ir::SiteId;
use esolift_runtime::CallSite;

/// The calls of one function. Each instruction carries its index here as its source location.
#[derive(Default)]
pub struct Calls {
    records: Vec<(Option<SiteId>, usize)>,
    /// Where the function keeps the references that are live across its current call.
    pub roots: Option<StackSlot>,
}

impl Calls {
    pub fn add(&mut self, site: Option<SiteId>, root_count: usize) -> SourceLoc {
        self.records.push((site, root_count));
        SourceLoc::new(self.records.len() as u32 - 1)
    }

    pub fn locate(&self, context: &Context) -> Vec<CallSite> {
        let code = &context.compiled_code().expect("the function was just compiled").buffer;
        let roots_offset = self.roots.zip(code.frame_layout()).map_or(0, |(slot, frame)| {
            frame.stackslots[slot].offset as i32 - frame.frame_to_fp_offset as i32
        });
        let ranges = code.get_srclocs_sorted();
        let locate = |return_offset: u32| {
            let range = ranges.get(ranges.partition_point(|range| range.end < return_offset))?;
            let &(site, root_count) = self
                .records
                .get(range.loc.bits() as usize)
                .filter(|_| range.start < return_offset)?;
            Some(CallSite {
                return_offset,
                site: site.map(SiteId::as_u32),
                roots_offset,
                root_count: root_count as u32,
            })
        };
        code.call_sites().filter_map(|call| locate(call.ret_addr)).collect()
    }
}
