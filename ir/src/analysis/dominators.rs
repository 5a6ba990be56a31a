//! The dominator tree, after Cooper, Harvey and Kennedy (2001).

use cranelift_entity::{EntityRef, SecondaryMap};

use super::Predecessors;
use crate::{Block, Function};

/// The positions that a block and those it dominates take in a preorder walk of the tree.
#[derive(Clone, Copy)]
struct Subtree {
    start: u32,
    size: u32,
}

pub struct Dominators {
    subtrees: SecondaryMap<Block, Subtree>,
    preorder: Vec<Block>,
    parents: Vec<Block>,
}

impl Dominators {
    pub fn of(function: &Function, predecessors: &Predecessors) -> Self {
        let parents = immediate_dominators(function, predecessors);
        let mut subtrees = SecondaryMap::with_default(Subtree { start: 0, size: 1 });
        for block in function.blocks.keys().skip(1).rev() {
            subtrees[parents[block.index()]].size += subtrees[block].size;
        }
        // Parents come before their children in block order, so one sweep places every subtree.
        let mut next_child = SecondaryMap::with_default(1);
        let mut preorder = vec![Block::ENTRY; function.blocks.len()];
        for block in function.blocks.keys().skip(1) {
            let parent = parents[block.index()];
            let position = next_child[parent];
            next_child[parent] += subtrees[block].size;
            next_child[block] = position + 1;
            subtrees[block].start = position;
            preorder[position as usize] = block;
        }
        Self { subtrees, preorder, parents }
    }

    /// A block's immediate dominator. The entry block is its own.
    pub fn parent(&self, block: Block) -> Block {
        self.parents[block.index()]
    }

    /// Whether every path to `block` passes `dominator`. A block dominates itself.
    pub fn dominates(&self, dominator: Block, block: Block) -> bool {
        let Subtree { start, size } = self.subtrees[dominator];
        self.subtrees[block].start.wrapping_sub(start) < size
    }

    /// All blocks, each followed directly by those it dominates.
    pub fn preorder(&self) -> &[Block] {
        &self.preorder
    }
}

/// A parent comes before its children, so the later of two blocks is the one that must climb.
fn common_ancestor(parents: &[Block], mut a: Block, mut b: Block) -> Block {
    while a != b {
        if a > b {
            a = parents[a.index()];
        } else {
            b = parents[b.index()];
        }
    }
    a
}

fn immediate_dominators(function: &Function, predecessors: &Predecessors) -> Vec<Block> {
    let mut parents = vec![Block::ENTRY; function.blocks.len()];
    let mut first_round = true;
    loop {
        let mut changed = false;
        for block in function.blocks.keys().skip(1) {
            // Latest first: a join below a long chain of branches then climbs the chain only once.
            let sources = predecessors.of_block(block).iter().rev().map(|from| from.block);
            // In the first round, the source of a back edge has no parent yet.
            let known = sources.filter(|&from| !first_round || from < block);
            let common = known.reduce(|a, b| common_ancestor(&parents, a, b));
            debug_assert!(common.is_some(), "the blocks are not sorted");
            let common = common.unwrap_or(Block::ENTRY);
            changed |= parents[block.index()] != common;
            parents[block.index()] = common;
        }
        if !changed && !first_round {
            return parents;
        }
        first_round = false;
    }
}
