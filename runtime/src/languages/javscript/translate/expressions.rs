//! The bytecode of expressions.

use super::super::bytecode::{Op, Operand, Origin};
use super::super::syntax::{Binary, ExpressionId, Kind, Name};
use super::super::value::Value;
use super::{Known, Translator};

/// A property whose object and key have been evaluated.
#[derive(Clone, Copy)]
struct Property {
    object: Operand,
    key: Key,
    offset: usize,
}

#[derive(Clone, Copy)]
enum Key {
    Named(u32),
    Computed(Operand),
}

impl Translator<'_, '_> {
    pub fn evaluate_to(&mut self, to: Operand, id: ExpressionId) -> Option<()> {
        let first_free = self.first_free;
        let from = self.expression(id, Some(to))?;
        self.copy(to, from);
        self.first_free = first_free;
        Some(())
    }

    /// Evaluates an expression whose value is used later. `may_change` says whether variables may be
    /// assigned in between.
    pub fn before(&mut self, id: ExpressionId, may_change: bool) -> Option<Operand> {
        let operand = self.expression(id, None)?;
        let is_literal = matches!(self.tree[id], Kind::Number(_) | Kind::Text(_));
        Some(self.settled(operand, may_change && !is_literal))
    }

    fn settled(&mut self, operand: Operand, may_change: bool) -> Operand {
        let mut parameters = (0..self.parameter_count.unwrap_or(0)).map(Operand::in_frame);
        let is_temporary = operand.is_in_frame() && parameters.all(|other| other != operand);
        if !may_change || is_temporary {
            return operand;
        }
        let copy = self.temporary();
        self.copy(copy, operand);
        copy
    }

    /// The slot or the cell of an expression that is a variable, and the variable's name if it has one.
    fn variable(&mut self, id: ExpressionId) -> Option<(Operand, Option<Name>)> {
        match self.tree[id] {
            Kind::Name(name) => Some((self.mention(name, false), Some(name))),
            Kind::Var(name) => Some((self.mention(name, true), Some(name))),
            _ => {
                let position = self.parameter_count.and(self.tree.parameter_at(id))?;
                Some((Operand::in_frame(position), None))
            }
        }
    }

    /// Whether an assignment to a variable may change one that the compiled program relies on.
    fn intrudes(&self, name: Option<Name>) -> bool {
        name.is_some_and(|name| self.cells[name].is_watched && self.known[name] != Known::Declared)
    }

    fn constant(&mut self, id: ExpressionId, value: Value<'_>) -> Operand {
        self.constants[id].set(Value::immediate(value.word()).0);
        Operand::fixed(&self.constants[id])
    }

    /// Gives the operand that has the value. That is `wanted` if an instruction has to put it somewhere,
    /// and only the last instruction writes there.
    pub fn expression(&mut self, id: ExpressionId, wanted: Option<Operand>) -> Option<Operand> {
        self.check_stack()?;
        let tree = self.tree;
        match tree[id] {
            _ if let Some((variable, _)) = self.variable(id) => return Some(variable),
            Kind::Number(number) => return Some(self.constant(id, Value::number(number))),
            Kind::Text(ref bytes) if let Some(short) = Value::short_string(bytes) => {
                return Some(self.constant(id, short));
            }
            Kind::Assign(op, target, value) => return self.assignment(id, op, target, value),
            _ => {}
        }
        let to = wanted.unwrap_or_else(|| self.temporary());
        let first_free = self.first_free;
        let offset = tree.expressions[id].offset;
        match tree[id] {
            Kind::Member(..) | Kind::Index(..) => {
                let property = self.property(id, false)?;
                self.read(to, property, false);
            }
            Kind::Length(operand) => {
                let from = self.expression(operand, None)?;
                self.emit(Op::Length { to, from });
            }
            Kind::Unary(op, operand) => {
                let from = self.expression(operand, None)?;
                self.emit_at(offset, Op::Unary { op, to, from });
            }
            Kind::Call(callee, ref arguments) => self.call(to, offset, callee, arguments)?,
            Kind::Chain(op, ref links) => self.chain(to, op, links)?,
            _ => self.emit_at(offset, Op::New { to, literal: id }),
        }
        self.first_free = first_free;
        Some(to)
    }

    fn binary(&mut self, offset: usize, op: Binary, to: Operand, [left, right]: [Operand; 2]) {
        let op = match op {
            Binary::Add => Op::Add { to, left, right },
            Binary::Subtract => Op::Subtract { to, left, right },
            Binary::Multiply => Op::Multiply { to, left, right },
            _ => Op::Binary { op, to, left, right },
        };
        self.emit_at(offset, op);
    }

