//! Writes the code that runs once, ahead of a loop.
//!
//! It can compute what any pure value of the loop will be in the first iteration, or in a later
//! one, and can make *guards*: tests that lead to the loop as it was if they fail. Nothing reaches
//! the code until it is committed, so a pass that gives up halfway just drops it.

use rustc_hash::FxHashMap;

use super::body::Body;
use super::flat::Flat;
use crate::passes::fold::trivially;
use crate::{
    Address, BinaryOp, Block, Comparison, Conversion, Edge, Expr, Function, Op, Terminator, Type,
    Value, Values,
};

/// What the values of a loop are in one iteration, as far as they have been asked for.
#[derive(Clone)]
pub struct Iteration(pub FxHashMap<Value, Value>);

impl Iteration {
    /// The iteration that starts with these arguments.
    pub fn with(flat: &Flat, args: &[Value]) -> Self {
        Self(flat.params.iter().copied().zip(args.iter().copied()).collect())
    }

    /// The reverse of [`Self::with`]. Every parameter must be known.
    pub fn args(&self, flat: &Flat) -> Values {
        flat.params.iter().map(|param| self.0[param]).collect()
    }
}

pub struct Preheader<'f> {
    pub function: &'f mut Function,
    pub flat: &'f Flat,
    /// The arguments with which the loop is entered.
    pub args: Values,
    /// The block that code is added to.
    pub block: Block,
    /// Whether the loop may still run as it was, because a guard can fail.
    pub has_guards: bool,
    entry: Block,
    /// Where failed guards go.
    fallback: Block,
}

impl<'f> Preheader<'f> {
    pub fn new(function: &'f mut Function, flat: &'f Flat) -> Self {
        let entry = function.add_block(&function.types_of(&flat.params));
        let fallback = function.add_block(&[]);
        let args = function.blocks[entry].params.clone();
        let mut this =
            Self { function, flat, args, block: entry, has_guards: false, entry, fallback };
        // The entry will change its number, so it holds no code that could be wanted by that.
        let first = this.function.add_block(&[]);
        this.end(Terminator::Jump(first.into()), first);
        this
    }

    pub fn first_iteration(&self) -> Iteration {
        Iteration::with(self.flat, &self.args)
    }

    /// The loop's header, under the number that it has once this is committed.
    pub fn to_header(&self, args: &[Value]) -> Edge {
        Edge::new(self.entry, args)
    }

