//! Replaces a branch around a little arithmetic by computing both sides and selecting.
//!
//! This is if-conversion. A mispredicted branch costs far more than the few instructions that may
//! be wasted.

use cranelift_entity::SecondaryMap;

use super::clean_up;
use crate::{BinaryOp, Block, Edge, Expr, Function, Op, Terminator, Values};

/// The most instructions on both sides together. All of them then run every time, so more would
/// slow down a branch that predicts well by more than they could save on one that does not.
const MAX_INSTRUCTIONS: usize = 5;

/// Each `select` waits for the condition and both operands, where a predicted branch waits for
/// nothing. Two are enough for a swap.
const MAX_SELECTS: usize = 2;

pub fn run(function: &mut Function) {
    let edge_counts = function.edge_counts();
    let mut changed = false;
    for block in function.blocks.keys().rev() {
        changed |= convert(function, block, &edge_counts);
    }
    if changed {
        function.sort_blocks();
        clean_up(function);
    }
}

/// One way from a branch to a join: through a block of its own, or directly.
struct Arm {
    through: Option<Block>,
    arrival: Edge,
}

fn arm(function: &Function, edge: &Edge, edge_counts: &SecondaryMap<Block, u32>) -> Arm {
    let data = &function.blocks[edge.target];
    match &data.end {
        Terminator::Jump(onward) if edge_counts[edge.target] == 1 && data.params.is_empty() => {
            Arm { through: Some(edge.target), arrival: onward.clone() }
        }
        _ => Arm { through: None, arrival: edge.clone() },
    }
}

/// Whether an operation is quick, and safe to run even where the branch would have skipped it.
fn is_cheap(function: &Function, op: &Op) -> bool {
    match *op {
        Op::Pure(Expr::Binary(BinaryOp::SDiv, _, b)) => {
            function.constant(b).is_some_and(u64::is_power_of_two)
        }
        Op::Pure(Expr::Binary(op, a, _)) => !op.is_division() && !function.type_of(a).is_float(),
        Op::Pure(Expr::Unary(_, a)) => !function.type_of(a).is_float(),
        Op::Pure(Expr::Compare(..) | Expr::Convert(..) | Expr::Select(..) | Expr::AddressOf(_)) => {
            true
        }
        Op::Pure(Expr::Lanes(..)) => false,
        Op::Load(_) | Op::Store(..) | Op::Get(_) | Op::Set(..) | Op::Call(_) => false,
    }
}

/// Replaces the branch that ends `block` if that is worthwhile, and returns whether it did.
fn convert(function: &mut Function, block: Block, edge_counts: &SecondaryMap<Block, u32>) -> bool {
    let Terminator::Branch(condition, ref edges) = function.blocks[block].end else { return false };
    let [then, otherwise] = edges.each_ref().map(|edge| arm(function, edge, edge_counts));
    let sides: Vec<Block> = then.through.into_iter().chain(otherwise.through).collect();
    let insts = || sides.iter().flat_map(|&side| &function.blocks[side].insts);
    let pairs = || then.arrival.args.iter().copied().zip(otherwise.arrival.args.iter().copied());
    let differing = || pairs().filter(|(a, b)| a != b);
    let worthwhile = then.arrival.target == otherwise.arrival.target
        && !edges.iter().any(|edge| edge.cold)
        && insts().count() <= MAX_INSTRUCTIONS
        && insts().all(|inst| is_cheap(function, &inst.op))
        && differing().count() <= MAX_SELECTS
        // Selecting a float takes a branch anyway on x86-64.
        && differing().all(|(a, _)| !function.type_of(a).is_float());
    if !worthwhile {
        return false;
    }

    for side in sides {
        let insts = std::mem::take(&mut function.blocks[side].insts);
        function.blocks[block].insts.extend(insts);
    }
    let mut args = Values::new();
    for (a, b) in pairs() {
        if a == b {
            args.push(a);
        } else {
            let select = Op::Pure(Expr::Select(condition, a, b));
            args.push(function.append(block, function.type_of(a), select));
        }
    }
    function.blocks[block].end =
        Terminator::Jump(Edge { target: then.arrival.target, args, cold: false });
    true
}
