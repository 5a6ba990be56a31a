//! The types of a function's variables at one point.
//!
//! There is a single table and a trail of its changes, so a branch costs in proportion to what it
//! assigns, not to how many variables there are. Paths that meet do so at a [`Join`], which on each
//! arrival looks only at what has changed since the one before.
//!
//! What is assigned deep in a nest must still be joined at every level. If many variables are, that is
//! quadratic. So a binding that is joined far more often than it is assigned becomes *coarse*: it has
//! one type at all points, and leaves the table.

use rustc_hash::FxHashMap;

use super::Type;
use super::world::World;
use crate::frontend::javscript::resolve::BindingId;

/// A binding may be joined this many times in any case, and for each time that it is set. Both are
/// judgements, above what the nesting in any ordinary function comes to.
const FREE_JOINS: isize = 256;
const JOINS_PER_SET: isize = 32;

/// The type of a binding's value, or `None` if the value must be loaded from its cell.
pub type Entry = Option<Type>;

/// How one path has changed the table since some mark.
pub type Changes = FxHashMap<BindingId, Entry>;

pub struct Environment {
    /// By binding.
    entries: Vec<Entry>,
    /// The old entries, to undo changes with. A *mark* is a length of this.
    trail: Vec<(BindingId, Entry)>,
    /// Each change with the entry before it, those that undo others included.
    log: Vec<(BindingId, Entry)>,
    /// By binding: how many more joins it can afford.
    credit: Vec<isize>,
    /// By binding, once it is coarse.
    coarse: Vec<Option<Type>>,
    /// Whether the current point can be reached.
    pub is_live: bool,
}

/// Where paths meet that all start at one point.
pub struct Join {
    mark: usize,
    /// The log's length at the start, and at the last arrival.
    start: usize,
    seen: usize,
    merged: Changes,
    is_reached: bool,
}

/// A value that must be loaded on either path must be loaded after they join.
pub fn join(world: &mut World, a: Entry, b: Entry) -> Entry {
    Some(world.join(a?, b?))
}

impl Environment {
    pub fn new(bindings: usize) -> Self {
        Self {
            entries: vec![Some(Type::NEVER); bindings],
            trail: Vec::new(),
            log: Vec::new(),
            credit: vec![FREE_JOINS; bindings],
            coarse: vec![None; bindings],
            is_live: true,
        }
    }

    pub fn get(&self, binding: BindingId) -> Entry {
        self.entries[binding]
    }

    /// The type that includes all the values of a coarse binding. The caller must keep it so.
    pub fn coarse(&mut self, binding: BindingId) -> Option<&mut Type> {
        self.coarse[binding].as_mut()
    }

    pub fn set(&mut self, binding: BindingId, entry: Entry) {
        self.credit[binding] += JOINS_PER_SET;
        self.replace(binding, entry);
    }

    /// Sets an entry for a reason other than a mention of the binding.
    pub fn replace(&mut self, binding: BindingId, entry: Entry) {
        if self.entries[binding] != entry && self.coarse[binding].is_none() {
            let old = std::mem::replace(&mut self.entries[binding], entry);
            self.trail.push((binding, old));
            self.log.push((binding, old));
        }
    }

    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    /// The changes since a mark, unless the current point cannot be reached.
    pub fn changes(&self, world: &mut World, mark: usize) -> Option<Changes> {
        world.steps += self.trail.len() - mark;
        let entry = |&(binding, _): &(BindingId, Entry)| (binding, self.entries[binding]);
        self.is_live.then(|| self.trail[mark..].iter().map(entry).collect())
    }

    /// Goes back to a mark, which was reachable.
    pub fn rewind(&mut self, mark: usize) {
        for (binding, entry) in self.trail.drain(mark..).rev() {
            self.log.push((binding, std::mem::replace(&mut self.entries[binding], entry)));
        }
        self.is_live = true;
    }

    /// A join of paths from the current point. Joins must be closed innermost first.
    pub fn open(&self) -> Join {
        let start = self.log.len();
        Join {
            mark: self.mark(),
            start,
            seen: start,
            merged: Changes::default(),
            is_reached: false,
        }
    }

    /// Notes that a path leads from the current point to a join.
    pub fn arrive(&mut self, world: &mut World, at: &mut Join) {
        if !self.is_live {
            return;
        }
        world.steps += self.log.len() - at.seen;
        for &(binding, old) in &self.log[at.seen..] {
            // If this is its first change, the paths that have arrived all had the old entry.
            let first = if at.is_reached { old } else { Some(Type::NEVER) };
            let merged = at.merged.entry(binding).or_insert(first);
            *merged = join(world, *merged, self.entries[binding]);
        }
        at.seen = self.log.len();
        at.is_reached = true;
    }

    /// Moves to a join. `outer` is the one around it that a path may have left for since it was opened.
    pub fn close(&mut self, world: &mut World, at: Join, outer: Option<&mut Join>) {
        self.rewind(at.mark);
        // The changes within cancel out. But if a path has left in their midst, the outer join must yet
        // see that they were undone. An inner join that started here too leaves `seen` at the start.
        match outer {
            Some(outer) if outer.seen >= at.start => {
                let undone: Changes = self.log.drain(outer.seen..).collect();
                self.log.truncate(at.start);
                self.log.extend(undone.into_keys().map(|binding| (binding, self.entries[binding])));
                outer.seen = at.start;
            }
            _ => self.log.truncate(at.start),
        }
        for (binding, entry) in at.merged {
            self.credit[binding] -= 1;
            if self.credit[binding] < 0 && self.coarse[binding].is_none() {
                self.coarse[binding] = Some(Type::NEVER);
                world.changes += 1;
            }
            self.replace(binding, entry);
        }
        self.is_live = at.is_reached;
    }
}
