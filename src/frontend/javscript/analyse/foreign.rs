//! Keeps the cost of calling an unknown string at that call.
//!
//! *Foreign code* is a called string that the analysis has not seen. It could change any live variable or
//! property, so facts that allow for that say almost nothing. But most such code only computes a result.
//! So the closed analysis assumes that foreign code is *tame*:
//!
//! - Its result is a number, a string or empty.
//! - It stores to no property.
//! - It assigns to no variable of the program, but for a few *assignable* names, which get numbers, or
//!   strings if they have those anyway. They are guessed from the program's string literals.
//!
//! That includes the program's own functions where foreign code calls them. Anything else is an
//! *intrusion*, which is noticed when it happens: see `lower::versions` for what follows.
//!
//! Tame code may still read everything. An *open call* is one that may lead to foreign code. Each binding
//! that is alive at an open call is exposed, and its name's cell is *shared* with the runtime. Each
//! object that can be reached from there *escapes*, and has the layout that all code understands.

use esolift_runtime::languages::javscript::syntax::{Kind, Name, Tree, quoted_words};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Facts, Number, Type};
use crate::frontend::javscript::resolve::{Scopes, UnitId};

/// Each costs every call of foreign code a check.
const MAX_ASSIGNABLE: usize = 16;

/// What tame code gives.
pub const RESULT: Type = Type { empty: true, text: true, number: Some(Number::Any), ..Type::NEVER };

/// The names that some string literal assigns to, and that none declares.
pub fn assignable_names(tree: &Tree) -> Vec<Name> {
    let mut assigned = Vec::new();
    let mut declared = FxHashSet::default();
    for word in quoted_words(tree) {
        if word.is_declared {
            declared.insert(word.bytes);
        } else if word.is_assigned && !word.is_property {
            assigned.push(word.bytes);
        }
    }
    let numbers: FxHashMap<&[u8], Name> =
        tree.names.iter().map(|name| name.as_bytes()).zip(0..).collect();
    assigned.retain(|word| !declared.contains(word));
    let mut names: Vec<Name> =
        assigned.into_iter().filter_map(|word| numbers.get(word).copied()).collect();
    names.sort_unstable();
    names.dedup();
    names.truncate(MAX_ASSIGNABLE);
    names
}

impl Facts {
    /// Exposes the bindings of a unit that are alive at its open calls, whose numbers are sorted.
    pub(super) fn share_bindings(
        &mut self,
        scopes: &Scopes,
        unit: UnitId,
        calls: &[usize],
        assignable: &[Name],
    ) {
        let any_in = |start: usize, end: usize| {
            calls.get(calls.partition_point(|&call| call < start)).is_some_and(|&call| call < end)
        };
        for id in scopes.units[unit].bindings.clone() {
            let binding = &scopes.bindings[id];
            let Some(name) = binding.name else { continue };
            if !any_in(binding.calls.start, binding.calls.end) {
                continue;
            }
            self.expose(scopes, id, name);
            self.is_seen_empty[id] |=
                binding.assigned_from.is_some_and(|first| any_in(binding.calls.start, first));
            let cell = &mut self.cells[name];
            cell.is_shared = true;
            if assignable.contains(&name) {
                cell.is_assignable = true;
                cell.is_volatile = true;
                self.world.extend(&mut cell.ty, Type::number(Number::Any));
            }
        }
    }

    /// Marks the classes that foreign code can reach, or that the general version of a function may
    /// have in hand when it takes over at an open call.
    pub(super) fn find_escapes(&mut self, tree: &Tree, scopes: &Scopes) {
        let mut roots: Vec<Type> =
            self.cells.iter().filter(|cell| cell.is_shared).map(|cell| cell.ty).collect();
        for summary in self.summaries.iter().filter(|summary| summary.is_open) {
            roots.extend(summary.parameters.iter().copied().chain(summary.result));
        }
        // An empty value that is used as an object gets one of its expression's class.
        let mut add = |id: usize| roots.extend([self.types[id], Type::object(id)]);
        for id in 0..tree.expressions.len() {
            if let Some(binding) = scopes.mentions[id].binding.map(|it| &scopes.bindings[it])
                && binding.name.is_none()
                && self.summaries[binding.unit].is_open
            {
                add(id);
            }
            if !self.has_open_call[id] {
                continue;
            }
            tree[id].operands().for_each(&mut add);
            if let Kind::Assign(_, target, _) = tree[id] {
                tree[target].operands().for_each(&mut add);
            }
        }
        self.world.escape(roots);
    }
}
