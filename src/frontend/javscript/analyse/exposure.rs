//! Finds the bindings that a callee can see.
//!
//! For each name that a function uses without binding it, a search goes back along the calls. It
//! stops at the bindings that it finds, and these are *exposed*.

use esolift_runtime::languages::javscript::syntax::Name;
use rustc_hash::FxHashSet;

use super::{Facts, Type};
use crate::frontend::javscript::resolve::{BindingId, Scopes, UnitId};

pub struct Exposure {
    /// By name, the functions that use it without binding it.
    users: Vec<Vec<UnitId>>,
    /// By function, its callers, each with the number of the call.
    callers: Vec<FxHashSet<(UnitId, usize)>>,
    has_new_calls: bool,
    /// By function: whether the cells already say what its implicit bindings may find.
    pub is_searched: Vec<bool>,
}

impl Exposure {
    /// Exposes at once what is almost sure to be, such as the functions that others call by name.
    /// Waiting to find out would take a round for each level of calls.
    pub fn new(scopes: &Scopes, facts: &mut Facts) -> Self {
        let mut users = vec![Vec::new(); facts.cells.len()];
        for binding in scopes.bindings.iter().filter(|binding| scopes.is_free(binding)) {
            binding.name.inspect(|&name| users[name].push(binding.unit));
        }
        for (id, binding) in scopes.bindings.iter().enumerate() {
            let is_likely = if binding.unit == scopes.top() {
                binding.is_outermost
            } else {
                binding.starts_as_function && !binding.is_implicit
            };
            if let Some(name) = binding
                .name
                .filter(|&name| scopes.is_dynamic[name] || is_likely && !users[name].is_empty())
            {
                facts.expose(scopes, id, name);
            }
        }
        let is_searched = vec![facts.is_open; scopes.units.len()];
        Self {
            users,
            callers: vec![FxHashSet::default(); scopes.units.len()],
            has_new_calls: false,
            is_searched,
        }
    }

    pub fn add_call(&mut self, callee: UnitId, caller: UnitId, call: usize) {
        self.has_new_calls |= self.callers[callee].insert((caller, call));
    }

    /// Brings the facts up to date with the calls that are known, within a number of steps.
    pub fn search(&mut self, scopes: &Scopes, facts: &mut Facts, most_steps: usize) {
        if !std::mem::take(&mut self.has_new_calls) {
            return;
        }
        facts.world.changes += 1;
        self.is_searched = facts.summaries.iter().map(|summary| summary.is_reached).collect();
        let mut visited = vec![None; scopes.units.len()];
        for (name, users) in self.users.iter().enumerate() {
            let mut work = users.clone();
            while let Some(unit) = work.pop().filter(|_| facts.world.steps < most_steps) {
                if visited[unit].replace(name) == Some(name) {
                    continue;
                }
                if unit == scopes.top() {
                    facts.may_miss(name);
                }
                facts.world.steps += self.callers[unit].len();
                let unanswered = self.callers[unit]
                    .iter()
                    .filter(|&&(caller, call)| !facts.answers(scopes, caller, call, name));
                work.extend(unanswered.map(|&(caller, _)| caller));
            }
        }
    }
}

impl Facts {
    fn may_miss(&mut self, name: Name) {
        self.cells[name].may_be_missing = true;
        self.world.extend(&mut self.cells[name].ty, Type::EMPTY);
    }

    fn expose(&mut self, scopes: &Scopes, id: BindingId, name: Name) {
        self.is_exposed[id] = true;
        self.cells[name].may_be_found = true;
        // Such a binding may exist already, which only a look at the cell can tell.
        let binding = &scopes.bindings[id];
        if binding.is_implicit
            && binding.unit == scopes.top()
            && (binding.is_repeated || scopes.is_dynamic[name])
        {
            self.may_miss(name);
        }
    }

    /// Exposes the bindings of a name that a call may show its callee. Says if there must be one.
    fn answers(&mut self, scopes: &Scopes, caller: UnitId, call: usize, name: Name) -> bool {
        scopes.alive(caller, name, call).any(|id| {
            let binding = &scopes.bindings[id];
            self.expose(scopes, id, name);
            let is_certain = call >= binding.certain_from;
            self.is_seen_empty[id] |=
                is_certain && binding.assigned_from.is_none_or(|first| call < first);
            is_certain && (!binding.is_implicit || caller == scopes.top())
        })
    }
}
