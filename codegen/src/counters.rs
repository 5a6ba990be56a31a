//! Finds the *counters* of loops: the parameters that each pass steps by a constant.
//!
//! ```text
//! b1(v0):                       ; the old value
//!     v1 = add v0, -1           ; the stepped value
//!     v2 = eq v1, 0
//!     branch v2, b2, b1(v1)
//! ```
//!
//! Cranelift would rewrite the test as `v0 == 1`. Both values would then need a register at the end
//! of each pass, and the back edge a move and a jump of its own. So translation hides from
//! Cranelift how the stepped value was made. For the same reason, a use of the old value after the
//! loop becomes the stepped value minus the step. That is exact wherever the step dominates the
//! use, since addition wraps.
//!
//! Cranelift also regroups additions, with no regard for what the next pass waits for. So where a hot
//! loop adds to a sum of two variables, it is not shown how that was made either.

use esolift_ir::analysis::{Dominators, Loops};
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
pub struct Counters<'a> {
    by_old: FxHashMap<Value, Counter>,
    hidden: FxHashSet<Value>,
    dominators: Option<&'a Dominators>,
}

impl<'a> Counters<'a> {
    pub fn of(function: &Function, loops: &Loops, dominators: &'a Dominators) -> Self {
        let mut counters = Self { dominators: Some(dominators), ..Self::default() };
        let mut steps = FxHashMap::default();
        let mut sums = FxHashSet::default();
        for (block, data) in function.blocks.iter() {
            let is_in_hot_loop = loops.weight(block) > 1;
            if !is_in_hot_loop {
                continue;
            }
            for inst in &data.insts {
                let (Some(result), &Op::Pure(Expr::Binary(BinaryOp::Add, a, b))) =
                    (inst.result, &inst.op)
                else {
                    continue;
                };
                if function.constant(b).is_some() {
                    steps.insert(result, (a, b, block));
                } else {
                    counters.hidden.extend([a, b].into_iter().filter(|part| sums.contains(part)));
                    sums.insert(result);
                }
            }
            for edge in data.end.edges().iter().filter(|edge| edge.target <= block) {
                let header = edge.target;
                for (&stepped, &param) in edge.args.iter().zip(&function.blocks[header].params) {
                    if let Some(&(old, step, block)) = steps.get(&stepped)
                        && old == param
                    {
                        counters.by_old.insert(old, Counter { header, block, stepped, step });
                        counters.hidden.insert(stepped);
                    }
                }
            }
        }
        counters
    }

    /// Whether Cranelift must not see how a value was made.
    pub fn is_hidden(&self, value: Value) -> bool {
        self.hidden.contains(&value)
    }

    /// The stepped value and the step, if `block` comes after both the step and the loop.
    pub fn stand_in(&self, old: Value, block: Block, loops: &Loops) -> Option<[Value; 2]> {
        let counter = self.by_old.get(&old)?;
        let is_after = loops.depth(block) < loops.depth(counter.header)
            && self.dominators?.dominates(counter.block, block);
        is_after.then_some([counter.stepped, counter.step])
    }
}
