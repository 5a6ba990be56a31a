//! The types of expressions, and what calls pass to their functions.

use esolift_runtime::languages::javscript::syntax::{
    ExpressionId, FunctionId, Kind, MAX_PARAMETERS,
};
use esolift_runtime::languages::javscript::value::Builtin;
use esolift_runtime::os::stack;

use super::exposure::Exposure;
use super::flow::Flow;
use super::world::Field;
use super::{Calls, Facts, Group, Number, Type, foreign};
use crate::frontend::javscript::resolve::{Arguments, BindingId, Owner};

/// How far `arguments.length` may exceed the number of arguments: using a parameter that the caller
/// left out makes it a property. Any bound that covers all the parameters is sound.
const MAX_ADDED_ARGUMENTS: i64 = 255;
const _: () = assert!(MAX_PARAMETERS as i64 <= MAX_ADDED_ARGUMENTS);

/// Forgetting a binding's type is much less work than a join, so this many count as one step.
const FORGOTTEN_PER_STEP: usize = 8;

/// What can be assigned to.
#[derive(Clone, Copy)]
enum Target {
    Variable(BindingId),
    Property(Type, Field),
}

fn widened_counts(old: Option<(usize, usize)>, (fewest, most): (usize, usize)) -> (usize, usize) {
    old.map_or((fewest, most), |old| (old.0.min(fewest), old.1.max(most)))
}

