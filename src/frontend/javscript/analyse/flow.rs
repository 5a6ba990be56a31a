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
use rustc_hash::{FxHashMap, FxHashSet};

use super::environment::{self, Changes, Environment, Join};
use super::exposure::Exposure;
use super::types::Group;
use super::{Facts, Type};
use crate::frontend::javscript::resolve::{Arguments, BindingId, Owner, Scopes, UnitId};

/// The analysis gives up after `BASE_STEPS`, and this many more for each expression, which keeps
/// compile time linear. Both values are judgements. Lower ones would leave more programs with the
/// slow code of `-O0`; higher ones let a program that settles slowly hold up the compiler for
/// longer.
const STEPS_PER_EXPRESSION: usize = 400;
const BASE_STEPS: usize = 4_000_000;

/// After this many walks a visit is *hurried*: each loop's exit at once gets what its back edge has, so
/// that a deep nest settles in one. After twice as many, the variables that are assigned in the loops
/// which are still unsettled all get one type, so that a chain of assignments does.
const MAX_CAREFUL_WALKS: usize = 16;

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
        exposure: Exposure::new(tree, scopes, &mut facts),
        facts,
        environment: Environment::new(scopes.bindings.len()),
        loops: FxHashMap::default(),
        visited: Vec::new(),
        visited_groups: FxHashSet::default(),
        visit: Visit::default(),
        writes: 0,
        max_steps: BASE_STEPS + STEPS_PER_EXPRESSION * tree.expressions.len(),
        stack_limit: stack::pointer().saturating_sub(stack::current().size / STACK_DIVISOR),
    };
    while flow.facts.world.steps < flow.max_steps {
        let changes = flow.facts.world.changes;
        flow.visited = vec![false; scopes.units.len()];
        flow.visited_groups.clear();
        // The top level is the last unit, and goes first.
        for unit in (0..scopes.units.len()).rev() {
            flow.unit(unit);
        }
        flow.exposure.search(scopes, &mut flow.facts);
        if flow.facts.world.changes == changes && flow.facts.world.steps < flow.max_steps {
            return Some(flow.facts);
        }
    }
    None
}

/// What is kept of a loop from one walk to the next.
#[derive(Default)]
struct Loop {
    /// The types that its back edge has brought to its header.
    carried: Changes,
    /// The one type of all that it assigns, if it would not settle otherwise.
    shared_type: Option<Type>,
}

/// The state of the function that is being visited.
#[derive(Default)]
pub struct Visit {
    pub unit: UnitId,
    /// The tracked bindings that a call may change.
    pub volatile: Vec<BindingId>,
    /// For each loop that is open, innermost last.
    exits: Vec<Join>,
    walks: usize,
    /// Whether this walk has widened a type that it had used, so that another is needed.
    is_unsettled: bool,
    /// Within a loop whose variables share a type: that type.
    shared_type: Option<Type>,
}

