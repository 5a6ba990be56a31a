//! Gives each value of a function a slot in its frame.
//!
//! In SSA form, one sweep in dominance order needs no more slots than values are live at once.
//! Small frames let programs recurse deeply. A value prefers the slot of the block parameter that
//! it feeds or is fed by, which saves the move.

use esolift_ir::analysis::Liveness;
use esolift_ir::{Function, SecondaryMap, Value};
use fixedbitset::FixedBitSet;

use super::bytecode::{FIRST_PARAM, Slot};

pub struct Slots {
    assigned: SecondaryMap<Value, Option<Slot>>,
    /// One past the highest slot.
    pub end: Slot,
}

impl Slots {
    pub fn assign(function: &Function) -> Self {
        let liveness = Liveness::of(function, |_| true);
        let mut partners: SecondaryMap<Value, Vec<Value>> = SecondaryMap::new();
        for edge in function.blocks.values().flat_map(|block| block.end.edges()) {
            for (&arg, &param) in edge.args.iter().zip(&function.blocks[edge.target].params) {
                partners[arg].push(param);
                partners[param].push(arg);
            }
        }

        let mut slots = Self { assigned: SecondaryMap::new(), end: FIRST_PARAM };
        let mut taken = FixedBitSet::new();
        for (block, data) in function.blocks.iter() {
            // A value dies at the first instruction whose result may take over its slot.
            // Going backwards, the first sight of a value is its last use.
            let mut needed = liveness.live_at_end(function, block);
            let mut deaths: Vec<(usize, Value)> = Vec::new();
            for (position, inst) in data.insts.iter().enumerate().rev() {
                let mut see = |value: Value, at: usize| {
                    if needed.insert(value) {
                        deaths.push((at, value));
                    }
                };
                // A result that nothing uses still needs its slot while it is written.
                if let Some(result) = inst.result {
                    see(result, position + 1);
                }
                inst.op.for_each_operand(|value| see(value, position));
            }

            taken.clear();
            for &value in liveness.live_in(block) {
                taken.insert(slots.of(value) as usize);
            }
            for &param in &data.params {
                slots.take(param, &partners[param], &mut taken);
            }
            for (position, inst) in data.insts.iter().enumerate() {
                while let Some((_, value)) = deaths.pop_if(|(at, _)| *at <= position) {
                    // A constant has no slot.
                    if let Some(slot) = slots.assigned[value] {
                        taken.remove(slot as usize);
                    }
                }
                if let Some(result) = inst.result {
                    slots.take(result, &partners[result], &mut taken);
                }
            }
        }
        slots
    }

    /// Gives `value` the slot of one of its partners if that is free, else the lowest free one.
    fn take(&mut self, value: Value, partners: &[Value], taken: &mut FixedBitSet) {
        taken.grow(self.end as usize + 1);
        taken.insert_range(..FIRST_PARAM as usize);
        let preferred = partners
            .iter()
            .filter_map(|&partner| self.assigned[partner])
            .find(|&slot| !taken[slot as usize]);
        let slot = preferred
            .or_else(|| taken.zeroes().next().map(|slot| slot as Slot))
            .unwrap_or(self.end);
        taken.insert(slot as usize);
        self.assigned[value] = Some(slot);
        self.end = self.end.max(slot + 1);
    }

    pub fn of(&self, value: Value) -> Slot {
        self.assigned[value].expect("sorted blocks define a value before its uses")
    }
}

/// Orders moves `(to, from)` that are meant to happen at once. `spare` breaks their cycles.
pub fn sequence_moves(mut moves: Vec<(Slot, Slot)>, spare: Slot) -> Vec<(Slot, Slot)> {
    let mut ordered = Vec::new();
    moves.retain(|(to, from)| to != from);
    while let Some(&(blocked, _)) = moves.first() {
        let is_still_read = |slot: Slot| moves.iter().any(|&(_, from)| from == slot);
        match moves.iter().position(|&(to, _)| !is_still_read(to)) {
            Some(free) => ordered.push(moves.swap_remove(free)),
            None => {
                // Only cycles are left, so any earlier use of the spare slot is over.
                debug_assert!(!is_still_read(spare));
                ordered.push((spare, blocked));
                for (_, from) in &mut moves {
                    if *from == blocked {
                        *from = spare;
                    }
                }
            }
        }
    }
    ordered
}