impl Flow<'_> {
    /// Infers and records an expression's type. `is_used` says whether anything needs its value.
    pub fn expression(&mut self, id: ExpressionId, is_used: bool) -> Type {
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
                let (fewest, most) =
                    self.facts.summaries[self.visit.unit].counts.unwrap_or_default();
                Type::number(Number::Whole(fewest as i64, most as i64 + MAX_ADDED_ARGUMENTS))
            }
            Kind::Length(operand) => {
                let operand = self.expression(operand, true);
                self.facts.world.observe_keys(operand);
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
                let mut new = self.expression(value, true);
                if let Some(op) = op
                    && let Some(old) = old
                {
                    new = Type::binary(op, old, new);
                }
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
                let made_early = self.scopes.bindings[binding].is_made_early();
                if mention.makes_binding && !made_early {
                    self.create(binding);
                }
                Target::Variable(binding)
            }
            (_, &Kind::Member(base, name)) => {
                Target::Property(self.base(base), Field::named(self.tree, name))
            }
            (_, &Kind::Index(base, key)) => {
                let base = self.base(base);
                let ty = self.expression(key, true);
                let field = match self.tree.key_names.get(&key) {
                    Some(&name) => Field::named(self.tree, name),
                    None => Field::computed(ty),
                };
                Target::Property(base, field)
            }
            _ => unreachable!("the parser allows no other target"),
        }
    }

    /// The value before a `.` or `[`, which becomes a new object if it is empty.
    fn base(&mut self, id: ExpressionId) -> Type {
        let is_place = self.tree[id].is_place();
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
                    if self.facts.is_open { Type::ANY } else { self.facts.world.load(class, field) }
                });
                let may_be_byte = base.may_be_string() && matches!(self.tree[id], Kind::Index(..));
                Type { text: property.text || may_be_byte, ..property }
            }
        };
        self.facts.types[id]
    }

    fn store(&mut self, target: Target, ty: Type) {
        match target {
            Target::Variable(binding) => self.write(binding, ty),
            Target::Property(Type { class: Some(class), .. }, field) if !self.facts.is_open => {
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
            self.forget_volatile();
        }
        if self.facts.is_open {
            return Type::ANY;
        }
        let mut result = Type {
            empty: callee.may_be_builtin(Builtin::Print),
            text: callee.may_be_builtin(Builtin::Exec),
            ..Type::NEVER
        };
        if callee.may_be_builtin(Builtin::Keys) {
            if let Some(&object) = arguments.first() {
                self.facts.world.list_keys(object);
            }
            self.facts.world.observe_keys(Type::object(id));
            self.facts.world.store(id, Field::Elements, Type::TEXT);
            result.class = Some(id);
        }
        let number = self.scopes.mentions[id].call_number;
        let mut is_open = callee.text;
        let returned = if let Some(group) = self.facts.world.group(callee) {
            self.exposure.add_call(Exposure::node_of(self.scopes, group), self.visit.unit, number);
            let returned = self.call_group(group, &arguments, is_used);
            let calls = self.facts.group_calls.entry(group).or_default();
            calls.may_miss |= callee.text;
            is_open |= calls.is_open;
            returned
        } else if let &[function] = self.facts.world.functions(callee) {
            self.exposure.add_call(function, self.visit.unit, number);
            let returned =
                self.enter(function, &arguments, (arguments.len(), arguments.len()), is_used);
            is_open |= self.facts.summaries[function].is_open;
            returned
        } else {
            Type::NEVER
        };
        if is_open && self.facts.open_calls.insert(id) {
            self.facts.summaries[self.visit.unit].is_open = true;
            self.facts.world.changes += 1;
            self.exposure.add_open_call(self.visit.unit, number);
        }
        if callee.text {
            result = self.facts.world.join(result, foreign::RESULT);
        }
        self.facts.world.join(result, returned)
    }

    /// Adds a call to those of a group, and gives their result. They are passed on to its functions once
    /// in each round, so that many calls of many functions are not quadratic.
    fn call_group(&mut self, group: Group, arguments: &[Type], is_used: bool) -> Type {
        let world = &mut self.facts.world;
        let calls = self.facts.group_calls.entry(group).or_default();
        let counts = widened_counts(calls.counts, (arguments.len(), arguments.len()));
        world.changes += usize::from(calls.counts != Some(counts) || is_used && !calls.is_used);
        calls.counts = Some(counts);
        calls.is_used |= is_used;
        calls.arguments.resize(counts.1.min(MAX_PARAMETERS + 1), Type::NEVER);
        for (position, &ty) in arguments.iter().enumerate() {
            world.extend(&mut calls.arguments[position.min(MAX_PARAMETERS)], ty);
        }
        if self.visited_groups.insert(group) {
            let Calls { arguments, is_used, .. } = calls.clone();
            for function in world.members(group).to_vec() {
                self.exposure.add_call(function, Exposure::node_of(self.scopes, group), 0);
                let returned = self.enter(function, &arguments, counts, is_used);
                let calls = self.facts.group_calls.entry(group).or_default();
                self.facts.world.extend(&mut calls.result, returned);
                if self.facts.summaries[function].is_open && !calls.is_open {
                    calls.is_open = true;
                    self.facts.world.changes += 1;
                }
            }
        }
        self.facts.group_calls[&group].result
    }

    /// Passes arguments to a function, and gives its result as far as that is known.
    fn enter(
        &mut self,
        function: FunctionId,
        arguments: &[Type],
        counts: (usize, usize),
        is_used: bool,
    ) -> Type {
        self.pass(function, arguments, counts, is_used);
        // Visiting the callee now saves rounds, if the stack allows.
        if stack::pointer() > self.stack_limit {
            self.unit(function);
        }
        self.facts.summaries[function].result.unwrap_or_default()
    }

    /// Notes that a call may have changed the volatile cells, which must then be loaded again.
    fn forget_volatile(&mut self) {
        if !self.visit.volatile.is_empty() {
            self.writes += 1;
        }
        self.facts.world.steps += self.visit.volatile.len() / FORGOTTEN_PER_STEP;
        for &binding in &self.visit.volatile {
            self.environment.replace(binding, None);
        }
    }

    /// Adds calls to a function's summary. `counts` are the fewest and the most arguments that they have.
    fn pass(
        &mut self,
        function: FunctionId,
        arguments: &[Type],
        counts: (usize, usize),
        is_used: bool,
    ) {
        let arguments_class = Facts::arguments_class(self.tree, function);
        let summary = &mut self.facts.summaries[function];
        let world = &mut self.facts.world;
        let before = (summary.is_reached, summary.counts, summary.result.is_some());
        summary.is_reached = true;
        summary.counts = Some(widened_counts(summary.counts, counts));
        if is_used && summary.result.is_none() {
            summary.result = Some(Type::NEVER);
        }
        if before != (summary.is_reached, summary.counts, summary.result.is_some()) {
            world.changes += 1;
        }
        match &self.scopes.units[function].arguments {
            Arguments::Object(_) => {
                for &ty in arguments {
                    world.store(arguments_class, Field::Elements, ty);
                }
            }
            Arguments::Parameters { bindings, .. } => {
                summary.parameters.resize(bindings.len(), Type::NEVER);
                for (parameter, &(position, _)) in summary.parameters.iter_mut().zip(bindings) {
                    let argument = arguments.get(position).copied().unwrap_or_default();
                    let empty = argument.empty || position >= counts.0;
                    world.extend(parameter, Type { empty, ..argument });
                }
            }
        }
    }
}
