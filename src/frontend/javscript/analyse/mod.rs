//! Analyses the whole program: the type of every expression, the functions that each call may
//! reach, and the bindings that a callee can see.
//!
//! Without these facts every value would be boxed, every call indirect and every variable in
//! memory. But each of them depends on the others:
//!
//! ```text
//! var show = function () { print(depth); };
//! var f = function () { var depth = 1; show(); };
//! f();
//! ```
//!
//! The type of `show` says what `show()` calls. That call lets `show` see `f`'s `depth`. And only
//! then is the type of `depth` in `show` known. So the analysis is an optimistic abstract
//! interpretation: all the facts start from nothing, and grow together to a fixed point.
//!
//! | module | job |
//! | --- | --- |
//! | [`types`], [`numbers`] | The lattice |
//! | [`world`] | Joins, and the contents of objects |
//! | [`flow`] | The iteration, statements and variables, with the table in [`environment`] |
//! | [`expressions`], [`refine`] | Expressions and calls; narrowing by conditions |
//! | [`exposure`] | Which bindings a callee can see |
//! | [`foreign`] | What is assumed of called strings, and what they can see |
//! | [`outside`] | The start for a called string that is compiled by itself |
//! | [`layout`] | Which objects have their properties at fixed offsets |
//!
//! The fixed point is sound only if it has seen all the code that can run. Any string can be
//! called, so there are three outcomes:
//!
//! 1. No call may reach a string other than the program's functions. The world is *closed*, and the
//!    facts hold.
//! 2. Some call may. The world is *open*: unseen code could call any function, and read or change
//!    any variable or property. A second analysis assumes that of every call, and so infers only
//!    what happens between calls. The first result is kept as a *guess*. It holds for as long as the
//!    unseen code is [tame](foreign), and says besides which callees to test for, and how large to
//!    make objects. The world is also taken to be open if the first analysis passes its limit on work.
//! 3. The optimiser is off, or the second analysis passes that limit too. Nothing is inferred: the
//!    world is open, every expression may have any type, and every named binding is in its cell.

mod environment;
mod exposure;
mod expressions;
mod flow;
mod foreign;
mod layout;
mod numbers;
mod outside;
mod refine;
mod types;
mod world;

use esolift_runtime::languages::javscript::MAX_SLOTS;
use esolift_runtime::languages::javscript::request::Request;
use esolift_runtime::languages::javscript::syntax::{
    ExpressionId, FunctionId, Kind, MAX_PARAMETERS, Name, Tree,
};
use layout::Layout;
pub use numbers::{MAX_WHOLE, Number};
use rustc_hash::{FxHashMap, FxHashSet};
use types::Class;
pub use types::{Group, Type};
pub use world::Field;
use world::World;

use super::resolve::{Binding, BindingId, Scopes};
use crate::frontend::Options;

/// The fewest slots that an object gets in an open world, where uses of it may have been missed.
/// Spare slots waste memory, and a property without one goes to a slower hash table. The value is a
/// judgement.
const GUESSED_SLOTS: usize = 3;

/// What is known of a name's *cell*: the global that holds the value of its newest exposed binding.
#[derive(Clone, Default)]
pub struct Cell {
    /// Includes every value that is ever stored in the cell.
    pub ty: Type,
    /// Whether some binding of the name is exposed, so that a free use may find a caller's.
    pub may_be_found: bool,
    /// Whether an implicit binding may find none, and must then make one. The cell holds
    /// `Value::ABSENT` while the name has no binding.
    pub may_be_missing: bool,
    /// Whether a function assigns to the name where it is free, so that a call may change the cell.
    pub is_volatile: bool,
    /// Whether code that the analysis has not seen may use it.
    pub is_shared: bool,
    /// Whether [tame](foreign) code may assign to it.
    pub is_assignable: bool,
}

/// What is known of a function, over all its calls.
#[derive(Clone, Default)]
pub struct Summary {
    pub is_reached: bool,
    /// In the order of the function's parameter bindings.
    pub parameters: Vec<Type>,
    /// The fewest and the most arguments.
    pub counts: Option<(usize, usize)>,
    /// `None` if no caller uses the result.
    pub result: Option<Type>,
    /// Whether it makes an [open call](foreign).
    pub is_open: bool,
}

/// What some calls pass, and what they get back.
#[derive(Clone, Default)]
pub struct Calls {
    /// By position. The one after the last that a parameter can have stands for all the rest.
    arguments: Vec<Type>,
    /// The fewest and the most arguments.
    counts: Option<(usize, usize)>,
    is_used: bool,
    pub result: Type,
    /// Whether one of the functions makes an [open call](foreign).
    pub is_open: bool,
    /// Whether one of the calls may have another string as its callee.
    pub may_miss: bool,
}

impl Calls {
    /// The type of an argument, in the calls that have one there.
    pub fn argument(&self, position: usize) -> Type {
        self.arguments.get(position.min(MAX_PARAMETERS)).copied().unwrap_or_default()
    }
}

