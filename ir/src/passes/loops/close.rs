//! Replaces a loop that only computes by its closed form, or by nothing if no result is used.
//!
//! If a loop has no effect, is sure to end, and each of its variables is a polynomial in the number
//! of the iteration, then their values in the last iteration can be computed at once. The loop is
//! entered with those, and so leaves in its first iteration. Its back edge goes, and the values
//! that are used after it come from its own code as before.
//!
//! ```text
//! b1(n, sum): v1 = add sum, k           b0: trips = n - 1
//!     v2 = add n, -1                        jump b1(n - trips, sum + trips * k)
//!     branch v2 != 0, b1(v2, v1), b2    b1(n, sum): v1 = add sum, k
//!                                           jump b2
//! ```
//!
//! Some variables only *settle*: they are invariant after the first iteration, as one is that each
//! iteration clears. Those first iterations are peeled off. What is left of the loop is straight
//! code, so the loop around it may be closed in the next round, and so on outwards.
//!
//! The polynomials are found by Newton's forward differences, which need only sums and products,
//! and so wrap just as the loop would. A loop that may never end has no count, and stays.

use super::Budget;
use super::body::{Body, innermost};
use super::count::{Counter, Exit};
use super::evolution::{Evolution, Fixed};
use super::flat::Flat;
use super::preheader::{Iteration, Preheader, may_trap};
use crate::passes::clean_up;
use crate::{BinaryOp, Function, Module, Op, Terminator, Type, Value, Values};

/// The most iterations that are peeled. A value that is moved through a temporary takes two or
/// three.
const MAX_PEELED: usize = 3;

/// The rounds on one function may look at this many instructions in all. A round closes one level
/// of every nest, so a small function may nest hundreds deep, and the largest about ten.
const MAX_WORK: usize = 60_000;

pub fn run(_: &Module, function: &mut Function, _: Budget) {
    let mut work = 0;
    while work < MAX_WORK {
        let mut changed = false;
        for mut body in innermost(function) {
            changed |= close(function, &mut body).is_some();
        }
        if !changed {
            break;
        }
        function.sort_blocks();
        work += function.size();
        clean_up(function);
    }
    // A loop that was given up on has left blocks that nothing reaches.
    function.sort_blocks();
}

fn is_pure(function: &Function, body: &Body) -> bool {
    body.insts(function).all(|inst| match inst.op {
        Op::Pure(expr) => !may_trap(function, expr),
        Op::Load(_) | Op::Store(..) | Op::Get(_) | Op::Set(..) | Op::Call(_) => false,
    })
}

/// Adds the parameters that are invariant one iteration later, and says whether there were any.
fn settle(function: &Function, flat: &Flat, evolution: &Evolution, fixed: &mut Fixed) -> bool {
    let before = fixed.len();
    for (&param, &next) in flat.params.iter().zip(&flat.next) {
        if evolution.is_invariant(next) || evolution.is_param(next, param) {
            fixed.entry(param).or_insert(evolution.constant(function, next));
        }
    }
    fixed.len() > before
}

fn close(function: &mut Function, body: &mut Body) -> Option<()> {
    if body.is_rejoined || body.exit_count(function) != 1 || !is_pure(function, body) {
        return None;
    }
    let exit = Exit::all(function, body).pop()?;
    let flat = Flat::of(function, body)?;
    let mut fixed = Fixed::default();
    let mut peeled = 0;
    let (evolution, counter) = loop {
        let evolution = Evolution::of(function, &flat, &fixed);
        let counter = Counter::of(function, &flat, &evolution, exit);
        if let Some(counter) = counter.filter(|counter| counter.is_sure(function))
            && flat.params.iter().all(|&param| evolution.degree(param).is_some())
        {
            break (evolution, counter);
        }
        peeled += 1;
        if peeled > MAX_PEELED || !settle(function, &flat, &evolution, &mut fixed) {
            return None;
        }
    };

    let mut code = Preheader::new(function, &flat);
    let args_of = |iteration: &Iteration| -> Values {
        flat.params.iter().map(|param| iteration.0[param]).collect()
    };
    let mut iteration = code.first_iteration();
    for _ in 0..peeled {
        let condition = code.value_in(&mut iteration, exit.condition)?;
        code.leave_unless(condition, exit.stays_if, code.to_header(&args_of(&iteration)));
        iteration = code.next_iteration(&mut iteration);
    }
    let trip_count = counter.trip_count(&mut code, &mut iteration)?;
    let mut second = code.next_iteration(&mut iteration);
    let third = code.next_iteration(&mut second);
    let mut last = Values::new();
    for param in &flat.params {
        let samples = [&iteration, &second, &third].map(|iteration| iteration.0[param]);
        last.push(extrapolate(&mut code, samples, evolution.degree(*param)?, trip_count));
    }
    code.end(Terminator::Jump(code.to_header(&last)), code.block);
    code.commit(body);

    let end = &mut function.blocks[body.blocks[exit.position]].end;
    let mut leaving = end.edges()[usize::from(exit.stays_if)].clone();
    leaving.cold = false;
    *end = Terminator::Jump(leaving);
    Some(())
}

/// A polynomial's value at `n`, from those at 0, 1 and 2.
fn extrapolate(code: &mut Preheader, [p0, p1, p2]: [Value; 3], degree: u8, n: Value) -> Value {
    if degree == 0 {
        return p0;
    }
    let ty = code.function.type_of(p0);
    let step = code.binary(BinaryOp::Sub, p1, p0);
    let times = code.resize(n, ty, false);
    let travel = code.binary(BinaryOp::Mul, times, step);
    let linear = code.binary(BinaryOp::Add, p0, travel);
    if degree == 1 {
        return linear;
    }
    // This is n (n - 1) / 2. The even factor is halved first, so that no bit is lost by wrapping.
    debug_assert_eq!(code.function.type_of(n), Type::I64);
    let half_of_even = code.binary_imm(BinaryOp::UShr, n, 1);
    let one_less = code.binary_imm(BinaryOp::Add, n, -1);
    let odd = code.binary_imm(BinaryOp::Or, one_less, 1);
    let pairs = code.binary(BinaryOp::Mul, half_of_even, odd);
    let pairs = code.resize(pairs, ty, false);
    let next_step = code.binary(BinaryOp::Sub, p2, p1);
    let growth = code.binary(BinaryOp::Sub, next_step, step);
    let extra = code.binary(BinaryOp::Mul, pairs, growth);
    code.binary(BinaryOp::Add, linear, extra)
}
