//! Analyses the whole program: the type of every expression, the functions that each call may
//! reach, and the variables that a callee can see.
//!
//! Each of the three depends on the others, so they start from nothing and grow together until
//! they agree. If a call may reach a string that is not a function of the program, the world is
//! *open*: that code could change any variable or property, so only what happens between two calls
//! is inferred, and the first result serves as a guess.

mod environment;
mod exposure;
mod expressions;
mod flow;
mod numbers;
mod refine;
mod types;
mod world;

use esolift_runtime::languages::javscript::MAX_SLOTS;
use esolift_runtime::languages::javscript::syntax::{ExpressionId, FunctionId, Kind, Name, Tree};
pub use numbers::{LARGEST_WHOLE, Number};
pub use types::Type;
use world::World;

use super::resolve::{Binding, BindingId, Scopes};
use crate::frontend::Options;

/// How many slots an object gets if nothing is known of its use.
const GUESSED_SLOTS: usize = 3;

/// The cell that holds a name's newest binding, among those that callees can see.
#[derive(Clone, Default)]
pub struct Cell {
    pub ty: Type,
    /// Whether a function that uses the name without binding it may find a caller's binding.
    pub may_be_found: bool,
    /// Whether it may find none.
    pub may_be_missing: bool,
    /// Whether such a function may assign to it.
    pub is_volatile: bool,
}

#[derive(Clone, Default)]
pub struct Summary {
    pub is_reached: bool,
    /// In the order of the function's parameter bindings.
    pub parameters: Vec<Type>,
    /// The fewest and the most arguments.
    pub counts: Option<(usize, usize)>,
    /// Nothing if every caller drops it.
    pub result: Option<Type>,
}

pub struct Facts {
    pub is_open: bool,
    pub keeps_order: bool,
    /// By expression. For the target of a compound assignment, this is its old value's.
    pub types: Vec<Type>,
    /// By expression: whether a variable that has a cell is at hand in SSA values all the same.
    pub is_at_hand: Vec<bool>,
    pub cells: Vec<Cell>,
    pub summaries: Vec<Summary>,
    /// By binding: whether a callee may see it, and whether it may be seen while still empty.
    is_exposed: Vec<bool>,
    is_seen_empty: Vec<bool>,
    world: World,
    /// What a closed world would have been like.
    guess: Option<Box<Self>>,
}

pub fn analyse(tree: &Tree, scopes: &Scopes, options: &Options) -> Facts {
    let optimise = options.optimise;
    let closed =
        optimise.then(|| flow::infer(tree, scopes, Facts::nothing(tree, scopes))).flatten();
    let open = match closed {
        Some(closed) if !closed.is_open => return closed,
        Some(closed) => flow::infer(
            tree,
            scopes,
            Facts { guess: Some(Box::new(closed)), ..Facts::anything(tree, scopes, false) },
        ),
        None => None,
    };
    open.unwrap_or_else(|| Facts::anything(tree, scopes, true))
}

impl Facts {
    fn nothing(tree: &Tree, scopes: &Scopes) -> Self {
        // The search for what a call exposes may overlook a binding of a dynamic name.
        let is_seen_empty = |binding: &Binding| {
            binding.assigned_from.is_none()
                || binding.name.is_some_and(|name| scopes.is_dynamic[name])
        };
        Self {
            is_open: false,
            keeps_order: false,
            types: vec![Type::NEVER; tree.expressions.len()],
            is_at_hand: vec![false; tree.expressions.len()],
            cells: vec![Cell::default(); tree.names.len()],
            summaries: vec![Summary::default(); scopes.units.len()],
            is_exposed: vec![false; scopes.bindings.len()],
            is_seen_empty: scopes.bindings.iter().map(is_seen_empty).collect(),
            world: World::new(tree),
            guess: None,
        }
    }

