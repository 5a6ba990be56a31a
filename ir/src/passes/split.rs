//! Cuts huge functions into parts that tail-call each other, which keeps compile time linear.
//!
//! A whole program is often one function, and Cranelift's register allocator takes time quadratic
//! in a function's size. Parts can also be compiled in parallel, and each with its own effort.
//!
//! A *part* is a single-entry region: a *head* block, and blocks that can only be reached through
//! it. It becomes a function whose parameters are the head's, and then the values that are live
//! into the head. An edge to another part becomes a tail call. With `b1` as a head:
//!
//! ```text
//! @f: b0(v0): v1 = add v0, 1        @f:       b0(v0): v1 = add v0, 1
//!         jump b1(7)                              tail @f.part1(7, v1)
//!     b1(v2): v3 = mul v1, v2       @f.part1: b0(v2, v1): v3 = mul v1, v2
//!         return v3                               return v3
//! ```
//!
//! This is sound because every edge between parts leads to a head, and passes all that is live
//! there. A tail call uses no stack, so a loop may span parts, and any part's `return` goes to the
//! original caller. It has no site, so call stacks in errors do not change.
//!
//! A tail call is slower than a jump, so a loop is not cut for size unless it is huge itself.

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashMap;

use super::copy::renamed;
use crate::analysis::{Liveness, Loops, Predecessors};
use crate::{
    Block, BlockData, Call, Callee, Edge, FuncId, Function, Module, Signature, Terminator, Value,
    Values,
};

/// The size, in instructions, at which a part ends unless it is in the middle of a loop. Larger
/// parts take longer to allocate registers for; smaller ones pass live values along more often.
const PART_SIZE: usize = 1500;

/// A function or a loop stays whole up to this many times the size of a part. Cutting slows the
/// code down, so it waits until there is much compile time to save.
const MAX_WHOLE_PARTS: usize = 4;

/// A smaller block that leaves the function, such as one that reports an error, starts no part for
/// the sake of size. The tail call to it would be about as large as the block.
const MIN_EXIT_SIZE: usize = 8;

pub fn split_huge(module: &mut Module) {
    split(module, PART_SIZE);
}

/// Splits into parts of about `part_size` instructions. Tests ask for tiny ones.
pub fn split(module: &mut Module, part_size: usize) {
    for id in module.functions.keys() {
        if module.functions[id].size() > MAX_WHOLE_PARTS * part_size {
            let mut function = std::mem::take(&mut module.functions[id]);
            cut_long_blocks(&mut function, part_size);
            let heads = choose_heads(&function, part_size);
            make_parts(module, id, &function, &heads);
        }
    }
}

/// Makes no block longer than a part, since parts are made of whole blocks.
pub fn cut_long_blocks(function: &mut Function, part_size: usize) {
    for block in function.blocks.keys() {
        while function.blocks[block].insts.len() > part_size {
            let data = &mut function.blocks[block];
            let insts = data.insts.split_off(data.insts.len() - part_size);
            let end = std::mem::take(&mut data.end);
            let rest = function.blocks.push(BlockData { params: Values::new(), insts, end });
            function.blocks[block].end = Terminator::Jump(rest.into());
        }
    }
    function.sort_blocks();
}

