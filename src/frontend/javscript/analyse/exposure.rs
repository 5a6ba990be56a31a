//! Finds the bindings that a callee can see. The others can live in registers alone.
//!
//! Under dynamic scope any callee could use any of its callers' variables, but few do. A callee can
//! only reach one through a name that is *free* in it: one that it uses without binding it. So for
//! each name, a search starts at the functions where it is free, and goes backwards along the call
//! graph. At each call site it marks the caller's live bindings of that name as *exposed*. If one
//! of them is certain to exist, it shadows all older ones, and the search stops there. Otherwise
//! the search goes on to the caller's callers. If it gets past the top level, the name may have no
//! binding at all.
//!
//! ```text
//! var show = function () { print(depth); };       `depth` and `print` are free here
//! var f = function () {
//!     var depth = 1;                              exposed: it is alive at `show()`
//!     var i = 0;                                  not exposed: `i` is free nowhere
//!     show();
//! };
//! var g = function () { var depth = 2; f(); };    not exposed: the search stops in `f`
//! g();
//! ```
//!
//! A binding is exposed, then, in these cases:
//!
//! - The search finds it.
//! - Its name is free in some function, and it is in the top level's outermost block or is a
//!   `var name = function ...`. This is a shortcut: see [`Exposure::new`].
//! - Its name is dynamic (see `resolve`).
//! - It is alive at an [open call](foreign).
//! - The world is open and any call, even of `print`, happens while it is alive. No search is
//!   needed.
//! - The search for its name has taken too long.
//! - Nothing was inferred, as at `-O0`.
//!
//! `lower::variables` says what each kind of binding costs.
//!
//! Exposing too much only costs speed. Nothing is exposed too little, because the search runs again
//! whenever [`flow`](super::flow) finds a new call, and the analysis ends only after a round that
//! finds none. By then the call graph has every call that can happen.

use esolift_runtime::languages::javscript::syntax::{Name, Tree};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Facts, Group, Type, foreign};
use crate::frontend::javscript::resolve::{BindingId, Scopes, UnitId};

/// The search for a name may follow this many calls for each binding of the name, and then takes from
/// what all names share. Both are judgements, which keep a search linear in the size of the program.
const STEPS_PER_BINDING: usize = 32;
const SHARED_STEPS: usize = 100_000;

pub struct Exposure {
    /// By name.
    bindings: Vec<Vec<BindingId>>,
    /// By name, the functions that use it without binding it.
    users: Vec<Vec<UnitId>>,
    /// By function, its callers, each with the number of the call. A group of functions stands between its
    /// callers and its members, as if it were one more that binds nothing.
    callers: Vec<FxHashSet<(UnitId, usize)>>,
    has_new_calls: bool,
    /// By unit, the numbers of the [open calls](foreign) that have been found since the last search.
    new_open_calls: FxHashMap<UnitId, Vec<usize>>,
    assignable: Vec<Name>,
    /// By function: whether a search has run since it was first reached. Until then it is not known
    /// whether its free names find a binding.
    pub is_searched: Vec<bool>,
}

impl Exposure {
    /// Exposes at once what the search is almost sure to find, such as the functions that others
    /// call by name. Otherwise each level of calls would take a round of its own, since a
    /// function's callees are known only once the bindings that hold them are exposed.
    pub fn new(tree: &Tree, scopes: &Scopes, facts: &mut Facts) -> Self {
        let mut users = vec![Vec::new(); facts.cells.len()];
        let mut bindings = vec![Vec::new(); facts.cells.len()];
        for (id, binding) in scopes.bindings.iter().enumerate() {
            let Some(name) = binding.name else { continue };
            bindings[name].push(id);
            if scopes.is_free(binding) {
                users[name].push(binding.unit);
            }
        }
        for (id, binding) in scopes.bindings.iter().enumerate() {
            let Some(name) = binding.name else { continue };
            let is_likely = if binding.unit == scopes.top() {
                binding.is_outermost
            } else {
                binding.starts_as_function && !binding.is_implicit
            };
            if scopes.is_dynamic[name] || is_likely && !users[name].is_empty() {
                facts.expose(scopes, id, name);
            }
        }
        // Only an open world, or a called string, starts with functions that are reached.
        let is_searched = facts.summaries.iter().map(|summary| summary.is_reached).collect();
        Self {
            bindings,
            users,
            callers: vec![FxHashSet::default(); 2 * scopes.units.len()],
            has_new_calls: false,
            new_open_calls: FxHashMap::default(),
            assignable: foreign::assignable_names(tree),
            is_searched,
        }
    }

    /// What stands for a group in [`Self::add_call`].
    pub fn node_of(scopes: &Scopes, group: Group) -> UnitId {
        scopes.units.len() + group
    }

    pub fn add_call(&mut self, callee: UnitId, caller: UnitId, call: usize) {
        self.has_new_calls |= self.callers[callee].insert((caller, call));
    }

