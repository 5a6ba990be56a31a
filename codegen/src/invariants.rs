//! Finds the values that an innermost loop should get its own copies of.
//!
//! An array's address may be live through a whole function. If the register allocator spills it
//! anywhere, it tends to reload it at each use, even in a loop with registers to spare. So the loop's
//! header gets a parameter for such a value, which the back edges pass on unchanged:
//!
//! ```text
//! b0: jump b1(0)                            b0: jump b1(0, base)
//! b1(i): load [base + i * 8]                b1(i, own): load [own + i * 8]
//!     branch c, b1(i + 1), b2                   branch c, b1(i + 1, own), b2
//! ```
//!
//! That splits its live range at the loop. Arithmetic on invariants alone keeps the originals, so
//! that Cranelift can still hoist it.
//!
//! This is sound for any flow, a loop with two entries included. A value is copied only if it is defined
//! above the header in the dominator tree, so every edge into the header has it. And only blocks that the
//! header dominates use the copy.

use esolift_ir::analysis::{Dominators, Loops};
use esolift_ir::{Block, Function, Op, SecondaryMap, Terminator, Value};
use rustc_hash::FxHashMap;

/// With more copies than this, some would be spilled in their turn, and cost a move for nothing.
const MAX_COPIES: usize = 7;

#[derive(Default)]
pub struct Invariants {
    /// For a usual block of an innermost loop that makes no call: that loop's header.
    headers: SecondaryMap<Block, Option<Block>>,
    copied: FxHashMap<Block, Vec<Value>>,
    /// For a value that changes from one iteration of such a loop to the next: its header.
    varies_in: SecondaryMap<Value, Option<Block>>,
}

impl Invariants {
    pub fn of(function: &Function, loops: &Loops, dominators: &Dominators) -> Self {
        let mut this = Self::default();
        let usual = || function.blocks.iter().filter(|&(block, _)| loops.weight(block) > 1);
        let mut is_unfit: SecondaryMap<Block, bool> = function.block_map();
        for (block, data) in usual() {
            let Some(header) = loops.innermost(block) else { continue };
            is_unfit[header] |= data.calls().next().is_some();
            if let Some(outer) = loops.enclosing(header) {
                is_unfit[outer] = true;
            }
        }
        let mut defined_in: SecondaryMap<Value, Option<Block>> = function.value_map();
        for (block, data) in function.blocks.iter() {
            for value in data.definitions() {
                defined_in[value] = Some(block);
            }
        }
        for (block, data) in usual() {
            let is_fit = |&header: &Block| !is_unfit[header] && dominators.dominates(header, block);
            let Some(header) = loops.innermost(block).filter(is_fit) else { continue };
            this.headers[block] = Some(header);
            let copied = this.copied.entry(header).or_default();
            let mut note_use = |value: Value| {
                let is_outer = defined_in[value]
                    .is_some_and(|own| own != header && dominators.dominates(own, header));
                if is_outer && copied.len() < MAX_COPIES && !copied.contains(&value) {
                    copied.push(value);
                }
            };
            for &param in &data.params {
                this.varies_in[param] = Some(header);
            }
            for inst in &data.insts {
                let mut varies = !matches!(inst.op, Op::Pure(_));
                inst.op.for_each_operand(|value| varies |= this.varies_in[value] == Some(header));
                if varies {
                    inst.op.for_each_operand(&mut note_use);
                    if let Some(result) = inst.result {
                        this.varies_in[result] = Some(header);
                    }
                }
            }
            if let Terminator::Switch { value, .. } = data.end {
                note_use(value);
            }
        }
        this
    }

    /// The values that a block has further parameters for.
    pub fn copied_by(&self, header: Block) -> &[Value] {
        self.copied.get(&header).map_or(&[], Vec::as_slice)
    }

    /// The header whose copies a block may use.
    pub fn header_of(&self, block: Block) -> Option<Block> {
        self.headers[block]
    }

    pub fn varies(&self, value: Value) -> bool {
        self.varies_in[value].is_some()
    }
}
