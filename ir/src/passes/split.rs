//! Cuts huge functions into parts that tail-call each other, which keeps compile time linear.
//!
//! A part is a *head* block and blocks that can only be reached through it. Its parameters are the
//! head's, and then the values that are live there. A loop that fits in a part is never cut.

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashMap;

use super::copy::renamed;
use crate::analysis::{Liveness, Loops, Predecessors};
use crate::{
    Block, BlockData, Call, Callee, Edge, FuncId, Function, Module, Signature, Terminator, Value,
    Values,
};

/// The size from which a part takes in no more, unless it is in the middle of a loop.
const PART: usize = 1500;

pub fn split_huge(module: &mut Module) {
    split(module, PART);
}

/// Functions and loops of up to four times `part` instructions stay whole.
pub fn split(module: &mut Module, part: usize) {
    for id in module.functions.keys() {
        if module.functions[id].size() > 4 * part {
            let mut function = std::mem::take(&mut module.functions[id]);
            cut_long_blocks(&mut function, part);
            let heads = choose_heads(&function, part);
            make_parts(module, id, &function, &heads);
        }
    }
}

fn cut_long_blocks(function: &mut Function, part: usize) {
    for block in function.blocks.keys() {
        while function.blocks[block].insts.len() > part {
            let data = &mut function.blocks[block];
            let (insts, end) =
                (data.insts.split_off(data.insts.len() - part), std::mem::take(&mut data.end));
            let rest = function.blocks.push(BlockData { params: Values::new(), insts, end });
            function.blocks[block].end = Terminator::Jump(rest.into());
        }
    }
    function.sort_blocks();
}

/// The head of each block's part.
fn choose_heads(function: &Function, part: usize) -> SecondaryMap<Block, Block> {
    let (predecessors, loops) = (Predecessors::of(function), Loops::of(function));
    let size_of = |block: Block| function.blocks[block].insts.len() + 1;
    let mut loop_sizes: SecondaryMap<Block, usize> = SecondaryMap::new();
    for block in function.blocks.keys().rev() {
        loop_sizes[block] += size_of(block);
        loops
            .enclosing(block)
            .into_iter()
            .for_each(|header| loop_sizes[header] += loop_sizes[block]);
    }
    let mut is_head: SecondaryMap<Block, bool> = SecondaryMap::new();
    is_head[Block::ENTRY] = true;
    loop {
        let mut heads = SecondaryMap::with_default(Block::ENTRY);
        let mut sizes: SecondaryMap<Block, usize> = SecondaryMap::new();
        for block in function.blocks.keys() {
            let mut earlier = predecessors
                .of_block(block)
                .iter()
                .filter(|from| from.block < block)
                .map(|from| heads[from.block]);
            let head = earlier.next().unwrap_or(block);
            let may_cut = loops.enclosing(block).is_none_or(|header| loop_sizes[header] > 4 * part);
            // A way out of the function is not worth a part of its own.
            let is_small_exit = function.blocks[block].end.edges().is_empty() && size_of(block) < 8;
            is_head[block] |= earlier.any(|other| other != head)
                || sizes[head] >= part && may_cut && !is_small_exit;
            heads[block] = if is_head[block] { block } else { head };
            sizes[heads[block]] += size_of(block);
        }
        // An edge that goes back may turn out to come from another part.
        let mut is_settled = true;
        for (block, data) in function.blocks.iter() {
            for edge in data.end.edges().iter().filter(|edge| heads[edge.target] != heads[block]) {
                is_settled &= std::mem::replace(&mut is_head[edge.target], true);
            }
        }
        if is_settled {
            return heads;
        }
    }
}

fn make_parts(
    module: &mut Module,
    id: FuncId,
    whole: &Function,
    heads: &SecondaryMap<Block, Block>,
) {
    let liveness = Liveness::of(whole, |_| true);
    let inputs = |head: Block| [&whole.blocks[head].params[..], liveness.live_in(head)].concat();
    let mut members: Vec<Block> = whole.blocks.keys().collect();
    members.sort_by_key(|&block| heads[block]);
    let mut ids = SecondaryMap::with_default(id);
    for head in whole.blocks.keys().skip(1).filter(|&block| heads[block] == block) {
        let signature =
            Signature { params: whole.types_of(&inputs(head)), result: whole.signature.result };
        ids[head] =
            module.declare(format!("{}.part{}", whole.name, module.functions.len()), signature);
    }
    module.functions[id] = Function::new(whole.name.clone(), whole.signature.clone());

    for blocks in members.chunk_by(|&a, &b| heads[a] == heads[b]) {
        let (head, part) = (blocks[0], &mut module.functions[ids[blocks[0]]]);
        let (own, live) = part.params().split_at(whole.blocks[head].params.len());
        let mut values: FxHashMap<Value, Value> =
            liveness.live_in(head).iter().copied().zip(live.iter().copied()).collect();
        part.blocks[Block::ENTRY].end = Terminator::Jump(Edge::new(Block::new(1), own));
        let mut exits = Vec::new();
        for &block in blocks {
            let mut rename = |value: Value| {
                *values.entry(value).or_insert_with(|| part.add_value_like(whole, value))
            };
            let mut data = renamed(&whole.blocks[block], &mut rename);
            for edge in data.end.edges_mut() {
                let position = blocks.binary_search(&edge.target).unwrap_or_else(|_| {
                    let mut args = std::mem::take(&mut edge.args).into_vec();
                    args.extend(liveness.live_in(edge.target).iter().copied().map(&mut rename));
                    exits.push(Call {
                        callee: Callee::Function(ids[edge.target]),
                        args,
                        site: None,
                    });
                    blocks.len() + exits.len() - 1
                });
                edge.target = Block::new(1 + position);
            }
            part.blocks.push(data);
        }
        for call in exits {
            part.blocks.push(BlockData { end: Terminator::TailCall(call), ..BlockData::default() });
        }
        part.sort_blocks();
    }
}
