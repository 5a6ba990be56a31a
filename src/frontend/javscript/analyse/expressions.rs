//! The types of expressions, and what calls pass to their functions.

use super::flow::Flow;
use super::world::Field;
use super::{Number, Type};
use crate::frontend::javscript::resolve::{Arguments, BindingId, Owner};
use esolift_runtime::languages::javscript::syntax::{ExpressionId, FunctionId, Kind};
use esolift_runtime::languages::javscript::value::Builtin;
use esolift_runtime::os::stack;

/// What can be assigned to.
#[derive(Clone, Copy)]
enum Target {
    Variable(BindingId),
    Property(Type, Field),
}

impl Flow<'_> {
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
                let made_early = self.scopes.bindings[binding].is_made_early();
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
