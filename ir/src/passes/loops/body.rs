//! Finds the innermost loops, as the blocks that an iteration runs when it takes no cold edge.

use std::cmp::Reverse;

use cranelift_entity::SecondaryMap;

use crate::analysis::{Dominators, Loops, Predecessors};
use crate::passes::copy::Copier;
use crate::{Block, BlockData, Edge, Function, Inst};

/// A larger loop is left alone. Its tests and jumps are a small part of its time, and the analyses
/// here recurse as deeply as a loop is long.
const MAX_SIZE: usize = 400;

/// The usual blocks of a loop. Without the back edges they have no cycle.
pub struct Body {
    /// The header first, and each block before its successors.
    pub blocks: Vec<Block>,
    /// In instructions and terminators.
    pub size: usize,
    /// Whether a cold path comes back into the loop.
    pub is_rejoined: bool,
    /// Whether one comes back elsewhere than at the header.
    pub has_side_entry: bool,
}

impl Body {
    pub fn header(&self) -> Block {
        self.blocks[0]
    }

    pub fn position(&self, block: Block) -> Option<usize> {
        if block == self.header() {
            return Some(0);
        }
        self.blocks[1..].binary_search(&block).ok().map(|position| position + 1)
    }

    /// Whether an edge from one of the blocks is a usual one, and stays in the loop.
    pub fn keeps(&self, edge: &Edge) -> bool {
        !edge.cold && self.position(edge.target).is_some()
    }

    pub fn data<'f>(&self, function: &'f Function) -> impl Iterator<Item = &'f BlockData> {
        self.blocks.iter().map(|&block| &function.blocks[block])
    }

    pub fn insts<'f>(&self, function: &'f Function) -> impl Iterator<Item = &'f Inst> {
        self.data(function).flat_map(|data| &data.insts)
    }

    pub fn has_call(&self, function: &Function) -> bool {
        self.insts(function).any(|inst| inst.op.as_call().is_some())
    }

    pub fn exit_count(&self, function: &Function) -> usize {
        let edges = self.data(function).flat_map(|data| data.end.edges());
        edges.filter(|edge| !self.keeps(edge)).count()
    }

    /// Copies the blocks as one iteration, whose back edges lead to `next`.
    pub fn copy_iteration(
        &self,
        function: &mut Function,
        copier: &mut Copier,
        next: Block,
    ) -> Vec<Block> {
        let is_inner = |edge: &Edge| self.keeps(edge) && edge.target != self.header();
        let copies = copier.copy_blocks(function, &self.blocks, is_inner);
        self.redirect_back_edges(function, &copies, next);
        copies
    }

    /// Copies `count` iterations in a row, which lead to the loop. Returns the start of the first.
    pub fn copy_iterations(
        &self,
        function: &mut Function,
        copier: &mut Copier,
        count: usize,
    ) -> Block {
        let mut next = self.header();
        for _ in 0..count {
            next = self.copy_iteration(function, copier, next)[0];
        }
        next
    }

    /// Makes the back edges of the loop's blocks, or of copies of them, lead to `target`.
    pub fn redirect_back_edges(&self, function: &mut Function, blocks: &[Block], target: Block) {
        for &block in blocks {
            for edge in function.blocks[block].end.edges_mut() {
                if edge.target == self.header() && !edge.cold {
                    edge.target = target;
                }
            }
        }
    }

    /// Puts a block in the way of every edge to the header, but for the loop's own back edges.
    ///
    /// The two blocks change their numbers with each other, so no edge from outside is touched. The
    /// new block and those after it must reach the header under the number `entry`.
    pub fn insert_entry(&mut self, function: &mut Function, entry: Block) {
        let header = self.header();
        self.redirect_back_edges(function, &self.blocks, entry);
        let moved = std::mem::take(&mut function.blocks[header]);
        function.blocks[header] = std::mem::replace(&mut function.blocks[entry], moved);
        self.blocks[0] = entry;
    }
}

/// The loops with no usual loop inside them, deepest first. They share no block.
pub fn innermost(function: &Function) -> Vec<Body> {
    let predecessors = Predecessors::of(function);
    let dominators = Dominators::of(function, &predecessors);
    let loops = Loops::of(function);
    let usual_sources = |block: Block| {
        let incoming = predecessors.of_block(block).iter();
        let usual =
            incoming.filter(|from| loops.weight(from.block) > 0 && !from.get(function).cold);
        usual.map(|from| from.block)
    };
    let is_header = |block: Block| usual_sources(block).any(|from| from >= block);

    let mut bodies = Vec::new();
    let mut seen_from: SecondaryMap<Block, Option<Block>> = function.block_map();
    'headers: for header in function.blocks.keys().filter(|&block| is_header(block)) {
        let mut blocks = vec![header];
        let mut size = function.blocks[header].insts.len() + 1;
        seen_from[header] = Some(header);
        let mut work: Vec<Block> = usual_sources(header).filter(|&from| from >= header).collect();
        while let Some(block) = work.pop() {
            if seen_from[block].replace(header) == Some(header) {
                continue;
            }
            size += function.blocks[block].insts.len() + 1;
            if is_header(block) || !dominators.dominates(header, block) || size > MAX_SIZE {
                continue 'headers;
            }
            blocks.push(block);
            work.extend(usual_sources(block));
        }
        if size > MAX_SIZE {
            continue;
        }
        blocks.sort_unstable();
        let mut body = Body { blocks, size, is_rejoined: false, has_side_entry: false };
        for position in 0..body.blocks.len() {
            for from in predecessors.of_block(body.blocks[position]) {
                let is_own = body.position(from.block).is_some() && !from.get(function).cold;
                body.is_rejoined |= !is_own && from.block >= header;
                body.has_side_entry |= !is_own && position > 0;
            }
        }
        bodies.push(body);
    }
    bodies.sort_by_key(|body| Reverse(loops.depth(body.header())));
    bodies
}
