//! Gives each value of a function a slot in its frame.
//!
//! In SSA form, one sweep in dominance order needs no more slots than values are live at once.
//! Small frames let programs recurse deeply. A value prefers the slot of the block parameter that
//! it feeds or is fed by, which saves the move.

use esolift_ir::analysis::{Liveness, Roots};
use esolift_ir::{Block, Call, Function, Layout, SecondaryMap, Type, Value};
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::bytecode::{FIRST_PARAM, Slot};

pub struct Slots {
    /// 0 for a value that has none.
    assigned: SecondaryMap<Value, Slot>,
    liveness: Liveness,
    pub roots: Roots,
    /// One past the highest slot of a value, and so the first for a root.
    pub end: Slot,
    /// The number of slots in the frame.
    pub size: Slot,
}

impl Layout for Slots {
    fn liveness(&self) -> &Liveness {
        &self.liveness
    }

    fn offset(&self, value: Value) -> i32 {
        8 * self.of(value) as i32
    }
}

impl Slots {
    pub fn assign(function: &Function, may_collect: impl Fn(&Call) -> bool) -> Self {
        let liveness = Liveness::of(function, |_| true);
        let mut allocator = Allocator {
            assigned: function.value_map(),
            feeds: function.value_map(),
            taken: FixedBitSet::new(),
            end: FIRST_PARAM,
        };
        for edge in function.blocks.values().flat_map(|block| block.end.edges()) {
            for (&arg, &param) in edge.args.iter().zip(&function.blocks[edge.target].params) {
                allocator.feeds[arg].get_or_insert(param);
            }
        }

        let mut needed_in: SecondaryMap<Value, Option<Block>> = function.value_map();
        let mut deaths: Vec<(usize, Value)> = Vec::new();
        let mut max_references = 0;
        for (block, data) in function.blocks.iter() {
            // A value dies at the first instruction whose result may take over its slot.
            // Going backwards, the first sight of a value is its last use.
            liveness.for_each_at_end(function, block, |value| needed_in[value] = Some(block));
            deaths.clear();
            for (position, inst) in data.insts.iter().enumerate().rev() {
                let mut see = |value: Value, at: usize| {
                    if needed_in[value].replace(block) != Some(block)
                        && function.constant(value).is_none()
                    {
                        deaths.push((at, value));
                    }
                };
                // A result that nothing uses still needs its slot while it is written.
                if let Some(result) = inst.result {
                    see(result, position + 1);
                }
                inst.op.for_each_operand(|value| see(value, position));
            }

            allocator.start_block(liveness.live_in(block));
            for &param in &data.params {
                allocator.take(param);
            }
            for (position, inst) in data.insts.iter().enumerate() {
                while let Some((_, value)) = deaths.pop_if(|(at, _)| *at <= position) {
                    allocator.taken.remove(allocator.assigned[value] as usize);
                }
                if let Some(result) = inst.result {
                    allocator.take(result);
                }
            }
            for edge in data.end.edges().iter().filter(|edge| edge.target <= block) {
                let live = liveness.live_in(edge.target).iter();
                let references = live.filter(|&&value| function.type_of(value) == Type::Ref);
                max_references = max_references.max(references.count());
            }
        }

        let Allocator { assigned, end, .. } = allocator;
        let roots = Roots::given(function, &liveness, may_collect);
        // A tail call puts its arguments in this frame, so there must be room for them too.
        let max_args = function.calls().map(|call| call.args.len()).max().unwrap_or(0);
        let max_roots = roots.max_count().max(max_references);
        let size = (end + max_roots as Slot).max(FIRST_PARAM + max_args as Slot);
        Self { assigned, liveness, roots, end, size }
    }

    pub fn of(&self, value: Value) -> Slot {
        debug_assert_ne!(self.assigned[value], 0, "sorted blocks define a value before its uses");
        self.assigned[value]
    }
}

struct Allocator {
    /// For a parameter that has none yet, the slot that it would like.
    assigned: SecondaryMap<Value, Slot>,
    /// A parameter that each value is passed to.
    feeds: SecondaryMap<Value, Option<Value>>,
    taken: FixedBitSet,
    end: Slot,
}

impl Allocator {
    fn start_block(&mut self, live: &[Value]) {
        self.taken.grow(self.end as usize + 1);
        self.taken.clear();
        self.taken.insert_range(..FIRST_PARAM as usize);
        for &value in live {
            self.taken.insert(self.assigned[value] as usize);
        }
    }

    /// Gives `value` the slot that it would like, or that of the parameter which it feeds, or else the
    /// lowest that is free. Slot 0, which stands for none, is never free.
    fn take(&mut self, value: Value) {
        let fed = self.feeds[value].map_or(0, |param| self.assigned[param]);
        let preferred =
            [self.assigned[value], fed].into_iter().find(|&slot| !self.taken[slot as usize]);
        let lowest = || self.taken.zeroes().next().expect("there is room for one more") as Slot;
        let slot = preferred.unwrap_or_else(lowest);
        self.assigned[value] = slot;
        self.end = self.end.max(slot + 1);
        self.taken.grow(self.end as usize + 1);
        self.taken.insert(slot as usize);
        if let Some(param) = self.feeds[value].filter(|_| fed == 0) {
            self.assigned[param] = slot;
        }
    }
}

/// Orders moves `(to, from)` that are meant to happen at once, and gives each to `emit`. `spare` breaks
/// their cycles.
pub fn sequence_moves(moves: &[(Slot, Slot)], spare: Slot, mut emit: impl FnMut(Slot, Slot)) {
    if let &[(to, from)] = moves {
        return emit(to, from);
    }
    let mut sources: FxHashMap<Slot, Slot> = moves.iter().copied().collect();
    let mut readers: FxHashMap<Slot, usize> = FxHashMap::default();
    for &(_, from) in moves {
        *readers.entry(from).or_default() += 1;
    }
    // A move can be made once nothing is left to read its target, and may free its source in turn.
    for &(mut to, _) in moves {
        while readers.get(&to).is_none_or(|&count| count == 0)
            && let Some(from) = sources.remove(&to)
        {
            emit(to, from);
            *readers.entry(from).or_default() -= 1;
            to = from;
        }
    }
    // Only cycles are left.
    for &(first, _) in moves {
        if sources.contains_key(&first) {
            emit(spare, first);
            let mut to = first;
            while let Some(from) = sources.remove(&to) {
                emit(to, if from == first { spare } else { from });
                to = from;
            }
        }
    }
}