/// The head of each block's part.
///
/// A sweep in block order puts each block in the part of its earlier predecessors. It starts a new
/// part where those are in different parts, or where their part is full. A back edge may then turn
/// out to enter a part in the middle. Its target becomes a head, and the sweep is repeated. Heads
/// are only ever added, so this ends.
fn choose_heads(function: &Function, part_size: usize) -> SecondaryMap<Block, Block> {
    let predecessors = Predecessors::of(function);
    let loops = Loops::of(function);
    let size_of = |block: Block| function.blocks[block].insts.len() + 1;
    let mut loop_sizes: SecondaryMap<Block, usize> = SecondaryMap::new();
    for block in function.blocks.keys().rev() {
        loop_sizes[block] += size_of(block);
        if let Some(header) = loops.enclosing(block) {
            loop_sizes[header] += loop_sizes[block];
        }
    }
    let may_cut_at = |block: Block| {
        let is_in_whole_loop = loops
            .enclosing(block)
            .is_some_and(|header| loop_sizes[header] <= MAX_WHOLE_PARTS * part_size);
        let is_exit = function.blocks[block].end.edges().is_empty();
        let is_small_exit = is_exit && size_of(block) < MIN_EXIT_SIZE;
        !is_in_whole_loop && !is_small_exit
    };

    let mut is_head: SecondaryMap<Block, bool> = SecondaryMap::new();
    is_head[Block::ENTRY] = true;
    loop {
        let mut heads = SecondaryMap::with_default(Block::ENTRY);
        let mut sizes: SecondaryMap<Block, usize> = SecondaryMap::new();
        for block in function.blocks.keys() {
            let earlier = predecessors.of_block(block).iter().filter(|from| from.block < block);
            let mut earlier_heads = earlier.map(|from| heads[from.block]);
            let head = earlier_heads.next().unwrap_or(block);
            let joins_parts = earlier_heads.any(|other| other != head);
            if joins_parts || (sizes[head] >= part_size && may_cut_at(block)) {
                is_head[block] = true;
            }
            heads[block] = if is_head[block] { block } else { head };
            sizes[heads[block]] += size_of(block);
        }
        let mut is_settled = true;
        for (block, data) in function.blocks.iter() {
            for edge in data.end.edges() {
                if heads[edge.target] != heads[block] && !is_head[edge.target] {
                    is_head[edge.target] = true;
                    is_settled = false;
                }
            }
        }
        if is_settled {
            return heads;
        }
    }
}

/// Makes a function of each part of `whole`. That of the entry block takes the place of `id`.
fn make_parts(
    module: &mut Module,
    id: FuncId,
    whole: &Function,
    heads: &SecondaryMap<Block, Block>,
) {
    let liveness = Liveness::of(whole, |_| true);
    let inputs = |head: Block| [&whole.blocks[head].params[..], liveness.live_in(head)].concat();
    // The sort is stable, so each part's blocks stay in order, with the head first.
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
        let head = blocks[0];
        debug_assert_eq!(heads[head], head, "a head comes before the rest of its part");
        let part = &mut module.functions[ids[head]];
        let (head_args, live) = part.params().split_at(whole.blocks[head].params.len());
        let mut values: FxHashMap<Value, Value> =
            liveness.live_in(head).iter().copied().zip(live.iter().copied()).collect();
        // The head may be a loop's header, and no edge may lead to an entry block. So the part has
        // an entry block of its own, then copies of `blocks`, then a block for each tail call.
        part.blocks[Block::ENTRY].end = Terminator::Jump(Edge::new(Block::new(1), head_args));
        let mut exits = Vec::new();
        for &block in blocks {
            let mut rename = |value: Value| {
                *values.entry(value).or_insert_with(|| part.add_value_like(whole, value))
            };
            let mut data = renamed(&whole.blocks[block], &mut rename);
            for edge in data.end.edges_mut() {
                if let Ok(position) = blocks.binary_search(&edge.target) {
                    edge.target = Block::new(1 + position);
                    continue;
                }
                debug_assert_eq!(heads[edge.target], edge.target, "a part is entered at its head");
                let mut args = std::mem::take(&mut edge.args).into_vec();
                for &value in liveness.live_in(edge.target) {
                    args.push(rename(value));
                }
                let callee = Callee::Function(ids[edge.target]);
                edge.target = Block::new(1 + blocks.len() + exits.len());
                exits.push(Call { callee, args, site: None });
            }
            part.blocks.push(data);
        }
        for call in exits {
            part.blocks.push(BlockData { end: Terminator::TailCall(call), ..BlockData::default() });
        }
        part.sort_blocks();
    }
}
