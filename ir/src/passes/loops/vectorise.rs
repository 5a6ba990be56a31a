//! Does several iterations of a simple loop at once, one in each lane of a vector.
//!
//! The loop must be one block that has a count. It must walk through memory one element at a time,
//! in one direction, with elements of one type. Then each of its values is one of:
//!
//! | value | as a vector |
//! | --- | --- |
//! | invariant | `splat` of it |
//! | with a step | `splat` of it, plus a `ramp` of the step |
//! | a load | a load of the lanes' elements, which lie side by side |
//! | a load from an invariant address | `splat` of it, if guards show that no store gets there |
//! | arithmetic on those | the same arithmetic in each lane |
//! | a comparison | a mask, with all of a lane's bits set where it holds |
//! | a [`reduction`] | one in each lane, combined afterwards |
//!
//! Fills and copies are the simplest such loops. As in `unroll`, the new loop goes ahead of the old
//! one, which does the iterations that are left over.
//! [`walk`](super::walk) guards against accesses that overlap.

use rustc_hash::FxHashMap;

use super::Budget;
use super::body::{Body, innermost};
use super::count::{Counter, Span};
use super::evolution::{Evolution, Fixed};
use super::flat::Flat;
use super::preheader::{Iteration, Preheader};
use super::reduction;
use super::rounds::{Rounds, Work};
use super::walk::Walk;
use crate::passes::clean_up;
use crate::{
    Address, BinaryOp, Conversion, Expr, Function, Inst, LaneOp, Module, Op, Type, UnaryOp, Value,
};

/// How many vectors a round does, one after another. As in `unroll`, this shares out the test.
const VECTORS_PER_ROUND: i64 = 4;

pub fn run(_: &Module, function: &mut Function, mut budget: Budget) {
    let mut changed = false;
    for mut body in innermost(function) {
        changed |= vectorise(function, &mut body, &mut budget).is_some();
    }
    function.sort_blocks();
    if changed {
        clean_up(function);
    }
}

/// Writes one vector's worth of iterations.
struct Lanes<'a, 'f> {
    code: &'a mut Preheader<'f>,
    evolution: &'a Evolution<'a>,
    vector: Type,
    is_forwards: bool,
    /// The scalar values in the iteration that the lowest lane does.
    lowest: Iteration,
    vectors: FxHashMap<Value, Value>,
}

impl Lanes<'_, '_> {
    fn vector_of(&mut self, value: Value) -> Option<Value> {
        if let Some(&vector) = self.vectors.get(&value) {
            return Some(vector);
        }
        if self.code.function.type_of(value).vector() != Some(self.vector) {
            return None;
        }
        let vector = match self.evolution.step(self.code.function, value) {
            Some(step)
                if step.extensions.is_empty()
                    && let Some(step) = step.constant =>
            {
                self.stepped(value, step)?
            }
            _ => {
                let expr = match self.code.flat.expr(value)? {
                    Expr::Unary(op, a) => Expr::Unary(op, self.vector_of(a)?),
                    Expr::Select(condition, a, b) => self.choice(condition, a, b)?,
                    Expr::Convert(Conversion::ZeroExtend, condition) => {
                        let zero = self.code.constant(self.vector.lane()?, 0);
                        Expr::Binary(BinaryOp::Sub, self.vector_of(zero)?, self.mask_of(condition)?)
                    }
                    Expr::Binary(BinaryOp::SDiv, a, b) => self.quotient(a, b)?,
                    Expr::Binary(op, a, b) if op.accepts(self.vector) => {
                        let a = self.vector_of(a)?;
                        if !op.is_shift() {
                            Expr::Binary(op, a, self.vector_of(b)?)
                        } else if self.evolution.is_invariant(b) {
                            Expr::Binary(op, a, self.code.value_in(&mut self.lowest, b)?)
                        } else {
                            return None;
                        }
                    }
                    _ => return None,
                };
                self.code.emit(self.vector, expr)
            }
        };
        self.vectors.insert(value, vector);
        Some(vector)
    }

