//! Makes a loop's checks once, before it starts, and hoists the loads that they need.
//!
//! A *check* is a branch whose cold edge leaves the loop, to report an error or to take a slow
//! path. If guards ahead of the loop show that a check cannot fail, a copy of the loop without it
//! runs. Otherwise the loop runs as it was, so an error keeps its place and all the output before
//! it.
//!
//! Two kinds of check can be made in advance. One that is invariant is simply made. One that
//! compares a value that has a step with an invariant bound is made for the end of the value's
//! range that is nearer to failing:
//!
//! ```text
//! while i < n:                       if n - 1 < size and i does not wrap:
//!     if i >= size: fail                 while i < n: a[i] = 0; i += 1
//!     a[i] = 0; i += 1               else: the loop as it was
//! ```
//!
//! The range comes from an exit with a count. Other exits can only end the loop sooner.
//!
//! A load is invariant if its address is, and the loop stores nothing to its region. But it may be
//! valid only because of the tests before it. So it is hoisted only if guards show that the first
//! iteration gets that far, or if the front end has marked it as safe. The copy keeps its load,
//! which `forward` then replaces.
//!
//! A load is also hoisted if the loop stores only at fixed distances from it, as to the fields of
//! one object. `forward` can then carry its value round the loop.
//!
//! The pass runs twice. The first run takes loops that cold paths come back into. Those paths lead
//! into the old loop, never into the middle of the copy, so the analysis may ignore them. But after
//! one, the old loop may do all the remaining iterations. So if the copy would keep such a path,
//! the loop is left to `separate` and the second run.

use super::Budget;
use super::body::{Body, innermost};
use super::count::{Counter, Exit, Order, Span};
use super::evolution::{Evolution, Extension, Fixed};
use super::flat::Flat;
use super::preheader::{Iteration, Preheader};
use crate::passes::copy::Copier;
use crate::passes::{clean_up, forward, simplify};
use crate::{Address, BinaryOp, Edge, Function, Module, Op, Terminator, Type, Value};

pub fn run(module: &Module, function: &mut Function, budget: Budget) {
    version_each(module, function, budget, false);
}

/// Takes the loops that cold paths come back into, where the copy would have no such path left.
pub fn rejoined(module: &Module, function: &mut Function, budget: Budget) {
    version_each(module, function, budget, true);
}

fn version_each(module: &Module, function: &mut Function, mut budget: Budget, is_early: bool) {
    let mut copier = Copier::default();
    for mut body in innermost(function) {
        let is_wanted = if is_early { body.is_rejoined } else { !body.has_side_entry };
        // Beside a call a check costs little. A call could also change memory, or collect garbage.
        if is_wanted && budget.allows(body.size) && !body.has_call(function) {
            version(function, &mut body, &mut copier, &mut budget, is_early);
        }
    }
    if copier.finish(function) {
        // The hoisted loads have no uses yet, so dead code must not be removed before they do.
        simplify::run(function);
        forward::run(module, function);
        clean_up(function);
    } else {
        function.sort_blocks();
    }
}

fn version(
    function: &mut Function,
    body: &mut Body,
    copier: &mut Copier,
    budget: &mut Budget,
    is_early: bool,
) {
    let Some(flat) = Flat::of_usual_path(function, body) else { return };
    let mut code = Preheader::new(function, &flat);
    let mut iteration = code.first_iteration();
    let (evolution, hoisted_count) = hoist_loads(&mut code, body, &mut iteration);

    let exits = Exit::all(code.function, body);
    let counter = Counter::find(code.function, body, &flat, &evolution);
    let mut ranges = Ranges { counter, trip_count: None };
    let mut removed = Vec::new();
    for check in exits.into_iter().filter(|exit| exit.is_cold) {
        let is_made = if evolution.is_invariant(check.condition) {
            let condition = code.value_in(&mut iteration, check.condition);
            condition.map(|condition| code.guard(condition, check.stays_if))
        } else {
            ranges.guard(&mut code, &evolution, &mut iteration, check)
        };
        if is_made.is_some() {
            removed.push(check);
        }
    }
    let is_useless = (removed.is_empty() && hoisted_count == 0)
        || (is_early && keeps_cold_path(code.function, body, &removed));
    if is_useless || !budget.spend(body.size) {
        return;
    }

    let last = code.block;
    let args = code.args.clone();
    code.commit(body);
    let copies = copier.copy_blocks(function, &body.blocks, |edge| body.keeps(edge));
    function.blocks[last].end = Terminator::Jump(Edge::new(copies[0], &args));
    for check in removed {
        check.remove(function, &copies);
    }
}

/// The loop's evolution, with the parameters that only cold paths change taken as invariant.
fn on_usual_path<'f>(function: &Function, flat: &'f Flat) -> (Evolution<'f>, Fixed) {
    let evolution = Evolution::of(function, flat, &Fixed::default());
    let pairs = flat.params.iter().zip(&flat.next);
    let unchanged = pairs.filter(|&(&param, &next)| evolution.is_param(next, param));
    let fixed: Fixed = unchanged.map(|(&param, _)| (param, None)).collect();
    (if fixed.is_empty() { evolution } else { Evolution::of(function, flat, &fixed) }, fixed)
}

