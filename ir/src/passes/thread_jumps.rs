//! Sends an edge straight on past a block whose outcome the edge's arguments already decide.
//!
//! That covers empty blocks, and a test of a value that was just made from a test.
//!
//! It does not lead an edge past a loop's header to the header of a loop within. The two loops would
//! become one, in which the inner one's counter has no step.

use cranelift_entity::SecondaryMap;
use smallvec::SmallVec;

use super::fold::evaluate;
use crate::{Block, Edge, Function, Op, Terminator, Value};

/// A block is evaluated once for each edge into it, so it must be short. This leaves room for a
/// conversion, a mask and a comparison; a longer block is unlikely to fold to constants throughout.
const MAX_INSTRUCTIONS: usize = 4;

/// How many blocks one edge may skip. There must be a bound, since an edge into a loop of skippable
/// blocks could be followed for ever. A small one does, as chains are shortened from their far end.
const MAX_HOPS: usize = 4;

pub fn run(function: &mut Function) {
    let skippable = skippable_blocks(function);
    // `Loops` would also say, but this pass runs too often to pay for the nesting.
    let mut is_header = function.block_map();
    for (block, data) in function.blocks.iter() {
        for edge in data.end.edges().iter().filter(|edge| edge.target <= block) {
            is_header[edge.target] = true;
        }
    }
    let mut changed = false;
    // Going backwards, a chain of skippable blocks is already short when an edge comes to it.
    for block in function.blocks.keys().rev() {
        for position in 0..function.blocks[block].end.edges().len() {
            let mut passed_header = None;
            for _ in 0..MAX_HOPS {
                let edge = &function.blocks[block].end.edges()[position];
                if !skippable[edge.target] || edge.target == block {
                    break;
                }
                if is_header[edge.target] {
                    passed_header = Some(edge.target);
                }
                let Some(onward) = follow(function, edge.clone()) else { break };
                if is_header[onward.target] && passed_header.is_some_and(|own| own < onward.target)
                {
                    break;
                }
                function.blocks[block].end.edges_mut()[position] = onward;
                changed = true;
            }
        }
    }
    if changed {
        function.sort_blocks();
    }
}

/// The short, pure blocks whose values no other block uses.
fn skippable_blocks(function: &Function) -> SecondaryMap<Block, bool> {
    let mut skippable = function.block_map();
    let mut defined_in: SecondaryMap<Value, Option<Block>> = function.value_map();
    for (block, data) in function.blocks.iter() {
        skippable[block] = data.insts.len() <= MAX_INSTRUCTIONS
            && data.insts.iter().all(|inst| matches!(inst.op, Op::Pure(_)));
        for value in data.definitions() {
            defined_in[value] = Some(block);
        }
        data.for_each_operand(|value| {
            if let Some(definer) = defined_in[value]
                && definer != block
            {
                skippable[definer] = false;
            }
        });
    }
    skippable
}

/// Runs the target of an edge at compile time, and returns the edge that it leaves by.
fn follow(function: &mut Function, edge: Edge) -> Option<Edge> {
    let block = edge.target;
    let mut known: SmallVec<[(Value, Value); 8]> =
        function.blocks[block].params.iter().copied().zip(edge.args).collect();
    let resolve = |known: &[(Value, Value)], value: Value| {
        known.iter().find(|&&(old, _)| old == value).map_or(value, |&(_, new)| new)
    };
    for position in 0..function.blocks[block].insts.len() {
        let inst = &function.blocks[block].insts[position];
        let (Op::Pure(mut expr), Some(result)) = (inst.op.clone(), inst.result) else {
            return None;
        };
        expr.map_operands(|value| resolve(&known, value));
        let ty = function.type_of(result);
        let bits = evaluate(function, expr, ty)?;
        known.push((result, function.add_constant(ty, bits)));
    }
    let end: &Terminator = &function.blocks[block].end;
    let mut onward = end.decided_edge(|value| function.constant(resolve(&known, value)))?.clone();
    onward.map_operands(|value| resolve(&known, value));
    Some(Edge { cold: edge.cold, ..onward })
}