    fn chain(&mut self, to: Operand, op: Binary, links: &[(ExpressionId, usize)]) -> Option<()> {
        let last_assigning = links.iter().rposition(|&(operand, _)| self.may_assign[operand]);
        let mut operands = Vec::new();
        for (position, &(operand, offset)) in links.iter().enumerate() {
            operands.push((self.before(operand, Some(position) < last_assigning)?, offset));
        }
        // A chain groups to the right.
        let (mut right, _) = operands.pop()?;
        let partial = if operands.len() > 1 { self.temporary() } else { to };
        while let Some((left, offset)) = operands.pop() {
            let result = if operands.is_empty() { to } else { partial };
            self.binary(offset, op, result, [left, right]);
            right = result;
        }
        Some(())
    }

    fn call(
        &mut self,
        to: Operand,
        offset: usize,
        callee_id: ExpressionId,
        arguments: &[ExpressionId],
    ) -> Option<()> {
        let callee = self.before(callee_id, arguments.iter().any(|&id| self.may_assign[id]))?;
        self.scoped(|this| {
            let first = this.first_free as u32;
            for &argument in arguments {
                let slot = this.temporary();
                this.evaluate_to(slot, argument)?;
            }
            let op = Op::Call { to, callee, first, count: arguments.len() as u32 };
            this.ops.push(Some((op, Origin { offset, callee: callee_id })));
            Some(())
        })
    }

    /// Evaluates the object and the key of a property. `may_change` is as for [`Self::before`].
    fn property(&mut self, id: ExpressionId, may_change: bool) -> Option<Property> {
        self.check_stack()?;
        let (object, key) = match self.tree[id] {
            Kind::Member(base, name) => {
                let object = self.base(base)?;
                (self.settled(object, may_change), Key::Named(name as u32))
            }
            Kind::Index(base, key) => {
                let object = self.base(base)?;
                let object = self.settled(object, may_change || self.may_assign[key]);
                (object, Key::Computed(self.before(key, may_change)?))
            }
            _ => unreachable!("the parser allows no other target"),
        };
        Some(Property { object, key, offset: self.tree.expressions[id].offset })
    }

    fn read(&mut self, to: Operand, Property { object, key, offset }: Property, vivifies: bool) {
        let op = match key {
            Key::Named(name) => Op::Member { to, object, name, vivifies },
            Key::Computed(key) => Op::Index { to, object, key, vivifies },
        };
        self.emit_at(offset, op);
    }

    /// The value before a `.` or `[`, which becomes a new object if it is empty.
    fn base(&mut self, id: ExpressionId) -> Option<Operand> {
        let offset = self.tree.expressions[id].offset;
        if let Some((place, name)) = self.variable(id) {
            self.emit_at(offset, Op::Vivify { place, intrudes: self.intrudes(name) });
            return Some(place);
        }
        let place = self.temporary();
        if self.tree[id].is_place() {
            let first_free = self.first_free;
            let property = self.property(id, false)?;
            self.read(place, property, true);
            self.first_free = first_free;
        } else {
            self.evaluate_to(place, id)?;
            self.emit_at(offset, Op::Vivify { place, intrudes: false });
        }
        Some(place)
    }

    fn assignment(
        &mut self,
        id: ExpressionId,
        op: Option<Binary>,
        target: ExpressionId,
        value: ExpressionId,
    ) -> Option<Operand> {
        let offset = self.tree.expressions[id].offset;
        let Some((cell, name)) = self.variable(target) else {
            return self.assign_property(offset, op, target, value);
        };
        if self.intrudes(name) {
            self.emit(Op::Intrude);
        }
        // A `var` on the right may hide the target before it is assigned.
        let mark = (name.is_some() && self.declares[value]).then(|| self.temporary());
        if let Some(mark) = mark {
            self.emit(Op::Mark { to: mark });
        }
        let to = if mark.is_some() { self.temporary() } else { cell };
        match op {
            Some(op) => {
                let old = self.settled(cell, self.may_assign[value]);
                let right = self.expression(value, None)?;
                self.binary(offset, op, to, [old, right]);
            }
            None => self.evaluate_to(to, value)?,
        }
        if let Some(mark) = mark {
            self.emit(Op::AssignBelow { cell, mark, from: to });
        }
        Some(to)
    }

    fn assign_property(
        &mut self,
        offset: usize,
        op: Option<Binary>,
        target: ExpressionId,
        value: ExpressionId,
    ) -> Option<Operand> {
        let property = self.property(target, self.may_assign[value])?;
        let old = self.temporary();
        // The property is made before the right side is evaluated.
        let is_plain =
            matches!(self.tree[value], Kind::Number(_) | Kind::Name(_) | Kind::NewObject);
        if op.is_some() || !is_plain {
            self.read(old, property, false);
        }
        let mut from = self.expression(value, None)?;
        if let Some(op) = op {
            self.binary(offset, op, old, [old, from]);
            from = old;
        }
        let Property { object, key, offset } = property;
        let op = match key {
            Key::Named(name) => Op::SetMember { object, name, from },
            Key::Computed(key) => Op::SetIndex { object, key, from },
        };
        self.emit_at(offset, op);
        Some(from)
    }
}
