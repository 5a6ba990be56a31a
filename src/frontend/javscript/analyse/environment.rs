//! The types of a function's variables at one point.
//!
//! There is a single table and a trail of its changes, so a branch costs in proportion to what it
//! assigns, not to how many variables there are.

use rustc_hash::FxHashMap;

use super::Type;
use super::world::World;
use crate::frontend::javscript::resolve::BindingId;

/// The type of a binding's value, or nothing if that must be fetched from its cell.
pub type Slot = Option<Type>;

/// How one path has changed the table since some mark.
pub type Changes = FxHashMap<BindingId, Slot>;

pub struct Environment {
    slots: Vec<Slot>,
    trail: Vec<(BindingId, Slot)>,
    /// Whether the current point can be reached.
    pub is_live: bool,
}

pub fn join(world: &mut World, a: Slot, b: Slot) -> Slot {
    Some(world.join(a?, b?))
}

impl Environment {
    pub fn new(bindings: usize) -> Self {
        Self { slots: vec![Some(Type::NEVER); bindings], trail: Vec::new(), is_live: true }
    }

    pub fn get(&self, binding: BindingId) -> Slot {
        self.slots[binding]
    }

    pub fn set(&mut self, binding: BindingId, slot: Slot) {
        if self.slots[binding] != slot {
            self.trail.push((binding, std::mem::replace(&mut self.slots[binding], slot)));
        }
    }

    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    /// The changes since a mark, unless the current point cannot be reached.
    pub fn changes(&self, world: &mut World, mark: usize) -> Option<Changes> {
        world.steps += self.trail.len() - mark;
        self.is_live.then(|| {
            self.trail[mark..].iter().map(|&(binding, _)| (binding, self.slots[binding])).collect()
        })
    }

    /// Goes back to a mark, which was reachable, and returns what had changed.
    pub fn rewind(&mut self, world: &mut World, mark: usize) -> Option<Changes> {
        let changes = self.changes(world, mark);
        self.trail.drain(mark..).rev().for_each(|(binding, slot)| self.slots[binding] = slot);
        self.is_live = true;
        changes
    }

    /// Goes on from where paths meet that all started at the current point.
    pub fn merge(&mut self, world: &mut World, paths: impl IntoIterator<Item = Option<Changes>>) {
        let mut merged: FxHashMap<BindingId, (Slot, usize)> = FxHashMap::default();
        let mut count = 0;
        for changes in paths.into_iter().flatten() {
            count += 1;
            for (binding, slot) in changes {
                let (all, seen) = merged.entry(binding).or_insert((Some(Type::NEVER), 0));
                (*all, *seen) = (join(world, *all, slot), *seen + 1);
            }
        }
        for (binding, (slot, seen)) in merged {
            let slot = if seen < count { join(world, slot, self.slots[binding]) } else { slot };
            self.set(binding, slot);
        }
        self.is_live = count > 0;
    }
}
