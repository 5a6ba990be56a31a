//! The abstract interpreter: runs the program on types instead of values, to a fixed point.
//!
//! Within a function it is flow-sensitive: a variable has a type at each point. Across functions it
//! is not: a function has one [`Summary`](super::Summary) for all its calls, and a cell or a field
//! has one type for the whole run. There are two levels of iteration:
//!
//! - A *visit* walks a function's body again and again, until no loop's back edge brings a new type
//!   to its header. Each walk goes through a loop's body once, so nested loops do not multiply the
//!   work.
//! - A *round* visits each function that is reached, at its first call if possible, and then lets
//!   [`exposure`](super::exposure) search. Rounds go on until one changes no fact about the whole
//!   program.
//!
//! The walk also decides which reads of an exposed variable need its cell. Its entry in the
//! [`Environment`] is a type while a register has its value, and `None` once a call may have
//! changed the cell. Only a *volatile* cell can be changed so: one that some function assigns to by
//! a free name.
//!
//! ```text
//! var bump = function () { n += 1; };     makes the cell of `n` volatile
//! var n = 0;                              n: Whole(0, 0)
//! bump();                                 n: None
//! a = n;                                  loads the cell; n: the cell's type
//! b = n;                                  uses the register
//! ```
//!
//! Each walk overwrites the types of the expressions, so those that remain are from the last one.
//! They are sound because that walk, and its round, changed nothing that they were computed from.
//! So whatever changes a fact that another function may have used must add to `World::changes`.

use esolift_runtime::languages::javscript::syntax::{ExpressionId, Statement, StatementId, Tree};
use esolift_runtime::languages::javscript::value::Builtin;
use esolift_runtime::os::stack;
use rustc_hash::FxHashMap;

use super::environment::{self, Changes, Environment};
use super::exposure::Exposure;
use super::types::Class;
use super::{Facts, Type};
use crate::frontend::javscript::resolve::{Arguments, BindingId, Owner, Scopes, UnitId};

/// The analysis gives up after `BASE_STEPS`, and this many more for each expression, which keeps
/// compile time linear. Both values are judgements. Lower ones would leave more programs with the
/// slow code of `-O0`; higher ones let a program that settles slowly hold up the compiler for
/// longer.
const STEPS_PER_EXPRESSION: usize = 400;
const BASE_STEPS: usize = 4_000_000;

/// How many volatile bindings of one function are tracked. The rest are loaded at every read. Each
/// call must forget all the tracked ones, so without a limit the work would be quadratic. The value
/// is a judgement: more than a processor has registers for.
const MAX_VOLATILE: usize = 64;

/// Visits of callees may nest until they have used the stack's size divided by this. The rest is
/// kept for the innermost visit, whose function may be as deeply nested as the parser allows.
const STACK_DIVISOR: usize = 32;

/// Grows `facts` to a fixed point. Gives `None` if the work would be out of proportion to the
/// program.
pub fn infer(tree: &Tree, scopes: &Scopes, mut facts: Facts) -> Option<Facts> {
    facts.summaries[scopes.top()].is_reached = true;
    let mut flow = Flow {
        tree,
        scopes,
        exposure: Exposure::new(scopes, &mut facts),
        was_open: facts.is_open,
        facts,
        environment: Environment::new(scopes.bindings.len()),
        loops: FxHashMap::default(),
        visited: Vec::new(),
        visit: Visit::default(),
        writes: 0,
        max_steps: BASE_STEPS + STEPS_PER_EXPRESSION * tree.expressions.len(),
        stack_limit: stack::pointer().saturating_sub(stack::current().size / STACK_DIVISOR),
    };
    while flow.facts.world.steps < flow.max_steps {
        let changes = flow.facts.world.changes;
        flow.visited = vec![false; scopes.units.len()];
        // The top level is the last unit, and goes first.
        for unit in (0..scopes.units.len()).rev() {
            flow.unit(unit);
        }
        flow.exposure.search(scopes, &mut flow.facts, flow.max_steps);
        if flow.facts.world.changes == changes && flow.facts.world.steps < flow.max_steps {
            return Some(flow.facts);
        }
    }
    None
}

/// The ways out of a loop that is being walked.
struct Exits {
    /// The environment's mark at the loop's header.
    mark: usize,
    /// The changes since then on each way out: a false condition, or a `break`.
    paths: Vec<Option<Changes>>,
}

/// The state of the function that is being visited.
#[derive(Default)]
pub struct Visit {
    pub unit: UnitId,
    /// The tracked bindings that a call may change.
    pub volatile: Vec<BindingId>,
    /// For each loop that is open, innermost last.
    exits: Vec<Exits>,
    /// Whether this walk has widened a type at a loop's header, so that another is needed.
    has_unsettled_loop: bool,
}