pub struct Facts {
    /// Whether code that the analysis has not seen may run.
    pub is_open: bool,
    /// By expression. For the target of a compound assignment, this is its old value's.
    pub types: Vec<Type>,
    /// By expression that reads a variable: whether the copy in a register is up to date, so that
    /// the cell, if there is one, need not be loaded.
    pub is_in_register: Vec<bool>,
    /// By name.
    pub cells: Vec<Cell>,
    /// By unit.
    pub summaries: Vec<Summary>,
    /// By binding: whether a callee may see it.
    is_exposed: Vec<bool>,
    /// By binding: whether a callee may see it before its first assignment. If not, the empty value
    /// that it starts with is never stored, and stays out of the cell's type.
    is_seen_empty: Vec<bool>,
    /// All the calls of each group of functions, taken together.
    group_calls: FxHashMap<Group, Calls>,
    world: World,
    /// The [open calls](foreign) of a closed analysis.
    open_calls: FxHashSet<ExpressionId>,
    /// By expression: whether one of those is within it.
    pub has_open_call: Vec<bool>,
    /// An open world has no records.
    layout: Layout,
    /// In an open world: the facts that would have held in a closed one.
    pub guess: Option<Box<Self>>,
}

pub fn analyse(tree: &Tree, scopes: &Scopes, options: &Options) -> Facts {
    let inferred = if options.optimise { infer(tree, scopes) } else { None };
    inferred.unwrap_or_else(|| Facts::anything(tree, scopes, true))
}

/// Tries a closed world, and then an open one. Gives `None` if even that takes too much work.
fn infer(tree: &Tree, scopes: &Scopes) -> Option<Facts> {
    let mut closed = flow::infer(tree, scopes, Facts::nothing(tree, scopes));
    if let Some(facts) = &mut closed {
        facts.has_open_call = tree.containing(|id| facts.is_open_call(id));
        facts.find_escapes(tree, scopes);
    }
    finish(tree, scopes, closed)
}

/// Analyses the texts of a request, whose guesses are to be checked before they run.
pub fn analyse_called(tree: &Tree, scopes: &Scopes, request: &Request) -> Option<Facts> {
    let mut closed = flow::infer(tree, scopes, Facts::of_request(tree, scopes, request));
    if let Some(facts) = &mut closed {
        facts.find_escapes_to_caller(tree, scopes);
    }
    finish(tree, scopes, closed)
}

/// Lays out the objects of a closed world. Adds an open one if that is needed.
fn finish(tree: &Tree, scopes: &Scopes, mut closed: Option<Facts>) -> Option<Facts> {
    if let Some(facts) = &mut closed {
        facts.world.count_fields();
        facts.layout = layout::choose(tree, facts);
        if facts.open_calls.is_empty() {
            return closed;
        }
    }
    let open = Facts { guess: closed.map(Box::new), ..Facts::anything(tree, scopes, false) };
    flow::infer(tree, scopes, open)
}

impl Facts {
    /// The optimistic start for a closed world: nothing runs, and no expression has a value.
    fn nothing(tree: &Tree, scopes: &Scopes) -> Self {
        // `exposure` may not find every call that sees a binding of a dynamic name, so assume one
        // does.
        let is_seen_empty = |binding: &Binding| {
            binding.assigned_from.is_none()
                || binding.name.is_some_and(|name| scopes.is_dynamic[name])
        };
        Self {
            is_open: false,
            types: vec![Type::NEVER; tree.expressions.len()],
            is_in_register: vec![false; tree.expressions.len()],
            cells: vec![Cell::default(); tree.names.len()],
            summaries: vec![Summary::default(); scopes.units.len()],
            is_exposed: vec![false; scopes.bindings.len()],
            is_seen_empty: scopes.bindings.iter().map(is_seen_empty).collect(),
            group_calls: FxHashMap::default(),
            world: World::new(tree),
            open_calls: FxHashSet::default(),
            has_open_call: Vec::new(),
            layout: Layout::default(),
            guess: None,
        }
    }

