//! The dominator tree, after Cooper, Harvey and Kennedy (2001).

use cranelift_entity::{EntityRef, SecondaryMap};

use super::Predecessors;
use crate::{Block, Function};

pub struct Dominators {
    /// Each block's position in a preorder walk of the tree, and the size of its subtree.
    spans: SecondaryMap<Block, (u32, u32)>,
    preorder: Vec<Block>,
}

impl Dominators {
    pub fn of(function: &Function, predecessors: &Predecessors) -> Self {
        let parents = immediate_dominators(function, predecessors);
        let mut spans = SecondaryMap::with_default((0, 1));
        for block in function.blocks.keys().skip(1).rev() {
            spans[parents[block.index()]].1 += spans[block].1;
        }
        // Parents come before their children in block order, so one sweep places every subtree.
        let mut next_child = SecondaryMap::with_default(1);
        let mut preorder = vec![Block::ENTRY; function.blocks.len()];
        for block in function.blocks.keys().skip(1) {
            let parent = parents[block.index()];
            let position = next_child[parent];
            next_child[parent] += spans[block].1;
            next_child[block] = position + 1;
            spans[block].0 = position;
            preorder[position as usize] = block;
        }
        Self { spans, preorder }
    }

    /// Whether every path to `block` passes `dominator`. A block dominates itself.
    pub fn dominates(&self, dominator: Block, block: Block) -> bool {
        let (start, size) = self.spans[dominator];
        self.spans[block].0.wrapping_sub(start) < size
    }

    /// All blocks, each followed directly by those it dominates.
    pub fn preorder(&self) -> &[Block] {
        &self.preorder
    }
}

fn immediate_dominators(function: &Function, predecessors: &Predecessors) -> Vec<Block> {
    let mut parents = vec![Block::ENTRY; function.blocks.len()];
    let mut first_round = true;
    loop {
        let mut changed = false;
        for block in function.blocks.keys().skip(1) {
            // Latest first: a join below a long chain of branches then climbs the chain only once.
            let sources = predecessors.of_block(block).iter().rev().map(|from| from.block);
            let common =
                sources.filter(|&from| !first_round || from < block).reduce(|mut a, mut b| {
                    while a != b {
                        let later = if a > b { &mut a } else { &mut b };
                        *later = parents[later.index()];
                    }
                    a
                });
            let common = common.unwrap_or(Block::ENTRY);
            changed |= std::mem::replace(&mut parents[block.index()], common) != common;
        }
        if !changed && !first_round {
            return parents;
        }
        first_round = false;
    }
}
