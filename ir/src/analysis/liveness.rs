//! Which values are still needed where, and which of them the collector must be shown.

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Predecessors;
use crate::{Block, Call, Callee, Function, Op, Type, Value};

pub struct Liveness {
    live_in: SecondaryMap<Block, Vec<Value>>,
}

impl Liveness {
    /// Follows the values that `wanted` accepts, from each use back to the definition.
    pub fn of(function: &Function, wanted: impl Fn(Value) -> bool) -> Self {
        let mut home = SecondaryMap::with_default(Block::ENTRY);
        let mut uses = Vec::new();
        for (block, data) in function.blocks.iter() {
            data.definitions().for_each(|value| home[value] = block);
            data.for_each_operand(|value| {
                if function.constant(value).is_none() && home[value] != block && wanted(value) {
                    uses.push((value, block));
                }
            });
        }
        uses.sort_unstable();
        let predecessors = Predecessors::of(function);
        let mut live_in: SecondaryMap<Block, Vec<Value>> = SecondaryMap::new();
        let mut work = Vec::new();
        for (value, block) in uses {
            work.push(block);
            while let Some(block) = work.pop() {
                if block != home[value] && live_in[block].last() != Some(&value) {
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
        end.for_each_operand(|value| _ = live.insert(value));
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
        let is_root = |v: Value| function.type_of(v) == Type::Ref && function.constant(v).is_none();
        let liveness = Liveness::of(function, is_root);
        for (block, data) in function.blocks.iter() {
            if !data.calls().any(&may_collect) {
                continue;
            }
            let mut live = liveness.live_at_end(function, block);
            live.retain(|&value| is_root(value));
            for (position, inst) in data.insts.iter().enumerate().rev() {
                inst.result.inspect(|result| _ = live.remove(result));
                if let Op::Call(call) = &inst.op
                    && may_collect(call)
                {
                    if let Callee::Import(_) = call.callee {
                        live.extend(call.args.iter().filter(|&&arg| is_root(arg)));
                    }
                    let mut values: Vec<Value> = live.iter().copied().collect();
                    values.sort_unstable();
                    roots.insert((block, position), values);
                }
                inst.op.for_each_operand(|value| live.extend(is_root(value).then_some(value)));
            }
        }
        Self(roots)
    }

    /// The roots of the call at `position` in `block`.
    pub fn at(&self, block: Block, position: usize) -> &[Value] {
        self.0.get(&(block, position)).map_or(&[], Vec::as_slice)
    }

    /// The most roots that any one call has.
    pub fn most(&self) -> usize {
        self.0.values().map(Vec::len).max().unwrap_or(0)
    }
}
