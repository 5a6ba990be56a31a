//! The control-flow graph: block order, predecessors, and which blocks usually run.

use cranelift_entity::{EntityRef, SecondaryMap};

use crate::{Block, Edge, Function};

/// The reachable blocks. Where there is a choice, the target of an earlier edge comes earlier.
pub(crate) fn reverse_postorder(function: &Function) -> Vec<Block> {
    let successors = |block: Block| (block, function.blocks[block].end.edges().iter().rev());
    let mut seen = vec![false; function.blocks.len()];
    let mut order = Vec::with_capacity(seen.len());
    let mut path = vec![successors(Block::ENTRY)];
    while let Some((block, edges)) = path.last_mut() {
        match edges.find(|edge| !seen[edge.target.index()]) {
            Some(edge) => {
                seen[edge.target.index()] = true;
                path.push(successors(edge.target));
            }
            None => {
                order.push(*block);
                path.pop();
            }
        }
    }
    order.reverse();
    order
}

/// One edge into a block: its source, and its position among the source's edges.
#[derive(Clone, Copy)]
pub struct Incoming {
    pub block: Block,
    pub edge: usize,
}

impl Incoming {
    pub fn get(self, function: &Function) -> &Edge {
        &function.blocks[self.block].end.edges()[self.edge]
    }
}

/// The edges into each block from reachable blocks, in reverse postorder of their sources.
pub struct Predecessors {
    /// Where each block's edges start in `incoming`, and lastly where the last block's end.
    starts: Vec<usize>,
    incoming: Vec<Incoming>,
}

impl Predecessors {
    pub fn of(function: &Function) -> Self {
        debug_assert!(
            reverse_postorder(function).into_iter().eq(function.blocks.keys()),
            "the blocks are not sorted"
        );
        Self::from_blocks(function, (0..function.blocks.len()).map(Block::new))
    }

    /// For a function whose blocks need not be sorted.
    pub(crate) fn of_unsorted(function: &Function) -> Self {
        Self::from_blocks(function, reverse_postorder(function).iter().copied())
    }

    fn from_blocks(
        function: &Function,
        order: impl DoubleEndedIterator<Item = Block> + Clone,
    ) -> Self {
        let edges = |block: Block| function.blocks[block].end.edges();
        // A counting sort by target. Each entry is first a count, then the end of its block's
        // range, and is counted down to the start as the range is filled.
        let mut starts = vec![0; function.blocks.len() + 1];
        for edge in order.clone().flat_map(edges) {
            starts[edge.target.index()] += 1;
        }
        let mut total = 0;
        for start in &mut starts {
            total += *start;
            *start = total;
        }
        let mut incoming = vec![Incoming { block: Block::ENTRY, edge: 0 }; total];
        for block in order.rev() {
            for (edge, Edge { target, .. }) in edges(block).iter().enumerate().rev() {
                starts[target.index()] -= 1;
                incoming[starts[target.index()]] = Incoming { block, edge };
            }
        }
        Self { starts, incoming }
    }

    #[inline]
    pub fn of_block(&self, block: Block) -> &[Incoming] {
        &self.incoming[self.starts[block.index()]..self.starts[block.index() + 1]]
    }
}

/// Marks the *usual* blocks: those that can be reached without taking a cold edge. The others are
/// the cold blocks.
pub fn usual_blocks(function: &Function) -> SecondaryMap<Block, bool> {
    let mut usual = function.block_map();
    let mut work = vec![Block::ENTRY];
    while let Some(block) = work.pop() {
        if !std::mem::replace(&mut usual[block], true) {
            let edges = function.blocks[block].end.edges();
            work.extend(edges.iter().filter(|edge| !edge.cold).map(|edge| edge.target));
        }
    }
    usual
}