pub struct Flow<'a> {
    pub tree: &'a Tree,
    pub scopes: &'a Scopes,
    pub facts: Facts,
    pub environment: Environment,
    pub exposure: Exposure,
    /// Whether the world was taken to be open from the start.
    pub was_open: bool,
    /// For each loop, the types that its back edge has brought to its header.
    loops: FxHashMap<StatementId, Changes>,
    /// By unit: whether this round has visited it.
    visited: Vec<bool>,
    pub visit: Visit,
    /// Counts the assignments and calls that may have changed a tracked variable.
    pub writes: usize,
    max_steps: usize,
    /// Below this address, a call leaves its callee to be visited later.
    pub stack_limit: usize,
}

impl Flow<'_> {
    /// Visits a unit, unless nothing reaches it or this round has visited it already.
    pub fn unit(&mut self, id: UnitId) {
        if !self.facts.summaries[id].is_reached || std::mem::replace(&mut self.visited[id], true) {
            return;
        }
        let scopes = self.scopes;
        let unit = &self.scopes.units[id];
        let mut volatile: Vec<BindingId> =
            unit.bindings.clone().filter(|&binding| self.is_volatile(binding)).collect();
        // Tracking saves the most in loops, so bindings that are used there come first.
        volatile.sort_by_key(|&binding| !scopes.bindings[binding].is_used_in_loop);
        volatile.truncate(MAX_VOLATILE);
        let outer = std::mem::replace(
            &mut self.visit,
            Visit { unit: id, volatile, exits: Vec::new(), has_unsettled_loop: true },
        );
        let mark = self.environment.mark();
        let writes = self.writes;
        while std::mem::take(&mut self.visit.has_unsettled_loop)
            && self.facts.world.steps < self.max_steps
        {
            self.bind_given(id);
            if let Some(body) = unit.body {
                self.statement(body);
            }
            self.environment.rewind(&mut self.facts.world, mark);
        }
        self.visit = outer;
        self.writes = writes;
    }

    /// Binds what a unit starts with: its arguments, or at the top level the built-ins.
    fn bind_given(&mut self, id: UnitId) {
        let scopes = self.scopes;
        match &scopes.units[id].arguments {
            Arguments::Object(binding) => {
                let object = Type::object(self.arguments_class(id));
                self.facts.world.observe_keys(object);
                self.write(*binding, object);
            }
            Arguments::Parameters { bindings, .. } => {
                for (position, &(_, binding)) in bindings.iter().enumerate() {
                    self.write(binding, self.facts.parameter(id, position));
                }
            }
        }
        if id == scopes.top() {
            for (&binding, builtin) in scopes.builtins.iter().zip(Builtin::ALL) {
                self.write(binding, Type::builtin(builtin));
            }
        }
    }

    /// The class of a function's `arguments` objects.
    pub fn arguments_class(&self, function: UnitId) -> Class {
        self.tree.expressions.len() + function
    }

    // Variables

    fn is_volatile(&self, binding: BindingId) -> bool {
        self.facts
            .cell_of(self.scopes, binding)
            .is_some_and(|name| self.facts.cells[name].is_volatile)
    }

    /// Notes that a register has a binding's value, unless its cell must be loaded at every read.
    fn track(&mut self, binding: BindingId, ty: Type) {
        let is_dynamic =
            self.scopes.bindings[binding].name.is_some_and(|name| self.scopes.is_dynamic[name]);
        let is_followed =
            !is_dynamic && (!self.is_volatile(binding) || self.visit.volatile.contains(&binding));
        self.environment.set(binding, is_followed.then_some(ty));
    }

    pub fn write(&mut self, binding: BindingId, ty: Type) {
        if let Some(name) = self.facts.cell_of(self.scopes, binding) {
            let cell = &mut self.facts.cells[name];
            let world = &mut self.facts.world;
            world.extend(&mut cell.ty, ty);
            if self.scopes.is_free(&self.scopes.bindings[binding]) && !cell.is_volatile {
                cell.is_volatile = true;
                world.changes += 1;
            }
        }
        self.writes += 1;
        self.track(binding, ty);
    }

    pub fn read(&mut self, id: ExpressionId, binding: BindingId) -> Type {
        let entry = self.environment.get(binding);
        self.facts.is_in_register[id] = entry.is_some();
        if let Some(ty) = entry {
            return ty;
        }
        let cell = self.facts.cell_of(self.scopes, binding);
        let ty = cell.map_or(Type::NEVER, |name| self.facts.cells[name].ty);
        self.track(binding, ty);
        ty
    }

    /// Starts a binding's life.
    pub fn create(&mut self, binding: BindingId) {
        let is_free = self.scopes.is_free(&self.scopes.bindings[binding]);
        if self.facts.inherits(self.scopes, binding) {
            self.environment.set(binding, None);
        } else if is_free && !self.exposure.is_searched[self.visit.unit] {
            // The search may yet find a caller's binding. Types never shrink, so assuming empty now
            // would spoil them for good.
            self.track(binding, Type::NEVER);
        } else if self.facts.is_seen_empty(binding) {
            self.write(binding, Type::EMPTY);
        } else {
            self.track(binding, Type::EMPTY);
        }
    }

    pub fn scoped<T>(&mut self, owner: Owner, body: impl FnOnce(&mut Self) -> T) -> T {
        let scopes = self.scopes;
        let owned = self.scopes.owned_by(owner);
        for &binding in owned {
            if scopes.bindings[binding].is_made_early() {
                self.create(binding);
            }
        }
        let result = body(self);
        for &binding in owned {
            self.environment.set(binding, Some(Type::NEVER));
        }
        result
    }

    // Statements

    fn add_result(&mut self, ty: Type) {
        if let Some(result) = &mut self.facts.summaries[self.visit.unit].result {
            self.facts.world.extend(result, ty);
        }
    }

    /// Evaluates an expression that may be the function's result.
    fn result(&mut self, expression: Option<ExpressionId>, yields: bool) {
        let is_used = yields && self.facts.summaries[self.visit.unit].result.is_some();
        let ty = expression.map_or(Type::EMPTY, |id| self.expression(id, is_used));
        if is_used {
            self.add_result(ty);
        }
    }

    fn statement(&mut self, id: StatementId) {
        if !self.environment.is_live {
            return;
        }
        let tree = self.tree;
        let yields = self.scopes.yields[id];
        match tree.statements[id] {
            Statement::Empty => self.result(None, yields),
            Statement::Expression(expression) => self.result(Some(expression), yields),
            Statement::Block(ref statements) => {
                self.result(None, yields);
                self.scoped(Owner::Statement(id), |this| {
                    for &statement in statements {
                        this.statement(statement);
                    }
                });
            }
            Statement::If(ref arms, otherwise) => {
                self.scoped(Owner::Statement(id), |this| this.conditional(arms, otherwise))
            }
            Statement::While(condition, body) => self.repetition(id, condition, body),
            Statement::Return(expression) => {
                self.result(expression, true);
                self.environment.is_live = false;
            }
            Statement::Break => {
                self.note_exit();
                self.environment.is_live = false;
            }
        }
    }

    /// Notes that control may leave the innermost loop, if there is one, from the current point.
    fn note_exit(&mut self) {
        if let Some(exits) = self.visit.exits.last_mut() {
            exits.paths.push(self.environment.changes(&mut self.facts.world, exits.mark));
        }
    }

    /// Evaluates a condition. Returns whether it changed no variable, as [`Self::refine`] requires.
    fn test(&mut self, condition: ExpressionId) -> bool {
        let writes = self.writes;
        self.expression(condition, true);
        self.writes == writes
    }

    fn conditional(
        &mut self,
        arms: &[(ExpressionId, StatementId)],
        otherwise: Option<StatementId>,
    ) {
        let mut taken = Vec::new();
        for &(condition, branch) in arms {
            let can_refine = self.test(condition);
            let mark = self.environment.mark();
            if can_refine {
                self.refine(condition, true);
            }
            self.statement(branch);
            taken.push((mark, self.environment.rewind(&mut self.facts.world, mark)));
            if can_refine {
                self.refine(condition, false);
            }
        }
        if let Some(branch) = otherwise {
            self.statement(branch);
        }
        // Join each branch with all that follows it, from the last one back.
        for (mark, then) in taken.into_iter().rev() {
            if self.facts.world.steps < self.max_steps {
                let rest = self.environment.rewind(&mut self.facts.world, mark);
                self.environment.merge(&mut self.facts.world, [then, rest]);
            }
        }
    }

    fn repetition(&mut self, id: StatementId, condition: ExpressionId, body: StatementId) {
        let mut carried = self.loops.remove(&id).unwrap_or_default();
        for (&binding, &entry) in &carried {
            let joined =
                environment::join(&mut self.facts.world, self.environment.get(binding), entry);
            self.environment.set(binding, joined);
        }
        let header = self.environment.mark();
        let can_refine = self.test(condition);
        let tested = self.environment.mark();
        self.visit.exits.push(Exits { mark: header, paths: Vec::new() });
        if !self.tree[condition].is_always_true() {
            if can_refine {
                self.refine(condition, false);
            }
            self.note_exit();
            self.environment.rewind(&mut self.facts.world, tested);
        }
        if can_refine {
            self.refine(condition, true);
        }
        self.statement(body);

        self.follow_back_edge(header, &mut carried);
        self.loops.insert(id, carried);
        let exits = self.visit.exits.pop().expect("this loop is the innermost");
        self.environment.merge(&mut self.facts.world, exits.paths);
    }

    /// Goes back to a loop's header, and widens `carried` by what the body has changed.
    fn follow_back_edge(&mut self, header: usize, carried: &mut Changes) {
        let Some(changes) = self.environment.rewind(&mut self.facts.world, header) else { return };
        for (binding, new) in changes {
            let Some(old) = self.environment.get(binding) else { continue };
            let entry = match new {
                Some(new) => {
                    let Some(wider) = self.facts.world.widen(old, new) else { continue };
                    Some(wider)
                }
                None => None,
            };
            carried.insert(binding, entry);
            self.visit.has_unsettled_loop = true;
        }
    }
}
