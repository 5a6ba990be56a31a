//! Copies the body of one function into another, for the passes that replace calls by jumps.

use cranelift_entity::{EntityRef, SecondaryMap};

use crate::{Block, Function, Value};

/// Appends the blocks of `source` to `target`, and returns the copy of the entry block.
pub fn copy_body(target: &mut Function, source: &Function) -> Block {
    let first = target.blocks.len();
    let mut copies: SecondaryMap<Value, Option<Value>> = SecondaryMap::new();
    for block in source.blocks.values() {
        let mut block = block.clone();
        let mut copy =
            |v: Value| *copies[v].get_or_insert_with(|| target.add_value_like(source, v));
        block.map_operands(&mut copy);
        let results = block.insts.iter_mut().filter_map(|inst| inst.result.as_mut());
        block.params.iter_mut().chain(results).for_each(|value| *value = copy(*value));
        for edge in block.end.edges_mut() {
            edge.target = Block::new(first + edge.target.index());
        }
        target.blocks.push(block);
    }
    Block::new(first)
}
