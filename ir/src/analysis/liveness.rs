//! Which values are still needed where, and which of them the collector must be shown.
//!
//! Iterating bit sets to a fixed point costs blocks times values, which is too much for the huge
//! functions that `split` asks about. In SSA form there is a cheaper way. A value has one
//! definition, which dominates its uses, so it is live exactly on the paths that lead backwards
//! from a use to that definition. [`Liveness`] walks those paths, one value at a time.
//!
//! A block's parameters are defined by the block, and an edge's arguments are used by the block
//! that the edge leaves. So neither is live *into* the edge's target on account of that edge.
//!
//! [`Roots`] then goes backwards through each block that has a call which may collect garbage:
//!
//! ```text
//! b0(v0: ref, v1: ref, v2: ref):
//!     v3: ref = call @concat(v0, v1)    ; an import: v0 and v1 are roots, and v2 is used later
//!     v4: ref = call @f(v3)             ; a function: v2 only, for @f keeps v3 if it needs it
//!     store [v2, 8], v4
//! ```
//!
//! Only values of type `ref` are followed. That is enough because of the IR's rule that an `i64`
//! made from a `ref` is not used after a call that may collect. A tail call has no roots, since
//! its frame is gone by then.

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Predecessors;
use crate::{Block, Call, Callee, Function, Type, Value};

pub struct Liveness {
    /// Where each block's values start in `live_in`, and lastly where the last block's end.
    starts: Vec<u32>,
    live_in: Vec<Value>,
}

impl Liveness {
    /// Follows the values that `wanted` accepts, from each use back to the definition.
    pub fn of(function: &Function, wanted: impl Fn(Value) -> bool) -> Self {
        let mut defined_in: SecondaryMap<Value, Option<Block>> = function.value_map();
        let mut uses = Vec::new();
        for (block, data) in function.blocks.iter() {
            // The blocks are sorted, so each definition is recorded before its uses are met.
            for value in data.definitions() {
                defined_in[value] = Some(block);
            }
            data.for_each_operand(|value| {
                if defined_in[value].is_some_and(|definer| definer != block) && wanted(value) {
                    uses.push((value, block));
                }
            });
        }
        // Each value is finished before the next begins. So a block has been visited for a value
        // exactly if that is the last to have been found there.
        uses.sort_unstable();
        let predecessors = Predecessors::of(function);
        let mut last_found: SecondaryMap<Block, Option<Value>> = function.block_map();
        let mut found = Vec::new();
        let mut starts = vec![0; function.blocks.len() + 1];
        let mut work = Vec::new();
        for (value, block) in uses {
            work.push(block);
            while let Some(block) = work.pop() {
                if Some(block) != defined_in[value]
                    && last_found[block].replace(value) != Some(value)
                {
                    found.push((block, value));
                    starts[block.index()] += 1;
                    work.extend(predecessors.of_block(block).iter().map(|from| from.block));
                }
            }
        }
        // A counting sort by block, as for `Predecessors`. It keeps each block's values in order.
        let mut total = 0;
        for start in &mut starts {
            total += *start;
            *start = total;
        }
        let mut live_in = vec![Value::new(0); found.len()];
        for (block, value) in found.into_iter().rev() {
            starts[block.index()] -= 1;
            live_in[starts[block.index()] as usize] = value;
        }
        Self { starts, live_in }
    }

    /// The values from other blocks that are needed at the start of this one, in order.
    #[inline]
    pub fn live_in(&self, block: Block) -> &[Value] {
        &self.live_in[self.starts[block.index()] as usize..self.starts[block.index() + 1] as usize]
    }

    /// Visits the values needed at a block's terminator or after it, some more than once, and
    /// constants among them.
    pub fn for_each_at_end(&self, function: &Function, block: Block, mut visit: impl FnMut(Value)) {
        let end = &function.blocks[block].end;
        for &value in end.edges().iter().flat_map(|edge| self.live_in(edge.target)) {
            visit(value);
        }
        end.for_each_operand(visit);
    }
}

/// The references that must survive each call that may collect garbage.
///
/// These are the ones used after the call and, since the runtime keeps no roots for its own
/// arguments, the ones passed to an import.
pub struct Roots(FxHashMap<(Block, usize), Vec<Value>>);

impl Roots {
    pub fn of(function: &Function, may_collect: impl Fn(&Call) -> bool) -> Self {
        if !function.calls().any(&may_collect) {
            return Self(FxHashMap::default());
        }
        let liveness = Liveness::of(function, |value| function.type_of(value) == Type::Ref);
        Self::given(function, &liveness, may_collect)
    }

    /// The same, from a liveness that includes the references.
    pub fn given(
        function: &Function,
        liveness: &Liveness,
        may_collect: impl Fn(&Call) -> bool,
    ) -> Self {
        let mut roots = FxHashMap::default();
        let is_root = |value: Value| {
            function.type_of(value) == Type::Ref && function.constant(value).is_none()
        };
        let mut live = FxHashSet::default();
        for (block, data) in function.blocks.iter() {
            if !data.calls().any(&may_collect) {
                continue;
            }
            live.clear();
            liveness.for_each_at_end(function, block, |value| {
                if is_root(value) {
                    live.insert(value);
                }
            });
            for (position, inst) in data.insts.iter().enumerate().rev() {
                if let Some(result) = inst.result {
                    live.remove(&result);
                }
                if let Some(call) = inst.op.as_call()
                    && may_collect(call)
                {
                    if let Callee::Import(_) = call.callee {
                        live.extend(call.args.iter().filter(|&&arg| is_root(arg)));
                    }
                    let mut values: Vec<Value> = live.iter().copied().collect();
                    values.sort_unstable();
                    roots.insert((block, position), values);
                }
                inst.op.for_each_operand(|value| {
                    if is_root(value) {
                        live.insert(value);
                    }
                });
            }
        }
        Self(roots)
    }

    /// The roots of the call at `position` in `block`.
    pub fn at(&self, block: Block, position: usize) -> &[Value] {
        self.0.get(&(block, position)).map_or(&[], Vec::as_slice)
    }

    /// The most roots that any one call has.
    pub fn max_count(&self) -> usize {
        self.0.values().map(Vec::len).max().unwrap_or(0)
    }
}
