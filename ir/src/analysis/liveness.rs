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

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Predecessors;
use crate::{Block, Call, Callee, Function, Type, Value};

pub struct Liveness {
    live_in: SecondaryMap<Block, Vec<Value>>,
}

impl Liveness {
    /// Follows the values that `wanted` accepts, from each use back to the definition.
    pub fn of(function: &Function, wanted: impl Fn(Value) -> bool) -> Self {
        let mut defined_in = SecondaryMap::with_default(Block::ENTRY);
        let mut uses = Vec::new();
        for (block, data) in function.blocks.iter() {
            // The blocks are sorted, so each definition is recorded before its uses are met.
            for value in data.definitions() {
                defined_in[value] = block;
            }
            data.for_each_operand(|value| {
                if function.constant(value).is_none() && defined_in[value] != block && wanted(value)
                {
                    uses.push((value, block));
                }
            });
        }
        // Each value is finished before the next begins. So a block has been visited for a value
        // exactly if that is the last in its list, and the lists come out sorted.
        uses.sort_unstable();
        let predecessors = Predecessors::of(function);
        let mut live_in: SecondaryMap<Block, Vec<Value>> = SecondaryMap::new();
        let mut work = Vec::new();
        for (value, block) in uses {
            work.push(block);
            while let Some(block) = work.pop() {
                if block != defined_in[value] && live_in[block].last() != Some(&value) {
                    live_in[block].push(value);
                    work.extend(predecessors.of_block(block).iter().map(|from| from.block));
                }
            }
        }
        Self { live_in }
    }

    /// The values from other blocks that are needed at the start of this one, in order.
    pub fn live_in(&self, block: Block) -> &[Value] {
        &self.live_in[block]
    }

    /// The values needed at a block's terminator or after it, constants among them.
    pub fn live_at_end(&self, function: &Function, block: Block) -> FxHashSet<Value> {
        let end = &function.blocks[block].end;
        let mut live: FxHashSet<Value> =
            end.edges().iter().flat_map(|edge| self.live_in(edge.target)).copied().collect();
        end.for_each_operand(|value| {
            live.insert(value);
        });
        live
    }
}

/// The references that must survive each call that may collect garbage.
///
/// These are the ones used after the call and, since the runtime keeps no roots for its own
/// arguments, the ones passed to an import.
pub struct Roots(FxHashMap<(Block, usize), Vec<Value>>);

impl Roots {
    pub fn of(function: &Function, may_collect: impl Fn(&Call) -> bool) -> Self {
        let mut roots = FxHashMap::default();
        if !function.calls().any(&may_collect) {
            return Self(roots);
        }
        let is_root = |value: Value| {
            function.type_of(value) == Type::Ref && function.constant(value).is_none()
        };
        let liveness = Liveness::of(function, is_root);
        for (block, data) in function.blocks.iter() {
            if !data.calls().any(&may_collect) {
                continue;
            }
            let mut live = liveness.live_at_end(function, block);
            live.retain(|&value| is_root(value));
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