/// Whether a copy without the checks `removed` could still take a cold path that goes on.
fn keeps_cold_path(function: &Function, body: &Body, removed: &[Exit]) -> bool {
    let goes_on = |edge: &Edge| function.blocks[edge.target].end != Terminator::Unreachable;
    body.data(function).enumerate().any(|(position, data)| {
        removed.iter().all(|check| check.position != position)
            && data.end.edges().iter().any(|edge| edge.cold && goes_on(edge))
    })
}

/// Emits the loads from invariant addresses that are safe, or that the first iteration makes before
/// it has a choice of ways within the loop. The latter come after guards for the exits before them.
/// Those whose results are invariant are added to `iteration`. Returns the evolution that follows
/// from that, and how many loads there are.
fn hoist_loads<'f>(
    code: &mut Preheader<'f>,
    body: &Body,
    iteration: &mut Iteration,
) -> (Evolution<'f>, usize) {
    /// Finding the invariants again after each load would be quadratic without a bound. Two are
    /// usual for each array, so this is enough for as many arrays as there are registers for.
    const MAX_HOISTED: usize = 16;
    let stored = body.insts(code.function).filter_map(|inst| match inst.op {
        Op::Store(address, _) => Some(address),
        Op::Pure(_) | Op::Load(_) | Op::Get(_) | Op::Set(..) => None,
        Op::Call(_) => unreachable!("a loop with a call is not versioned"),
    });
    let stored: Vec<_> = stored.collect();
    let mut count = 0;
    let (mut evolution, mut fixed) = on_usual_path(code.function, code.flat);
    let mut is_certain = true;
    // The exits so far, which need guards only if a load is hoisted past them.
    let mut passed: Vec<(Value, bool)> = Vec::new();
    for position in 0..body.blocks.len() {
        let data = code.function.blocks[body.blocks[position]].clone();
        for inst in &data.insts {
            let (Some(result), Op::Load(address)) = (inst.result, &inst.op) else { continue };
            let rivals = || stored.iter().filter(|store| store.region == address.region);
            let mut is_invariant =
                rivals().all(|store| Address { offset: address.offset, ..*store } == *address);
            address.for_each_operand(|value| is_invariant &= evolution.is_invariant(value));
            let is_unchanged = rivals().next().is_none();
            if is_invariant
                && (is_certain || (address.is_safe && is_unchanged))
                && count < MAX_HOISTED
                && let Some(address) = code.address_in(iteration, *address)
            {
                if !address.is_safe {
                    for (condition, stays_if) in passed.drain(..) {
                        code.guard(condition, stays_if);
                    }
                } else if code.function.type_of(address.base) == Type::Ref {
                    code.require_object(address.base);
                }
                let ty = code.function.type_of(result);
                let loaded = code.function.append(code.block, ty, Op::Load(address));
                count += 1;
                if is_unchanged {
                    iteration.0.insert(result, loaded);
                    fixed.insert(result, None);
                    evolution = Evolution::of(code.function, code.flat, &fixed);
                }
            }
        }
        if is_certain && !matches!(data.end, Terminator::Jump(_)) {
            let exit = Exit::at(code.function, body, position);
            let guard = exit
                .and_then(|exit| Some((code.value_in(iteration, exit.condition)?, exit.stays_if)));
            is_certain = guard.is_some();
            passed.extend(guard);
        }
    }
    (evolution, count)
}

struct Ranges {
    counter: Option<Counter>,
    /// The counter's count, once it has been emitted.
    trip_count: Option<Value>,
}

impl Ranges {
    /// Emits guards that a check of a varying value holds in every iteration, if there is a way to.
    fn guard(
        &mut self,
        code: &mut Preheader,
        evolution: &Evolution,
        iteration: &mut Iteration,
        check: Exit,
    ) -> Option<()> {
        let counter = self.counter?;
        let test = check.test(code.function, code.flat, evolution)?;
        let order = Order::of(test.holds)?;
        evolution.step(code.function, test.varying)?;
        let bound = code.value_in(iteration, test.bound)?;
        // The iteration that leaves at the counter does not get to the checks after it.
        let misses_last = check.position > counter.exit.position;
        let value = Extension { operand: test.varying, is_signed: order.is_signed };
        let ends = if counter.divides_to_count() && counter.moves_with(evolution, test.varying) {
            counter.bounding_ends(code, iteration, value, misses_last)?
        } else {
            if self.trip_count.is_none() {
                self.trip_count = counter.trip_count(code, iteration);
            }
            let last = code.binary_imm(BinaryOp::Sub, self.trip_count?, misses_last.into());
            Span::up_to(code, last).ends(code, evolution, iteration, value)?
        };
        let nearest = if ends.rises == order.stays_below { ends.last } else { ends.first };
        code.require(test.holds, nearest, bound);
        Some(())
    }
}