    /// Makes every way into the loop lead here first. The last block must have been ended.
    pub fn commit(self, body: &mut Body) -> &'f mut Function {
        self.function.blocks[self.fallback].end = Terminator::Jump(self.to_header(&self.args));
        body.insert_entry(self.function, self.entry);
        self.function
    }

    /// Ends the last block.
    pub fn finish(&mut self, edge: Edge) {
        self.end(Terminator::Jump(edge), self.block);
    }

    /// Ends the current block, and goes on in another.
    pub fn end(&mut self, end: Terminator, next: Block) {
        self.function.blocks[self.block].end = end;
        self.block = next;
    }

    /// Goes on if `condition` is `truth`, and else leaves along an edge.
    pub fn leave_unless(&mut self, condition: Value, truth: bool, edge: Edge) {
        let next = self.function.add_block(&[]);
        let edges = if truth { [next.into(), edge] } else { [edge, next.into()] };
        self.end(Terminator::Branch(condition, edges), next);
    }

    /// Goes on if `condition` is `truth`. Else the loop runs as it was, which is not expected.
    pub fn guard(&mut self, condition: Value, truth: bool) {
        if self.function.constant(condition) != Some(truth.into()) {
            self.has_guards = true;
            self.leave_unless(condition, truth, Edge::cold(self.fallback));
        }
    }

    pub fn require(&mut self, comparison: Comparison, a: Value, b: Value) {
        let holds = self.compare(comparison, a, b);
        self.guard(holds, true);
    }

    /// Guards that a `ref` is neither 0 nor an immediate value.
    pub fn require_object(&mut self, word: Value) {
        let bits = self.emit(Type::I64, Expr::Convert(Conversion::Bitcast, word));
        let from_one = self.binary_imm(BinaryOp::Add, bits, -1);
        let limit = self.constant(Type::I64, Address::MAX_OBJECT);
        self.require(Comparison::ULt, from_one, limit);
    }

    pub fn constant(&mut self, ty: Type, number: i64) -> Value {
        self.function.add_constant(ty, number as u64)
    }

    pub fn emit(&mut self, ty: Type, expr: Expr) -> Value {
        trivially(self.function, expr, ty)
            .unwrap_or_else(|| self.function.append(self.block, ty, Op::Pure(expr)))
    }

    pub fn binary(&mut self, op: BinaryOp, a: Value, b: Value) -> Value {
        self.emit(self.function.type_of(a), Expr::Binary(op, a, b))
    }

    pub fn binary_imm(&mut self, op: BinaryOp, a: Value, number: i64) -> Value {
        let b = self.constant(self.function.type_of(a), number);
        self.binary(op, a, b)
    }

    pub fn compare(&mut self, comparison: Comparison, a: Value, b: Value) -> Value {
        self.emit(Type::Bool, Expr::Compare(comparison, a, b))
    }

    /// An integer in another width.
    pub fn resize(&mut self, value: Value, to: Type, is_signed: bool) -> Value {
        let conversion = match self.function.type_of(value).bits().cmp(&to.bits()) {
            std::cmp::Ordering::Equal => return value,
            std::cmp::Ordering::Greater => Conversion::Truncate,
            std::cmp::Ordering::Less if is_signed => Conversion::SignExtend,
            std::cmp::Ordering::Less => Conversion::ZeroExtend,
        };
        self.emit(to, Expr::Convert(conversion, value))
    }

    /// What a value is in an iteration. Gives nothing if that takes memory or a call, or could
    /// trap.
    pub fn value_in(&mut self, iteration: &mut Iteration, value: Value) -> Option<Value> {
        if let Some(&known) = iteration.0.get(&value) {
            return Some(known);
        }
        if !self.flat.ops.contains_key(&value) {
            return (!self.flat.params.contains(&value)).then_some(value);
        }
        let mut expr = self.flat.expr(value).filter(|&expr| !may_trap(self.function, expr))?;
        if let Expr::Select(_, a, b) = expr
            && a == b
        {
            return self.value_in(iteration, a);
        }
        let mut is_known = true;
        expr.map_operands(|operand| {
            let known = if is_known { self.value_in(iteration, operand) } else { None };
            is_known = known.is_some();
            known.unwrap_or(operand)
        });
        let result = is_known.then(|| self.emit(self.function.type_of(value), expr))?;
        iteration.0.insert(value, result);
        Some(result)
    }

    pub fn address_in(
        &mut self,
        iteration: &mut Iteration,
        mut address: Address,
    ) -> Option<Address> {
        address.base = self.value_in(iteration, address.base)?;
        if let Some(index) = address.index {
            address.index = Some(self.value_in(iteration, index)?);
        }
        Some(address)
    }

    /// An address as an `i64`.
    pub fn number_of(&mut self, address: Address) -> Value {
        let mut number = address.base;
        if self.function.type_of(number) == Type::Ref {
            number = self.emit(Type::I64, Expr::Convert(Conversion::Bitcast, number));
        }
        if let Some(index) = address.index {
            let distance = self.binary_imm(BinaryOp::Shl, index, address.shift.into());
            number = self.binary(BinaryOp::Add, number, distance);
        }
        self.binary_imm(BinaryOp::Add, number, address.offset.into())
    }

    /// The iteration after this one. It lacks the parameters that cannot be computed.
    pub fn next_iteration(&mut self, iteration: &mut Iteration) -> Iteration {
        let mut next = iteration.clone();
        // Whatever was put in without being computed is the same in every iteration.
        next.0.retain(|&value, _| {
            self.flat.ops.contains_key(&value) && self.flat.expr(value).is_none()
        });
        for (&param, &value) in self.flat.params.iter().zip(&self.flat.next) {
            if let Some(value) = self.value_in(iteration, value) {
                next.0.insert(param, value);
            }
        }
        next
    }

    /// The step of a value that has one: a constant if it is known, and else the difference between
    /// this iteration and the next.
    pub fn step_in(
        &mut self,
        iteration: &mut Iteration,
        value: Value,
        known: Option<i64>,
    ) -> Option<Value> {
        if let Some(step) = known {
            return Some(self.constant(self.function.type_of(value), step));
        }
        let now = self.value_in(iteration, value)?;
        let mut next = self.next_iteration(iteration);
        let then = self.value_in(&mut next, value)?;
        Some(self.binary(BinaryOp::Sub, then, now))
    }
}

/// Whether an expression must not run where the program would not have run it.
pub fn may_trap(function: &Function, expr: Expr) -> bool {
    matches!(expr, Expr::Binary(op, _, divisor)
        if op.is_division() && function.constant(divisor).is_none_or(|bits| bits == 0))
}
