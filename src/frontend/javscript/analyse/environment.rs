//! The types of a function's variables at one point.
//!
//! There is a single table and a trail of its changes, so a branch costs in proportion to what it
//! assigns, not to how many variables there are.

use rustc_hash::FxHashMap;

use super::Type;
use super::world::World;
use crate::frontend::javscript::resolve::BindingId;

/// The type of a binding's value, or `None` if the value must be loaded from its cell.
pub type Entry = Option<Type>;

/// How one path has changed the table since some mark.
pub type Changes = FxHashMap<BindingId, Entry>;

pub struct Environment {
    /// By binding.
    entries: Vec<Entry>,
    /// The old entries, to undo changes with. A *mark* is a length of this.
    trail: Vec<(BindingId, Entry)>,
    /// Whether the current point can be reached.
    pub is_live: bool,
}

/// A value that must be loaded on either path must be loaded after they join.
pub fn join(world: &mut World, a: Entry, b: Entry) -> Entry {
    Some(world.join(a?, b?))
}

impl Environment {
    pub fn new(bindings: usize) -> Self {
        Self { entries: vec![Some(Type::NEVER); bindings], trail: Vec::new(), is_live: true }
    }

    pub fn get(&self, binding: BindingId) -> Entry {
        self.entries[binding]
    }

    pub fn set(&mut self, binding: BindingId, entry: Entry) {
        if self.entries[binding] != entry {
            self.trail.push((binding, std::mem::replace(&mut self.entries[binding], entry)));
        }
    }

    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    /// The changes since a mark, unless the current point cannot be reached.
    pub fn changes(&self, world: &mut World, mark: usize) -> Option<Changes> {
        world.steps += self.trail.len() - mark;
        self.is_live.then(|| {
            self.trail[mark..]
                .iter()
                .map(|&(binding, _)| (binding, self.entries[binding]))
                .collect()
        })
    }

    /// Goes back to a mark, which was reachable, and returns what had changed.
    pub fn rewind(&mut self, world: &mut World, mark: usize) -> Option<Changes> {
        let changes = self.changes(world, mark);
        for (binding, entry) in self.trail.drain(mark..).rev() {
            self.entries[binding] = entry;
        }
        self.is_live = true;
        changes
    }

    /// Moves to the join point of paths that all start at the current point. `None` is a path that
    /// never arrives.
    pub fn merge(&mut self, world: &mut World, paths: impl IntoIterator<Item = Option<Changes>>) {
        // By binding: the join of its new entries, and how many paths changed it.
        let mut merged: FxHashMap<BindingId, (Entry, usize)> = FxHashMap::default();
        let mut count = 0;
        for changes in paths.into_iter().flatten() {
            count += 1;
            for (binding, entry) in changes {
                let (all, seen) = merged.entry(binding).or_insert((Some(Type::NEVER), 0));
                *all = join(world, *all, entry);
                *seen += 1;
            }
        }
        for (binding, (entry, seen)) in merged {
            let entry =
                if seen < count { join(world, entry, self.entries[binding]) } else { entry };
            self.set(binding, entry);
        }
        self.is_live = count > 0;
    }
}
