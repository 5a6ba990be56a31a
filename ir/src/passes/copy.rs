//! Copies blocks, for the passes that replace calls by jumps or that duplicate code.

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashMap;

use crate::{Block, BlockData, Function, Value};

pub fn renamed(block: &BlockData, mut rename: impl FnMut(Value) -> Value) -> BlockData {
    let mut block = block.clone();
    block.map_operands(&mut rename);
    let results = block.insts.iter_mut().filter_map(|inst| inst.result.as_mut());
    block.params.iter_mut().chain(results).for_each(|value| *value = rename(*value));
    block
}

/// Appends the blocks of `source` to `target`, and returns the copy of the entry block.
pub fn copy_body(target: &mut Function, source: &Function) -> Block {
    let first = target.blocks.len();
    let mut copies: SecondaryMap<Value, Option<Value>> = SecondaryMap::new();
    for block in source.blocks.values() {
        let mut block =
            renamed(block, |v| *copies[v].get_or_insert_with(|| target.add_value_like(source, v)));
        for edge in block.end.edges_mut() {
            edge.target = Block::new(first + edge.target.index());
        }
        target.blocks.push(block);
    }
    Block::new(first)
}

/// Appends a twin of a block, which defines values of its own.
pub fn copy_block(function: &mut Function, block: Block) -> Block {
    let originals: Vec<Value> = function.blocks[block].definitions().collect();
    let copies: FxHashMap<Value, Value> =
        originals.into_iter().map(|v| (v, function.add_value(function.type_of(v)))).collect();
    let twin =
        renamed(&function.blocks[block], |value| copies.get(&value).copied().unwrap_or(value));
    function.blocks.push(twin)
}
