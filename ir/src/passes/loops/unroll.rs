//! Does several iterations of a short loop between two of its tests.
//!
//! A short loop spends much of its time on its counter and its jump, and its speed depends on where
//! its few bytes happen to lie. A loop that has a count gets a new loop ahead of it, which does
//! [`FACTOR`] iterations in each round and does not test the counter between them. Its other exits
//! stay. The old loop then does the iterations that are left, which include the one that leaves at
//! the counter.
//!
//! This is sound because every iteration tests the counter once, and the rounds together do no more
//! iterations than the trip count says will pass that test.

use super::Budget;
use super::body::{Body, innermost};
use super::count::Counter;
use super::evolution::{Evolution, Fixed};
use super::flat::Flat;
use super::preheader::Preheader;
use crate::passes::copy::Copier;
use crate::passes::{clean_up, forward};
use crate::{
    BinaryOp, Block, Comparison, Edge, Function, Inst, Module, Op, Terminator, Type, Value, Values,
};

/// With four iterations in a round, the test is a small part of it. More would leave short runs of
/// the loop, which are common, wholly to the old one.
const FACTOR: i64 = 4;

/// A longer loop hides its test behind its other work.
const MAX_SIZE: usize = 24;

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

/// A loop that runs a known number of rounds, and that is being written.
pub(super) struct Rounds {
    block: Block,
    /// The rounds that are left, this one included.
    left: Value,
    pub params: Values,
}

impl Rounds {
    /// Starts a loop with enough rounds of `size` for as many as possible of `trip_count`. With too
    /// few for one, the old loop runs at once.
    pub fn start(code: &mut Preheader, trip_count: Value, size: i64, args: &[Value]) -> Self {
        let size = code.constant(Type::I64, size);
        let are_enough = code.compare(Comparison::UGe, trip_count, size);
        code.leave_unless(are_enough, true, code.to_header(&code.args));
        let rounds = code.binary(BinaryOp::UDiv, trip_count, size);
        let args = [args, &[rounds]].concat();
        let block = code.function.add_block(&code.function.types_of(&args));
        code.end(Terminator::Jump(Edge::new(block, &args)), block);
        let mut params = code.function.blocks[block].params.clone();
        let left = params.pop().expect("the count was added");
        Self { block, left, params }
    }

    /// Ends a round with the arguments for the next, and goes on after the last.
    pub fn finish(self, code: &mut Preheader, args: &[Value]) {
        let left = code.binary_imm(BinaryOp::Add, self.left, -1);
        let zero = code.constant(Type::I64, 0);
        let is_done = code.compare(Comparison::Eq, left, zero);
        code.leave_unless(is_done, true, Edge::new(self.block, &[args, &[left]].concat()));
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
    let counter = Counter::find(function, body, &flat, &evolution)?;
    let mut code = Preheader::new(function, &flat);
    let mut first = code.first_iteration();
    let trip_count = counter.trip_count(&mut code, &mut first)?;
    let is_short =
        code.function.constant(trip_count).is_some_and(|trip_count| trip_count < FACTOR as u64);
    if is_short || !budget.spend(FACTOR as usize * body.size) {
        return None;
    }

    // The iterations of a round will go between its header and its latch.
    let start = code.args.clone();
    let rounds = Rounds::start(&mut code, trip_count, FACTOR, &start);
    let header = rounds.block;
    let params = rounds.params.clone();
    let latch = code.function.add_block(&code.function.types_of(&params));
    let args = code.function.blocks[latch].params.clone();
    code.block = latch;
    rounds.finish(&mut code, &args);
    code.finish(code.to_header(&args));
    code.commit(body);

    let mut next = latch;
    for _ in 0..FACTOR {
        let is_inner = |edge: &Edge| body.keeps(edge) && edge.target != body.header();
        let copies = copier.copy_blocks(function, &body.blocks, is_inner);
        counter.exit.remove(function, &copies);
        for &copy in &copies {
            let edges = function.blocks[copy].end.edges_mut().iter_mut();
            for back_edge in edges.filter(|edge| edge.target == body.header()) {
                back_edge.target = next;
            }
        }
        next = copies[0];
    }
    function.blocks[header].end = Terminator::Jump(Edge::new(next, &params));
    Some(())
}
