//! Runs the program on types instead of values, until nothing new turns up.
//!
//! A function has one summary for all its calls. A *round* visits each function once, at its first
//! call. A visit goes over the body until the types at the starts of its loops hold still.

use esolift_runtime::languages::javscript::syntax::{
    ExpressionId, FunctionId, Kind, Statement, StatementId, Tree,
};
use esolift_runtime::languages::javscript::value::Builtin;
use esolift_runtime::stack;
use rustc_hash::FxHashMap;

use super::environment::{self, Changes, Environment};
use super::exposure::Exposure;
use super::world::Field;
use super::{Facts, Number, Type};
use crate::frontend::javscript::resolve::{Arguments, BindingId, Owner, Scopes, UnitId};

/// The analysis gives up after this many steps for each expression, and some more.
const STEPS_PER_EXPRESSION: usize = 400;
const FREE_STEPS: usize = 4_000_000;
/// How many variables that calls may change are followed in one function.
const MOST_VOLATILE: usize = 64;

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
        stack_limit: stack::pointer() - stack::SIZE / 8,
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
struct Visit {
    unit: UnitId,
    /// The bindings that a call may change, among those that are followed at all.
    volatile: Vec<BindingId>,
    /// For each loop that is open, its mark and the paths that `break` out of it.
    exits: Vec<(usize, Vec<Option<Changes>>)>,
    has_unsettled_loop: bool,
}

/// What can be assigned to.
#[derive(Clone, Copy)]
enum Target {
    Variable(BindingId),
    Property(Type, Field),
}

pub struct Flow<'a> {
    pub tree: &'a Tree,
    pub scopes: &'a Scopes,
    pub facts: Facts,
    pub environment: Environment,
    exposure: Exposure,
    /// Whether the world was taken to be open from the start.
    was_open: bool,
    /// For each loop, the types that come round to its start.
    loops: FxHashMap<StatementId, Changes>,
    visited: Vec<bool>,
    visit: Visit,
    /// Counts what may have changed a variable.
    writes: usize,
    most_steps: usize,
    stack_limit: usize,
}

