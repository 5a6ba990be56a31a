//! Gives each predecessor of a short block that ends in a branch its own copy of the block. This
//! is loop rotation and tail duplication in one.
//!
//! At the head of a loop, that moves the test to the bottom and saves a jump on every pass. At a
//! join that tests what the paths into it have just computed, each path tests its own result, and
//! often knows it already.

use super::clean_up;
use super::copy::Copier;
use crate::analysis::{Incoming, Loops, Predecessors};
use crate::{Block, Function, Op, Terminator};

/// Room for a test that loads, masks and compares. A copy saves about one jump, which would not
/// repay a longer block's code.
const MAX_INSTRUCTIONS: usize = 6;

/// The most edges into a block that is copied. Each gets a copy, so this bounds the growth.
const MAX_COPIES: usize = 4;

pub fn run(function: &mut Function) {
    let predecessors = Predecessors::of(function);
    let loops = Loops::of(function);
    let is_worth = |block| is_worth_copying(function, block, predecessors.of_block(block), &loops);
    // Rotating a loop straight into an inner one would make them one loop, unless that is rotated too.
    let would_merge = |block: Block| {
        let mut targets = function.blocks[block].end.edges().iter().map(|edge| edge.target);
        loops.is_header(block)
            && targets.any(|to| {
                loops.is_header(to) && loops.enclosing(to) == Some(block) && !is_worth(to)
            })
    };
    let chosen: Vec<Block> =
        function.blocks.keys().filter(|&block| is_worth(block) && !would_merge(block)).collect();
    let mut copier = Copier::default();
    for block in chosen {
        // The first edge keeps the original.
        for from in &predecessors.of_block(block)[1..] {
            let copy = copier.copy_blocks(function, &[block], |_| false)[0];
            function.blocks[from.block].end.edges_mut()[from.edge].target = copy;
        }
    }
    if copier.finish(function) {
        clean_up(function);
    }
}

fn is_worth_copying(
    function: &Function,
    block: Block,
    incoming: &[Incoming],
    loops: &Loops,
) -> bool {
    let data = &function.blocks[block];
    let Terminator::Branch(condition, edges) = &data.end else { return false };
    let is_small = (2..=MAX_COPIES).contains(&incoming.len())
        && data.insts.len() <= MAX_INSTRUCTIONS
        && !data.insts.iter().any(|inst| inst.op.as_call().is_some());
    if !is_small || loops.weight(block) == 0 {
        return false;
    }
    if loops.is_header(block) {
        // If both ways stayed in the loop, the loop would get two entries.
        let leaves = |target: Block| loops.enclosing(target) != Some(block);
        return edges.iter().any(|edge| leaves(edge.target) && !edge.cold)
            && edges.iter().all(|edge| edge.target > block);
    }
    // A join is worth copying if it branches on a parameter, or on something computed from a
    // parameter for which some edge passes a constant.
    let mut tested = vec![*condition];
    for inst in data.insts.iter().rev().filter(|inst| matches!(inst.op, Op::Pure(_))) {
        if inst.result.is_some_and(|result| tested.contains(&result)) {
            inst.op.for_each_operand(|value| tested.push(value));
        }
    }
    data.params.iter().enumerate().any(|(position, param)| {
        let is_known =
            |from: &Incoming| function.constant(from.get(function).args[position]).is_some();
        param == condition || (tested.contains(param) && incoming.iter().any(is_known))
    })
}
