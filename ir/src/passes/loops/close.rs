//! Replaces a loop that only computes by its closed form, or by nothing if no result is used.
//!
//! If a loop has no effect, each of its exits has a count, and each of its variables is a polynomial
//! in the number of the iteration, then their values in the last iteration can be computed at once.
//! The loop is entered with those, and so leaves in its first iteration. Its back edge goes, and
//! the values that are used after it come from its own code as before.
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
//! code, so the loop around it may be closed in the next round, and so on outwards. A loop whose
//! variables are polynomials only between resets is first rewritten by [`periods`].
//!
//! The polynomials are found by Newton's forward differences, which need only sums and products,
//! and so wrap just as the loop would. A count may hold only under guards, as with a step that is
//! not constant. The loop then stays as it was for when they fail, so an endless loop stays endless.

use super::body::{Body, innermost};
use super::count::{Counter, Exit};
use super::evolution::{Evolution, Fixed};
use super::flat::Flat;
use super::preheader::{Iteration, Preheader, may_trap};
use super::{Budget, periods};
use crate::passes::clean_up;
use crate::passes::copy::Copier;
use crate::{
    BinaryOp, Block, Comparison, Edge, Expr, Function, Module, Op, Terminator, Type, Value, Values,
};

/// The most iterations that are peeled. A value that is moved through a temporary takes two or
/// three.
const MAX_PEELED: usize = 3;

/// The rounds on one function may look at this many instructions in all. A round closes one level
/// of every nest, so a small function may nest hundreds deep, and the largest about ten.
const MAX_WORK: usize = 60_000;

pub fn run(_: &Module, function: &mut Function, mut budget: Budget) {
    let mut work = 0;
    while work < MAX_WORK {
        let mut changed = false;
        let mut copier = Copier::default();
        for mut body in innermost(function) {
            let exits = Exit::all(function, &body);
            if exits.len() < body.exit_count(function) || !is_pure(function, &body) {
                continue;
            }
            let Some(flat) = Flat::of_usual_path(function, &body) else { continue };
            let shortcut = match close(function, &flat, &exits) {
                None => periods::skip(function, &body, &flat, &exits),
                closed => closed,
            };
            if let Some(shortcut) = shortcut {
                changed |= shortcut.commit(&mut body, &mut copier, &mut budget);
            }
        }
        // A loop that was given up on has left blocks that nothing reaches.
        if !copier.finish(function) {
            function.sort_blocks();
        }
        if !changed {
            break;
        }
        work += function.size();
        clean_up(function);
    }
}

fn is_pure(function: &Function, body: &Body) -> bool {
    body.insts(function).all(|inst| match inst.op {
        Op::Pure(expr) => !may_trap(function, expr),
        Op::Load(_) | Op::Store(..) | Op::Get(_) | Op::Set(..) | Op::Call(_) => false,
    })
}

/// Code ahead of a loop that goes straight to its last iteration, or else fails a guard.
pub(super) struct Shortcut<'f> {
    pub code: Preheader<'f>,
    /// Takes the arguments of the last iteration.
    last: Block,
    /// An exit that the last iteration does not get past.
    final_exit: Exit,
}

impl<'f> Shortcut<'f> {
    pub fn new(function: &'f mut Function, flat: &'f Flat, final_exit: Exit) -> Self {
        let last = function.add_block(&function.types_of(&flat.params));
        Self { code: Preheader::new(function, flat), last, final_exit }
    }

    pub fn to_last(&self, args: &[Value]) -> Edge {
        Edge::new(self.last, args)
    }

    /// Goes on if an iteration passes these exits. If a usual one that it cannot avoid would be
    /// taken, it is the last.
    fn pass(&mut self, iteration: &mut Iteration, exits: &[Exit]) -> Option<()> {
        for exit in exits {
            let condition = self.code.value_in(iteration, exit.condition)?;
            if !exit.is_cold && self.code.flat.is_unavoidable[exit.position] {
                let last = self.to_last(&iteration.args(self.code.flat));
                self.code.leave_unless(condition, exit.stays_if, last);
            } else {
                self.code.guard(condition, exit.stays_if);
            }
        }
        Some(())
    }