    fn mask_of(&mut self, condition: Value) -> Option<Value> {
        let Expr::Compare(test, a, b) = self.code.flat.expr(condition)? else { return None };
        if !test.accepts(self.vector) {
            return None;
        }
        let compare = Expr::Compare(test, self.vector_of(a)?, self.vector_of(b)?);
        Some(self.code.emit(self.vector, compare))
    }

    /// Cranelift knows this form, and makes one instruction of it where there is one.
    fn choice(&mut self, condition: Value, a: Value, b: Value) -> Option<Expr> {
        let mask = self.mask_of(condition)?;
        let opposite = self.code.emit(self.vector, Expr::Unary(UnaryOp::Not, mask));
        let (a, b) = (self.vector_of(a)?, self.vector_of(b)?);
        let kept = self.code.binary(BinaryOp::And, mask, a);
        Some(Expr::Binary(BinaryOp::Or, kept, self.code.binary(BinaryOp::And, opposite, b)))
    }

    /// Divides by a power of two. A shift rounds down, so a negative lane first gains the divisor
    /// less one, which its sign bits give.
    fn quotient(&mut self, dividend: Value, divisor: Value) -> Option<Expr> {
        let lane = self.code.function.type_of(divisor);
        let divisor = lane.signed(self.code.function.constant(divisor)?);
        if divisor < 2 || divisor.count_ones() > 1 || !BinaryOp::SShr.accepts(self.vector) {
            return None;
        }
        let dividend = self.vector_of(dividend)?;
        let [top, unused, shift] =
            [lane.bits() - 1, lane.bits() - divisor.ilog2(), divisor.ilog2()]
                .map(|count| self.code.constant(lane, count.into()));
        let signs = self.code.binary(BinaryOp::SShr, dividend, top);
        let bias = self.code.binary(BinaryOp::UShr, signs, unused);
        let biased = self.code.binary(BinaryOp::Add, dividend, bias);
        Some(Expr::Binary(BinaryOp::SShr, biased, shift))
    }

    fn stepped(&mut self, value: Value, step: i64) -> Option<Value> {
        let lowest = self.code.value_in(&mut self.lowest, value)?;
        let splat = self.code.emit(self.vector, Expr::Lanes(LaneOp::Splat, lowest));
        if step == 0 {
            return Some(splat);
        }
        let step = if self.is_forwards { step } else { step.wrapping_neg() };
        let step = self.code.constant(self.code.function.type_of(value), step);
        let ramp = self.code.emit(self.vector, Expr::Lanes(LaneOp::Ramp, step));
        Some(self.code.binary(BinaryOp::Add, splat, ramp))
    }

    /// Emits the loads and stores that move, in their order, and whatever they need.
    fn accesses(
        &mut self,
        insts: &[Inst],
        base_iteration: &mut Iteration,
        skipped: i64,
    ) -> Option<()> {
        for inst in insts {
            let (Op::Load(address) | Op::Store(address, _)) = inst.op else { continue };
            if inst.result.is_some_and(|result| self.vectors.contains_key(&result)) {
                continue;
            }
            // All vectors of a round share their index, and differ in their offset.
            let mut address = self.code.address_in(base_iteration, address)?;
            let elements = if self.is_forwards { skipped } else { -skipped };
            if address.offset.unsigned_abs() > Address::MAX_FOLDED_OFFSET {
                return None;
            }
            address.offset += (elements << address.shift) as i32;
            let block = self.code.block;
            if let Op::Store(_, value) = inst.op {
                let op = Op::Store(address, self.vector_of(value)?);
                self.code.function.blocks[block].insts.push(Inst { result: None, op });
            } else {
                let loaded = self.code.function.append(block, self.vector, Op::Load(address));
                self.vectors.insert(inst.result?, loaded);
            }
        }
        Some(())
    }
}