impl Flow<'_> {
    fn unit(&mut self, id: UnitId) {
        if !self.facts.summaries[id].is_reached || std::mem::replace(&mut self.visited[id], true) {
            return;
        }
        let (scopes, unit) = (self.scopes, &self.scopes.units[id]);
        let mut volatile: Vec<BindingId> =
            unit.bindings.clone().filter(|&binding| self.is_volatile(binding)).collect();
        volatile.sort_by_key(|&binding| !scopes.bindings[binding].is_used_in_loop);
        volatile.truncate(MOST_VOLATILE);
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

    fn write(&mut self, binding: BindingId, ty: Type) {
        if let Some(name) = self.facts.cell_of(self.scopes, binding) {
            let (cell, world) = (&mut self.facts.cells[name], &mut self.facts.world);
            world.extend(&mut cell.ty, ty);
            if self.scopes.bindings[binding].is_implicit && self.visit.unit != self.scopes.top() {
                world.changes += usize::from(!std::mem::replace(&mut cell.is_volatile, true));
            }
        }
        self.writes += 1;
        self.hold(binding, ty);
    }

    fn read(&mut self, id: ExpressionId, binding: BindingId) -> Type {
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

    fn create(&mut self, binding: BindingId) {
        let is_free =
            self.scopes.bindings[binding].is_implicit && self.visit.unit != self.scopes.top();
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

    fn scoped<T>(&mut self, owner: Owner, body: impl FnOnce(&mut Self) -> T) -> T {
        let (scopes, owned) = (self.scopes, self.scopes.owned_by(owner));
        // A loop's condition makes an implicit binding only the first time.
        let early = owned.iter().filter(|&&binding| {
            scopes.bindings[binding].is_implicit && scopes.bindings[binding].is_repeated
        });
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
        if !matches!(self.tree[condition], Kind::Number(1.0..)) {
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

    // Expressions

    fn expression(&mut self, id: ExpressionId, is_used: bool) -> Type {
        self.facts.world.steps += 1;
        let tree = self.tree;
        let ty = match tree[id] {
            Kind::Number(number) => Type::number(Number::of(number)),
            Kind::Text(_) => Type::TEXT,
            Kind::Function(function) => Type::function(function),
            Kind::NewObject => Type::object(id),
            Kind::Name(_) | Kind::Var(_) | Kind::Member(..) | Kind::Index(..) => {
                let target = self.locate(id);
                self.load(id, target)
            }
            Kind::Length(_) if self.scopes.mentions[id].is_argument_count => {
                // Reading an argument that was not given makes it, so the count may grow a little.
                let (least, most) =
                    self.facts.summaries[self.visit.unit].counts.unwrap_or_default();
                Type::number(Number::Whole(least as i64, most as i64 + i64::from(u8::MAX)))
            }
            Kind::Length(operand) => {
                let operand = self.expression(operand, true);
                self.facts.world.measure(operand);
                Type::number(Number::LENGTH)
            }
            Kind::Call(callee, ref arguments) => self.call(id, callee, arguments, is_used),
            Kind::Unary(op, operand) => Type::unary(op, self.expression(operand, true)),
            Kind::Chain(op, ref links) => {
                let operands: Vec<Type> =
                    links.iter().map(|&(operand, _)| self.expression(operand, true)).collect();
                operands
                    .into_iter()
                    .rev()
                    .reduce(|right, left| Type::binary(op, left, right))
                    .unwrap_or_default()
            }
            Kind::Assign(op, place, value) => {
                let target = self.locate(place);
                let old = op.map(|_| self.load(place, target));
                let new = self.expression(value, true);
                let new = op.zip(old).map_or(new, |(op, old)| Type::binary(op, old, new));
                self.store(target, new);
                new
            }
        };
        self.facts.types[id] = ty;
        ty
    }

    fn locate(&mut self, id: ExpressionId) -> Target {
        let mention = self.scopes.mentions[id];
        match (mention.binding, &self.tree[id]) {
            (Some(binding), _) => {
                let made_early = self.scopes.bindings[binding].is_implicit
                    && self.scopes.bindings[binding].is_repeated;
                if mention.makes_binding && !made_early {
                    self.create(binding);
                }
                Target::Variable(binding)
            }
            // Such a name could also be a number's key.
            (_, &Kind::Member(base, name)) if matches!(&*self.tree.names[name], "inf" | "nan") => {
                Target::Property(self.base(base), Field::Elements)
            }
            (_, &Kind::Member(base, name)) => Target::Property(self.base(base), Field::Named(name)),
            (_, &Kind::Index(base, key)) => {
                let (base, key) = (self.base(base), self.expression(key, true));
                Target::Property(
                    base,
                    if key.may_be_string() { Field::Unknown } else { Field::Elements },
                )
            }
            _ => unreachable!("the parser allows no other target"),
        }
    }

    /// The value before a `.` or `[`, which becomes a new object if it is empty.
    fn base(&mut self, id: ExpressionId) -> Type {
        let is_place = matches!(
            self.tree[id],
            Kind::Name(_) | Kind::Var(_) | Kind::Member(..) | Kind::Index(..)
        );
        let target = is_place.then(|| self.locate(id));
        let ty = if let Some(target) = target {
            self.load(id, target)
        } else {
            self.expression(id, true)
        };
        if !ty.may_be_empty() {
            return ty;
        }
        let ty = self.facts.world.join(ty.without_empty(), Type::object(id));
        match target {
            Some(Target::Variable(binding)) => self.write(binding, ty),
            Some(property) => self.store(property, Type::object(id)),
            None => {}
        }
        ty
    }

    fn load(&mut self, id: ExpressionId, target: Target) -> Type {
        self.facts.types[id] = match target {
            Target::Variable(binding) => self.read(id, binding),
            Target::Property(base, field) => {
                let property = base.class.map_or(Type::NEVER, |class| {
                    if self.was_open { Type::ANY } else { self.facts.world.load(class, field) }
                });
                Type {
                    text: property.text
                        || base.may_be_string() && matches!(self.tree[id], Kind::Index(..)),
                    ..property
                }
            }
        };
        self.facts.types[id]
    }

    fn store(&mut self, target: Target, ty: Type) {
        match target {
            Target::Variable(binding) => self.write(binding, ty),
            Target::Property(Type { class: Some(class), .. }, field) if !self.was_open => {
                self.facts.world.store(class, field, ty)
            }
            Target::Property(..) => {}
        }
    }

    fn call(
        &mut self,
        id: ExpressionId,
        callee: ExpressionId,
        arguments: &[ExpressionId],
        is_used: bool,
    ) -> Type {
        let callee = self.expression(callee, true);
        let arguments: Vec<Type> = self.scoped(Owner::Call(id), |this| {
            arguments.iter().map(|&argument| this.expression(argument, true)).collect()
        });
        if callee.may_be_string() {
            self.writes += usize::from(!self.visit.volatile.is_empty());
            self.facts.world.steps += self.visit.volatile.len() / 8;
            self.visit.volatile.iter().for_each(|&binding| self.environment.set(binding, None));
        }
        if self.was_open {
            return Type::ANY;
        }
        self.facts.is_open |= callee.text;
        let mut result = Type {
            empty: callee.may_be_builtin(Builtin::Print),
            text: callee.may_be_builtin(Builtin::Exec),
            ..Type::NEVER
        };
        if callee.may_be_builtin(Builtin::Keys) {
            self.facts.keeps_order = true;
            arguments
                .iter()
                .take(1)
                .chain([&Type::object(id)])
                .for_each(|&ty| self.facts.world.measure(ty));
            self.facts.world.store(id, Field::Elements, Type::TEXT);
            result.class = Some(id);
        }
        for function in self.facts.world.functions(callee) {
            self.exposure.add_call(function, self.visit.unit, self.scopes.mentions[id].call_number);
            self.pass(function, &arguments, is_used);
            // Visiting the callee now saves rounds, if the stack allows.
            if stack::pointer() > self.stack_limit {
                self.unit(function);
            }
            result = self
                .facts
                .world
                .join(result, self.facts.summaries[function].result.unwrap_or_default());
        }
        result
    }

    /// Adds a call to a function's summary.
    fn pass(&mut self, function: FunctionId, arguments: &[Type], is_used: bool) {
        let (summary, world, count) =
            (&mut self.facts.summaries[function], &mut self.facts.world, arguments.len());
        let before = (summary.is_reached, summary.counts, summary.result.is_some());
        summary.is_reached = true;
        summary.counts = Some(
            summary
                .counts
                .map_or((count, count), |(least, most)| (least.min(count), most.max(count))),
        );
        summary.result = summary.result.or(is_used.then_some(Type::NEVER));
        world.changes +=
            usize::from(before != (summary.is_reached, summary.counts, summary.result.is_some()));
        match &self.scopes.units[function].arguments {
            Arguments::Object(_) => arguments.iter().for_each(|&ty| {
                world.store(self.tree.expressions.len() + function, Field::Elements, ty)
            }),
            Arguments::Parameters { bindings, .. } => {
                summary.parameters.resize(bindings.len(), Type::NEVER);
                for (parameter, &(position, _)) in summary.parameters.iter_mut().zip(bindings) {
                    world
                        .extend(parameter, arguments.get(position).copied().unwrap_or(Type::EMPTY));
                }
            }
        }
    }
}
