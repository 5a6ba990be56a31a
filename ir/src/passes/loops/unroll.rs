//! Does several iterations of a short loop between two of its tests.
//!
//! A short loop spends much of its time on its counter and its jump, and its speed depends on where
//! its few bytes happen to lie. A loop that has a count gets a new loop ahead of it, which does
//! [`FACTOR`] iterations in each round and does not test the counter between them. Its other exits
//! stay. The old loop then does the iterations that are left, which include the one that leaves at
//! the counter. The new loop finds its addresses by adding, as [`streams`](super::streams) describes.
//!
//! This is sound because every iteration tests the counter once, and the rounds together do no more
//! iterations than the trip count says will pass that test.
//!
//! A *scan*, which is a tiny loop that walks through memory with no count, is simply repeated.

use super::Budget;
use super::body::{Body, innermost};
use super::count::{Counter, Exit};
use super::evolution::{Evolution, Fixed};
use super::flat::Flat;
use super::preheader::Preheader;
use super::rounds::{Rounds, Work};
use super::streams::Streams;
use crate::passes::copy::Copier;
use crate::passes::{clean_up, forward};
use crate::{Address, BinaryOp, Edge, Function, Inst, Module, Op, Terminator, Type, Value, Values};

/// With four iterations in a round, the test is a small part of it. More would leave short runs of
/// the loop, which are common, wholly to the old one.
const FACTOR: i64 = 4;

/// A longer loop hides its test and its addresses behind its other work. This has room for a stencil
/// of five elements.
const MAX_SIZE: usize = 40;

/// The same for a loop with no count, which saves only the jump.
const MAX_SCAN_SIZE: usize = 10;

pub fn run(module: &Module, function: &mut Function, mut budget: Budget) {
    let mut copier = Copier::default();
    // A vector loop already does several vectors in each round, and leaves little to the next.
    let mut is_near_vectors = function.block_map();
    for (block, data) in function.blocks.iter() {
        let is_vector = |inst: &Inst| match inst.op {
            Op::Store(_, value) => function.type_of(value).is_vector(),
            _ => inst.result.is_some_and(|result| function.type_of(result).is_vector()),
        };
        if data.insts.iter().any(is_vector) {
            is_near_vectors[block] = true;
            for edge in data.end.edges() {
                is_near_vectors[edge.target] = true;
            }
        }
    }
    for mut body in innermost(function) {
        let fits = body.size <= MAX_SIZE && budget.allows(FACTOR as usize * body.size);
        if fits && !body.has_call(function) && !is_near_vectors[body.header()] {
            unroll(function, &mut body, &mut copier, &mut budget);
        }
    }
    if copier.finish(function) {
        clean_up(function);
        forward::run(module, function);
    } else {
        function.sort_blocks();
    }
}

fn unroll(
    function: &mut Function,
    body: &mut Body,
    copier: &mut Copier,
    budget: &mut Budget,
) -> Option<()> {
    let flat = Flat::of(function, body)?;
    let evolution = Evolution::of(function, &flat, &Fixed::default());
    let Some(counter) = Counter::find(function, body, &flat, &evolution) else {
        return unroll_scan(function, body, &evolution, copier, budget);
    };
    let mut code = Preheader::new(function, &flat);
    let mut first = code.first_iteration();
    let one = code.constant(Type::I64, 1);
    let [total, unit] = match counter.divides_to_count() {
        true => counter.fraction(&mut code, &mut first)?,
        false => [counter.trip_count(&mut code, &mut first)?, one],
    };
    let is_short = code.function.constant(total).is_some_and(|total| total < FACTOR as u64);
    if is_short || !budget.spend(FACTOR as usize * body.size) {
        return None;
    }
    let round = code.binary_imm(BinaryOp::Mul, unit, FACTOR);
    let work = Work::require(&mut code, total, round);
    // A loop with another usual exit may well leave long before its count, and not repay more guards.
    let usual_exits = Exit::all(code.function, body).into_iter().filter(|exit| !exit.is_cold);
    let has_streams = usual_exits.count() == 1 && unit == one;
    let streams = match has_streams {
        true => Streams::find(&mut code, body, &evolution, &mut first, total),
        false => Streams::default(),
    };

    // The iterations of a round will go between its header and its latch.
    let mut start = code.args.clone();
    start.extend(streams.steps.iter().map(|_| code.constant(Type::I64, 0)));
    let rounds = Rounds::start(&mut code, work, &start);
    let header = rounds.block;
    let params = Values::from_slice(&rounds.params[..flat.params.len()]);
    let mut distances = distances(&mut code, &rounds, &streams.steps);
    let latch = code.function.add_block(&code.function.types_of(&params));
    let mut args = code.function.blocks[latch].params.clone();
    code.block = latch;
    let done = rounds.finish(&mut code, &[&args[..], &distances.pop()?].concat());
    if has_streams {
        // A counter that only made addresses is then dead within the rounds.
        for (position, &param) in flat.params.iter().enumerate() {
            if let Some(step) = evolution.step(code.function, param).and_then(|it| it.constant) {
                let travel = code.binary_imm(BinaryOp::Mul, done, step);
                let travel = code.resize(travel, code.function.type_of(param), false);
                args[position] = code.binary(BinaryOp::Add, code.args[position], travel);
            }
        }
    }
    code.finish(code.to_header(&args));
    code.commit(body);

    let mut next = latch;
    for distances in distances.iter().rev() {
        let copies = body.copy_iteration(function, copier, next);
        counter.exit.remove(function, &copies);
        streams.apply(function, &copies, distances);
        next = copies[0];
    }
    function.blocks[header].end = Terminator::Jump(Edge::new(next, &params));
    Some(())
}

/// Repeats the body of a tiny loop that walks through memory with no count. Every test stays, but most
/// of them then fall through, and a processor takes only one jump in a cycle or two.
fn unroll_scan(
    function: &mut Function,
    body: &Body,
    evolution: &Evolution,
    copier: &mut Copier,
    budget: &mut Budget,
) -> Option<()> {
    let walks = |inst: &Inst| match inst.op {
        Op::Load(Address { index: Some(index), .. }) => evolution
            .step(function, index)
            .is_some_and(|step| step.constant.is_some_and(|it| it != 0)),
        _ => false,
    };
    let is_scan = body.size <= MAX_SCAN_SIZE && body.insts(function).any(walks);
    if !is_scan || !budget.spend((FACTOR as usize - 1) * body.size) {
        return None;
    }
    let next = body.copy_iterations(function, copier, FACTOR as usize - 1);
    body.redirect_back_edges(function, &body.blocks, next);
    Some(())
}

/// The distances of the streams in each iteration of a round, and after it. They start as the round's
/// last parameters. A step of 1 needs none, since its distance is the work that has been done.
fn distances(code: &mut Preheader, rounds: &Rounds, steps: &[Value]) -> Vec<Values> {
    let own = &rounds.params[rounds.params.len() - steps.len()..];
    let mut distances = vec![Values::new()];
    for (&param, &step) in own.iter().zip(steps) {
        distances[0].push(if code.function.constant(step) == Some(1) {
            rounds.done
        } else {
            param
        });
    }
    for iteration in 0..FACTOR as usize {
        let before = distances[iteration].iter().zip(steps);
        let after = before.map(|(&distance, &step)| code.binary(BinaryOp::Add, distance, step));
        distances.push(after.collect());
    }
    distances
}