fn vectorise(function: &mut Function, body: &mut Body, budget: &mut Budget) -> Option<()> {
    if body.blocks.len() != 1 || !budget.allows(VECTORS_PER_ROUND as usize * body.size) {
        return None;
    }
    let flat = Flat::of(function, body)?;
    let insts = function.blocks[body.header()].insts.clone();
    let evolution = Evolution::of(function, &flat, &Fixed::default());
    let counter = Counter::find(function, body, &flat, &evolution)?;
    let walk = Walk::of(function, &insts, &evolution)?;
    let vector = walk.lane.vector()?;
    // Each parameter has a constant step, or else is a reduction.
    let mut steps: Vec<Option<i64>> = Vec::new();
    let mut reductions: Vec<(usize, LaneOp)> = Vec::new();
    for (&param, &next) in flat.params.iter().zip(&flat.next) {
        let step = evolution.step(function, param).and_then(|step| step.constant);
        if step.is_none() {
            let op = reduction::find(&flat, &insts, param, next)?;
            reductions.push((function.type_of(param) == walk.lane).then_some((steps.len(), op))?);
        }
        steps.push(step);
    }

    let mut code = Preheader::new(function, &flat);
    let mut first = code.first_iteration();
    let trip_count = counter.trip_count(&mut code, &mut first)?;
    let round_size = VECTORS_PER_ROUND * i64::from(vector.lane_count());
    if code.function.constant(trip_count).is_some_and(|count| count < round_size as u64) {
        return None;
    }
    let round = code.constant(Type::I64, round_size);
    let work = Work::require(&mut code, trip_count, round);
    for access in &walk.accesses {
        for extension in evolution.step(code.function, access.address.index?)?.extensions {
            Span::up_to(&mut code, trip_count)
                .ends(&mut code, &evolution, &mut first, extension)?;
        }
    }
    walk.guard_overlap(&mut code, &mut first, vector)?;
    let fixed = walk.splat_fixed(&mut code, &mut first, trip_count)?;

    let mut start = code.args.clone();
    for &(index, op) in &reductions {
        // A sum's first value must count just once, so it is added at the end.
        let first = if op == LaneOp::Sum { code.constant(walk.lane, 0) } else { start[index] };
        start[index] = code.emit(vector, Expr::Lanes(LaneOp::Splat, first));
    }
    let rounds = Rounds::start(&mut code, work, &start);
    let mut args = rounds.params.clone();
    // The parameters that have steps, so many iterations into the round.
    let iteration_at = |code: &mut Preheader, skipped: i64| {
        let mut iteration = Iteration(FxHashMap::default());
        for ((&param, &value), step) in flat.params.iter().zip(&rounds.params).zip(&steps) {
            if let Some(step) = step {
                iteration.0.insert(
                    param,
                    code.binary_imm(BinaryOp::Add, value, step.wrapping_mul(skipped)),
                );
            }
        }
        iteration
    };
    let mut base_iteration = iteration_at(&mut code, 0);
    for number in 0..VECTORS_PER_ROUND {
        let lane_count = i64::from(vector.lane_count());
        // Going backwards, the lowest address belongs to the last of the iterations.
        let skipped = number * lane_count + if walk.is_forwards { 0 } else { lane_count - 1 };
        let gathered = reductions.iter().map(|&(index, _)| index);
        let mut lanes = Lanes {
            lowest: iteration_at(&mut code, skipped),
            code: &mut code,
            evolution: &evolution,
            vector,
            is_forwards: walk.is_forwards,
            vectors: gathered.clone().map(|index| (flat.params[index], args[index])).collect(),
        };
        lanes.vectors.extend(&fixed);
        lanes.accesses(&insts, &mut base_iteration, skipped)?;
        for index in gathered {
            args[index] = lanes.vector_of(flat.next[index])?;
        }
    }
    let after = iteration_at(&mut code, round_size);
    for (arg, param) in args.iter_mut().zip(&flat.params) {
        *arg = after.0.get(param).copied().unwrap_or(*arg);
    }
    if !budget.spend(VECTORS_PER_ROUND as usize * body.size) {
        return None;
    }
    rounds.finish(&mut code, &args);

    for (index, op) in reductions {
        args[index] = code.emit(walk.lane, Expr::Lanes(op, args[index]));
        if op == LaneOp::Sum {
            args[index] = code.binary(BinaryOp::Add, code.args[index], args[index]);
        }
    }
    code.finish(code.to_header(&args));
    code.commit(body);
    Some(())
}
