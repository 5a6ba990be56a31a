//! Copies blocks, for the passes that replace calls by jumps or that duplicate code.

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashMap;

use crate::{Block, BlockData, Function, Value};

/// A copy of a block in which every value, used or defined, has gone through `rename`.
pub fn renamed(block: &BlockData, mut rename: impl FnMut(Value) -> Value) -> BlockData {
    let mut block = block.clone();
    block.map_operands(&mut rename);
    for param in &mut block.params {
        *param = rename(*param);
    }
    for inst in &mut block.insts {
        inst.result = inst.result.map(&mut rename);
    }
    block
}

/// Appends the blocks of `source` to `target`, and returns the copy of the entry block.
pub fn copy_body(target: &mut Function, source: &Function) -> Block {
    let first = target.blocks.len();
    let mut copies: SecondaryMap<Value, Option<Value>> = SecondaryMap::new();
    for block in source.blocks.values() {
        let mut block = renamed(block, |value| {
            *copies[value].get_or_insert_with(|| target.add_value_like(source, value))
        });
        for edge in block.end.edges_mut() {
            edge.target = Block::new(first + edge.target.index());
        }
        target.blocks.push(block);
    }
    Block::new(first)
}

/// Appends a copy of a block, which defines values of its own.
pub fn copy_block(function: &mut Function, block: Block) -> Block {
    let originals: Vec<Value> = function.blocks[block].definitions().collect();
    let mut copies: FxHashMap<Value, Value> = FxHashMap::default();
    for original in originals {
        copies.insert(original, function.add_value(function.type_of(original)));
    }
    let copy =
        renamed(&function.blocks[block], |value| copies.get(&value).copied().unwrap_or(value));
    function.blocks.push(copy)
}