    /// Puts the shortcut in place, if the budget allows, and says whether it did. If guards or cold
    /// paths need the loop as it was, the last iteration is a copy.
    fn commit(self, body: &mut Body, copier: &mut Copier, budget: &mut Budget) -> bool {
        let Self { code, last, final_exit } = self;
        let needs_copy = code.has_guards || body.is_rejoined;
        if needs_copy && !budget.spend(body.size) {
            return false;
        }
        let function = code.commit(body);
        let blocks = match needs_copy {
            true => copier.copy_blocks(function, &body.blocks, |edge| body.keeps(edge)),
            false => body.blocks.clone(),
        };
        let args = function.blocks[last].params.clone();
        function.blocks[last].end = Terminator::Jump(Edge::new(blocks[0], &args));
        let end = &mut function.blocks[blocks[final_exit.position]].end;
        let leaving = end.edges()[usize::from(final_exit.stays_if)].clone();
        *end = Terminator::Jump(leaving);
        true
    }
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

fn close<'f>(function: &'f mut Function, flat: &'f Flat, exits: &[Exit]) -> Option<Shortcut<'f>> {
    let mut fixed = Fixed::default();
    let mut peeled = 0;
    let (evolution, counters) = loop {
        let evolution = Evolution::of(function, flat, &fixed);
        let varying = exits.iter().filter(|exit| !evolution.is_invariant(exit.condition));
        let counters: Option<Vec<Counter>> =
            varying.map(|&exit| Counter::of(function, flat, &evolution, exit)).collect();
        if let Some(counters) = counters
            && evolution.is_polynomial()
        {
            break (evolution, counters);
        }
        peeled += 1;
        if peeled > MAX_PEELED || !settle(function, flat, &evolution, &mut fixed) {
            return None;
        }
    };
    let (checks, usual): (Vec<Counter>, _) = counters.into_iter().partition(|it| it.exit.is_cold);
    let (first_counter, other_counters) = usual.split_first()?;
    let final_exit =
        exits.iter().rfind(|exit| !exit.is_cold && flat.is_unavoidable[exit.position])?;

    let mut shortcut = Shortcut::new(function, flat, *final_exit);
    let mut iteration = shortcut.code.first_iteration();
    for _ in 0..peeled {
        shortcut.pass(&mut iteration, exits)?;
        iteration = shortcut.code.next_iteration(&mut iteration);
    }
    let mut invariant = exits.to_vec();
    invariant.retain(|exit| evolution.is_invariant(exit.condition));
    shortcut.pass(&mut iteration, &invariant)?;

    let code = &mut shortcut.code;
    let mut trip_count = first_counter.trip_count(code, &mut iteration)?;
    for counter in other_counters {
        let other = counter.trip_count(code, &mut iteration)?;
        let is_sooner = code.compare(Comparison::ULt, other, trip_count);
        trip_count = code.emit(Type::I64, Expr::Select(is_sooner, other, trip_count));
    }
    for check in checks {
        let passed = check.trip_count(code, &mut iteration)?;
        code.require(Comparison::UGe, passed, trip_count);
    }
    let mut second = code.next_iteration(&mut iteration);
    let third = code.next_iteration(&mut second);
    let last = extrapolate(code, &evolution, [&iteration, &second, &third], trip_count)?;
    shortcut.code.finish(shortcut.to_last(&last));
    Some(shortcut)
}

/// The arguments of the iteration that comes `n` after the first of three in a row.
pub(super) fn extrapolate(
    code: &mut Preheader,
    evolution: &Evolution,
    iterations: [&Iteration; 3],
    n: Value,
) -> Option<Values> {
    let mut args = Values::new();
    for param in &code.flat.params {
        let samples = iterations.map(|iteration| iteration.0[param]);
        args.push(polynomial_at(code, samples, evolution.degree(*param)?, n));
    }
    Some(args)
}

/// A polynomial's value at `n`, from those at 0, 1 and 2.
fn polynomial_at(code: &mut Preheader, [p0, p1, p2]: [Value; 3], degree: u8, n: Value) -> Value {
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
