//! Copies blocks, for the passes that replace calls by jumps or that duplicate code.

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashMap;

use crate::ssa::{Replacements, Variables};
use crate::{Block, BlockData, Edge, Function, Value, Variable};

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

/// Copies blocks within a function, and then restores SSA form.
///
/// A value of a copied block has several definitions, so it becomes a variable. Every use of it in
/// another block reads the variable, and so gets the definition that reaches it.
#[derive(Default)]
pub struct Copier {
    variables: Variables,
    /// For each original value: its variable, and the block that defines it.
    originals: SecondaryMap<Value, Option<(Variable, Block)>>,
    has_copied: bool,
}

impl Copier {
    /// Appends a copy of each block. An edge that `is_inner` accepts must lead to one of them, and
    /// leads to its copy in the copies. The caller may lead other edges only to the first copy.
    pub fn copy_blocks(
        &mut self,
        function: &mut Function,
        blocks: &[Block],
        is_inner: impl Fn(&Edge) -> bool,
    ) -> Vec<Block> {
        self.has_copied = true;
        let copies: Vec<Block> = blocks.iter().map(|_| function.add_block(&[])).collect();
        let mut values: FxHashMap<Value, Value> = FxHashMap::default();
        for (&block, &copy) in blocks.iter().zip(&copies) {
            for original in function.blocks[block].definitions().collect::<Vec<_>>() {
                let ty = function.type_of(original);
                let (variable, _) = *self.originals[original]
                    .get_or_insert_with(|| (self.variables.declare(ty), block));
                let value = function.add_copy_of(original);
                values.insert(original, value);
                self.variables.write(block, variable, original);
                self.variables.write(copy, variable, value);
            }
        }
        let copy_of: FxHashMap<&Block, &Block> = blocks.iter().zip(&copies).collect();
        for (&block, &copy) in blocks.iter().zip(&copies) {
            let rename = |value: Value| values.get(&value).copied().unwrap_or(value);
            let mut data = renamed(&function.blocks[block], rename);
            for edge in data.end.edges_mut().iter_mut().filter(|edge| is_inner(edge)) {
                edge.target = *copy_of[&edge.target];
            }
            function.blocks[copy] = data;
        }
        copies
    }

    /// Restores SSA form and sorts the blocks, if anything was copied. Returns whether it was.
    pub fn finish(mut self, function: &mut Function) -> bool {
        if !self.has_copied {
            return false;
        }
        for block in function.blocks.keys() {
            let mut data = std::mem::take(&mut function.blocks[block]);
            data.map_operands(|value| match self.originals[value] {
                Some((variable, definer)) if definer != block => {
                    self.variables.read(function, block, variable)
                }
                _ => value,
            });
            function.blocks[block] = data;
        }
        self.variables.finish(function, Replacements::default());
        true
    }
}
