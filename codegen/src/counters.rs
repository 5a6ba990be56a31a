//! Finds the values that a loop steps by a constant.
//!
//! Cranelift rewrites a use of the stepped value, such as `x - 1 == 0`, as one of the old, `x == 1`.
//! Both then need a register at the end of each pass, and the way back needs a move and a jump of
//! its own. So the stepped value is hidden from it, and after the loop stands in for the old one.

use esolift_ir::analysis::{Dominators, Loops, Predecessors};
use esolift_ir::{BinaryOp, Block, Expr, Function, Op, Value};
use rustc_hash::{FxHashMap, FxHashSet};

struct Counter {
    header: Block,
    /// Where the step is made.
    block: Block,
    stepped: Value,
    step: Value,
}

#[derive(Default)]
pub struct Counters {
    by_old: FxHashMap<Value, Counter>,
    stepped: FxHashSet<Value>,
    dominators: Option<Dominators>,
}

impl Counters {
    pub fn of(function: &Function, loops: &Loops) -> Self {
        let mut counters = Self::default();
        if loops.deepest() == 0 {
            return counters;
        }
        let mut steps = FxHashMap::default();
        for (block, data) in function.blocks.iter().filter(|&(block, _)| loops.weight(block) > 1) {
            for inst in &data.insts {
                if let (Some(result), &Op::Pure(Expr::Binary(BinaryOp::Add, old, step))) =
                    (inst.result, &inst.op)
                    && function.constant(step).is_some()
                {
                    steps.insert(result, (old, step, block));
                }
            }
            for edge in data.end.edges().iter().filter(|edge| edge.target <= block) {
                for (&stepped, &param) in edge.args.iter().zip(&function.blocks[edge.target].params)
                {
                    if let Some(&(old, step, block)) =
                        steps.get(&stepped).filter(|found| found.0 == param)
                    {
                        counters
                            .by_old
                            .insert(old, Counter { header: edge.target, block, stepped, step });
                        counters.stepped.insert(stepped);
                    }
                }
            }
        }
        counters.dominators = Some(Dominators::of(function, &Predecessors::of(function)));
        counters
    }

    pub fn is_stepped(&self, value: Value) -> bool {
        self.stepped.contains(&value)
    }

    /// The stepped value and the step, if `block` comes after both the step and the loop.
    pub fn stand_in(&self, old: Value, block: Block, loops: &Loops) -> Option<[Value; 2]> {
        let counter = self.by_old.get(&old)?;
        let is_after = loops.depth(block) < loops.depth(counter.header)
            && self.dominators.as_ref()?.dominates(counter.block, block);
        is_after.then_some([counter.stepped, counter.step])
    }
}