    pub fn add_open_call(&mut self, caller: UnitId, call: usize) {
        self.new_open_calls.entry(caller).or_default().push(call);
    }

    /// For each function, the first call of the top level that may lead to it.
    fn first_calls(&self, top: UnitId) -> Vec<Option<usize>> {
        let mut callees = vec![Vec::new(); self.callers.len()];
        let mut work = Vec::new();
        for (callee, callers) in self.callers.iter().enumerate() {
            for &(caller, call) in callers {
                if caller == top { work.push((call, callee)) } else { callees[caller].push(callee) }
            }
        }
        work.sort_unstable_by(|a, b| b.cmp(a));
        let mut first_calls = vec![None; self.callers.len()];
        while let Some((call, unit)) = work.pop() {
            if first_calls[unit].is_none() {
                first_calls[unit] = Some(call);
                work.extend(callees[unit].iter().map(|&callee| (call, callee)));
            }
        }
        first_calls
    }

    /// Brings the facts up to date with the calls that are known.
    pub fn search(&mut self, scopes: &Scopes, facts: &mut Facts) {
        for (unit, mut calls) in self.new_open_calls.drain() {
            calls.sort_unstable();
            facts.world.steps += scopes.units[unit].bindings.len();
            facts.share_bindings(scopes, unit, &calls, &self.assignable);
        }
        if !std::mem::take(&mut self.has_new_calls) {
            return;
        }
        facts.world.changes += 1;
        self.is_searched = facts.summaries.iter().map(|summary| summary.is_reached).collect();
        let first_calls = self.first_calls(scopes.top());
        // By unit: the last name whose search came through it.
        let mut visited = vec![None; self.callers.len()];
        let mut shared_steps = SHARED_STEPS;
        for (name, users) in self.users.iter().enumerate() {
            // Most names are bound only by the top level, for good. Then its first call settles all.
            let mut bound = self.bindings[name]
                .iter()
                .map(|&id| &scopes.bindings[id])
                .filter(|it| !scopes.is_free(it));
            if let (Some(only), None) = (bound.next(), bound.next())
                && only.unit == scopes.top()
                && only.is_outermost
            {
                let first = users.iter().filter_map(|&user| first_calls[user]).min();
                if first.is_some_and(|call| !facts.expose_at_call(scopes, scopes.top(), call, name))
                {
                    facts.expose_all(scopes, &self.bindings[name], name);
                }
                continue;
            }

            let mut steps_left = shared_steps + STEPS_PER_BINDING * self.bindings[name].len();
            let mut work = users.clone();
            while let Some(unit) = work.pop() {
                if visited[unit].replace(name) == Some(name) {
                    continue;
                }
                if unit == scopes.top() {
                    facts.may_miss(name);
                }
                let Some(fewer) = steps_left.checked_sub(self.callers[unit].len()) else {
                    facts.expose_all(scopes, &self.bindings[name], name);
                    break;
                };
                steps_left = fewer;
                facts.world.steps += self.callers[unit].len();
                for &(caller, call) in &self.callers[unit] {
                    let is_bound = facts.expose_at_call(scopes, caller, call, name);
                    if !is_bound {
                        work.push(caller);
                    }
                }
            }
            shared_steps = shared_steps.min(steps_left);
        }
    }
}

impl Facts {
    fn may_miss(&mut self, name: Name) {
        self.cells[name].may_be_missing = true;
        self.world.extend(&mut self.cells[name].ty, Type::EMPTY);
    }

    pub(super) fn expose(&mut self, scopes: &Scopes, id: BindingId, name: Name) {
        self.is_exposed[id] = true;
        self.cells[name].may_be_found = true;
        // The top level has no caller, but this mention may still find a binding that a loop's
        // condition made on an earlier pass. Only the cell can tell, so it must be able to be
        // absent.
        let binding = &scopes.bindings[id];
        if binding.is_implicit
            && binding.unit == scopes.top()
            && (binding.is_repeated || scopes.is_dynamic[name])
        {
            self.may_miss(name);
        }
    }

    /// Assumes the worst of a name.
    fn expose_all(&mut self, scopes: &Scopes, bindings: &[BindingId], name: Name) {
        self.may_miss(name);
        for &id in bindings {
            self.expose(scopes, id, name);
            self.is_seen_empty[id] = true;
        }
    }

    /// Exposes the caller's bindings of a name that the callee of one call may see. Returns whether
    /// the caller certainly has one of its own, so that the search need go no further.
    fn expose_at_call(&mut self, scopes: &Scopes, caller: UnitId, call: usize, name: Name) -> bool {
        for id in scopes.alive(caller, name, call) {
            self.expose(scopes, id, name);
            let binding = &scopes.bindings[id];
            if call < binding.certain_from {
                continue;
            }
            if binding.assigned_from.is_none_or(|first| call < first) {
                self.is_seen_empty[id] = true;
            }
            // A free binding may only stand for one that is further up the stack.
            if !scopes.is_free(binding) {
                return true;
            }
        }
        false
    }
}