pub struct Flow<'a> {
    pub tree: &'a Tree,
    pub scopes: &'a Scopes,
    pub facts: Facts,
    pub environment: Environment,
    pub exposure: Exposure,
    loops: FxHashMap<StatementId, Loop>,
    /// By unit: whether this round has visited it.
    visited: Vec<bool>,
    /// The groups whose calls this round has passed on.
    pub visited_groups: FxHashSet<Group>,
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
            Visit { unit: id, volatile, is_unsettled: true, ..Visit::default() },
        );
        let writes = self.writes;
        while std::mem::take(&mut self.visit.is_unsettled)
            && self.facts.world.steps < self.max_steps
        {
            self.visit.walks += 1;
            let end = self.environment.open();
            self.bind_given(id);
            if let Some(body) = unit.body {
                self.statement(body);
            }
            self.environment.close(&mut self.facts.world, end, None);
            self.environment.is_live = true;
        }
        self.visit = outer;
        self.writes = writes;
    }

    /// Binds what a unit starts with: its arguments, or at the top level the built-ins.
    fn bind_given(&mut self, id: UnitId) {
        let scopes = self.scopes;
        match &scopes.units[id].arguments {
            Arguments::Object(binding) => {
                let object = Facts::arguments_type(self.tree, id);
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
        if let Some(coarse) = self.environment.coarse(binding)
            && let Some(wider) = self.facts.world.widen(*coarse, ty)
        {
            *coarse = wider;
            self.facts.world.changes += 1;
        }
    }

    pub fn write(&mut self, binding: BindingId, mut ty: Type) {
        if let Some(shared) = &mut self.visit.shared_type {
            self.facts.world.extend(shared, ty);
            ty = *shared;
        }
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
        let cell = self.facts.cell_of(self.scopes, binding);
        let entry = match self.environment.coarse(binding) {
            Some(&mut ty) => cell.is_none().then_some(ty),
            None => self.environment.get(binding),
        };
        self.facts.is_in_register[id] = entry.is_some();
        if let Some(ty) = entry {
            return ty;
        }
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
        if let Some(exit) = self.visit.exits.last_mut() {
            self.environment.arrive(&mut self.facts.world, exit);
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
        let mut end = self.environment.open();
        for &(condition, branch) in arms {
            let can_refine = self.test(condition);
            let mark = self.environment.mark();
            if can_refine {
                self.refine(condition, true);
            }
            self.statement(branch);
            self.environment.arrive(&mut self.facts.world, &mut end);
            self.environment.rewind(mark);
            if can_refine {
                self.refine(condition, false);
            }
        }
        if let Some(branch) = otherwise {
            self.statement(branch);
        }
        self.environment.arrive(&mut self.facts.world, &mut end);
        self.environment.close(&mut self.facts.world, end, self.visit.exits.last_mut());
    }

    fn repetition(&mut self, id: StatementId, condition: ExpressionId, body: StatementId) {
        let Loop { mut carried, mut shared_type } = self.loops.remove(&id).unwrap_or_default();
        for (&binding, &entry) in &carried {
            let joined =
                environment::join(&mut self.facts.world, self.environment.get(binding), entry);
            self.environment.replace(binding, joined);
        }
        let starts_sharing = shared_type.is_some() && self.visit.shared_type.is_none();
        if starts_sharing {
            self.visit.shared_type = shared_type;
        }
        let header = self.environment.mark();
        self.visit.exits.push(self.environment.open());
        let can_refine = self.test(condition);
        let tested = self.environment.mark();
        if !self.tree[condition].is_always_true() {
            if can_refine {
                self.refine(condition, false);
            }
            self.note_exit();
            self.environment.rewind(tested);
        }
        if can_refine {
            self.refine(condition, true);
        }
        self.statement(body);
        if self.visit.walks > MAX_CAREFUL_WALKS {
            self.note_exit();
        }

        let has_grown = self.follow_back_edge(header, &mut carried);
        self.visit.is_unsettled |= has_grown;
        if starts_sharing {
            shared_type = self.visit.shared_type.take();
        } else if has_grown && self.visit.walks > 2 * MAX_CAREFUL_WALKS {
            shared_type.get_or_insert_default();
        }
        self.loops.insert(id, Loop { carried, shared_type });
        let exit = self.visit.exits.pop().expect("this loop is the innermost");
        self.environment.close(&mut self.facts.world, exit, None);
    }

    /// Goes back to a loop's header, and widens `carried` by what the body has changed. Says whether it
    /// had to.
    fn follow_back_edge(&mut self, header: usize, carried: &mut Changes) -> bool {
        let changes = self.environment.changes(&mut self.facts.world, header);
        self.environment.rewind(header);
        let mut has_grown = false;
        for (binding, new) in changes.unwrap_or_default() {
            let Some(old) = self.environment.get(binding) else { continue };
            let entry = match new {
                _ if self.environment.coarse(binding).is_some() => continue,
                Some(new) => {
                    let Some(wider) = self.facts.world.widen(old, new) else { continue };
                    Some(wider)
                }
                None => None,
            };
            carried.insert(binding, entry);
            has_grown = true;
        }
        has_grown
    }
}
