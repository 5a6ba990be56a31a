//! How loops nest. It guides guesses about what is hot, and is approximate for irreducible flow.
//!
//! A loop's header is the target of a back edge, and its body is found by walking backwards from
//! that edge to the header. Later headers go first, so an inner loop is complete before the loop
//! around it meets it.

use cranelift_entity::{PrimaryMap, SecondaryMap};

use super::{Predecessors, usual_blocks};
use crate::{Block, FuncId, Function, Module, Workers};

/// How many passes a loop is guessed to make. Weights are only compared, so this need only be
/// enough for one use in a loop to outweigh several outside it.
const PASSES_PER_LOOP: u64 = 8;

/// Deeper loops weigh no more, so that a sum of weights cannot overflow.
const MAX_WEIGHED_DEPTH: u32 = 10;

pub struct Loops {
    enclosing: SecondaryMap<Block, Option<Block>>,
    depths: SecondaryMap<Block, u32>,
    usual: SecondaryMap<Block, bool>,
}

impl Loops {
    pub fn of(function: &Function) -> Self {
        let predecessors = Predecessors::of(function);
        let sources = |block: Block| predecessors.of_block(block).iter().map(|from| from.block);
        let mut enclosing: SecondaryMap<Block, Option<Block>> = function.block_map();
        // The same links with paths shortened, to step over an inner loop at once.
        let mut outermost = enclosing.clone();
        let mut depths = function.block_map();
        for header in function.blocks.keys().rev() {
            let mut work: Vec<Block> = sources(header).filter(|&from| from >= header).collect();
            depths[header] = u32::from(!work.is_empty());
            while let Some(mut block) = work.pop() {
                while let Some(outer) = outermost[block] {
                    outermost[block] = outermost[outer].or(Some(outer));
                    block = outer;
                }
                if block > header {
                    enclosing[block] = Some(header);
                    outermost[block] = Some(header);
                    work.extend(sources(block));
                }
            }
        }
        for block in function.blocks.keys() {
            depths[block] += enclosing[block].map_or(0, |header| depths[header]);
        }
        Self { enclosing, depths, usual: usual_blocks(function) }
    }

    pub fn of_each(module: &Module) -> PrimaryMap<FuncId, Self> {
        let functions = module.functions.values();
        Workers::for_module(module).map(functions, || (), |(), function| Self::of(function)).into()
    }

    /// How deep the function's loops nest: 0 if it has none.
    pub fn deepest(&self) -> u32 {
        self.depths.values().copied().max().unwrap_or(0)
    }

    /// The header of the innermost loop around a block, not counting one that it heads itself.
    pub fn enclosing(&self, block: Block) -> Option<Block> {
        self.enclosing[block]
    }

    /// The header of the innermost loop that a block is in, which may be the block itself.
    pub fn innermost(&self, block: Block) -> Option<Block> {
        if self.is_header(block) { Some(block) } else { self.enclosing(block) }
    }

    pub fn is_header(&self, block: Block) -> bool {
        self.depth(block) > self.enclosing(block).map_or(0, |outer| self.depth(outer))
    }

    /// The number of loops around a block.
    pub fn depth(&self, block: Block) -> u32 {
        self.depths[block]
    }

    /// A guess at how often a block runs for one call of its function. It is 0 for a cold block,
    /// 1 for a usual block outside any loop, and more inside one.
    pub fn weight(&self, block: Block) -> u64 {
        if self.usual[block] {
            PASSES_PER_LOOP.pow(self.depth(block).min(MAX_WEIGHED_DEPTH))
        } else {
            0
        }
    }
}
