//! Runs the program on types instead of values, until nothing new turns up.
//!
//! A function has one summary for all its calls. A *round* visits each function once, at its first
//! call. A visit goes over the body until the types at the starts of its loops hold still.

use esolift_runtime::languages::javscript::syntax::{ExpressionId, Statement, StatementId, Tree};
use esolift_runtime::languages::javscript::value::Builtin;
use esolift_runtime::os::stack;
use rustc_hash::FxHashMap;

use super::environment::{self, Changes, Environment};
use super::exposure::Exposure;
use super::{Facts, Type};
use crate::frontend::javscript::resolve::{Arguments, BindingId, Owner, Scopes, UnitId};

/// The analysis gives up after this many steps for each expression, and some more.
const STEPS_PER_EXPRESSION: usize = 400;
const FREE_STEPS: usize = 4_000_000;
/// How many variables that calls may change are followed in one function.
const MAX_VOLATILE: usize = 64;

/// Gives nothing if the work would be out of proportion to the program.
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
        most_steps: FREE_STEPS + STEPS_PER_EXPRESSION * tree.expressions.len(),
        stack_limit: stack::pointer().saturating_sub(stack::current().size / 32),
    };
    while flow.facts.world.steps < flow.most_steps {
        let changes = flow.facts.world.changes;
        flow.visited = vec![false; scopes.units.len()];
        (0..scopes.units.len()).rev().for_each(|unit| flow.unit(unit));
        flow.exposure.search(scopes, &mut flow.facts, flow.most_steps);
        if flow.facts.world.changes == changes && flow.facts.world.steps < flow.most_steps {
            return Some(flow.facts);
        }
    }
    None
}

/// The state of the function that is being visited.
#[derive(Default)]
pub struct Visit {
    pub unit: UnitId,
    /// The bindings that a call may change, among those that are followed at all.
    pub volatile: Vec<BindingId>,
    /// For each loop that is open, its mark and the paths that `break` out of it.
    exits: Vec<(usize, Vec<Option<Changes>>)>,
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
    /// For each loop, the types that come round to its start.
    loops: FxHashMap<StatementId, Changes>,
    visited: Vec<bool>,
    pub visit: Visit,
    /// Counts what may have changed a variable.
    pub writes: usize,
    most_steps: usize,
    pub stack_limit: usize,
}