    /// An open world. It holds as it stands if every binding is in its cell.
    fn anything(tree: &Tree, scopes: &Scopes, all_in_cells: bool) -> Self {
        let cell =
            Cell { ty: Type::ANY, may_be_found: true, may_be_missing: true, is_volatile: true };
        let summary = Summary {
            is_reached: true,
            parameters: Vec::new(),
            counts: Some((0, u32::MAX as usize)),
            result: Some(Type::ANY),
        };
        Self {
            is_open: true,
            keeps_order: true,
            types: vec![Type::ANY; tree.expressions.len()],
            cells: vec![cell; tree.names.len()],
            summaries: vec![summary; scopes.units.len()],
            is_exposed: scopes
                .bindings
                .iter()
                .map(|binding| all_in_cells || !binding.calls.is_empty())
                .collect(),
            is_seen_empty: vec![true; scopes.bindings.len()],
            ..Self::nothing(tree, scopes)
        }
    }

    /// The name whose cell a binding lives in, if it does.
    pub fn cell_of(&self, scopes: &Scopes, id: BindingId) -> Option<Name> {
        let binding = &scopes.bindings[id];
        let is_free = scopes.is_free(binding);
        binding.name.filter(|&name| {
            scopes.is_dynamic[name]
                || if is_free { self.cells[name].may_be_found } else { self.is_exposed[id] }
        })
    }

    /// Whether an implicit binding takes over what its cell holds, rather than starting empty.
    pub fn inherits(&self, scopes: &Scopes, id: BindingId) -> bool {
        let binding = &scopes.bindings[id];
        let may_inherit =
            |name: Name| binding.unit != scopes.top() || self.cells[name].may_be_missing;
        binding.is_implicit && self.cell_of(scopes, id).is_some_and(may_inherit)
    }

    pub fn is_seen_empty(&self, id: BindingId) -> bool {
        self.is_seen_empty[id]
    }

    pub fn parameter(&self, function: FunctionId, position: usize) -> Type {
        self.summaries[function].parameters.get(position).copied().unwrap_or(Type::ANY)
    }

    /// The type of a callee, or a guess at it, and the functions among its values.
    pub fn likely_callees(&self, callee: ExpressionId) -> (Type, Vec<FunctionId>) {
        let facts = self.guess.as_deref().filter(|_| self.types[callee].text).unwrap_or(self);
        (facts.types[callee], facts.world.functions(facts.types[callee]))
    }

    /// How many slots to give the objects that an expression makes.
    pub fn slots(&self, id: ExpressionId) -> usize {
        let names = self.guess.as_deref().unwrap_or(self).world.names(id, MAX_SLOTS);
        let fields = names.map_or(MAX_SLOTS, |names| names.len());
        match if self.is_open { fields.max(GUESSED_SLOTS) } else { fields } {
            0 => 0,
            // An odd number fills the object's last granule.
            fields => (fields | 1).min(MAX_SLOTS),
        }
    }

    /// The names of the slots, if objects of this type all have the same ones from the start. They
    /// can where nothing shows when a property is made, and then they need no shape.
    pub fn record(&self, object: Type) -> Option<Vec<Name>> {
        let class = object.class.filter(|&class| !self.is_open && self.world.is_record(class))?;
        self.world.names(class, MAX_SLOTS)
    }

    /// Whether a program could tell that an assignment makes a property of an object of this type
    /// before it evaluates `value`, not after.
    pub fn sees_early_creation(&self, tree: &Tree, object: Type, value: ExpressionId) -> bool {
        const MAX_SEARCHED: usize = 64;
        let mut work = vec![value];
        for _ in 0..MAX_SEARCHED {
            let Some(id) = work.pop() else { return false };
            match tree[id] {
                Kind::Call(..) | Kind::Length(_)
                    if self.keeps_order || self.world.is_measured(object) =>
                {
                    return true;
                }
                Kind::Member(..) | Kind::Index(..) if self.keeps_order => return true,
                _ => work.extend(tree[id].operands().take(MAX_SEARCHED)),
            }
        }
        true
    }
}
