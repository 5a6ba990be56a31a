//! A loop's trip count, and how far its values get within it.

use super::body::Body;
use super::evolution::{Evolution, Extension};
use super::flat::Flat;
use super::preheader::{Iteration, Preheader};
use crate::{BinaryOp, Block, Comparison, Expr, Function, Terminator, Type, Value};

/// Counts and steps are kept below this, so that their product fits an `i64` with room to spare. The
/// limit itself fits a 32-bit immediate. A loop that goes further runs as it was.
const MAX_FACTOR: i64 = (1 << 31) - 1;

/// A branch with one edge that stays in the loop, and one that leaves it.
#[derive(Clone, Copy)]
pub struct Exit {
    /// The position of its block in the body.
    pub position: usize,
    pub condition: Value,
    /// What the condition is when the loop goes on.
    pub stays_if: bool,
    pub is_cold: bool,
}

impl Exit {
    pub fn at(function: &Function, body: &Body, position: usize) -> Option<Self> {
        let Terminator::Branch(condition, edges) = &function.blocks[body.blocks[position]].end
        else {
            return None;
        };
        let stays_if = body.keeps(&edges[0]);
        let is_cold = edges[usize::from(stays_if)].cold;
        let exit = Self { position, condition: *condition, stays_if, is_cold };
        (body.keeps(&edges[1]) != stays_if).then_some(exit)
    }

    pub fn all(function: &Function, body: &Body) -> Vec<Self> {
        (0..body.blocks.len()).filter_map(|position| Self::at(function, body, position)).collect()
    }

    /// Makes a copy of the loop always go on here.
    pub fn remove(self, function: &mut Function, copies: &[Block]) {
        let end = &mut function.blocks[copies[self.position]].end;
        *end = Terminator::Jump(end.edges()[usize::from(!self.stays_if)].clone());
    }

    /// The test under which the loop goes on, if it compares integers.
    fn comparison(self, function: &Function, flat: &Flat) -> Option<Test> {
        let Expr::Compare(test, varying, bound) = flat.expr(self.condition)? else { return None };
        let holds = if self.stays_if { test } else { test.negated()? };
        function.type_of(bound).is_int().then_some(Test { varying, holds, bound })
    }