impl Flow<'_> {
    pub fn unit(&mut self, id: UnitId) {
        if !self.facts.summaries[id].is_reached || std::mem::replace(&mut self.visited[id], true) {
            return;
        }
        let (scopes, unit) = (self.scopes, &self.scopes.units[id]);
        let mut volatile: Vec<BindingId> =
            unit.bindings.clone().filter(|&binding| self.is_volatile(binding)).collect();
        volatile.sort_by_key(|&binding| !scopes.bindings[binding].is_used_in_loop);
        volatile.truncate(MAX_VOLATILE);
        let outer = std::mem::replace(
            &mut self.visit,
            Visit { unit: id, volatile, exits: Vec::new(), has_unsettled_loop: true },
        );
        let (mark, writes) = (self.environment.mark(), self.writes);
        while std::mem::take(&mut self.visit.has_unsettled_loop)
            && self.facts.world.steps < self.most_steps
        {
            match unit.arguments {
                Arguments::Object(binding) => {
                    let object = Type::object(self.tree.expressions.len() + id);
                    self.facts.world.measure(object);
                    self.write(binding, object);
                }
                Arguments::Parameters { ref bindings, .. } => {
                    bindings.iter().enumerate().for_each(|(position, &(_, binding))| {
                        self.write(binding, self.facts.parameter(id, position))
                    });
                }
            }
            if id == scopes.top() {
                scopes
                    .builtins
                    .iter()
                    .zip(Builtin::ALL)
                    .for_each(|(&binding, builtin)| self.write(binding, Type::builtin(builtin)));
            }
            unit.body.inspect(|&body| self.statement(body));
            self.environment.rewind(&mut self.facts.world, mark);
        }
        (self.visit, self.writes) = (outer, writes);
    }

    // Variables

    fn is_volatile(&self, binding: BindingId) -> bool {
        self.facts
            .cell_of(self.scopes, binding)
            .is_some_and(|name| self.facts.cells[name].is_volatile)
    }

    /// Notes a binding's type, unless it has a cell that must be read every time.
    fn hold(&mut self, binding: BindingId, ty: Type) {
        let is_dynamic =
            self.scopes.bindings[binding].name.is_some_and(|name| self.scopes.is_dynamic[name]);
        let is_followed =
            !is_dynamic && (!self.is_volatile(binding) || self.visit.volatile.contains(&binding));
        self.environment.set(binding, is_followed.then_some(ty));
    }

    pub fn write(&mut self, binding: BindingId, ty: Type) {
        if let Some(name) = self.facts.cell_of(self.scopes, binding) {
            let (cell, world) = (&mut self.facts.cells[name], &mut self.facts.world);
            world.extend(&mut cell.ty, ty);
            if self.scopes.is_free(&self.scopes.bindings[binding]) {
                world.changes += usize::from(!std::mem::replace(&mut cell.is_volatile, true));
            }
        }
        self.writes += 1;
        self.hold(binding, ty);
    }

    pub fn read(&mut self, id: ExpressionId, binding: BindingId) -> Type {
        let slot = self.environment.get(binding);
        self.facts.is_at_hand[id] = slot.is_some();
        slot.unwrap_or_else(|| {
            let ty = self
                .facts
                .cell_of(self.scopes, binding)
                .map_or(Type::NEVER, |name| self.facts.cells[name].ty);
            self.hold(binding, ty);
            ty
        })
    }

    pub fn create(&mut self, binding: BindingId) {
        let is_free = self.scopes.is_free(&self.scopes.bindings[binding]);
        if self.facts.inherits(self.scopes, binding) {
            self.environment.set(binding, None);
        } else if is_free && !self.exposure.is_searched[self.visit.unit] {
            self.hold(binding, Type::NEVER);
        } else if self.facts.is_seen_empty(binding) {
            self.write(binding, Type::EMPTY);
        } else {
            self.hold(binding, Type::EMPTY);
        }
    }

    pub fn scoped<T>(&mut self, owner: Owner, body: impl FnOnce(&mut Self) -> T) -> T {
        let (scopes, owned) = (self.scopes, self.scopes.owned_by(owner));
        let early = owned.iter().filter(|&&binding| scopes.bindings[binding].is_made_early());
        early.for_each(|&binding| self.create(binding));
        let result = body(self);
        owned.iter().for_each(|&binding| self.environment.set(binding, Some(Type::NEVER)));
        result
    }

    // Statements

    fn give(&mut self, ty: Type) {
        if let Some(result) = &mut self.facts.summaries[self.visit.unit].result {
            self.facts.world.extend(result, ty);
        }
    }

    /// Evaluates an expression that may be the function's result.
    fn result(&mut self, expression: Option<ExpressionId>, yields: bool) {
        let is_used = yields && self.facts.summaries[self.visit.unit].result.is_some();
        let ty = expression.map_or(Type::EMPTY, |id| self.expression(id, is_used));
        if is_used {
            self.give(ty);
        }
    }

    fn statement(&mut self, id: StatementId) {
        if !self.environment.is_live {
            return;
        }
        let (tree, yields) = (self.tree, self.scopes.yields[id]);
        match tree.statements[id] {
            Statement::Empty => self.result(None, yields),
            Statement::Expression(expression) => self.result(Some(expression), yields),
            Statement::Block(ref statements) => {
                self.result(None, yields);
                self.scoped(Owner::Statement(id), |this| {
                    statements.iter().for_each(|&statement| this.statement(statement))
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
                if let Some((mark, paths)) = self.visit.exits.last_mut() {
                    paths.push(self.environment.changes(&mut self.facts.world, *mark));
                }
                self.environment.is_live = false;
            }
        }
    }

    /// Evaluates a condition. Gives it back if its outcome says anything about the variables.
    fn test(&mut self, condition: ExpressionId) -> Option<ExpressionId> {
        let writes = self.writes;
        self.expression(condition, true);
        (self.writes == writes).then_some(condition)
    }

    fn conditional(
        &mut self,
        arms: &[(ExpressionId, StatementId)],
        otherwise: Option<StatementId>,
    ) {
        let mut taken = Vec::new();
        for &(condition, branch) in arms {
            let (test, mark) = (self.test(condition), self.environment.mark());
            test.inspect(|&test| self.refine(test, true));
            self.statement(branch);
            taken.push((mark, self.environment.rewind(&mut self.facts.world, mark)));
            test.inspect(|&test| self.refine(test, false));
        }
        otherwise.inspect(|&branch| self.statement(branch));
        for (mark, then) in taken.into_iter().rev() {
            if self.facts.world.steps < self.most_steps {
                let rest = self.environment.rewind(&mut self.facts.world, mark);
                self.environment.merge(&mut self.facts.world, [then, rest]);
            }
        }
    }

    fn repetition(&mut self, id: StatementId, condition: ExpressionId, body: StatementId) {
        let mut carried = self.loops.remove(&id).unwrap_or_default();
        for (&binding, &slot) in &carried {
            let joined =
                environment::join(&mut self.facts.world, self.environment.get(binding), slot);
            self.environment.set(binding, joined);
        }
        let (start, test) = (self.environment.mark(), self.test(condition));
        let tested = self.environment.mark();
        self.visit.exits.push((start, Vec::new()));
        if !self.tree[condition].is_always_true() {
            test.inspect(|&test| self.refine(test, false));
            let done = self.environment.changes(&mut self.facts.world, start);
            self.visit.exits.last_mut().into_iter().for_each(|(_, paths)| paths.push(done.clone()));
            self.environment.rewind(&mut self.facts.world, tested);
        }
        test.inspect(|&test| self.refine(test, true));
        self.statement(body);

        for (binding, new) in
            self.environment.rewind(&mut self.facts.world, start).into_iter().flatten()
        {
            let Some(old) = self.environment.get(binding) else { continue };
            if let Some(wider) =
                new.map_or(Some(None), |new| self.facts.world.widen(old, new).map(Some))
            {
                carried.insert(binding, wider);
                self.visit.has_unsettled_loop = true;
            }
        }
        self.loops.insert(id, carried);
        let paths = self.visit.exits.pop().map(|(_, paths)| paths);
        self.environment.merge(&mut self.facts.world, paths.into_iter().flatten());
    }
}