    /// An open world. With `all_in_cells` these facts are sound as they stand. Without it, a
    /// binding is exposed only if some call happens while it is alive, and [`flow::infer`] must
    /// still run.
    fn anything(tree: &Tree, scopes: &Scopes, all_in_cells: bool) -> Self {
        let cell = Cell {
            ty: Type::ANY,
            may_be_found: true,
            may_be_missing: true,
            is_volatile: true,
            is_shared: true,
            is_assignable: true,
        };
        let summary = Summary {
            is_reached: true,
            parameters: Vec::new(),
            counts: Some((0, u32::MAX as usize)),
            result: Some(Type::ANY),
            is_open: true,
        };
        Self {
            is_open: true,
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

    /// The class of a function's `arguments` objects.
    fn arguments_class(tree: &Tree, function: FunctionId) -> Class {
        tree.expressions.len() + function
    }

    pub fn arguments_type(tree: &Tree, function: FunctionId) -> Type {
        Type::object(Self::arguments_class(tree, function))
    }

    pub fn is_open_call(&self, id: ExpressionId) -> bool {
        self.open_calls.contains(&id)
    }

    /// The name whose cell a binding lives in, or `None` if it lives only in registers.
    pub fn cell_of(&self, scopes: &Scopes, id: BindingId) -> Option<Name> {
        let binding = &scopes.bindings[id];
        let name = binding.name?;
        let has_cell = if scopes.is_dynamic[name] {
            true
        } else if scopes.is_free(binding) {
            self.cells[name].may_be_found
        } else {
            self.is_exposed[id]
        };
        has_cell.then_some(name)
    }

    /// Whether an implicit binding may stand for one that exists already, and so starts with what
    /// its cell holds. Other bindings start empty.
    pub fn inherits(&self, scopes: &Scopes, id: BindingId) -> bool {
        let binding = &scopes.bindings[id];
        let may_inherit =
            |name: Name| binding.unit != scopes.top() || self.cells[name].may_be_missing;
        binding.is_implicit && self.cell_of(scopes, id).is_some_and(may_inherit)
    }

    pub fn is_seen_empty(&self, id: BindingId) -> bool {
        self.is_seen_empty[id]
    }

    /// The type of a parameter, by its position among the function's parameter bindings.
    pub fn parameter(&self, function: FunctionId, position: usize) -> Type {
        self.summaries[function].parameters.get(position).copied().unwrap_or(Type::ANY)
    }

    /// The type of a callee, or a guess at it, and the functions among its values.
    pub fn likely_callees(&self, callee: ExpressionId) -> (Type, &[FunctionId]) {
        let facts = match &self.guess {
            Some(guess) if self.types[callee].text => guess,
            _ => self,
        };
        (facts.types[callee], facts.world.functions(facts.types[callee]))
    }

    /// In a closed world, the group of a callee that may be one of several functions.
    pub fn group(&self, callee: ExpressionId) -> Option<Group> {
        let group = self.world.group(self.types[callee])?;
        (!self.is_open && self.group_calls.contains_key(&group)).then_some(group)
    }

    pub fn members(&self, group: Group) -> &[FunctionId] {
        self.world.members(group)
    }

    pub fn calls_of(&self, group: Group) -> &Calls {
        &self.group_calls[&group]
    }

    /// How many slots to give the objects that an expression makes.
    pub fn slots(&self, id: ExpressionId) -> usize {
        let Self { world, layout, .. } = self.guess.as_deref().unwrap_or(self);
        let expected = layout.estimates.get(&id).copied().unwrap_or_else(|| world.name_count(id));
        let mut fields =
            self.record(Type::object(id)).map_or(expected.min(MAX_SLOTS), <[Name]>::len);
        if self.is_open {
            fields = fields.max(GUESSED_SLOTS);
        }
        match fields {
            0 => 0,
            // The heap rounds sizes up, so an even count would leave room for a slot unused.
            fields => fields | 1,
        }
    }

    /// Whether objects of this type may have any slots.
    pub fn has_slots(&self, object: Type) -> bool {
        self.escapes(object) || object.class.is_some_and(|class| self.world.name_count(class) > 0)
    }

    /// Whether code that the analysis has not seen may get at an object of this type.
    pub fn escapes(&self, object: Type) -> bool {
        self.is_open || self.world.escapes(object)
    }

    /// Whether a property of such an object is only ever whole or empty, and only compiled code reads it.
    pub fn is_packed(&self, object: Type, field: Field) -> bool {
        !self.escapes(object) && object.class.is_some_and(|class| self.world.is_whole(class, field))
    }

    /// If objects of this type are [records](layout), the names of their slots, in order.
    pub fn record(&self, object: Type) -> Option<&[Name]> {
        self.layout.records.get(&self.world.representative(object.class?)).map(Vec::as_slice)
    }

    /// Whether `keys` may be called on an object of this type, which must then record the order of its
    /// properties. Any two types that may stand for one object agree on this.
    pub fn keeps_order(&self, object: Type) -> bool {
        self.is_open || self.world.are_keys_listed(object)
    }

    /// Whether a program could tell that an assignment makes a property of an object of this type
    /// before it evaluates `value`, not after.
    pub fn sees_early_creation(&self, tree: &Tree, object: Type, value: ExpressionId) -> bool {
        // Nested assignments would make a full search quadratic. Giving up is safe: it costs at
        // most a second lookup of the property. The value is a judgement, above most right sides.
        const MAX_SEARCHED: usize = 64;
        let mut work = vec![value];
        for _ in 0..MAX_SEARCHED {
            let Some(id) = work.pop() else { return false };
            match tree[id] {
                Kind::Call(..) | Kind::Length(_)
                    if self.is_open || self.world.are_keys_observed(object) =>
                {
                    return true;
                }
                Kind::Member(..) | Kind::Index(..) if self.keeps_order(object) => return true,
                _ => work.extend(tree[id].operands().take(MAX_SEARCHED)),
            }
        }
        true
    }
}