    /// That test, if just one of its operands varies.
    pub fn test(self, function: &Function, flat: &Flat, evolution: &Evolution) -> Option<Test> {
        let test = self.comparison(function, flat)?;
        match (evolution.is_invariant(test.varying), evolution.is_invariant(test.bound)) {
            (false, true) => Some(test),
            (true, false) => Some(test.swapped()),
            _ => None,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Test {
    pub varying: Value,
    pub holds: Comparison,
    pub bound: Value,
}

impl Test {
    fn swapped(self) -> Self {
        Self { varying: self.bound, holds: self.holds.swapped(), bound: self.varying }
    }
}

/// What an ordering of integers asks of its left operand.
#[derive(Clone, Copy)]
pub struct Order {
    pub is_signed: bool,
    pub stays_below: bool,
    pub is_strict: bool,
}

impl Order {
    pub fn of(comparison: Comparison) -> Option<Self> {
        use Comparison::*;
        match comparison {
            SLt | SLe | SGt | SGe | ULt | ULe | UGt | UGe => Some(Self {
                is_signed: matches!(comparison, SLt | SLe | SGt | SGe),
                stays_below: matches!(comparison, SLt | SLe | ULt | ULe),
                is_strict: matches!(comparison, SLt | SGt | ULt | UGt),
            }),
            Eq | Ne | FEq | FNe | FLt | FLe | FGt | FGe => None,
        }
    }

    /// The comparison for "has not gone past", in the direction of the bound.
    fn within(self) -> Comparison {
        match (self.is_signed, self.stays_below) {
            (true, true) => Comparison::SLe,
            (true, false) => Comparison::SGe,
            (false, true) => Comparison::ULe,
            (false, false) => Comparison::UGe,
        }
    }

    /// The last number in that direction, before a type wraps.
    fn extreme(self, ty: Type) -> u64 {
        let unsigned = if self.stays_below { ty.mask() } else { 0 };
        if self.is_signed { unsigned ^ 1 << (ty.bits() - 1) } else { unsigned }
    }
}

/// An exit that every iteration tests, of a value that steps towards its bound. The bound is invariant,
/// or steps towards the value.
#[derive(Clone, Copy)]
pub struct Counter {
    pub exit: Exit,
    test: Test,
    step: Option<i64>,
    /// How far the bound itself comes towards the value in each iteration.
    approach: i64,
}

impl Counter {
    /// The first usual exit that has a count.
    pub fn find(
        function: &Function,
        body: &Body,
        flat: &Flat,
        evolution: &Evolution,
    ) -> Option<Self> {
        let mut usual = Exit::all(function, body).into_iter().filter(|exit| !exit.is_cold);
        usual.find_map(|exit| Self::of(function, flat, evolution, exit))
    }

    pub fn of(function: &Function, flat: &Flat, evolution: &Evolution, exit: Exit) -> Option<Self> {
        let Some(test) = exit.test(function, flat, evolution) else {
            return Self::converging(function, flat, evolution, exit);
        };
        let step = evolution.step(function, test.varying)?;
        let arrives = match (Order::of(test.holds), step.constant) {
            // An odd step meets every number, if need be by wrapping. An even one may never.
            (None, step) => test.holds == Comparison::Ne && step.is_some_and(|step| step % 2 != 0),
            (Some(order), Some(step)) => {
                step != 0
                    && step.unsigned_abs() < MAX_FACTOR as u64
                    && (step > 0) == order.stays_below
            }
            (Some(_), None) => true,
        };
        let is_usable = arrives && step.extensions.is_empty() && flat.is_unavoidable[exit.position];
        is_usable.then_some(Self { exit, test, step: step.constant, approach: 0 })
    }

    /// A test of two values that step towards each other, as from the two ends of an array.
    fn converging(
        function: &Function,
        flat: &Flat,
        evolution: &Evolution,
        exit: Exit,
    ) -> Option<Self> {
        let mut test = exit.comparison(function, flat)?;
        if !Order::of(test.holds)?.stays_below {
            test = test.swapped();
        }
        let [step, bound_step] = [test.varying, test.bound].map(|value| {
            evolution.step(function, value).filter(|step| step.extensions.is_empty())?.constant
        });
        // Small steps add up without wrapping, in the narrowest type too.
        let is_usable = (1..64).contains(&step?)
            && (-63..0).contains(&bound_step?)
            && flat.is_unavoidable[exit.position];
        is_usable.then_some(Self { exit, test, step, approach: -bound_step? })
    }

    /// Whether the loop is sure to reach its exit, so that `trip_count` needs no guard that can
    /// fail.
    pub fn is_sure(self, function: &Function) -> bool {
        let Some(order) = Order::of(self.test.holds) else { return true };
        let Some(step) = self.step.filter(|_| self.approach == 0) else { return false };
        let ty = function.type_of(self.test.bound);
        let overshoot = step - step.signum() * i64::from(order.is_strict);
        let furthest = order.extreme(ty).wrapping_sub(overshoot as u64) & ty.mask();
        let is_within = |bound: u64| order.within().eval(ty, bound, furthest);
        overshoot == 0 || function.constant(self.test.bound).is_some_and(is_within)
    }

    /// Whether the count takes a division by a step that is not constant, which is slow.
    pub fn divides_to_count(self) -> bool {
        self.step.is_none()
    }

    /// Whether a value stays at one distance from the counter.
    pub fn moves_with(self, evolution: &Evolution, value: Value) -> bool {
        evolution.have_same_terms(value, self.test.varying)
    }

    /// Ends between which a value stays that [moves with](Self::moves_with) the counter. They are found
    /// without the count, so the last may be beyond the true one by less than a step.
    pub fn bounding_ends(
        self,
        code: &mut Preheader,
        iteration: &mut Iteration,
        Extension { operand, is_signed }: Extension,
        misses_last: bool,
    ) -> Option<Ends> {
        let first = code.value_in(iteration, operand)?;
        let own_order = Order::of(self.test.holds)?;
        let rises = own_order.stays_below;
        let course = self.course(code, iteration, own_order)?;
        let ty = code.function.type_of(first);
        let zero = code.constant(ty, 0);
        let mut travel = course.distance;
        if !misses_last {
            travel = code.binary(BinaryOp::Add, travel, course.stride);
        }
        // The counter itself goes as far without wrapping, so the travel is right as unsigned.
        let travel = code.emit(ty, Expr::Select(course.starts, travel, zero));
        let last = code.binary(if rises { BinaryOp::Add } else { BinaryOp::Sub }, first, travel);
        let order = Order { is_signed, stays_below: rises, is_strict: false };
        code.require(order.within(), first, last);
        Some(Ends { first, last, rises })
    }

    /// Emits guards that the counter gets past its bound without wrapping.
    fn course(
        self,
        code: &mut Preheader,
        iteration: &mut Iteration,
        order: Order,
    ) -> Option<Course> {
        let start = code.value_in(iteration, self.test.varying)?;
        let bound = code.value_in(iteration, self.test.bound)?;
        let ty = code.function.type_of(start);
        let zero = code.constant(ty, 0);
        let step = code.step_in(iteration, self.test.varying, self.step)?;
        let (stride, [near, far]) = match order.stays_below {
            true => (step, [start, bound]),
            false => (code.binary(BinaryOp::Sub, zero, step), [bound, start]),
        };
        let slack = -i64::from(order.is_strict);
        if !self.is_sure(code.function) {
            code.require(Comparison::SGt, stride, zero);
            let overshoot = code.binary_imm(BinaryOp::Add, stride, slack);
            let extreme = code.function.add_constant(ty, order.extreme(ty));
            let back = if order.stays_below { BinaryOp::Sub } else { BinaryOp::Add };
            let furthest = code.binary(back, extreme, overshoot);
            code.require(order.within(), bound, furthest);
        }
        if self.approach != 0 {
            // A moving bound must not wrap either, as it passes the value.
            let lowest = Order { stays_below: false, ..order }.extreme(ty);
            let lowest = code.function.add_constant(ty, lowest);
            let furthest = code.binary_imm(BinaryOp::Add, lowest, self.approach + slack);
            code.require(order.within(), furthest, start);
        }
        let stride = code.binary_imm(BinaryOp::Add, stride, self.approach);
        let distance = code.binary(BinaryOp::Sub, far, near);
        let distance = code.binary_imm(BinaryOp::Add, distance, slack);
        Some(Course { starts: code.compare(self.test.holds, start, bound), stride, distance })
    }

    /// Two `i64`s whose quotient is the count, for a counter that [divides](Self::divides_to_count).
    /// The divisor is below [`MAX_FACTOR`].
    pub fn fraction(self, code: &mut Preheader, iteration: &mut Iteration) -> Option<[Value; 2]> {
        let course = self.course(code, iteration, Order::of(self.test.holds)?)?;
        let ty = code.function.type_of(course.stride);
        let total = code.binary(BinaryOp::Add, course.distance, course.stride);
        let zero = code.constant(ty, 0);
        let total = code.emit(ty, Expr::Select(course.starts, total, zero));
        let fraction = [total, course.stride].map(|part| code.resize(part, Type::I64, false));
        let limit = code.constant(Type::I64, MAX_FACTOR);
        code.require(Comparison::ULt, fraction[1], limit);
        Some(fraction)
    }

    /// How often the loop goes on at this exit from `iteration` on, as an unsigned `i64`.
    pub fn trip_count(self, code: &mut Preheader, iteration: &mut Iteration) -> Option<Value> {
        let count = if let Some(order) = Order::of(self.test.holds) {
            let Course { starts, stride, distance } = self.course(code, iteration, order)?;
            let ty = code.function.type_of(stride);
            let strides = code.binary(BinaryOp::UDiv, distance, stride);
            let count = code.binary_imm(BinaryOp::Add, strides, 1);
            let zero = code.constant(ty, 0);
            code.emit(ty, Expr::Select(starts, count, zero))
        } else {
            let start = code.value_in(iteration, self.test.varying)?;
            let bound = code.value_in(iteration, self.test.bound)?;
            let distance = code.binary(BinaryOp::Sub, bound, start);
            code.binary_imm(BinaryOp::Mul, distance, inverse(self.step?))
        };
        Some(code.resize(count, Type::I64, false))
    }
}

/// A counter's way to its bound.
struct Course {
    /// Whether it passes its first test.
    starts: Value,
    /// How much nearer to its bound it gets in each iteration.
    stride: Value,
    /// If it starts: how far it may move and still pass.
    distance: Value,
}

/// The number whose product with an odd one is 1, modulo 2⁶⁴. An odd number is its own inverse
/// modulo 8, and each step of Newton's method doubles the bits that are right.
fn inverse(odd: i64) -> i64 {
    let mut inverse = odd;
    for _ in 0..5 {
        inverse = inverse.wrapping_mul(2_i64.wrapping_sub(odd.wrapping_mul(inverse)));
    }
    inverse
}

/// The iterations of a loop from the first up to a last one, which is known to be below
/// [`MAX_FACTOR`].
#[derive(Clone, Copy)]
pub struct Span {
    last: Value,
}

/// A value in the first and the last iteration of a span. In between it moves straight from one to
/// the other.
pub struct Ends {
    pub first: Value,
    pub last: Value,
    pub rises: bool,
}

impl Span {
    pub fn up_to(code: &mut Preheader, last: Value) -> Self {
        let limit = code.constant(Type::I64, MAX_FACTOR);
        code.require(Comparison::ULt, last, limit);
        Self { last }
    }

    /// The ends of a value that has a step, with guards that it does not wrap between them when it
    /// is read as signed, or as unsigned. A step that is no constant must not be negative.
    pub fn ends(
        self,
        code: &mut Preheader,
        evolution: &Evolution,
        iteration: &mut Iteration,
        Extension { operand, is_signed }: Extension,
    ) -> Option<Ends> {
        let step = evolution.step(code.function, operand)?;
        if step.constant.is_some_and(|step| step.unsigned_abs() >= MAX_FACTOR as u64) {
            return None;
        }
        let first = code.value_in(iteration, operand)?;
        let stride = code.step_in(iteration, operand, step.constant)?;
        for &extension in &step.extensions {
            self.ends(code, evolution, iteration, extension)?;
        }
        let stride = code.resize(stride, Type::I64, true);
        if step.constant.is_none() {
            let limit = code.constant(Type::I64, MAX_FACTOR);
            code.require(Comparison::ULt, stride, limit);
        }
        let rises = step.constant.is_none_or(|step| step >= 0);
        let travel = code.binary(BinaryOp::Mul, self.last, stride);
        let wide_first = code.resize(first, Type::I64, is_signed);
        let wide_last = code.binary(BinaryOp::Add, wide_first, travel);
        let ty = code.function.type_of(first);
        let last = code.resize(wide_last, ty, is_signed);
        if ty == Type::I64 {
            // The travel is too short to come all the way round, so wrapping turns the order.
            let order = Order { is_signed, stays_below: rises, is_strict: false };
            code.require(order.within(), first, last);
        } else {
            let fitted = code.resize(last, Type::I64, is_signed);
            code.require(Comparison::Eq, fitted, wide_last);
        }
        Some(Ends { first, last, rises })
    }
}
